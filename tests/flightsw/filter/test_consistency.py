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
from tests.flightsw.filter.logs import SLOW_OUTPUTS

RUNS = 50
BOUNDS = (393.1 / RUNS, 510.7 / RUNS)
"""2.5% and 97.5% of the chi-square distribution with 50 × 9 degrees of freedom."""

ARM = {"lever_arm_m": [1.0, -0.5, 0.8]}
LATE = {**ARM, "delay_s": 0.25}
STILL_AIR = {"wind_sd_mps": 0, "wind_walk_mps_per_root_s": 0, "mounting_sd_deg": 0}
"""A simulated aircraft does not crab."""
CASES = {
    "gnss": (
        "uav",
        "consumer",
        {"position_sd_m": 1.5, "velocity_sd_mps": 0.1, "delay_sd_s": 0.05, **LATE},
    ),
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
    "magnetometer": (
        "manoeuvres",
        "tactical",
        {"field_sd_ut": 0.2, "bias_sd_ut": 0.5, "delay_s": 0.25},
    ),
    "airspeed": (
        "uav",
        "tactical",
        {"speed_sd_mps": 0.3, "sideslip_sd_deg": 1, **STILL_AIR, **LATE},
    ),
}


def nees(true, kalman):
    position, to_ned = locate(true["lat_deg"], true["lon_deg"], true["height_m"])
    velocity = np.array([true["vn_mps"], true["ve_mps"], true["vd_mps"]]) @ to_ned
    attitude = to_ned.T @ body_to_ned(true["roll_deg"], true["pitch_deg"], true["heading_deg"])
    their_position, their_velocity, their_attitude, p = kalman
    turn = rotation_vector(attitude @ their_attitude.T)
    error = np.concatenate([position - their_position, velocity - their_velocity, turn])
    return error @ np.linalg.solve(p, error)


def mean_nees(monkeypatch, aid, duration_s, flight, grade, keys):
    """Over the runs, once a second, just before the readings are used."""
    seen, advance = [], Estimator.advance

    def watch(self, now):
        advance(self, now)
        if now.time_ns % 10**9 == 0:
            kalman = self.kalman
            parts = kalman.position, kalman.velocity, kalman.body_to_ecef, kalman.p[:9, :9]
            seen.append((now.time_ns / 1e9, [part.copy() for part in parts]))

    monkeypatch.setattr(Estimator, "advance", watch)
    initial = {
        "position_sd_m": 20,
        "velocity_sd_mps": 0.5,
        "tilt_sd_deg": 0.2,
        "heading_sd_deg": 0.5,
    }
    for seed in range(RUNS):
        imu = {"flight": flight, "grade": grade, "rate_hz": 100, "seed": seed}
        if aid == "gnss":  # its delay is as little known as is said
            imu["gnss"] = {
                "latency_s": np.random.default_rng(seed).normal(0.25, keys["delay_sd_s"])
            }
        scenario = {"imu": imu, "initial": initial, "aids": {aid: keys}, "filter": {"rate_hz": 5}}
        Flight(
            scenario | {"outputs": SLOW_OUTPUTS},
            clock="virtual",
            endpoint=None,
            duration_s=duration_s,
        ).run()
    truth = Trajectory(FLIGHTS[flight]).states([time_s for time_s, _ in seen])
    values = [nees(true, kalman) for true, (_, kalman) in zip(truth, seen, strict=True)]
    return np.reshape(values, (RUNS, -1)).mean(axis=0)


def keep_loosely(monkeypatch, constraint):
    """A simulated vehicle keeps a constraint exactly; a real one slips by as much as is assumed."""
    observe, random = constraint.observe, np.random.default_rng(0)

    def slipping(self, reading, view):
        for seen in observe(self, reading, view):
            slip = random.normal(0, seen.sd, len(seen.residual))
            slip[0] *= self.is_constraint  # an airspeed has its own noise
            yield replace(seen, residual=seen.residual + slip)

    monkeypatch.setattr(constraint, "observe", slipping)


@pytest.mark.parametrize("aid", CASES)
def test_errors_match_the_covariance_over_fifty_runs(monkeypatch, aid):
    if aid in ("zero_velocity", "vehicle", "airspeed"):
        keep_loosely(monkeypatch, AIDS[aid])
    by_second = mean_nees(monkeypatch, aid, 12, *CASES[aid])
    assert BOUNDS[0] < by_second[2:].mean() < BOUNDS[1], by_second
