"""ROS bags, of both generations."""

import numpy as np
import pytest
from rosbags.convert import convert
from rosbags.typesys import Stores, get_typestore

from flightsw.errors import InputError
from flightsw.inputs.logs.imu import LogImu
from flightsw.inputs.logs.inspection import inspect_log
from tests.flightsw.inputs.logs.samples import write_bag
from tests.support import real_data

AXES = {"axes": "forward-left-up"}


@pytest.mark.parametrize(("name", "compression"), [("a.bag", "LZ4"), ("a.bag", "BZ2"), ("a", None)])
def test_a_bag_gives_its_imu_and_aids_at_their_headers_times(
    log, tmp_path, warned, name, compression
):
    path = write_bag(tmp_path / name, 2, compression=compression)
    (batch,) = log(path, {"gnss": {}, "magnetometer": {}}, **AXES).batches
    assert batch.time_ns.tolist() == [k * 10**7 for k in range(1, 201)]
    assert batch.values[0].tolist() == [0, 0, -0.5, 0, 0, -9.8]
    fix, field = (
        [c[1] for c in batch.aids[aid].values.values()] for aid in ("gnss", "magnetometer")
    )
    assert fix == pytest.approx([45.5, 10.25, 300, 2, 1, -3, 2, 3])
    assert field == pytest.approx([20, -10, 40])
    assert "/gps/vel is taken" in warned[0]
    with pytest.raises(InputError, match="axes ="):
        log(path)
    with pytest.raises(InputError, match="Known: /imu"):
        log(path, topic="/imu/data", **AXES)


def test_a_bag_that_was_cut_gives_what_it_has(log, tmp_path, warned):
    content = write_bag(tmp_path / "a.bag", 2).read_bytes()
    (batch,) = log(content[: len(content) // 2], **AXES).batches
    assert 50 < len(batch.time_ns) < 150
    assert "unfinished" in warned[0]


def test_a_real_bag_gives_the_same_as_ros_1_and_as_ros_2(log, tmp_path):
    def whole(path):
        batches = list(log(path, {"gnss": {}}, axes="right-up-backward").batches)
        fixes = [batch.aids["gnss"].values["lat_deg"] for batch in batches if batch.aids]
        rows = [np.column_stack([batch.time_ns % 10**12, batch.values]) for batch in batches]
        return np.vstack(rows).tolist(), np.concatenate(fixes).tolist()

    path, store = real_data("ros/husky.bag"), get_typestore(Stores.ROS2_HUMBLE)
    convert(
        [path],
        tmp_path / "ros2",
        "mcap",
        8,
        None,
        "file",
        None,
        store,
        (),
        ["/imu/data", "/fix"],
        (),
        (),
    )
    samples, fixes = whole(path)
    assert (len(samples), len(fixes), round(fixes[0], 6)) == (11_865, 989, 42.375812)
    assert whole(tmp_path / "ros2/ros2.mcap") == (samples, fixes)


def test_a_real_imu_with_gravity_taken_out_draws_a_warning():
    report = inspect_log(LogImu(path=real_data("ros/no-gravity.bag"), **AXES))
    assert report["samples"] == 766
    assert any("gravity was not taken out" in text for text in report["problems"])
