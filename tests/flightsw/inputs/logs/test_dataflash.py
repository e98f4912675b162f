"""ArduPilot's logs."""

import contextlib

import numpy as np
import pytest
from pymavlink import DFReader

from benchmarks.real_logs import solve
from flightsw.scenario import load_scenario
from tests.flightsw.inputs.logs.samples import dataflash
from tests.support import real_data

SAMPLES = [("IMU", 1000 * k, unit, k, 0, 0, 0, 0, -9 - unit) for k in (1, 2, 3) for unit in (0, 1)]


def test_todays_log_gives_its_first_imu_and_its_fixes_with_their_accuracies(log):
    fix = ("GPS", 1500, 0, 3, 2381, 455_000_000, -102_500_000, 10_050, 5, 90, 1)
    airspeeds = [("ARSP", 1000 * k, 0, 20 + k, b"abc", k - 1) for k in (1, 2)]
    content = dataflash(*SAMPLES, fix, ("GPA", 1500, 0, 150, 250, 20, 0), *airspeeds)
    (batch,) = log(content, {"gnss": {"geoid_separation_m": -20}, "airspeed": {}}).batches
    assert batch.values[:, [0, 5]].tolist() == [[1, -9], [2, -9], [3, -9]]
    values = {name: column[0] for name, column in batch.aids["gnss"].values.items()}
    expected = {"lat_deg": 45.5, "lon_deg": -10.25, "height_m": 80.5, "vn_mps": 0, "ve_mps": 5}
    expected |= {"position_sd_m": 1.5, "height_sd_m": 2.5, "velocity_sd_mps": 0.2}
    assert values == pytest.approx(expected)
    assert batch.aids["airspeed"].values["ias_mps"].tolist() == [22]
    assert next(log(content, topic="IMU 1").batches).values[0, 5] == -10


def test_a_message_that_has_lost_bytes_is_not_misread(log, warned):
    head, whole = len(dataflash(*SAMPLES[:2])), dataflash(*SAMPLES)
    (batch,) = log(whole[: head + 15] + whole[head + 20 :]).batches
    assert batch.values[:, 0].tolist() == [1, 3]
    assert "damaged" in warned[0]


def test_a_real_log_flies_from_its_grade_alone_as_the_autopilot_did():
    path = real_data("dataflash/log171.bin")
    scenario = load_scenario(path, {"imu.grade": "consumer"})
    assert scenario.aids.present().keys() == {"gnss", "baro", "magnetometer"}
    summary, ours = solve(path, overrides={"imu.grade": "consumer"})
    assert (summary["samples"], summary["ok"]) == (11_916, True)
    with contextlib.closing((reader := DFReader.DFReader_binary(str(path))).filehandle):
        rows = iter(lambda: reader.recv_match(type="ATT"), None)
        time_s, *theirs = np.array([(m.TimeMS / 1e3, m.Roll, m.Pitch, m.Yaw) for m in rows]).T
    nearest = np.minimum(np.searchsorted(time_s, ours["time_s"] - 0.05), len(time_s) - 1)
    assert ours["valid"].mean() > 0.6
    for name, angles, limit_deg in zip(
        ("roll", "pitch", "heading"), theirs, (1, 1, 4), strict=True
    ):
        apart_deg = (ours[f"{name}_deg"] - angles[nearest] + 180) % 360 - 180
        assert np.median(np.abs(apart_deg[ours["valid"] > 0])) < limit_deg
