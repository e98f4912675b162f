"""`flightsw inspect`."""

import json
import tomllib

import numpy as np
import pytest

from flightsw.cli.inspect import inspect
from flightsw.state import RATE_FIELDS
from tests.support import cli, real_data


@pytest.fixture
def report(capsys):
    def of(path, *overrides):
        inspect(str(path), list(overrides), as_json=True)
        return json.loads(capsys.readouterr().out)

    return of


@pytest.fixture
def path(tmp_path):
    """Ten level seconds at 100 Hz in a 20°/s turn, with five samples lost and one repeated."""
    counts = [*range(1, 501), 500, *range(506, 1002)]
    rows = [f"{k / 100},0,0,{np.radians(20)},0,0,-9.8\n" for k in counts]
    (path := tmp_path / "imu.csv").write_text(f"time_s,{','.join(RATE_FIELDS)}\n" + "".join(rows))
    return path


def test_the_command_gives_the_figures_as_json_or_as_text(path):
    found = json.loads(cli("inspect", path, "--json").stdout)
    figures = [
        found[key] for key in ("samples", "rate_hz", "duration_s", "gaps", "repeated_stamps")
    ]
    assert figures == [997, 100, 10, 1, 1]
    assert found["problems"] == found["needed"] == []
    text = cli("inspect", path)
    assert (text.returncode, "100 Hz" in text.stdout) == (0, True)
    assert cli("inspect", path.with_name("absent.csv")).returncode == 2


@pytest.mark.parametrize(
    ("setting", "problem"),
    [
        ("imu.units.accel=g", "not near 1 g"),
        ("imu.scale.gyro=57.3", "degrees taken for radians"),
        ("imu.axes=forward-left-up", "upside down"),
        ("imu.units.time=us", "unit of time"),
        ("imu.max_gap_s=0.05", "a gap of 0.06 s"),
    ],
)
def test_each_mistake_is_the_one_problem_reported(report, path, setting, problem):
    (found,) = report(path, setting)["problems"]
    assert problem in found


def test_bad_rows_and_disorder_are_reported_with_their_lines(report, path):
    with path.open("a") as file:
        file.write("11,nan,0,0,0,0,-9.8\n3,0,0,0,0,0,-9.8\n")
    order, bad = report(path)["problems"]
    assert "backwards at line 1000" in order
    assert "imu.csv:999" in bad


def test_guesses_stay_comments_until_the_user_accepts_them(report, tmp_path):
    (path := tmp_path / "bare.txt").write_text("".join(f"0 0 1 0 0 0 {k}0\n" for k in range(99)))
    found = report(path)
    assert set(tomllib.loads(found["scenario"])["imu"]) == {"source", "path"}
    assert (found["rate_hz"], found["assumed"]["units.time"]) == (100, "ms")
    (scenario := tmp_path / "bare.toml").write_text(found["scenario"].replace("# FILL IN: ", ""))
    accepted = report(scenario)
    assert accepted["needed"] == accepted["problems"] == []
    assert accepted["specific_force_g"] == pytest.approx(1)
    assert (
        cli("run", scenario, "--clock", "virtual", "--endpoint", "tcp://127.0.0.1:*").returncode
        == 0
    )


@pytest.mark.parametrize(
    ("name", "samples", "rate_hz", "needed"),
    [
        ("formats/xio.csv", 13_514, 100, "axes"),
        ("formats/vn310-imu.csv", 1612, 50, "columns.gyro"),
        ("formats/px4.ulg", 1298, 1e6 / 4888, None),
        ("uav/imu.csv", 33_513, 50, None),
        ("uav/gnss.csv", 668, 1, None),
        ("drive/imu_1934.csv", 54_860, 100, "units.gyro"),
        ("drive/gnss_1934_sf.pos", 2197, 4, None),
        ("laser-gyro/lasergyro.imu", 184_718, None, "skip_rows"),
    ],
)
def test_real_logs_are_understood_as_they_are(report, name, samples, rate_hz, needed):
    found = report(real_data(name))
    assert found["samples"] == samples
    assert found["rate_hz"] == (rate_hz and pytest.approx(rate_hz, rel=0.01))
    assert needed in found["needed"] if needed else not found["needed"]
    assert len(found["problems"]) == name.endswith(".pos")  # which has lost its legend
