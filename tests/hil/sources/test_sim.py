import gc
from dataclasses import astuple
from fractions import Fraction

import numpy as np
import pytest

from flightsw import Flight
from flightsw.errors import InputError
from flightsw.source import Request
from hil.flights import FLIGHTS
from hil.sources.sim import SimImu
from hil.trajectory import Trajectory
from hil.trajectory.span import Span


def opened(initial=None, duration_s=None, **keys):
    return SimImu(**keys).open(Request(initial or {}, duration_s, pytest.fail))


def test_the_default_is_a_minute_of_manoeuvres_at_1024_hz():
    batches = list(opened().batches)
    samples = Trajectory(FLIGHTS["manoeuvres"]).samples(1024, 60)
    assert np.array_equal(np.concatenate([b.time_ns for b in batches]) / 1e9, samples[:, 0])
    assert np.array_equal(np.concatenate([b.values for b in batches]), samples[:, 1:])


@pytest.mark.parametrize("rate", ["25", "333.3", "8192"])
def test_stamps_are_exact_and_stop_at_the_first_past_the_end(rate):
    batches = [b.time_ns for b in opened(duration_s=20.01, rate_hz=float(rate)).batches]
    stamps = np.concatenate(batches).tolist()
    samples, seconds = Fraction(rate).as_integer_ratio()
    assert stamps == [k * 10**9 * seconds // samples for k in range(1, len(stamps) + 1)]
    assert stamps[-2] < 20_010_000_000 <= stamps[-1]
    assert max(map(len, batches)) <= 65536


@pytest.mark.parametrize("flight", ["manoeuvres", "waldmann-1"])
def test_initial_places_the_flight(flight):
    place = {"time_s": 1.7e9, "lat_deg": -33, "lon_deg": 151, "height_m": 900, "heading_deg": 250}
    stream = opened(place, flight=flight, rate_hz=100)
    assert {name: getattr(stream.initial, name) for name in place} == pytest.approx(place, abs=1e-9)
    assert stream.truth(np.array([1.7e9])).item() == astuple(stream.initial)
    assert next(stream.batches).time_ns[0] == 1_700_000_000_010_000_000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"flight": "roll"}, "Did you mean 'rolls'"),
        ({"rate_hz": 24}, "between 25 and 8192"),
        ({"rate_hz": 8193}, "between 25 and 8192"),
        ({"rate_hz": float("nan")}, "between 25 and 8192"),
        ({"duration_s": 0}, "duration"),
        ({"initial": {"vn_mps": 3}}, "sets vn_mps itself"),
        ({"initial": {"lat_deg": 91}}, "lat_deg"),
        ({"initial": {"time_s": 4.5e9}}, "must end by"),
    ],
)
def test_bad_input_is_refused_on_opening(arguments, message):
    with pytest.raises(InputError, match=message):
        opened(**arguments)


def test_a_finished_flight_keeps_none_of_its_simulated_motion():
    def spans():
        return sum(isinstance(thing, Span) for thing in gc.get_objects())

    gc.collect()
    before, flight = spans(), Flight(clock="virtual", endpoint=None, duration_s=1)
    assert spans() > before
    flight.run()
    assert spans() <= before
