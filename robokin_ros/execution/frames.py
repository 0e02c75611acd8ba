"""The frames that requests are given in: the URDF's links, and those of TF. No ROS."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import RobokinError, UnknownFrameError, valid_names
from robokin_ros.execution.measured_arm import MeasuredArm
from robokin_ros.execution.refusals import Code, Refusal


class Transforms(Protocol):
    """What TF knows now. Stamps are in ns, and zero means the latest."""

    def names(self) -> list[str]: ...

    def latest(self, target: str, source: str) -> int | None:
        """The newest stamp between two frames: zero if static, and None if nothing joins them."""

    def lookup(self, target: str, source: str, stamp: int) -> Array | None:
        """`target_T_source`, or None if it is not known at that time."""


class Late(Refusal):
    """A transform may yet come: ask again. Its code is the one that keeps a goal waiting."""

    def __init__(self, cause: RobokinError) -> None:
        super().__init__(Code.STARTING, str(cause))


class Frame(NamedTuple):
    """A frame, fixed to one of the robot's links."""

    name: str
    link: str
    link_T_frame: Array


class Frames:
    """Finds the frames of one request, which raises `Late` for as long as it `may_wait`."""

    def __init__(
        self, tf: Transforms | None = None, may_wait: Callable[[], bool] = lambda: False
    ) -> None:
        self._tf, self._may_wait = tf, may_wait

    def base_T_frame(
        self, robot: MeasuredArm, name: str, stamp: int, positions: Array, now: float
    ) -> Array:
        """Where a frame is. `positions` place whatever TF does not."""
        frame = self.find(robot, name, stamp)
        return robot.base_T_link(frame.link, positions, now) @ frame.link_T_frame

    def find(self, robot: MeasuredArm, name: str, stamp: int, links_move: bool = False) -> Frame:
        """The frame of this name (empty: the base) at a stamp (ns; zero: the latest).

        With `links_move`, a link is always itself, and so moves with the joints of the request.
        """
        arm, tf = robot.arm, self._tf
        try:
            link = robot.link(name, arm.base)
        except UnknownFrameError as error:
            if tf is None:
                raise UnknownFrameError(f"{error} Other frames need tf2_ros and use_tf.") from None
            return self._foreign(tf, robot, name, stamp)
        # Only TF remembers where a link was, such as a camera on the wrist when it took a picture.
        if tf is not None and stamp and not links_move and tf.latest(arm.base, link):
            return self._at(tf, arm.base, link, stamp)
        return Frame(link, link, np.eye(4))

    def _foreign(self, tf: Transforms, robot: MeasuredArm, name: str, stamp: int) -> Frame:
        # Where no robot_state_publisher runs, TF joins a frame only to the link that it hangs on.
        links = robot.arm.description.links
        for link in (robot.arm.base, *links):
            if tf.latest(link, name) is not None:
                return self._at(tf, link, name, stamp)
        known = tf.names()
        if name.lstrip("/") in known:
            problem = f"TF does not join '{name:.100}' to '{robot.arm.base}', or to another link."
            raise self.unless_it_comes(Refusal(Code.NO_TRANSFORM, problem))
        choices = valid_names(name, dict.fromkeys([*links, *known]))
        raise self.unless_it_comes(
            UnknownFrameError(
                f"The robot has no link '{name:.100}', and TF no such frame: {choices}."
            )
        )

    def _at(self, tf: Transforms, link: str, name: str, stamp: int) -> Frame:
        link_T_frame = tf.lookup(link, name, stamp)
        if link_T_frame is not None:
            return Frame(name, link, link_T_frame)
        ahead = (stamp - (tf.latest(link, name) or 0)) * 1e-9
        refusal = Refusal(
            Code.NO_TRANSFORM,
            f"TF has no transform from '{name:.100}' to '{link}' at the stamp, which is "
            f"{abs(ahead):.3f} s {'after' if ahead > 0.0 else 'before'} its newest: check the "
            "clocks and use_sim_time, or send a zero stamp for the latest.",
        )
        raise self.unless_it_comes(refusal) if ahead > 0.0 else refusal

    def unless_it_comes(self, error: RobokinError) -> RobokinError:
        """What to raise for something that is missing, but may yet come."""
        return Late(error) if self._may_wait() else error


LINKS_ONLY = Frames()
