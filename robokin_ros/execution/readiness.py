"""Telling, once for each change, whether a resting arm takes goals."""

from __future__ import annotations

from collections.abc import Callable

from robokin_ros.execution.link import Link
from robokin_ros.execution.refusals import Code, Refusal
from robokin_ros.execution.reports import Report, State


class Readiness:
    """`require` raises a refusal for what is missing besides the controller."""

    def __init__(self, link: Link, require: Callable[[], None]) -> None:
        self._link, self._require = link, require
        self._told: tuple[str, str] | None = None

    def present(self) -> Report:
        try:
            self._require()
            self._link.require()
        except Refusal as refusal:
            return Report(State.WAITING, refusal.code, str(refusal))
        return Report(State.IDLE, Code.OK, f"The arm takes goals. {self._link.description()}")

    @property
    def is_waiting(self) -> bool:
        """Whether the last word was that the arm takes no goals."""
        return self._told is not None and self._told[0] != Code.OK

    def is_news(self, report: Report) -> bool:
        return self._gist(report.code, report.message) != self._told

    def note(self, code: str, message: str = "") -> None:
        """The status has said this, or has implied it."""
        self._told = self._gist(code, message)

    def forget(self) -> None:
        self._told = None

    def _gist(self, code: str, message: str) -> tuple[str, str]:
        details = {Code.OK: self._link.description(), Code.NO_CONTROLLER: message}
        return code, details.get(code, "")
