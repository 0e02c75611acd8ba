"""The import paths and the names of earlier releases."""

from importlib import import_module

import pytest

from robokin_ros.moved_modules import MOVED, RENAMED


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_gives_the_present_module(old):
    pytest.importorskip("rclpy")
    assert import_module(f"robokin_ros.{old}") is import_module(f"robokin_ros.{MOVED[old]}")


@pytest.mark.parametrize(
    ("old", "old_name", "target"),
    [(old, *names) for old, renamed in RENAMED.items() for names in renamed.items()],
)
def test_an_old_name_gives_the_present_function_or_class(old, old_name, target):
    if not old.startswith("core."):
        pytest.importorskip("rclpy")
    module = import_module(f"robokin_ros.{old}")
    home, _, name = target.rpartition(":")
    present = import_module(f"robokin_ros.{home}") if home else module
    assert getattr(module, old_name) is getattr(present, name)
