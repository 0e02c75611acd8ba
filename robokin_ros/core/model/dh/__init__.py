"""Denavit-Hartenberg tables: from text or data to a URDF, and from any chain to a table."""

from robokin_ros.core.model.dh.table import (
    FORMAT_VERSION,
    GEOMETRY,
    DhRow,
    DhTable,
    screw_x,
    screw_z,
)

__all__ = ["FORMAT_VERSION", "GEOMETRY", "DhRow", "DhTable", "screw_x", "screw_z"]
