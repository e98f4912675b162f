import math
import tracemalloc

import numpy as np
import pytest

from flightsw import Flight
from hil.campaigns import folder, runs
from tests.hil.campaigns.flying import UAV, campaign, point, with_task

GRAVITY_MPS2, RADIUS_M = 9.806, 6.378e6


def parked(**sensor):
    return {"imu": {"flight": "parked", "rate_hz": 25, "sensor": sensor}}


def test_accelerometer_noise_alone_gives_a_random_walk_in_velocity():
    # With 600 runs, an RMS of one axis scatters by 2.9%, and the 95th percentile by 3%.
    result = point(parked(accel_noise_mps_per_root_h=0.6), 600, duration_s=60, every_s=10)
    density, t, errors = 0.6 / 60, np.array(result["time_s"]), result["errors"]
    sd_m = density * np.sqrt(t**3 / 3)
    assert errors["velocity_mps"]["rms"] == pytest.approx(density * np.sqrt(3 * t), rel=0.05)
    assert errors["horizontal_m"]["rms"] == pytest.approx(math.sqrt(2) * sd_m, rel=0.06)
    assert errors["vertical_m"]["rms"] == pytest.approx(sd_m, rel=0.09)
    assert result["cep_m"] == pytest.approx(math.sqrt(2 * math.log(2)) * sd_m, rel=0.09)
    assert errors["horizontal_m"]["p95"] == pytest.approx(
        math.sqrt(2 * math.log(20)) * sd_m, rel=0.09
    )


def test_a_gyro_bias_alone_grows_as_the_schuler_loop_has_it():
    result = point(parked(gyro_bias_deg_per_h=[1, 0, 0]), 2, duration_s=600, every_s=100)
    bias_radps, t, errors = math.radians(1) / 3600, np.array(result["time_s"]), result["errors"]
    schuler_radps = math.sqrt(GRAVITY_MPS2 / RADIUS_M)
    distance_m = RADIUS_M * bias_radps * (t - np.sin(schuler_radps * t) / schuler_radps)
    speed_mps = RADIUS_M * bias_radps * (1 - np.cos(schuler_radps * t))
    assert errors["horizontal_m"]["rms"] == pytest.approx(distance_m, rel=0.002)
    assert errors["velocity_mps"]["rms"] == pytest.approx(speed_mps, rel=0.002)
    assert errors["attitude_deg"]["rms"] == pytest.approx(t / 3600, rel=0.002)


def test_statistics_are_numpys_of_single_flights_with_seeds_from_the_base(monkeypatch):
    monkeypatch.setattr(folder, "_BLOCK_BYTES", 120)  # three values a block, and one left over
    errors_m = [
        Flight(UAV, overrides={"imu.seed": seed}, clock="virtual", endpoint=None).run()["error"][
            "final_horizontal_m"
        ]
        for seed in range(7, 12)
    ]
    final = point(runs=5, overrides={"imu.seed": 7})["final"]
    expected = [np.sqrt(np.mean(np.square(errors_m))), *np.percentile(errors_m, [50, 95, 99, 100])]
    assert list(final["errors"]["horizontal_m"].values()) == pytest.approx(expected, rel=1e-12)
    assert final["cep_m"] == pytest.approx(np.median(errors_m), rel=1e-12)


@pytest.mark.parametrize(
    "overrides",
    [
        {"initial.position_sd_m": 3, "initial.tilt_sd_deg": 0.1, "initial.time_s": 86400},
        {"navigation.algorithm": "savage", "imu.rate_hz": 256, "imu.sensor.latency_s": 0.01},
        {"navigation.algorithm": "ned", "navigation.attitude": "euler", "imu.grade": "consumer"},
        {"navigation.algorithm": "wu-pan", "navigation.vertical": "held", "imu.rate_hz": 50},
    ],
)
def test_the_shortcut_gives_the_numbers_of_a_whole_flight(overrides, tmp_path, monkeypatch):
    options = {"runs": 2, "every_s": 1.5}
    flown = point(overrides=overrides | with_task(tmp_path, "pass"), **options)
    monkeypatch.delattr(runs, "Flight")
    assert point(overrides=overrides, **options) == flown
    assert flown["valid_runs"] == [2, 2, 2]
    assert np.diff(flown["time_s"]).tolist() == [1.5, 1]


def test_times_between_samples_are_scored_too():
    result = point(runs=1, overrides={"imu.grade": "perfect"}, duration_s=1, every_s=0.333)
    assert result["time_s"] == [0.333, 0.666, 0.999, 1]
    assert max(result["errors"]["horizontal_m"]["max"]) < 1e-5


def test_times_at_which_no_run_is_valid_have_null():
    scenario = {"imu": {"flight": "loops", "rate_hz": 100}}
    overrides = {"navigation.algorithm": "ned", "navigation.attitude": "euler"}
    result = point(scenario, 1, overrides=overrides, duration_s=8, every_s=4)  # upright at 6 s
    assert (result["runs"], result["valid_runs"]) == (1, [1, 0])
    assert result["cep_m"][0] < 1
    assert result["cep_m"][1] is result["final"]["errors"]["attitude_deg"]["rms"] is None


def test_an_aid_bounds_the_error():
    options = {"runs": 2, "duration_s": 20, "every_s": 1000}
    free = point(overrides={"imu.grade": "consumer"}, **options)
    aided = point(overrides={"imu.grade": "consumer", "aids.gnss": {}}, **options)
    assert aided["final"]["cep_m"] < 5 < free["final"]["cep_m"]


def test_sweeps_give_every_combination_the_same_seeds():
    bias, rate = "imu.sensor.accel_bias_mg", "imu.rate_hz"
    sweeps = {bias: np.array([1, 3]), rate: (50, 100)}
    points = campaign(parked(), sweeps=sweeps, duration_s=4)["points"]
    assert [p["settings"] for p in points] == [
        {bias: b, rate: r} for b in (1, 3) for r in (50, 100)
    ]
    cep_m = np.array([p["final"]["cep_m"] for p in points])
    assert cep_m / cep_m[0] == pytest.approx([1, 1, 3, 3], rel=1e-4)


def test_memory_does_not_grow_with_the_runs(monkeypatch):
    monkeypatch.setattr(folder, "_BLOCK_BYTES", 1 << 18)
    errors = np.ones((4, 2000))
    monkeypatch.setattr(
        "hil.campaigns.dispatch.fly_runs",
        lambda _, chunk: runs.Flown({run: errors * run for run in chunk}, [], 0.05),
    )

    def peak_bytes(count):
        tracemalloc.start()
        assert point(runs=count, every_s=0.002)["final"]["cep_m"] == (count - 1) / 2
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    few = peak_bytes(20)
    assert peak_bytes(320) - few < 300 * errors.nbytes / 4
