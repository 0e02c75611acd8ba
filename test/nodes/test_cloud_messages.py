"""The layouts of sensor_msgs/PointCloud2."""

import array

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import support.ros  # isort: skip (it skips this module where there is no ROS)  # noqa: F401

from sensor_msgs.msg import PointCloud2, PointField

from robokin_ros import InputError
from robokin_ros.ros.point_clouds import cloud_message, read_cloud

POINTS = np.arange(1.0, 19.0).reshape(6, 3)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kinds", [("f4", "f4", "f4"), ("f8", "f8", "f8"), ("f4", "f8", "f4")])
@pytest.mark.parametrize("height", [1, 2])
def test_any_offsets_precision_order_and_padding_are_read(order, kinds, height):
    offsets, step, padding = (19, 1, 10), 29, 5
    formats = [order + kind for kind in kinds]
    layout = np.dtype({"names": [*"xyz"], "formats": formats, "offsets": offsets, "itemsize": step})
    records = np.zeros(6, layout)
    records["x"], records["y"], records["z"] = POINTS.T
    rows = [row.tobytes() + bytes(padding) for row in records.reshape(height, -1)]
    datatypes = {"f4": PointField.FLOAT32, "f8": PointField.FLOAT64}
    fields = [
        PointField(name=name, offset=offset, datatype=datatypes[kind], count=1)
        for name, offset, kind in zip("xyz", offsets, kinds, strict=True)
    ]
    cloud = PointCloud2(
        height=height,
        width=6 // height,
        fields=[PointField(name="ring", datatype=PointField.UINT8), *fields[::-1]],
        is_bigendian=order == ">",
        point_step=step,
        row_step=len(rows[0]),
        data=array.array("B", b"".join(rows)),
    )
    assert_array_equal(read_cloud(cloud), POINTS)


def test_a_pixel_with_no_depth_is_not_a_point():
    points = read_cloud(cloud_message([(0, 0, 0), (np.nan, 0, 1), (0, 0, 1)], ""))
    assert np.isfinite(points).all(axis=1).tolist() == [False, False, True]
    assert read_cloud(PointCloud2()).shape == (0, 3)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda cloud: cloud.fields.pop(), "no field 'z': it has x, y"),
        (lambda cloud: setattr(cloud.fields[0], "datatype", PointField.INT16), "must be FLOAT32"),
        (lambda cloud: setattr(cloud, "point_step", 0), "point_step is 0"),
        (lambda cloud: setattr(cloud, "width", 2**32 - 1), "has 72 bytes of data"),
        (lambda cloud: cloud.data.pop(), "has 71 bytes of data"),
        (lambda cloud: [setattr(cloud, key, 2) for key in ("height", "row_step")], "row_step is 2"),
    ],
)
def test_a_malformed_cloud_is_named(spoil, cause):
    cloud = cloud_message(POINTS, "")
    spoil(cloud)
    with pytest.raises(InputError, match=cause):
        read_cloud(cloud)
