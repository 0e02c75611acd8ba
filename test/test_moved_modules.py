"""The import paths of earlier releases."""

from importlib import import_module

import pytest

from robokin_ros.moved_modules import MOVED


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_gives_the_present_module(old):
    pytest.importorskip("rclpy")
    assert import_module(f"robokin_ros.{old}") is import_module(f"robokin_ros.{MOVED[old]}")
