import numpy as np
import pytest

from flightsw import InputError, State, navigate
from flightsw.navigation.algorithms import ALGORITHMS

SAMPLES = np.column_stack([np.arange(1, 101) / 100, np.zeros((100, 6))])
START = State(lat_deg=45, lon_deg=10, height_m=0)
BARO = [[0, 0], [1, 0]]


def test_an_unknown_algorithm_lists_the_known_ones():
    with pytest.raises(InputError, match="Did you mean 'savage'") as caught:
        navigate(SAMPLES, START, "savige")
    assert all(name in str(caught.value) for name in ALGORITHMS)


@pytest.mark.parametrize(
    ("algorithm", "settings", "words"),
    [
        ("ned", {"attitude": "dcm-5"}, "attitude: unknown choice .* Known: dcm-1"),
        ("precise", {"attitude": "euler"}, "attitude: means nothing to 'precise'. These take it"),
        ("ecef", {"azimuth": "free"}, "azimuth: means nothing"),
        ("wu-pan", {"position_hz": 10}, "position_hz: means nothing"),
        ("savage", {"imu_kind": "local-level"}, "imu_kind: means nothing"),
        ("space-stable", {"imu_kind": "carousel"}, "a carousel needs a level frame"),
        ("ln-15", {"attitude": "dcm-2"}, "means nothing with a local-level platform"),
        ("ln-15", {}, "no gimbal angles"),
        ("ned", {"gimbal_deg": np.zeros((100, 3))}, "say which kind of platform"),
        ("geans", {"gimbal_deg": np.zeros((99, 3))}, "has 99 rows"),
        ("savage", {"velocity_hz": 10, "position_hz": 20}, "cannot be higher than velocity_hz"),
        ("precise", {"vertical": "third-order"}, "needs a barometer"),
        ("precise", {"baro": [[1, 0], [0, 0]]}, "increasing order of time"),
        ("precise", {"baro": [[50, 0], [51, 0]]}, "no reading during the samples"),
        ("precise", {"baro": BARO, "vertical": "held", "damping_gains": [1, 1]}, r"give \[C1, C2"),
        ("precise", {"baro": BARO, "damping_gains": [1]}, r"give \[C1, C2"),
    ],
)
def test_a_combination_that_means_nothing_is_refused(algorithm, settings, words):
    with pytest.raises(InputError, match=words):
        navigate(SAMPLES, START, algorithm, **settings)


@pytest.mark.parametrize(
    "gains",
    [
        (0.001, 0.0012, 8e-6),  # meets R-977's eq. 2-49, yet has a root at +0.0027/s
        (0.04, 2e-6),  # weaker than the gravity gradient
        (-0.04, 4e-4),
        (100, 1),  # stable only in continuous time
    ],
)
def test_unstable_gains_are_refused(gains):
    with pytest.raises(InputError, match="damping_gains: the vertical loop is unstable"):
        navigate(SAMPLES, START, baro=BARO, damping_gains=gains)


def test_a_preset_without_its_barometer_says_so(caplog):
    navigate(SAMPLES, START, "sign-iii")
    assert "sign-iii has no barometer, so its height is free" in caplog.text
