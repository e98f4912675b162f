"""Logs that are packed, cut, split in two, or of a kind that is not read."""

import gzip
import zipfile

import numpy as np
import pytest

from benchmarks.real_logs import LOGS, rms, solve
from flightsw import Flight, InputError
from flightsw.inputs.logs.imu import LogImu
from flightsw.inputs.logs.inspection import inspect_log
from tests.support import INCREMENTS, real_data

LOG = INCREMENTS + "\n" + "".join(f"{k / 100},0,0,0,0,0,-0.098\n" for k in range(1, 101))


def count(stream):
    return sum(len(batch.time_ns) for batch in stream.batches)


def test_a_log_may_be_gzip_or_a_member_of_a_zip(log, tmp_path):
    with zipfile.ZipFile(path := tmp_path / "logs.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("day 1/imu.csv.gz", gzip.compress(LOG.encode("utf-16")))
    assert count(log(gzip.compress(LOG.encode()))) == count(log(path)) == 100
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("notes.txt", "")
    assert count(log(path / "day 1/imu.csv.gz")) == 100
    with pytest.raises(InputError, match=r"one of: day 1/imu\.csv\.gz, notes"):
        log(path)
    with pytest.raises(InputError, match="cannot be unpacked"):
        count(log(gzip.compress(LOG.encode())[:-20]))
    with pytest.raises(InputError, match="is an input"):
        Flight(path / "day 1/imu.csv.gz", endpoint=None, record=path, overwrite=True)


def test_rows_cut_at_either_end_are_counted_and_no_error(log):
    keys = {
        "columns": {"time": 1, "dtheta": [2, 3, 4], "dv": [5, 6, 7]},
        "axes": "forward-right-down",
    }
    keys["units"] = {"time": "s", "dtheta": "rad", "dv": "m/s"}
    batches = list(log(LOG[len(INCREMENTS) + 6 : -8], **keys).batches)
    assert sum(len(b.time_ns) for b in batches) == 98
    assert sum(b.skipped for b in batches) == 2


@pytest.mark.parametrize("accel_hz", [40, 330])
@pytest.mark.parametrize("sampling", ["mean", "instant"])
def test_accelerometers_from_a_file_of_their_own_come_to_the_gyros_stamps(
    log, tmp_path, accel_hz, sampling
):
    """The force is t along x, so its mean over an interval is its value in the middle."""
    accel_s, is_mean = 0.0513 + np.arange(2 * accel_hz) / accel_hz, sampling == "mean"
    rows = [f"{t},9.8,0,{t - is_mean / 2 / accel_hz}\n" for t in accel_s if not 1 < t < 1.3]
    (path := tmp_path / "accel.csv").write_text("time,z,y,x\n" + "".join(rows))
    gyros = "time,z,y,x\n" + "".join(f"{k / 100},3,2,1\n" for k in range(300))
    units = {"time": "s", "gyro": "rad/s", "accel": "m/s2"}
    keys = {
        "accel_path": str(path),
        "units": units,
        "axes": "forward-left-up",
        "sampling": sampling,
    }
    (batch,) = log(gyros, **keys).batches
    time_s = batch.time_ns / 1e9
    assert batch.values[:, [0, 1, 2, 4, 5]] == pytest.approx(
        np.tile([1, -2, -3, 0, -9.8], (len(time_s), 1))
    )
    assert (time_s[0], time_s[-1], np.diff(time_s).max()) == pytest.approx(
        (0.05, 2.04, 0.32), abs=0.025
    )
    inside = (time_s > 0.1) & (time_s < 0.95)
    assert np.mean(batch.values[inside, 3] - time_s[inside]) == pytest.approx(
        -is_mean / 200, abs=5e-4
    )


def inspected(tmp_path, content):
    (path := tmp_path / "log").write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    return inspect_log(LogImu(path=path))


def rows(pattern):
    return "".join(pattern.format(k=k, t=k / 100) + "\n" for k in range(100, 200))


@pytest.mark.parametrize(
    ("content", "holds", "said"),
    [
        (rows("{k} -33.512345{k} 151.212345 58.0 0.1 0.1 0.3"), "gnss", "columns.lon_deg = 3"),
        (
            "time,accuracy,speed,a,b,altitude,longitude,latitude\n" + rows("{k}000,1,2,3,4,5,6,7"),
            "gnss",
            "scale.time_s = 0.001",
        ),
        ("time,x,y,z\n" + rows("{t},0.1,0.2,0.3"), "one triad", "accel_path"),
        (
            rows("{t} 0.000000 0.000000 0.000000 0.000000 9.806650 0.000000"),
            "rates",
            "gravity is on y",
        ),
        (rows("{k}0 {k}1 0.1 0.1 0.1 0 0 -9.8"), "rates", "columns.accel = [6, 7, 8]"),
        ("t,omega_x,omega_y,omega_z,ax,ay,az\n" + rows("{t},0,0,0,0,0,-1"), "rates", "units.gyro"),
    ],
    ids=lambda value: value[:12],
)
def test_inspect_tells_fixes_from_an_imu_and_says_what_is_needed(tmp_path, content, holds, said):
    report = inspected(tmp_path, content)
    assert (report["holds"], report["samples"]) == (holds, 100)
    assert said in report["scenario"]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"MATLAB 5.0 MAT-file", "MATLAB"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"     3.04           OBSERVATION DATA    M".ljust(60) + b"RINEX VERSION / TYPE", "RINEX"),
        (b'<?xml version="1.0"?>\n<gpx version="1.1">', "GPX"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, content, name):
    with pytest.raises(InputError, match=name):
        inspected(tmp_path, content)


def test_the_walk_flies_from_its_two_files_as_they_are():
    real_data("walk")
    walk, errors = LOGS["walk"], []
    for shift_s in walk.shifts_s:
        summary, ours = solve(walk.scenario(shift_s=shift_s))
        errors.append(walk.outage_errors(ours, shift_s)[0])
    assert (summary["samples"], summary["rejected"]) == (20_455, 2)
    assert rms(np.hstack(errors)) < 2
