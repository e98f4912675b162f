"""Over many simulated runs, the filter's errors are as large as it says."""

from dataclasses import replace

import numpy as np
import pytest

from flightsw import Flight
from flightsw.aids.registry import AIDS
from flightsw.filter.estimator import Estimator
from flightsw.geo.ellipsoid import locate
from flightsw.geo.matrices import body_to_ned, rotation_vector
from hil.flights import FLIGHTS
from hil.trajectory import Trajectory

RUNS = 50
BOUNDS = (393.1 / RUNS, 510.7 / RUNS)
"""2.5% and 97.5% of the chi-square distribution with 50 × 9 degrees of freedom."""

ARM = {"lever_arm_m": [1.0, -0.5, 0.8]}
LATE = {**ARM, "delay_s": 0.25}
CASES = {
    "gnss": ("uav", "consumer", {"position_sd_m": 1.5, "velocity_sd_mps": 0.1, **LATE}),
    "position_fix": ("manoeuvres", "tactical", {"position_sd_m": 10, **LATE}),
    "baro": ("manoeuvres", "tactical", {"altitude_sd_m": 1, "bias_sd_m": 5, **LATE}),
    "doppler": ("manoeuvres", "tactical", LATE),
    "range_bearing": (
        "manoeuvres",
        "navigation",
        {"range_sd_m": 5, "bearing_sd_deg": 0.05, **LATE},
    ),
    "heading": ("manoeuvres", "tactical", {"heading_sd_deg": 0.3, "delay_s": 0.25}),
    "master": ("manoeuvres", "tactical", LATE),
    "zero_velocity": ("parked", "tactical", {"during_s": [[0, 99]]}),
    "vehicle": ("pole", "tactical", {"mounting_sd_deg": 0, "lever_arm_sd_m": 0}),
}


def nees(true, now, x, p):
    position, to_ned = locate(true["lat_deg"], true["lon_deg"], true["height_m"])
    velocity = np.array([true["vn_mps"], true["ve_mps"], true["vd_mps"]]) @ to_ned
    attitude = to_ned.T @ body_to_ned(true["roll_deg"], true["pitch_deg"], true["heading_deg"])
    turn = rotation_vector(attitude @ now.body_to_ecef.T)
    error = np.concatenate([position - now.position, velocity - now.velocity, turn]) - x
    return error @ np.linalg.solve(p, error)


def mean_nees(monkeypatch, aid, duration_s, flight, grade, keys):
    """Over the runs, once a second, just before the readings are used."""
    seen, advance = [], Estimator.advance

    def watch(self, time_ns):
        advance(self, time_ns)
        if time_ns % 10**9 == 0:
            seen.append((self.now, self.kalman.x[:9].copy(), self.kalman.p[:9, :9].copy()))

    monkeypatch.setattr(Estimator, "advance", watch)
    initial = {
        "position_sd_m": 20,
        "velocity_sd_mps": 0.5,
        "tilt_sd_deg": 0.2,
        "heading_sd_deg": 0.5,
    }
    for seed in range(RUNS):
        imu = {"flight": flight, "grade": grade, "rate_hz": 100, "seed": seed}
        scenario = {"imu": imu, "initial": initial, "aids": {aid: keys}, "filter": {"rate_hz": 5}}
        Flight(scenario, clock="virtual", endpoint=None, duration_s=duration_s).run()
    truth = Trajectory(FLIGHTS[flight]).states([now.time_ns / 1e9 for now, _, _ in seen])
    values = [nees(true, *taken) for true, taken in zip(truth, seen, strict=True)]
    return np.reshape(values, (RUNS, -1)).mean(axis=0)


def keep_loosely(monkeypatch, constraint):
    """A simulated vehicle keeps a constraint exactly; a real one slips by as much as is assumed."""
    observe, random = constraint.observe, np.random.default_rng(0)

    def slipping(self, reading, view):
        for seen in observe(self, reading, view):
            slip_mps = random.normal(0, self.velocity_sd_mps, len(seen.residual))
            yield replace(seen, residual=seen.residual + slip_mps)

    monkeypatch.setattr(constraint, "observe", slipping)


@pytest.mark.parametrize("aid", CASES)
def test_errors_match_the_covariance_over_fifty_runs(monkeypatch, aid):
    if aid in ("zero_velocity", "vehicle"):
        keep_loosely(monkeypatch, AIDS[aid])
    by_second = mean_nees(monkeypatch, aid, 12, *CASES[aid])
    assert BOUNDS[0] < by_second[2:].mean() < BOUNDS[1], by_second
