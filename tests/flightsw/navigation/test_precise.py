import math
from dataclasses import replace

import numpy as np
import pytest

from flightsw import InputError, State, navigate
from flightsw.geo import scoring
from flightsw.geo.rotations import stack
from flightsw.state import STATE_FIELDS
from hil.flights import FLIGHTS
from hil.trajectory import Trajectory
from tests.support import simulate, state_at


def worst_m(track, trajectory):
    return scoring.position_error_m(track, trajectory.states(track["time_s"])).max()


@pytest.mark.parametrize(
    ("flight", "limit_m"),
    [("waldmann-1", 1e-3), ("rolls", 1e-5), ("pole", 1e-5), ("loops", 1e-5), ("coning", 3e-5)],
)
def test_a_perfect_imu_at_256_hz_stays_on_the_truth(flight, limit_m):
    samples, start, trajectory = simulate(flight, 256)
    track = navigate(samples, start)
    assert len(track) == len(samples)
    assert worst_m(track, trajectory) < limit_m


def test_a_parked_imu_stays_put_on_closed_form_samples():
    # Somigliana's gravity at 45° and the Earth's rate, for a level body facing east.
    gravity = 9.7803253359 * (1 + 0.00193185265241 / 2) / np.sqrt(1 - 6.69437999014e-3 / 2)
    rate = 7.292115e-5 * np.sqrt(0.5)
    samples = np.tile(np.array([0, 0, -rate, -rate, 0, 0, -gravity]) / 100, (10_000, 1))
    samples[:, 0] = np.arange(1, 10_001) / 100
    end = navigate(samples, State(lat_deg=45, lon_deg=10, height_m=0, heading_deg=90))[-1]
    expected = (100, 45, 10, 0, 0, 0, 0, 0, 0, 90)
    assert tuple(end) == pytest.approx(expected, abs=1e-6)


def test_jittered_intervals_keep_the_accuracy():
    _, start, trajectory = simulate("waldmann-1", 256, 1)
    steps = np.random.default_rng(1).integers(3_400_000, 4_400_000, 5000)
    steps[0] = steps[1]
    edges = np.append(0, np.cumsum(steps))
    samples = np.column_stack([edges[1:] / 1e9, trajectory.increments(edges)])
    assert worst_m(navigate(samples, start), trajectory) < 1e-5


def test_every_picks_rows_without_changing_them():
    samples, start, _ = simulate("manoeuvres", 400, 3)
    assert navigate(samples, start, every=7).tobytes() == navigate(samples, start)[6::7].tobytes()


def test_samples_before_the_start_are_skipped_and_a_straddling_one_is_split():
    samples, _, trajectory = simulate("manoeuvres", 100, 5)
    track = navigate(samples, state_at(trajectory, 2.004))
    assert (len(track), track["time_s"][0]) == (300, 2.01)
    assert worst_m(track, trajectory) < 1e-3


def test_a_gap_is_bridged_and_a_repeated_stamp_dropped(caplog):
    samples, start, trajectory = simulate("manoeuvres", 100, 10)
    damaged = np.vstack([samples[:300], samples[299:500], samples[510:]])
    track = navigate(damaged, start)
    assert len(track) == 990
    assert worst_m(track, trajectory) < 0.002
    assert "dropped 1 repeated stamps, bridged 1 gaps" in caplog.text


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [(4, np.nan, "NaN"), (0, 1.0, "backwards"), (0, np.inf, "NaN"), (0, 9.0, "max_gap_s")],
)
def test_a_bad_sample_is_refused_by_its_row(column, value, words):
    samples, start, _ = simulate("manoeuvres", 100, 5)
    samples[400, column] = value
    with pytest.raises(InputError, match=rf"samples\[400\].*{words}"):
        navigate(samples, start)


def test_input_angles_are_wrapped():
    samples, _, _ = simulate("parked", 100, 1)
    wrapped = navigate(samples, State(lat_deg=45, lon_deg=190, height_m=0, heading_deg=-90))[0]
    assert (wrapped["lon_deg"], wrapped["heading_deg"]) == pytest.approx((-170, 270), abs=1e-3)
    assert wrapped.dtype.names == STATE_FIELDS


def test_unknown_names_list_the_known_ones():
    samples, start, _ = simulate("parked", 100, 1)
    with pytest.raises(InputError, match="Did you mean 'precise'"):
        navigate(samples, start, algorithm="presise")
    with pytest.raises(InputError, match="Did you mean 'velocity_hz'"):
        navigate(samples, start, velocity_hertz=50)


def test_a_doubled_interval_is_bridged_only_if_its_increments_are_single():
    samples, start, trajectory = simulate("manoeuvres", 100, 10)
    one_lost = np.delete(samples, 500, axis=0)
    two_joined = one_lost.copy()
    two_joined[500, 1:] += samples[500, 1:]
    assert worst_m(navigate(one_lost, start), trajectory) < 1e-4
    assert worst_m(navigate(two_joined, start), trajectory) < 1e-4


@pytest.mark.parametrize("frequency_hz", [1, 3, 11, 25, 40, 55, 70, 85, 100, 108, 115])
def test_under_vibration_it_is_nowhere_worse_than_savage(frequency_hz):
    radps = math.tau * frequency_hz
    half_angle = min(math.radians(0.5), 0.6 / radps)

    def vibrating(t):
        cos, sin, tilt = np.cos(radps * t), np.sin(radps * t), math.sin(half_angle / 2)
        attitude = stack(math.cos(half_angle / 2), tilt * cos, tilt * sin, 0.0)
        return stack(0.0, 9.8 / radps * sin, 0.0), attitude

    trajectory = Trajectory(replace(FLIGHTS["coning"], motion=vibrating))
    samples, start = trajectory.samples(256, 30), state_at(trajectory)
    ours, theirs = (
        worst_m(navigate(samples, start, name, 256), trajectory) for name in ("precise", "savage")
    )
    assert ours <= theirs
