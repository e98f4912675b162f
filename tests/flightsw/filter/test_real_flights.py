"""The figures that the real recordings' description gives."""

import tomllib

import numpy as np
import pytest

from flightsw import Flight, InputError, Task
from flightsw.inputs.logs.aids import read_aid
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


@pytest.mark.parametrize(("has_constraint", "limit_m"), [(False, 7.6), (True, 3.8)])
def test_the_drive_s_outages_end_nearer_than_the_peer_s(has_constraint, limit_m):
    scenario = tomllib.loads((ROOT / "examples/drive.toml").read_text())
    scenario["imu"]["path"] = real_data("drive/imu_1934.csv")
    gnss = scenario["aids"]["gnss"]
    starts_s = 1752003261.719 + np.arange(100, 501, 50)
    gnss |= {
        "path": real_data("drive/gnss_1934_sf.pos"),
        "outages_s": [[t, t + 15] for t in starts_s.tolist()],
    }
    if not has_constraint:
        del scenario["aids"]["vehicle"]
    ours = solutions(scenario, 10)

    fixes = list(read_aid(gnss["path"], ["lat_deg", "lon_deg"], [], print))
    fix_s = np.concatenate([batch.time_ns for batch in fixes]) / 1e9
    ends = np.searchsorted(ours["time_s"], starts_s + 15) - 1
    north_m, east_m = (
        metres
        * (
            ours[name][ends]
            - np.interp(
                ours["time_s"][ends], fix_s, np.concatenate([b.values[name] for b in fixes])
            )
        )
        for name, metres in (("lat_deg", 111_060), ("lon_deg", 85_290))
    )
    assert 0.5 < rms(np.hypot(north_m, east_m)) < limit_m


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
