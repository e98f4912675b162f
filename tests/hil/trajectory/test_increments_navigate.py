"""A navigator of another kind, in an inertial frame, gets the truth back from the increments."""

import numpy as np
import pytest

from hil.flights import FLIGHTS
from hil.trajectory import Trajectory
from hil.trajectory.earth import normal_gravitation

EARTH_RATE = 7.292115e-5
E2 = 6.6943799901413165e-3


def about(axis, angle):
    i, j = (axis + 1) % 3, (axis + 2) % 3
    matrix = np.tile(np.eye(3), (len(angle), 1, 1))
    matrix[:, i, i] = matrix[:, j, j] = np.cos(angle)
    matrix[:, j, i], matrix[:, i, j] = np.sin(angle), -np.sin(angle)
    return matrix


def inertial_position(track):
    lat, lon = np.radians(track["lat_deg"]), np.radians(track["lon_deg"])
    lon, height = lon + EARTH_RATE * track["time_s"], track["height_m"]
    prime = 6378137 / np.sqrt(1 - E2 * np.sin(lat) ** 2)
    from_axis, axial = (prime + height) * np.cos(lat), (prime * (1 - E2) + height) * np.sin(lat)
    return np.column_stack([from_axis * np.cos(lon), from_axis * np.sin(lon), axial])


def inertial_velocity_and_attitude(row):
    lat, lon, roll, pitch, heading = (
        np.radians(row[f"{name}_deg"]) for name in ("lat", "lon", "roll", "pitch", "heading")
    )
    ned = about(2, lon + EARTH_RATE * row["time_s"]) @ about(1, -lat - np.pi / 2)
    velocity = ned[0] @ np.concatenate([row["vn_mps"], row["ve_mps"], row["vd_mps"]])
    velocity += np.cross([0, 0, EARTH_RATE], inertial_position(row)[0])
    return velocity, (ned @ about(2, heading) @ about(1, pitch) @ about(0, roll))[0]


def rates_at_edges(increments, sample_s):
    """To sixth order, at all but the three edges at either end."""
    weights = np.array([1, -8, 37, 37, -8, 1]) / (60 * sample_s)
    return np.column_stack([np.convolve(column, weights, "valid") for column in increments.T])


def rk4_attitude(start, rate, step_s):
    """Two rates a step. The steps are chained by doubling, less the identity to keep digits."""
    skew = np.cross(np.eye(3), rate[:, None]) * step_s
    k1, middle, end = skew[:-2:2], skew[1:-1:2], skew[2::2]
    k2 = middle + k1 @ middle / 2
    k3 = middle + k2 @ middle / 2
    turn = (k1 + 2 * k2 + 2 * k3 + end + k3 @ end) / 6
    for shift in 2 ** np.arange(len(turn).bit_length()):
        turn[shift:] += turn[:-shift] + turn[:-shift] @ turn[shift:]
    return np.concatenate([[start], start + start @ turn])


def integral(values, step_s):
    """The trapezoid rule with Euler and Maclaurin's correction."""
    slope = np.gradient(values, axis=0, edge_order=2)
    total = np.cumsum(values, axis=0, dtype=np.longdouble) - (values + values[0]) / 2
    return step_s * (total - (slope - slope[0]) / 12)


def navigation_error(sensed, truth, step_s):
    position = inertial_position(truth)
    start_velocity, start_attitude = inertial_velocity_and_attitude(truth[:1])
    attitude = rk4_attitude(start_attitude, sensed[:, :3], step_s)
    force = np.einsum("nij,nj->ni", attitude, sensed[::2, 3:])
    velocity = start_velocity + integral(force + normal_gravitation(position.T).T, step_s)
    return position[0] + integral(velocity, step_s) - position


@pytest.mark.parametrize(
    ("name", "sample_ns", "tolerance_m"),
    [
        ("waldmann-1", 500_000, 1e-5),
        ("manoeuvres", 2_000_000, 1e-7),
        ("rolls", 400_000, 1e-7),
        ("pole", 2_000_000, 1e-7),
        ("loops", 2_000_000, 1e-7),
        ("coning", 125_000, 1e-7),
    ],
)
def test_a_fine_navigator_stays_on_the_truth(name, sample_ns, tolerance_m):
    trajectory, sample_s = Trajectory(FLIGHTS[name]), sample_ns / 1e9
    edges_ns = np.arange(0, int(max(FLIGHTS[name].duration_s, 120) * 1e9) + 1, sample_ns)
    sensed = rates_at_edges(trajectory.increments(edges_ns), sample_s)
    truth = trajectory.states(edges_ns[3:-3:2] / 1e9)
    fine = navigation_error(sensed, truth, 2 * sample_s)
    coarse = navigation_error(sensed[::2], truth[::2], 4 * sample_s)
    # Richardson's extrapolation takes out the navigator's own fourth-order error.
    error_m = np.linalg.norm((16 * fine[::2] - coarse) / 15, axis=1).max()
    assert error_m < tolerance_m
