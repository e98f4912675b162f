import json

import numpy as np
import pytest

import flightsw
import hil
from benchmarks.real_logs import LOGS
from flightsw import Flight, InputError
from flightsw.state import STATE_FIELDS
from hil.flights import FLIGHTS
from hil.trajectory import Trajectory
from tests.support import cli, real_data


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    path = tmp_path_factory.mktemp("flight") / "a.mcap"
    Flight("uav", clock="virtual", endpoint=None, duration_s=30, record=path).run()
    return path


def unit(path, names=STATE_FIELDS, **added):
    """A unit under test, which gives the truth at 7 Hz with these errors."""
    truth = Trajectory(FLIGHTS["uav"]).states(np.arange(1, 29, 1 / 7))
    table = np.column_stack([truth[name] + added.get(name, 0) for name in names])
    np.savetxt(path, table, "%.17g", ",", header=",".join(names), comments="")
    return path


def test_it_gives_the_differences_that_were_put_in(ours, tmp_path):
    theirs = unit(
        tmp_path / "b.csv", lat_deg=3 / 111_200, height_m=-4, heading_deg=359.5, ve_mps=0.25
    )
    result = hil.compare(ours, theirs)
    expected = {"position": 5, "horizontal": 3, "height": 4, "velocity": 0.25, "heading": 0.5}
    for key, value in result["differences"].items():
        assert value == pytest.approx(expected.get(key.split("_")[0], 0), abs=0.02), key
    assert (result["rows"], result["offset_s"], result["found_offset_s"]) == (196, 0, 0)


@pytest.mark.parametrize("late_s", [0.137, -2.5, 1.75e9])
def test_it_finds_an_offset_and_uses_it_unasked_only_if_no_time_is_shared(ours, tmp_path, late_s):
    result = hil.compare(ours, theirs := unit(tmp_path / "b.csv", time_s=late_s, heading_deg=1))
    assert result["found_offset_s"] == pytest.approx(-late_s, abs=1e-3)
    assert (result["differences"]["position_rms_m"] < 0.05) == (late_s > 100)
    assert hil.compare(ours, theirs, offset_s=-late_s)["differences"]["position_max_m"] < 0.01


def test_the_command_plots_and_exits_1_past_a_limit_or_without_its_quantity(ours, tmp_path):
    theirs = unit(tmp_path / "b.csv", ("time_s", "roll_deg", "heading_deg"), heading_deg=2)
    limits = [
        f"--limit={each}" for each in ("roll_max_deg=0.1", "heading_rms_deg=1", "position_rms_m=9")
    ]
    done = cli("compare", ours, theirs, *limits, "--plot", tmp_path / "p.png")
    assert done.returncode == 1 and (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert (
        "FAIL: heading_rms_deg is 2," in done.stdout and "position_rms_m cannot be" in done.stdout
    )
    assert json.loads(cli("compare", ours, theirs, limits[0], "--json").stdout)["ok"]


def test_nothing_is_interpolated_across_an_invalid_stretch(ours, tmp_path):
    fault = {"kind": "invalid", "after_s": 10, "duration_s": 10}
    options = {
        "duration_s": 30,
        "record": tmp_path / "b.mcap",
        "endpoint": None,
        "clock": "virtual",
    }
    Flight("uav", overrides={"outputs.motion.faults": [fault]}, **options).run()
    result = hil.compare(tmp_path / "b.mcap", unit(tmp_path / "c.csv"))
    assert result["rows"] == pytest.approx(196 - 70, abs=1)
    assert result["differences"]["position_max_m"] < 0.01


def test_a_receivers_own_log_is_a_track(tmp_path):
    real_data("walk")
    flightsw.smooth(LOGS["walk"].scenario(), out=tmp_path / "t.csv", duration_s=60)
    result = hil.compare(tmp_path / "t.csv", LOGS["walk"].gnss["path"])
    assert result["differences"]["horizontal_rms_m"] < 0.2


def test_a_wrong_limit_is_named(ours):
    with pytest.raises(InputError, match="position_rms_m"):
        hil.compare(ours, ours, limits={"position_rms": 1})


def test_no_offset_is_found_between_two_parked_runs_and_zeros_are_no_fixes(tmp_path):
    for seed in (1, 2):
        scenario = {"imu": {"flight": "parked", "grade": "consumer", "seed": seed, "rate_hz": 50}}
        options = {"duration_s": 60, "record": tmp_path / f"{seed}.mcap", "endpoint": None}
        Flight(scenario | {"aids": {"gnss": {}}}, clock="virtual", **options).run()
    assert hil.compare(tmp_path / "1.mcap", tmp_path / "2.mcap")["found_offset_s"] == 0
    (tmp_path / "b.csv").write_text("time_s,lat_deg,lon_deg\n1,0,0\n2,45,10\n3,45,10\n")
    assert (
        hil.compare(tmp_path / "1.mcap", tmp_path / "b.csv")["differences"]["horizontal_max_m"] < 9
    )
