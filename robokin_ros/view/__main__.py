"""The program robokin_view."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from robokin_ros.ros.node import ArmNode, run_node
from robokin_ros.view import require_viser


def main(args: Sequence[str] | None = None, **options: Any) -> None:
    """`options` are those of `ViewNode`."""

    def make_node() -> ArmNode:
        require_viser()
        from robokin_ros.view.node import ViewNode

        return ViewNode(**options)

    run_node(make_node, args)


if __name__ == "__main__":
    main()
