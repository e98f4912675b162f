"""Columns, units, axes and time."""

import math
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest

from flightsw.errors import InputError
from flightsw.inputs.logs.imu import LogImu
from flightsw.source import Request, Stream

Log = Callable[..., Stream]

RATES = "time_s,gyro_x_radps,gyro_y_radps,gyro_z_radps,accel_x_mps2,accel_y_mps2,accel_z_mps2\n"
ROW = "1,1,2,3,4,5,6\n"
FRD = "forward-right-down"
BARE = {"columns": {"dtheta": [1, 2, 3], "dv": [4, 5, 6]}, "scale": {"dtheta": 1, "dv": 1}}
DEG, G = math.pi / 180, 9.80665


def header(time: str, gyro: str, accel: str) -> str:
    return ",".join([time, *(title.format(a) for title in (gyro, accel) for a in "xyz")]) + "\n"


def needed(log: Log, text: str, **keys: Any) -> dict[str, Any]:
    with pytest.raises(InputError) as caught:
        log(text, **keys)
    return tomllib.loads(str(caught.value).partition("\n")[2])


def test_the_contracts_titles_say_whether_a_log_holds_rates(log: Log) -> None:
    assert log(RATES + ROW).input == "rates"
    assert log(header("time_s", "dtheta_{}_rad", "dv_{}_mps") + ROW).input == "increments"


@pytest.mark.parametrize(
    ("titles", "time_ns", "gyro", "accel"),
    [
        (header("Time (s)", "Gyroscope {} (deg/s)", "Accelerometer {} (g)"), 10**9, DEG, G),
        (header("#timestamp [ns]", "w_RS_S_{} [rad s^-1]", "a_RS_S_{} [m s^-2]"), 1, 1, 1),
        (header("T [µs]", "GYR{} [°/sec]", "ACC{} [m/s²]"), 10**3, DEG, 1),
        (header("time_ms", "g{}_dps", "{}acc_mg"), 10**6, DEG, G / 1000),
        (header("t", "g{}", "a{}") + header("ms", "deg/h", "ft/s^2"), 10**6, DEG / 3600, 0.3048),
    ],
)
def test_names_and_units_come_from_the_header(
    log: Log, titles: str, time_ns: int, gyro: float, accel: float
) -> None:
    (batch,) = log(titles + ROW, axes=FRD).batches
    assert batch.time_ns.tolist() == [time_ns]
    expected = [gyro, 2 * gyro, 3 * gyro, 4 * accel, 5 * accel, 6 * accel]
    assert batch.values[0] == pytest.approx(expected, rel=1e-14)


def test_scale_applies_before_the_unit_and_the_scenario_outranks_the_header(log: Log) -> None:
    (batch,) = log(RATES + ROW, units={"gyro": "deg/s"}, scale={"gyro": 180, "accel": 2}).batches
    assert batch.values[0] == pytest.approx([math.pi, 2 * math.pi, 3 * math.pi, 8, 10, 12])


def test_every_missing_key_is_named_at_once_in_an_example_that_works(log: Log) -> None:
    keys = needed(log, ROW)
    assert set(keys) == {"columns", "units", "axes"}
    assert set(keys["columns"]) == set(keys["units"]) == {"time", "gyro", "accel"}
    assert next(log(ROW, **keys).batches).values.tolist() == [[1, 2, 3, 4, 5, 6]]


def test_only_the_missing_keys_are_asked_for(log: Log) -> None:
    assert set(needed(log, header("t_s", "g{}_dps", "a{}_g") + ROW)) == {"axes"}
    assert needed(log, header("t", "g{}_dps", "a{}_g") + ROW, axes=FRD) == {"units": {"time": "s"}}
    assert set(needed(log, "1 2 3 4 5 6", axes=FRD, **BARE)) == {"rate_hz"}


def test_a_log_with_rates_and_increments_needs_a_choice(log: Log) -> None:
    text = RATES.strip() + header("", "dtheta_{}_rad", "dv_{}_mps") + ROW.strip() + ",7" * 6
    assert set(needed(log, text)["columns"]) == {"gyro", "accel"}
    columns = {"dtheta": ["DTHETA_X", "dtheta_y_rad", 10]}
    assert next(log(text, columns=columns).batches).values.tolist() == [[7] * 6]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"axes": "right-forward-up"}, [2, 1, -3, 5, 4, -6]),
        ({"axes": "Down Forward Right"}, [2, 3, 1, 5, 6, 4]),
        ({"mounting": [[0, 1, 0], [0, 0, 1], [-1, 0, 0]]}, [2, 3, -1, 5, 6, -4]),
    ],
)
def test_samples_are_turned_to_forward_right_down(
    log: Log, keys: dict[str, Any], expected: list[int]
) -> None:
    assert next(log(RATES + ROW, **keys).batches).values.tolist() == [expected]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"axes": "forward-right-up"}, "left-handed"),
        ({"axes": "forward-back-up"}, "twice"),
        ({"axes": "north-east-down"}, "where x, y and z point"),
        ({"mounting": [[1, 0, 0], [0, 1, 0], [0, 1, 1]]}, "perpendicular"),
        ({"mounting": [[1, 0, 0], [0, 1, 0], [0, 0, 1]], "axes": FRD}, "only one"),
        ({"columns": {"time": 0}}, "from 1 to 7"),
        ({"columns": {"time": "tme_s"}}, "Did you mean 'time_s'"),
        ({"columns": {"gyro": [2, 2, 4]}}, "column 2 is used twice"),
        ({"units": {"gyro": "deg"}}, "Did you mean 'deg/s'"),
        ({"units": {"gyro": "deg/s", "dv": "m/s"}}, "mix increments with rates"),
        ({"scale": {"accel": 0}}, "scale.accel"),
        ({"rate_hz": 0}, "rate_hz"),
        ({"rate_hz": 100, "columns": {"time": 1}}, "one or the other"),
        ({"time_offset_s": math.nan}, "time_offset_s"),
        ({"skip_rows": -1}, "skip_rows"),
        ({"skip_rows": 2}, "skip_rows"),
        ({"encoding": "utf-9"}, "encoding"),
        ({"encoding": "utf\0-8"}, "encoding"),
    ],
)
def test_a_wrong_description_is_refused(log: Log, keys: dict[str, Any], cause: str) -> None:
    with pytest.raises(InputError, match=cause):
        log(RATES + ROW, **keys)


@pytest.mark.parametrize(
    ("written", "keys", "time_ns"),
    [
        ("0.0000000016", {}, 2),
        ("1752003261.123456789", {}, 1752003261_123456789),
        ("1.752003261123456789e9", {}, 1752003261_123456789),
        ("1403636579758555393", {"units": {"time": "ns"}}, 1403636579758555393),
        ("17520032611234", {"units": {"time": "ms"}, "scale": {"time": 0.1}}, 1752003261_123400000),
        ("0.000000001", {"time_offset_s": 1752003261.729}, 1752003261_729000001),
    ],
)
def test_stamps_keep_every_nanosecond(
    log: Log, written: str, keys: dict[str, Any], time_ns: int
) -> None:
    assert next(log(RATES + written + ROW[1:], **keys).batches).time_ns.tolist() == [time_ns]


def test_a_time_out_of_range_is_refused_after_the_rows_before_it(log: Log) -> None:
    batches = log(RATES + ROW + "1e20" + ROW[1:]).batches
    assert len(next(batches).values) == 1
    with pytest.raises(InputError, match=":3: the time"):
        next(batches)


def test_a_rate_stamps_exactly_and_a_skipped_row_keeps_its_place(log: Log) -> None:
    text = "% site\n9 9\n\n1 2 3 4 5 6\n1 2 3 4 5 6\n1 nan 3 4 5 6\nreset\n1 2 3 4 5 6\n"
    (batch,) = log(text, axes=FRD, rate_hz=3, skip_rows=1, bad_rows="skip", **BARE).batches
    assert batch.time_ns.tolist() == [333_333_333, 666_666_666, 1_333_333_333]
    assert batch.skipped == 2


def test_a_rate_that_overrides_a_time_column_is_reported(log: Log, warned: list[str]) -> None:
    assert next(log(RATES + ROW, rate_hz=100).batches).time_ns.tolist() == [10_000_000]
    assert "'time_s' is ignored" in warned[0]


def test_a_front_ends_channels_are_read_by_title_and_unscaled(tmp_path: Path) -> None:
    (path := tmp_path / "raw.csv").write_text("b_deg,time_ms,spare,a\n1,10,2,3\n")
    request = Request({}, None, print, fields=["a", "b_deg"])
    (batch,) = LogImu(path=path).open(request).batches
    assert (batch.time_ns.tolist(), batch.values.tolist()) == ([10**7], [[3, 1]])
    with pytest.raises(InputError, match=r"imu\.axes"):
        LogImu(path=path, axes=FRD).open(request)
