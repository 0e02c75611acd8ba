"""The link to the controller: which transport it takes, whether it is up, and how slow it is."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future

from robokin_ros import Arm, Trajectory
from robokin_ros.execution.clock_offset import ClockOffset
from robokin_ros.execution.controller import (
    Answer,
    Controller,
    ControllerState,
    Offer,
    Receipt,
    Stamp,
    Transport,
)
from robokin_ros.execution.delay import Delay
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.execution.refusals import Code, Refusal
from robokin_ros.execution.reports import Settings
from robokin_ros.execution.stopwatch import Stopwatch

DELIVERY = 0.01  # s that a message is given beyond the worst delay that was measured
_HEADROOM = 1.25  # the next delay may be worse than the worst so far
_INACTIVE_AFTER = 0.5  # s of joint states without a controller's state
_SLOWEST_FOR_SERVO = 0.2  # s of delay, beyond which nobody can steer

_DESCRIPTIONS = {
    Transport.ACTION: "Moves go to the controller's action, and servo to its topic.",
    Transport.TOPIC: "Moves and servo go to the controller's topic.",
    Transport.REST_TO_REST: "Moves go to the controller's action, each from rest to rest.",
}


class Link:
    """Call `observe` before anything else.

    Attributes:
        transport: None while the controller offers nothing that we can use.
        has_state: whether the controller publishes its state.
        state: the latest one, with its joints in the arm's order.
        period: the time between two of its states (s).
        joint_clock: the clock that stamps `joint_states`.
    """

    def __init__(
        self, controller: Controller, settings: Settings, seconds: Callable[[], float]
    ) -> None:
        self.controller, self._settings, self.seconds = controller, settings, seconds
        self.transport: Transport | None = None
        self.has_state = False
        self.state: ControllerState | None = None
        self.delay = Delay()
        self.joint_clock, self._state_clock = ClockOffset(), ClockOffset()
        self._offer = Offer(action=False, topic=False, state=False, is_settled=False)
        self._silence, self.period = Stopwatch(), 0.0
        self._other_joints = ""  # a clause, if the controller's joints are not the arm's

    def choose_transport(self) -> None:
        """To be called between motions only."""
        offer, wanted = self._offer, self._settings.transport
        if wanted is None and offer.action:
            replaces_goals = offer.state or offer.topic
            wanted = Transport.ACTION if replaces_goals else Transport.REST_TO_REST
        wanted = wanted or Transport.TOPIC
        is_sure = offer.is_settled or all((offer.action, offer.topic, offer.state))
        self.transport = wanted if is_sure and self._is_offered(wanted) else None
        self.has_state = offer.state
        self.delay.forget_if_old(self.now())

    def observe(self, robot: MeasuredArm, now: float) -> tuple[float | None, list[ControllerState]]:
        """Gives the sender's time of a joint state that is new, and the controller's new states."""
        names, joints, time = robot.arm.joint_names, robot.joints, None
        if len(joints.fresh(names, now)) == len(names):
            time = self.joint_clock.observe(joints.stamp(names) * 1e-9, joints.received(names))
        self._offer, states = self.controller.offer(), self.controller.new_states()
        if states:
            self._silence.reset()
            self._state_clock.observe(states[-1].stamp, self.seconds())
            states = self._in_order(states, names)
            stamps = [state.stamp for state in (self.state, *states) if state][-2:]
            if len(stamps) == 2 and stamps[1] > stamps[0]:
                # A gap is no period, so the figure falls at once and rises slowly.
                self.period = min(stamps[1] - stamps[0], 1.2 * self.period or DELIVERY)
            self.state = states[-1] if states else None
        elif self._offer.state and self.joint_clock.is_heard(now):
            self._silence.run(now)
        return time, states

    def now(self) -> float:
        """The time on the controller's clock (s)."""
        return (self._state_clock if self.has_state else self.joint_clock).time(self.seconds())

    @property
    def lead(self) -> float:
        """How far ahead (s) a change must lie, for its message to arrive first."""
        needed = _HEADROOM * self.delay.worst + self.period + DELIVERY
        return max(self._settings.lead_time, needed)

    @property
    def least_lead(self) -> float:
        """With less than this left (s), it is too late to send a change."""
        return self.delay.worst + DELIVERY

    @property
    def hears_state(self) -> bool:
        return self.state is not None and self._state_clock.is_heard(self.seconds())

    @property
    def is_silent(self) -> bool:
        """Whether so little has come from the controller's side that the link may be cut."""
        return not (self.hears_state or self.joint_clock.is_heard(self.seconds()))

    @property
    def reports_time(self) -> bool:
        """Whether the controller's state shows when a message has arrived."""
        return self.has_state and self.state is not None and self.state.time_from_start is not None

    @property
    def is_inactive(self) -> bool:
        patience = max(_INACTIVE_AFTER, self._state_clock.patience)
        return self.has_state and self._silence.elapsed > patience

    def description(self) -> str:
        return _DESCRIPTIONS[self.transport] if self.transport else ""

    def require(self) -> None:
        """Raises unless the controller is there, is active, and has the arm's joints."""
        controller = self.controller
        if self.transport is None and not self._offer.is_settled:
            raise Refusal(Code.STARTING, f"Looking for the controller '{controller.name}'.")
        if self.transport is None or not self._is_offered(self.transport):
            topic = f"subscribes to '{controller.topic}'"
            action = f"offers the action '{controller.action}'"
            missing = {None: f"{topic} or {action}", Transport.TOPIC: topic}
            cause = f"Nothing {missing.get(self._settings.transport, action)}: start the controller"
        elif self.is_inactive:
            cause = f"'{controller.name}' is inactive, as it publishes no state: activate it"
        elif self.has_state and self._other_joints:
            cause = f"'{controller.name}' {self._other_joints}: set 'base' and 'tip' to match it"
        elif self.has_state and not (self.state and self._state_clock.is_known):
            raise Refusal(Code.STARTING, f"Waiting for the state of '{controller.name}'.")
        else:
            return
        advice = f"{cause}, or give the right one's name in the parameter 'controller'."
        raise Refusal(Code.NO_CONTROLLER, f"{advice} {controller.others()}".rstrip())

    def require_servo(self) -> None:
        """Raises if the link cannot carry servo."""
        self.require()
        if self.transport is Transport.REST_TO_REST or not self._offer.topic:
            raise Refusal(
                Code.NO_SERVO,
                f"Servo needs a controller that takes a stream on '{self.controller.topic}', and "
                f"'{self.controller.name}' is only sent whole moves. Send goals in its place.",
            )

    def require_speed_for_servo(self) -> None:
        if (delay := self.delay.typical) > _SLOWEST_FOR_SERVO:
            raise Refusal(
                Code.LINK_TOO_SLOW,
                f"Messages take {delay:.2f} s to reach the controller, and servo needs less than "
                f"{_SLOWEST_FOR_SERVO:g} s. Moves still work.",
            )

    def send_goal(self, arm: Arm, window: Trajectory, stamp: Stamp) -> Receipt | None:
        """The wait for its answer counts as a measurement of the delay."""

        def measure(answer: Future[Answer]) -> None:
            # The state tells more exactly when a goal arrived, but not if it was rejected.
            if not (answer.result().accepted and self.reports_time):
                self.delay.add(self.now(), answer.result().delay)

        receipt = self.controller.send_goal(arm, window, stamp)
        if receipt:
            receipt.answer.add_done_callback(measure)
        return receipt

    def _is_offered(self, transport: Transport) -> bool:
        return self._offer.topic if transport is Transport.TOPIC else self._offer.action

    def _in_order(self, states: list[ControllerState], names: list[str]) -> list[ControllerState]:
        """The states with the arm's order of joints. There are none if it has other joints."""
        theirs = states[-1].joint_names
        if sorted(theirs) != sorted(names):
            self._other_joints = (
                f"has the joints {', '.join(theirs)[:500]}, but the arm has {', '.join(names)}"
            )
            return []
        self._other_joints, order = "", [theirs.index(name) for name in names]
        return [
            s._replace(
                reference=s.reference[order], velocity=s.velocity[order], feedback=s.feedback[order]
            )
            for s in states
            if s.joint_names == theirs
        ]
