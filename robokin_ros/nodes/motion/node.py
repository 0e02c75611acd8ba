"""robokin_motion: turns goals into verified trajectories. The only writer to the controller."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from robokin_ros import Arm, Scene, plan
from robokin_ros.core.errors import InputError, RobokinError
from robokin_ros.core.kinematics.ik_solver import task_number
from robokin_ros.execution.clouds import plan_with_padding
from robokin_ros.execution.controller import Transport
from robokin_ros.execution.executor import Executor
from robokin_ros.execution.goals import JointGoal, PoseGoal
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.execution.refusals import Code
from robokin_ros.execution.reports import Report, Settings
from robokin_ros.execution.requests import resolve
from robokin_ros.nodes.motion.action import MoveAction
from robokin_ros.nodes.motion.camera import Camera
from robokin_ros.nodes.motion.limit_table import limit_rows
from robokin_ros.nodes.motion.obstacles import Obstacles
from robokin_ros.nodes.motion.servo_topics import ServoTopics
from robokin_ros.nodes.motion.status import StatusPublisher
from robokin_ros.ros.background import Background
from robokin_ros.ros.commands import CommandGoal
from robokin_ros.ros.controller import GatedController
from robokin_ros.ros.conversions import (
    nanoseconds_of,
    trajectory_message,
    xyz_of,
    xyzw_of,
)
from robokin_ros.ros.frames import TfListener
from robokin_ros.ros.ik_requests import IK_IN_SCENE, read_ik_request
from robokin_ros.ros.joint_states import MeasuringNode
from robokin_ros.ros.markers import MarkerPublisher, goal_markers, path_markers
from robokin_ros.ros.node import run_node
from robokin_ros.ros.payload import SharedPayload

_TICK = 0.01  # s
_FEEDBACK_PERIOD = 0.1  # s
_QUEUE = 10

# For each field of Settings: its description and range. All may change while running.
_SETTINGS = {
    "speed_scale": ("The share of the joints' limits that moves and servo use.", 0.001, 1.0),
    "goal_tolerance": ("How near its goal each joint must end (rad or m).", 1e-6, 1.0),
    "rest_velocity": ("The speed under which a joint is at rest (rad/s or m/s).", 1e-6, 1.0),
    "arrival_timeout": ("How long an arm may fail to get nearer its goal (s).", 0.1, 3600.0),
    "following_tolerance": ("How far off its command a moving joint may be (rad or m).", 1e-3, 10),
    "lead_time": ("The least time by which a change of motion lies ahead (s).", 0.03, 1.0),
    "servo_rate": ("Servo steps in a second, from the next run of servo on.", 10.0, 500.0),
    "servo_timeout": ("How long a servo command holds (s).", 0.02, 5.0),
    "points_timeout": ("The arm moves only with a cloud this recent (s). Zero: any.", 0, 3600),
    "points_padding": ("How much further from the camera's cloud plans try to stay (m).", 0, 0.5),
}


class MotionNode(MeasuringNode):
    def __init__(self) -> None:
        from robokin_msgs.srv import GetLimits, InverseKinematics, Plan

        super().__init__("robokin_motion")
        self._settings = Settings()
        for name, description_and_range in _SETTINGS.items():
            change = partial(setattr, self._settings, name)
            default = getattr(Settings, name)
            change(self.number_parameter(name, default, *description_and_range, on_change=change))
        self._declare_transport()
        self._payload = SharedPayload(self)
        self._controller = GatedController(self)
        self._tf, self._markers = TfListener(self), MarkerPublisher(self)
        planner = Background(self, lambda: self._execution.advance_request())
        self._execution: Executor = Executor(self, self._controller, self._settings, planner.submit)
        self._status = StatusPublisher(self, self._execution.link, self._controller.blending)
        self._obstacles = Obstacles(
            self, self._tf, self._markers, self._status.details, self._execution.tick
        )
        self._camera = Camera(self, self._settings, self._obstacles, self._execution, self._status)
        self._action = MoveAction(self, self._execution, self._tf)
        self._servo = ServoTopics(
            self, self._tf, self._execution.take_servo, self._execution.refuse_servo
        )
        description = (
            "What goal_pose and servo control: pose, axis or position. Empty: the default."
        )
        self._set_task(self.text_parameter("task", "", description, on_change=self._set_task))
        self.create_subscription(PoseStamped, "robokin/goal_pose", self._on_pose, _QUEUE)
        self.create_subscription(JointState, "robokin/goal_joints", self._on_joints, _QUEUE)
        self.create_service(Trigger, "robokin/stop", self._on_stop)
        self._previews = Background(self)
        self.serve(Plan, "robokin/plan", self._plan)
        self.serve(InverseKinematics, IK_IN_SCENE, self._ik)
        self.serve(GetLimits, "robokin/limits", self._list_limits)
        self.create_steady_timer(_TICK, self._tick)
        self.create_steady_timer(_FEEDBACK_PERIOD, self._action.send_feedback)
        self._is_ending = False

    def _declare_transport(self) -> None:
        transports = {"auto": None} | {transport.value: transport for transport in Transport}
        chosen = self.choice_parameter("transport", "How motions reach the controller", *transports)
        self._settings.transport = transports[chosen]
        description = "The most points in one goal, for rest_to_rest. Zero: any number."
        most = self.number_parameter("max_points", Settings.max_points, description, 0, 1e9)
        self._settings.max_points = int(most)

    def on_model(self, arm: Arm) -> None:
        self._obstacles.load(arm)
        super().on_model(arm)
        self._payload.load()

    def on_measurement(self, robot: MeasuredArm, now: float) -> None:
        names = robot.arm.joint_names
        if all(map(robot.joints.has_seen, names)):
            stamp = self.public_stamp(robot.joints.stamp(names)) or 0
            self._obstacles.history.record(robot, now, stamp, self.get_clock().now().nanoseconds)

    def is_at_rest(self) -> bool:
        return self._execution.is_at_rest

    def wind_down(self) -> bool:
        if not self._is_ending:
            self._is_ending = True
            self._execution.shut_down()
        return not (self._execution.is_sending or self._action.is_busy)

    def require_payload(self) -> None:
        self._payload.require_introduced()
        self._payload.require_loaded()

    def require_points(self) -> None:
        self._camera.watch.require()

    def scene(self) -> Scene | None:
        if not self._execution.is_driving:
            self._obstacles.follow_gripper()
        return self._obstacles.scene

    def report(self, report: Report) -> None:
        self._status.publish(report)
        self._action.report(report)
        for layer, draw in (("goal", goal_markers), ("path", path_markers)):
            if report.code == Code.MOVING and (move := self._execution.started):
                self._markers.show(layer, partial(draw, move.arm, move.trajectory))
            elif report.code in (Code.STOPPING, Code.SERVOING, Code.SERVO_LIMITED):
                self._markers.hide(layer)

    def _tick(self) -> None:
        self._servo.hand_on()
        self._camera.tick()
        self._execution.tick()

    def _set_task(self, task: str) -> None:
        task_number(task or "pose")
        self._servo.task = task or None

    def _on_pose(self, goal: PoseStamped) -> None:
        xyz, xyzw = xyz_of(goal.pose.position), xyzw_of(goal.pose.orientation)
        frame, stamp = goal.header.frame_id, nanoseconds_of(goal.header.stamp)
        task = self._servo.task or "pose"
        self._execution.take_goal(PoseGoal(xyz, xyzw, frame, task, stamp, self._tf.frames()))

    def _on_joints(self, goal: JointState) -> None:
        self._execution.take_goal(JointGoal(goal.name, goal.position))

    def _on_stop(self, _: Any, reply: Any) -> Any:
        self._servo.forget()
        try:
            braking = self._execution.stop(Code.STOPPED, "A stop was asked for")
        except Exception as error:
            refusal: RobokinError = self.explain(error)
            reply.success, reply.message = False, f"{refusal.code}: {refusal}"
        else:
            reply.success = True
            reply.message = (
                "STOPPING: The arm is braking." if braking else "OK: The arm is at rest."
            )
        return reply

    async def _plan(self, request: Any, reply: Any) -> None:
        robot, now = self.robot(), self.seconds()
        self._payload.require_loaded()
        starts, _ = robot.complete(request.start_joint_names, request.start_positions, now)
        if len(starts) != 1:
            raise InputError(f"start_positions holds {len(starts)} rows of joints, not one.")
        arm, motion = await self._tf.when_known(
            lambda frames: resolve(CommandGoal(request, frames), robot, starts[0], self.seconds())
        )

        scene = self.scene()

        def fill_reply() -> None:
            scale = motion.speed_scale or self._settings.speed_scale
            plan_in = partial(plan, arm, starts[0], motion.commands, scale)
            trajectory = plan_with_padding(plan_in, scene, starts[0], self._settings.points_padding)
            reply.trajectory = trajectory_message(arm.joint_names, trajectory)
            reply.command_times = list(map(float, trajectory.command_times))
            reply.notes = list(trajectory.notes)
            reply.message = (
                f"Planned {len(trajectory.times)} points in {trajectory.duration:.2f} s."
            )

        await self._previews.run(fill_reply)

    async def _ik(self, request: Any, reply: Any) -> None:
        question = await self._tf.when_known(partial(read_ik_request, self, request))
        self.scene()  # which follows the gripper
        await self._previews.run(partial(question.answer, reply, self._obstacles.complete_scene()))

    def _list_limits(self, _: Any, reply: Any) -> None:
        from robokin_msgs.msg import Limit

        arm = self.arm
        reply.joint_names, reply.warnings = arm.joint_names, arm.warnings
        reply.limits = [Limit(**row._asdict()) for row in limit_rows(arm)]
        reply.speed_scale = self._settings.speed_scale
        reply.message = f"The limits of '{arm.name}', from '{arm.base}' to '{arm.tip}'."


def main(args: Sequence[str] | None = None) -> None:
    run_node(MotionNode, args)
