"""Denavit-Hartenberg tables: from text or data to a URDF, and from any chain to a table."""

from robokin_ros.core.model.dh.table import DhRow, DhTable, screw_x, screw_z

__all__ = ["DhRow", "DhTable", "screw_x", "screw_z"]
