import numpy as np
import pytest

from tests.flightsw.inputs.front_ends.raw_flight import RawFlight

KIND = "all-accelerometer"
ROLLING = {"initial_rate_dps": [200, 0, 0]}


def test_a_steady_spin_is_read_from_centripetal_forces_with_the_sign_it_was_given():
    places_m = [[0, 0, 0], [0.3, 0, 0], [0, 0.2, 0], [0, 0, 0.1], [0.1, 0.1, 0.1]]
    spin_radps, force_mps2 = np.array([1, -2, 0.5]), np.array([1, 2, -9])
    table = {"triads_m": places_m, "initial_rate_dps": [-40, 90, -40]}
    with pytest.raises(pytest.fail.Exception, match=r"set imu\.front_end\.initial_rate_dps"):
        RawFlight(KIND, 1, table, flight="parked")
    flight = RawFlight(KIND, 20, table, flight="parked", warn=[].append)
    flight.raw[:] = (force_mps2 + np.cross(spin_radps, np.cross(spin_radps, places_m))).ravel()
    assert flight.convert()[0][-1] == pytest.approx([*-spin_radps, *force_mps2])


@pytest.mark.parametrize(("flight", "table"), [("rolls", ROLLING), ("uav", {})])
def test_perfect_accelerometers_navigate_without_gyros(flight, table):
    assert RawFlight(KIND, 60, table, flight=flight).errors()[0] < 0.2


def test_a_wrong_initial_rate_is_reported():
    (notice,) = RawFlight(KIND, 1, flight="rolls", warn=[].append).convert([5])[1]
    assert "a turn of 200°/s at the start, not 0" in notice.text
