import numpy as np
import pytest

from flightsw.errors import InputError
from tests.flightsw.inputs.front_ends.raw_flight import RawFlight

SPIKE = {"kind": "spike", "at_s": 1}
KINDS = [("siru", {}), ("all-accelerometer", {}), ("partial", {"wheel_speed": True})]


def noisy(kind, table):
    flight = RawFlight(kind, 3, table, flight="uav", grade="tactical")
    flight.raw[300:, 1] += 0.01
    return flight


@pytest.mark.parametrize(("kind", "table"), KINDS)
def test_results_do_not_depend_on_the_batching(kind, table):
    flight = noisy(kind, table)
    rates, notices = flight.convert()
    for cuts in range(600), (7, 7, 301, 450):
        assert flight.convert(cuts)[0].tobytes() == rates.tobytes()
        assert flight.convert(cuts)[1] == notices


@pytest.mark.parametrize(("kind", "table"), KINDS)
def test_a_repeated_earlier_or_broken_sample_changes_no_other(kind, table):
    flight = noisy(kind, table)
    expected, _ = flight.convert()
    flight.time_ns = np.insert(flight.time_ns, 100, flight.time_ns[[99, 50, 200]])
    flight.raw = np.insert(flight.raw, 100, [[50], [-50], [np.nan]], axis=0)
    rates, _ = flight.convert()
    assert np.isnan(rates[102]).all()
    assert np.array_equal(np.delete(rates, [100, 101, 102], axis=0), expected)


def test_a_source_without_raw_channels_is_refused():
    flight = RawFlight("siru", 1)
    flight.raw = flight.raw[:, :6]
    with pytest.raises(InputError, match=r"needs gyro_a_radps.*does not give"):
        flight.convert()


@pytest.mark.parametrize(
    ("kind", "table", "fault", "message"),
    [
        ("sirus", {}, None, r"imu\.front_end\.kind.*siru"),
        ("siru", {"wheel_speed": True}, None, "wheel_speed means nothing to the kind 'siru'"),
        ("all-accelerometer", {"triads_m": []}, None, "four or more"),
        ("all-accelerometer", {"triads_m": [[n, n * n, 1] for n in range(5)]}, None, "one plane"),
        ("siru", {}, {**SPIKE, "gyro_dps": [1, 0, 0]}, "needs `channel` and `by`"),
        ("siru", {}, {**SPIKE, "channel": "gyro_a_radps"}, "give by"),
        ("siru", {}, {**SPIKE, "channel": "gyro_a", "by": 1}, r"\.channel.*gyro_a_radps"),
        ("siru", {}, {**SPIKE, "kind": "dropout", "channel": "gyro_a_radps"}, "whole samples"),
    ],
)
def test_a_bad_table_names_the_cause(kind, table, fault, message):
    with pytest.raises(InputError, match=message):
        RawFlight(kind, 1, table, faults=[fault] if fault else [])
