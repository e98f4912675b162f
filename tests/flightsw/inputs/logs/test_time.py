"""Dates, times of day and GPS weeks."""

from datetime import UTC, datetime
from fractions import Fraction

import pytest

from flightsw.errors import InputError
from flightsw.inputs.logs import text

RATES = "gyro_x_radps,gyro_y_radps,gyro_z_radps,accel_x_mps2,accel_y_mps2,accel_z_mps2"


def unix_ns(*parts, ms=0):
    return int(datetime(*parts, tzinfo=UTC).timestamp()) * 10**9 + ms * 10**6


def table(titles, *times):
    return f"{titles},{RATES}\n" + "".join(f"{time},1,2,3,4,5,6\n" for time in times)


def stamps(stream):
    return [time for batch in stream.batches for time in batch.time_ns.tolist()]


@pytest.mark.parametrize(
    ("titles", "time"),
    [
        ("time", "2025-07-08 19:34:18.499"),
        ("Timestamp (UTC)", "2025-07-08T19:34:18.499Z"),
        ("when", "2025-07-08T21:04:18.499+01:30"),
        ("DateTime", '"08.07.2025 19:34:18,499"'),
        ("time", "08-Jul-2025 7:34:18.499 PM"),
        ("Date,Time", "2025/07/08,19:34:18.499"),
        ("GPS Week,GPS Seconds", "2374,243258.499"),
        ("week,iTOW [ms]", "2374,243258499"),
        ("gps_week,sow", "2374,243258.499"),
    ],
)
def test_one_instant_in_many_spellings(log, titles, time):
    assert stamps(log(table(titles, time))) == [unix_ns(2025, 7, 8, 19, 34, 18, ms=499)]


@pytest.mark.parametrize("titles", ["time", "date,time"])
def test_spaces_may_separate_a_date_and_its_time_too(log, titles):
    content = table(titles, "2025-07-08 19:34:18").replace(",", " ")
    assert stamps(log(content)) == [unix_ns(2025, 7, 8, 19, 34, 18)]


@pytest.mark.parametrize(
    ("titles", "times", "second_ns"),
    [
        ("week,tow_s", ["2374,604799.99", "2375,0", "2375,0.01"], unix_ns(2025, 7, 13)),
        ("week,tow_s", ["1023,604799.99", "0,0", "0,0.01"], unix_ns(1999, 8, 22)),
        ("GpsTow [s]", ["604799.99", "0", "0.01"], 604_800 * 10**9),
        ("time", ["23:59:59.99", "00:00:00", "00:00:00.01"], 86_400 * 10**9),
    ],
)
@pytest.mark.parametrize("block", [16, 4096])
def test_time_runs_on_across_a_rollover(log, monkeypatch, titles, times, second_ns, block):
    monkeypatch.setattr(text, "BLOCK", block)
    monkeypatch.setattr("flightsw.inputs.logs.text_table._HEAD_BLOCKS", 99)
    assert stamps(log(table(titles, *times))) == [second_ns + k * 10**7 for k in (-1, 0, 1)]


def test_a_week_and_its_seconds_can_be_named(log):
    stream = log(table("a,b", "1,2"), columns={"time": [1, "b"]}, units={"time": "s"})
    assert stamps(stream) == [unix_ns(1980, 1, 13, 0, 0, 2)]


@pytest.mark.parametrize(
    ("time", "cause"),
    [
        ("07/08/2025 19:34:18", "order of day, month and year"),
        ("2025-02-30 19:34:18", "no day of the calendar"),
        ("2025-07-08 25:00:00", "no time of day"),
        ("9999-07-08 19:34:18", "beyond"),
    ],
)
def test_a_doubtful_date_is_refused_with_its_line(log, time, cause):
    with pytest.raises(InputError, match=f":2: .*{cause}"):
        stamps(log(table("time", time)))


def test_a_scale_and_an_offset_map_a_loggers_clock_to_gps_time(log):
    keys = {"scale": {"time": 1.000292}, "time_offset_s": 1752003261.729 - 261.916 * 1.000292}
    counts = [261_916, 810_496, 36_261_916]
    for ms, time_ns in zip(counts, stamps(log(table("t_ms", *counts), **keys)), strict=True):
        exact_s = Fraction("1752003261.729") + (ms - 261_916) * Fraction("1.000292e-3")
        assert abs(time_ns - exact_s * 10**9) < 250
