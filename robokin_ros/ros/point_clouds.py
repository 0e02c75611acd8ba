"""sensor_msgs/PointCloud2 as arrays, and back."""

from __future__ import annotations

import array
from typing import Any

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField

from robokin_ros.core.arrays import Array
from robokin_ros.core.errors import InputError, listed
from robokin_ros.ros.conversions import header_message

SCENE_POINTS = "robokin/scene_points"  # the topic that shows the scene's clouds

_FLOATS = {PointField.FLOAT32: "f4", PointField.FLOAT64: "f8"}


def read_cloud(cloud: Any) -> Array:
    """The N x 3 points, in the cloud's own precision. Those that it did not measure are NaN."""
    height, width, step = cloud.height, cloud.width, cloud.point_step
    if not height * width:
        return np.empty((0, 3))
    fields = [_coordinate(cloud, name) for name in "xyz"]
    # Drivers often leave the row_step of a single row at zero, or at that of an uncropped cloud.
    row_step = cloud.row_step if height > 1 else width * step
    if row_step < width * step:
        raise InputError(
            f"The cloud's row_step is {row_step}, but a row of {width} points of {step} bytes "
            f"takes {width * step}."
        )
    if len(cloud.data) < (needed := (height - 1) * row_step + width * step):
        raise InputError(
            f"The cloud has {len(cloud.data)} bytes of data, but its {width} x {height} points "
            f"take {needed}."
        )
    planes = np.empty((3, height, width), f"f{max(kind.itemsize for kind, _ in fields)}")
    with np.errstate(invalid="ignore"):  # for a signalling NaN
        for plane, (kind, offset) in zip(planes, fields, strict=True):
            plane[:] = np.ndarray((height, width), kind, cloud.data, offset, (row_step, step))
    # Some cameras write zeros for a pixel with no depth, which would be an obstacle in the lens.
    x, y, z = planes
    x[(x == 0.0) & (y == 0.0) & (z == 0.0)] = np.nan
    return planes.reshape(3, -1).T


def _coordinate(cloud: Any, name: str) -> tuple[np.dtype[Any], int]:
    """A field's type, and its offset in a point."""
    field = next((field for field in cloud.fields if field.name == name), None)
    if field is None:
        others = listed(f"{field.name:.40}" for field in cloud.fields) or "none"
        raise InputError(f"The cloud has no field '{name}': it has {others}.")
    if field.datatype not in _FLOATS:
        raise InputError(
            f"The cloud's field '{name}' has the datatype {field.datatype}, but must be "
            f"FLOAT32 ({PointField.FLOAT32}) or FLOAT64 ({PointField.FLOAT64}), in metres."
        )
    kind = np.dtype((">" if cloud.is_bigendian else "<") + _FLOATS[field.datatype])
    if field.offset + kind.itemsize > cloud.point_step:
        raise InputError(
            f"The cloud's field '{name}' ends at byte {field.offset + kind.itemsize}, but its "
            f"point_step is {cloud.point_step}."
        )
    return kind, field.offset


def cloud_message(points: Array, frame: str) -> PointCloud2:
    """An unorganised cloud of N x 3 points, with a zero stamp."""
    rows = np.asarray(points, "<f4")
    size = rows.itemsize
    return PointCloud2(
        header=header_message(frame, None),
        height=1,
        width=len(rows),
        fields=[
            PointField(name=name, offset=size * axis, datatype=PointField.FLOAT32, count=1)
            for axis, name in enumerate("xyz")
        ],
        point_step=3 * size,
        row_step=rows.nbytes,
        data=array.array("B", rows.tobytes()),  # the form that rclpy takes without a check of each
    )
