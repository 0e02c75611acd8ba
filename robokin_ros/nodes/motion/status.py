"""Telling the world of a report: on robokin/status, on /diagnostics, and in the log."""

from __future__ import annotations

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from robokin_ros.core.errors import RobokinError
from robokin_ros.execution.link import Link
from robokin_ros.execution.refusals import Code
from robokin_ros.execution.reports import Report, State
from robokin_ros.ros.controller.blending import BlendingSwitch
from robokin_ros.ros.conversions import LATCHED
from robokin_ros.ros.node import ArmNode

_DIAGNOSTICS_PERIOD = 1.0  # s
_NORMAL = (
    *(Code.OK, Code.MOVING, Code.ARRIVED, Code.PREEMPTED, Code.STARTING),
    *(Code.STOPPING, Code.STOPPED, Code.CANCELED, Code.SERVOING),
)
_FAULTS = (
    *(Code.STALE_JOINT_STATE, Code.FOLLOWING_ERROR, Code.CONTROLLER_IGNORES, Code.NOT_ARRIVED),
    *(Code.MESSAGE_LOST, Code.CLOCK_RESET, Code.INTERNAL_ERROR, Code.STOP_FAILED),
    *(Code.CONTROLLER_REJECTED, Code.CONTROLLER_ABORTED),
)


class StatusPublisher:
    def __init__(self, node: ArmNode, link: Link, blending: BlendingSwitch) -> None:
        from robokin_msgs.msg import Status

        self._node, self._link, self._blending = node, link, blending
        self._latest = Report(State.WAITING, Code.STARTING, "The node is starting.")
        self._status = node.create_publisher(Status, "robokin/status", LATCHED)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.details: dict[str, str] = {}
        self.warning: RobokinError | None = None  # stands on /diagnostics beside normal reports
        node.create_steady_timer(_DIAGNOSTICS_PERIOD, self._diagnose)

    def publish(self, report: Report) -> None:
        before, self._latest = self._latest, report
        stamp = self._node.get_clock().now().to_msg()
        self._status.publish(
            self._status.msg_type(
                stamp=stamp,
                state=int(report.state),
                notes=list(report.notes),
                transport=self._transport,
                lead=float(self._link.lead),
                **report.outcome(),
            )
        )
        is_news = report.code == Code.NO_CONTROLLER and report.message != before.message
        if is_news or (report.code, report.goal_id) != (before.code, before.goal_id):
            self._log(report)
        if _level(report) != _level(before) or report.code in _FAULTS:
            self._diagnose()

    @property
    def _transport(self) -> str:
        return self._link.transport.value if self._link.transport else ""

    def _log(self, report: Report) -> None:
        logger = self._node.get_logger()
        subject = f"Goal {report.goal_id}" if report.goal_id else report.state.name.capitalize()
        line = f"{subject}: {report.code}: {report.message}"
        # Waiting for the rest of the robot to start is normal; losing it is not.
        starting = report.state == State.WAITING and not report.goal_id
        if report.code == Code.PREEMPTED:
            logger.debug(line)
        elif report.code in _NORMAL or (starting and report.code not in _FAULTS):
            logger.info(line)
        else:
            logger.warning(line)
        for note in report.notes:
            logger.info(f"{subject}: {note}")

    def _diagnose(self) -> None:
        node, report = self._node, self._latest
        values = {"code": report.code, "state": report.state.name, "goal": str(report.goal_id)}
        values |= {
            "transport": self._transport,
            "delay": f"{self._link.delay.typical:.4f}",
            "lead": f"{self._link.lead:.4f}",
            "blending": self._blending.note,
        }
        if (warning := self.warning) is not None:
            values["warning"] = f"{warning.code}: {warning}"
            if report.code in _NORMAL:
                report = Report(report.state, warning.code, str(warning))
        status = DiagnosticStatus(
            level=_level(report),
            name=f"{node.get_fully_qualified_name().lstrip('/')}: motion",
            hardware_id=node.get_namespace(),
            message=f"{report.code}: {report.message}",
            values=[KeyValue(key=k, value=v) for k, v in (values | self.details).items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = node.get_clock().now().to_msg()
        self._diagnostics.publish(message)


def _level(report: Report) -> bytes:
    lost_controller = report.code == Code.NO_CONTROLLER and report.duration > 0.0
    is_blind = report.code == Code.STALE_POINTS and report.state == State.WAITING
    if report.code in _FAULTS or lost_controller or is_blind:
        return bytes(DiagnosticStatus.ERROR)
    return bytes(DiagnosticStatus.OK if report.code in _NORMAL else DiagnosticStatus.WARN)
