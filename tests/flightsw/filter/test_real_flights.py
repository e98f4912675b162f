"""The figures that the real recordings' description gives."""

import numpy as np
import pytest

from benchmarks.real_logs import LOGS, solve
from flightsw import Flight, InputError, Task
from tests.support import ROOT, read_csv, real_data


def solutions(scenario, rate_hz, **options):
    rows = []
    task = Task("keep", lambda context: rows.append(context.solution), rate_hz)
    Flight(scenario, clock="virtual", endpoint=None, tasks=[task], **options).run()
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_gyrocompassing_on_a_rocking_base_finds_north():
    keys = {"imu.path": real_data("laser-gyro/lasergyro.imu"), "initial.align": "gyrocompass"}
    keys |= {"initial.time_s": 0, "initial.heading_deg": 250}
    ours = solutions(ROOT / "examples/laser-gyro.toml", 1, overrides=keys, duration_s=301)
    assert ours["valid"].tolist() == [False] * 300 + [True]
    assert ours["heading_deg"][-1] == pytest.approx(90.6, abs=0.05)
    assert (ours["roll_deg"][-1], ours["pitch_deg"][-1]) == pytest.approx(
        (0.311, 0.8036), abs=0.005
    )


def test_a_consumer_imu_that_claims_no_grade_is_found_out():
    imu = {"source": "log", "path": real_data("uav/imu.csv")}
    initial = {
        "lat_deg": 45.3,
        "lon_deg": -93.2,
        "height_m": 250,
        "align": "gyrocompass",
        "align_s": 60,
    }
    with pytest.raises(InputError, match="cannot gyrocompass: the gyros show"):
        solutions({"imu": imu, "initial": initial}, 1)


@pytest.mark.parametrize(
    ("name", "others", "shift_s", "limit_m"),
    [("drive", [], 25, 12.8), ("drive", ["vehicle"], 0, 3.8), ("fast", ["baro"], 20, 12.5)],
)
def test_outages_end_nearer_than_in_the_first_release_and_as_far_as_is_said(
    name, others, shift_s, limit_m
):
    """One placement of the outages. `make bench ONLY=aiding` pools them all."""
    real_data("multirotors" if name == "fast" else name)
    summary, ours = solve(LOGS[name].scenario(*others, shift_s=shift_s))
    errors_m, sds_m = LOGS[name].outage_errors(ours, shift_s)
    assert 0.5 < rms(np.hypot(*errors_m)) < limit_m
    assert 0.3 < rms(errors_m / sds_m) < 2
    assert ours["valid"][ours["valid"].argmax() :].all()
    assert not summary["events"].keys() & {"fix_rejected", "fix_forced", "doubt", "aid_faulty"}


def test_a_hovering_multirotor_aligns_by_its_magnetometer():
    real_data("multirotors")
    assert solve(LOGS["hover"].scenario("magnetometer"), duration_s=15)[0]["valid"]


def test_a_real_gnss_fault_does_not_drag_the_height_down():
    air = read_csv(real_data("multirotors/glitch/air.csv"))
    summary, ours = solve(LOGS["glitch"].scenario("baro"))
    gap_m = ours["height_m"] - np.interp(ours["time_s"], air["time_s"], air["altitude_m"])
    assert np.abs(gap_m[ours["valid"] > 0]).max() < 20
    assert summary["events"]["doubt"]


def test_the_uav_flies_from_its_files_its_grade_and_its_delay():
    imu = {"source": "log", "path": real_data("uav/imu.csv"), "grade": "consumer"}
    aids = {
        "gnss": {"path": real_data("uav/gnss.csv"), "delay_s": 0.14},
        "baro": {"path": real_data("uav/air.csv")},
    }
    ours = solutions({"imu": imu, "aids": aids}, 25)
    gnss, onboard = (read_csv(real_data(f"uav/{name}.csv")) for name in ("gnss", "onboard"))
    gnss, onboard = (
        table[(table["time_s"] > 211) & (table["time_s"] < 577)] for table in (gnss, onboard)
    )

    def off(table, name, delay_s=0):
        return np.interp(table["time_s"] - delay_s, ours["time_s"], ours[name]) - table[name]

    assert ours["valid"][ours["time_s"] > 211].all()
    metres = {"lat_deg": 111_130, "lon_deg": 78_400, "height_m": 1}
    assert np.hypot.reduce([size * rms(off(gnss, name, 0.14)) for name, size in metres.items()]) < 5
    assert (
        max(rms((off(onboard, name) + 180) % 360 - 180) for name in ("roll_deg", "pitch_deg")) < 3
    )
