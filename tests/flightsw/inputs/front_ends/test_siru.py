import itertools

import numpy as np
import pytest

from flightsw.inputs.front_ends.siru import AXES_BODY
from tests.flightsw.inputs.front_ends.raw_flight import RawFlight


def step(channel, at_s=1, by=1):
    return {"kind": "bias-step", "at_s": at_s, "channel": channel, "by": by}


def named(notices):
    return [(notice.kind, notice.text.split()[0]) for notice in notices]


def test_the_axes_are_normal_to_a_dodecahedrons_faces():
    assert np.abs(AXES_BODY @ AXES_BODY.T) == pytest.approx(np.where(np.eye(6), 1, 5**-0.5))


def test_six_perfect_axes_navigate_as_three_do():
    assert RawFlight("siru", 20).errors()[0] < 1e-6


def test_fusing_six_axes_halves_the_noises_variance():
    flight = RawFlight("siru", 20, flight="parked", sensor={"gyro_noise_deg_per_root_h": 0.1})
    one_axis_radps = np.radians(0.1) / 60 * 200**0.5
    assert flight.convert()[0][:, :3].std(axis=0) == pytest.approx(
        one_axis_radps / 2**0.5, rel=0.05
    )


@pytest.mark.parametrize("name", ["gyro_{}_radps", "accel_{}_mps2"])
def test_any_two_axes_that_fail_in_turn_are_isolated_and_leave_no_trace(name):
    flight = RawFlight("siru", 1)
    sound, (expected, _) = flight.raw, flight.convert()
    for failed in itertools.permutations(map(name.format, "abcdef"), 2):
        flight.raw = sound.copy()
        for row, channel in zip((50, 150), failed, strict=True):
            flight.raw[row:, flight.table.fields.index(channel)] += 100
        rates, notices = flight.convert()
        assert named(notices) == [("isolated", channel) for channel in failed]
        assert np.abs(rates - expected).max() < 1e-12


def test_a_soft_failure_is_isolated_before_it_turns_the_solution_far():
    faults = [step("gyro_c_radps", by=0.5 * np.pi / 180)]
    flight = RawFlight("siru", 20, flight="parked", faults=faults)
    (notice,) = flight.convert()[1]
    assert notice.time_ns / 1e9 == pytest.approx(1 + 0.05 / 0.5, abs=0.01)
    assert flight.errors()[1] < 0.026
    assert RawFlight("siru", 20, {"gyro_threshold_dps": 1}, faults=faults).errors()[1] > 1


def test_a_frozen_axis_is_isolated():
    faults = [{"kind": "freeze", "at_s": 1, "channel": "accel_b_mps2"}]
    assert named(RawFlight("siru", 10, faults=faults).convert()[1]) == [
        ("isolated", "accel_b_mps2")
    ]


def test_a_third_failure_is_reported_once_and_gyros_do_not_count_against_accelerometers():
    channels = ["gyro_a_radps", "gyro_d_radps", "gyro_e_radps", "accel_f_mps2"]
    flight = RawFlight("siru", 6, faults=[step(name, n) for n, name in enumerate(channels, 1)])
    kinds = [notice.kind for notice in flight.convert()[1]]
    assert kinds == ["isolated", "isolated", "disagreement", "isolated"]


@pytest.mark.parametrize("flight", ["rolls", "manoeuvres"])
def test_sound_tactical_sensors_raise_no_alarm_even_across_a_gap(flight):
    gap = [{"kind": "dropout", "at_s": 2, "duration_s": 0.9}]
    for seed in range(5):
        flown = RawFlight("siru", 5, flight=flight, grade="tactical", seed=seed, faults=gap)
        assert not flown.convert()[1]
