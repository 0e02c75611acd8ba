"""`Arm`: one robot arm, and everything that can be computed about it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from robokin_ros.core.arm.dynamics import ArmDynamics
from robokin_ros.core.arm.inverse_kinematics import ArmInverseKinematics
from robokin_ros.core.arm.variants import ArmVariants
from robokin_ros.core.files import PathLike
from robokin_ros.core.model.chain import Chain
from robokin_ros.core.model.dh import DhTable
from robokin_ros.core.model.dh.frames import assign_frames
from robokin_ros.core.model.dh.reader import read_table
from robokin_ros.core.model.dh.sheet import DhSource
from robokin_ros.core.model.dh.urdf import BASE, TIP, write_urdf
from robokin_ros.core.model.limit_files import LimitSource, read_overrides
from robokin_ros.core.model.urdf.packages import Folders
from robokin_ros.core.model.urdf.parser import read_urdf


class Arm(ArmDynamics, ArmInverseKinematics, ArmVariants):
    """An immutable arm: the joints between a base link and a tip link. Safe to share by threads.

    Units are SI. `q` is one number for each of `joint_names`; N rows of them give N results.
    """

    @classmethod
    def from_urdf(
        cls,
        path_or_xml: PathLike | bytes,
        base: str | None = None,
        tip: str | None = None,
        limits: LimitSource | Sequence[LimitSource] | None = None,
        *,
        xacro_args: Mapping[str, Any] | None = None,
        held: Mapping[str, float] | None = None,
        xacro: bool = True,
        package_dirs: Folders = (),
    ) -> Arm:
        """Read a URDF or xacro file or text.

        Args:
            base: the link that poses refer to. By default the URDF's root.
            tip: the link that is moved. By default `tool0`, or the end of the longest chain.
            limits: a MoveIt joint_limits.yaml, as a path or a dict; or several, the last winning.
            xacro_args: values for the file's xacro arguments.
            held: values of joints off the chain, which are otherwise held at zero.
            xacro: False refuses xacro, which runs Python: for text that you do not trust.
            package_dirs: folders that are, or hold, the packages that the file names.
        """
        chain = Chain(read_urdf(path_or_xml, xacro_args, xacro, package_dirs), base, tip, held)
        return cls(chain, read_overrides(chain, limits))

    @classmethod
    def from_dh(
        cls,
        rows: DhSource,
        convention: str | None = None,
        *,
        length_unit: str | None = None,
        angle_unit: str | None = None,
        base: ArrayLike | None = None,
        tool: ArrayLike | None = None,
        name: str | None = None,
        limits: LimitSource | Sequence[LimitSource] | None = None,
    ) -> Arm:
        """Build an arm, from `base_link` to `tool0`, from a DH table.

        Args:
            rows: dicts; sequences of theta, d, a, alpha and an optional type; a YAML file; a
                table as a file or as text (CSV, Markdown, LaTeX or columns with spaces); or what
                `dh_table` returned.
            convention: "standard" or Craig's "modified". By default the table's, or "standard".
            length_unit: "m", "cm", "mm" or "in", for numbers whose cell and heading name none.
            angle_unit: "rad" or "deg", likewise.
            base: the 4x4 pose of DH frame 0 in `base_link`, in place of the table's.
            tool: the 4x4 pose of `tool0` in the last DH frame, in place of the table's.
            name: the robot's name.
            limits: as for `from_urdf`. They override the table's.
        """
        units = {"length_unit": length_unit, "angle_unit": angle_unit}
        table = read_table(rows, base, tool, name=name, convention=convention, **units)
        return cls.from_urdf(write_urdf(table), BASE, TIP, limits)

    def dh_table(self, convention: str = "standard") -> DhTable:
        """The "standard" or "modified" DH table, with the base and tool that reproduce `fk`."""
        return assign_frames(self._chain, self.limits, convention)

    def to_urdf(self) -> str:
        """The URDF text of the whole robot, after xacro. A limits file is no part of it."""
        return self.description.xml
