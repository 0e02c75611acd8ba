"""A node's parameters: their descriptors, their checks, and which of them may change."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.exceptions import ParameterException
from rclpy.node import Node

from robokin_ros.core.errors import InputError, RobokinError
from robokin_ros.ros.parameter_values import (
    as_flag,
    as_limits,
    as_number,
    as_numbers,
    as_text,
    as_texts,
    is_limit,
    unknown_parameters,
)


class ConfiguredNode(Node):
    """A node whose parameters are read-only, but for those that are given an `on_change`.

    That is called with each new value that passes the checks, and not with the first one. It may
    refuse the value by raising a `RobokinError`.
    """

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._changeable: dict[str, tuple[Callable[[object], Any], Callable[[Any], None]]] = {}
        self.add_on_set_parameters_callback(self._on_new_values)

    def text_parameter(
        self,
        name: str,
        default: str,
        description: str,
        on_change: Callable[[str], None] | None = None,
    ) -> str:
        return str(self._declare(name, default, description, lambda v: as_text(name, v), on_change))

    def choice_parameter(self, name: str, description: str, *choices: str) -> str:
        """One of some words. The first is the default."""
        listed = ", ".join(choices)
        value = self.text_parameter(name, choices[0], f"{description}: {listed}.")
        if value not in choices:
            raise InputError(f"The parameter '{name}' must be one of {listed}, not {value!r}.")
        return value

    def flag_parameter(
        self,
        name: str,
        default: bool,
        description: str,
        on_change: Callable[[bool], None] | None = None,
    ) -> bool:
        return bool(
            self._declare(name, default, description, lambda v: as_flag(name, v), on_change)
        )

    def number_parameter(
        self,
        name: str,
        default: float,
        description: str,
        low: float,
        high: float,
        on_change: Callable[[float], None] | None = None,
    ) -> float:
        def check(value: object) -> float:
            return as_number(name, value, low, high)

        span = [FloatingPointRange(from_value=float(low), to_value=float(high))]
        try:
            return float(self._declare(name, float(default), description, check, on_change, span))
        except ParameterException as error:
            raise InputError(f"The parameter '{name}' must be from {low:g} to {high:g}.") from error

    def optional_number_parameter(self, name: str, description: str) -> float | None:
        """A number, or None unless it is set."""
        value = self._declare(
            name, None, description, lambda v: None if v is None else as_number(name, v)
        )
        return None if value is None else float(value)

    def numbers_parameter(self, name: str, description: str) -> list[float]:
        """A list of numbers, which is empty unless it is set."""
        return list(
            self._declare(
                name, None, description, lambda v: [] if v is None else as_numbers(name, v)
            )
        )

    def texts_parameter(self, name: str, default: Sequence[str], description: str) -> list[str]:
        """A list of texts. A single text counts as a list of one."""
        return list(self._declare(name, list(default), description, lambda v: as_texts(name, v)))

    def mesh_parameters(self, default: Sequence[str] = ()) -> tuple[list[str], Path | None]:
        """Declares where meshes are sought: in these folders, and near this URDF file."""
        folders = self.text_parameter(
            "package_dirs", os.pathsep.join(default), "Folders of packages with meshes."
        )
        path = self.text_parameter("urdf_path", "", "The URDF's file: meshes are sought near it.")
        return list(filter(None, folders.split(os.pathsep))), Path(path) if path else None

    def limit_parameters(self) -> dict[str, Any]:
        """Declares the single limits that were given, and nests them as in their files."""
        description = "A limit, which overrides the files and the URDF."
        return as_limits(
            {
                name: self._declare(name, None, description, lambda value: value)
                for name in filter(is_limit, self._given_names())
            }
        )

    def warn_of_unknown_parameters(self) -> None:
        """ROS drops a misspelt parameter in silence, and the arm would move at the default."""
        for sentence in unknown_parameters(self._given_names(), self._parameters):
            self.get_logger().warning(sentence)

    def _given_names(self) -> list[str]:
        # rclpy has no public way to list the parameters that were given but are not declared.
        return list(self._parameter_overrides)

    def _declare(
        self,
        name: str,
        default: object,
        description: str,
        check: Callable[[object], Any],
        on_change: Callable[[Any], None] | None = None,
        span: Sequence[FloatingPointRange] = (),
    ) -> Any:
        # Dynamic typing lets 1 stand for 1.0, and leaves the wording of a wrong type to us.
        descriptor = ParameterDescriptor(
            description=description,
            read_only=on_change is None,
            additional_constraints="" if on_change else "Restart the node to change this.",
            dynamic_typing=True,
            floating_point_range=span,
        )
        value = self.declare_parameter(name, default, descriptor).value
        if on_change is not None:
            self._changeable[name] = check, on_change
        return check(default if value is None else value)

    def _on_new_values(self, parameters: Sequence[Any]) -> SetParametersResult:
        # Humble has no callback for after a change, so all are checked here before any is made.
        try:
            changes = []
            for parameter in parameters:
                name = parameter.name
                if name == "use_sim_time" and parameter.value != self.get_parameter(name).value:
                    raise InputError("Restart the node to change its clock.")
                if name in self._changeable:
                    check, on_change = self._changeable[name]
                    changes.append((on_change, check(parameter.value)))
            for on_change, value in changes:
                on_change(value)
        except RobokinError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)
