import itertools

import numpy as np
import pytest

from flightsw import Flight
from flightsw.errors import InputError
from flightsw.source import Batch
from hil.sensors.faults import Fault, inject
from tests.support import columns, events, fly

COUNT = 8
NAN = float("nan")


def injected(faults, cuts=()):
    """Stamps in seconds and values, from samples 1 to 8 at 1 Hz whose values are their numbers."""
    number = np.arange(1, COUNT + 1)
    values = number[:, None] * np.ones(6)
    pieces = itertools.pairwise([0, *cuts, COUNT])
    batches = (Batch(number[a:b] * 10**9, values[a:b]) for a, b in pieces)
    out = list(inject(batches, [Fault(**fault) for fault in faults], 1))
    stamps = np.concatenate([batch.time_ns for batch in out]) / 1e9
    return stamps.tolist(), np.concatenate([batch.values[:, 3] for batch in out]).tolist()


@pytest.mark.parametrize("cuts", [(), (3, 3, 5), range(COUNT + 1)])
@pytest.mark.parametrize(
    ("fault", "stamps", "values"),
    [
        ({"kind": "dropout", "duration_s": 3}, [1, 2, 6, 7, 8], None),
        ({"kind": "duplicate"}, [1, 2, 3, 3, 4, 5, 6, 7, 8], None),
        ({"kind": "reorder"}, [1, 2, 4, 3, 5, 6, 7, 8], None),
        ({"kind": "reorder", "duration_s": 3}, [1, 2, 4, 3, 6, 5, 7, 8], None),
        ({"kind": "reorder", "at_s": 8}, [1, 2, 3, 4, 5, 6, 7, 8], None),
        ({"kind": "freeze", "duration_s": 3}, None, [1, 2, 2, 2, 2, 6, 7, 8]),
        ({"kind": "nan"}, None, [1, 2, NAN, 4, 5, 6, 7, 8]),
        ({"kind": "spike", "accel_mps2": (9, 0, 0)}, None, [1, 2, 12, 4, 5, 6, 7, 8]),
        ({"kind": "bias-step", "accel_mps2": (-1, 0, 0)}, None, [1, 2, 2, 3, 4, 5, 6, 7]),
        ({"kind": "delay", "by_s": 2, "duration_s": 3}, None, [1, 2, 1, 2, 3, 6, 7, 8]),
        ({"kind": "clock-jump", "by_s": -2}, [1, 2, 1, 2, 3, 4, 5, 6], [1, 2, 3, 4, 5, 6, 7, 8]),
    ],
)
def test_each_fault_edits_the_samples_alike_in_any_batches(fault, stamps, values, cuts):
    stamps = stamps or list(range(1, COUNT + 1))
    np.testing.assert_equal(injected([{"at_s": 3, **fault}], cuts), (stamps, values or stamps))


def test_faults_are_timed_by_the_clock_as_it_was_before_any_jump():
    jumps = [{"kind": "clock-jump", "at_s": at_s, "by_s": 10} for at_s in (2, 7)]
    stamps, _ = injected([*jumps, {"kind": "dropout", "at_s": 4}])
    assert stamps == [1, 12, 13, 15, 16, 27, 28]


class Flown:
    """Four seconds of manoeuvres at 100 Hz, so that each `control` message has one sample."""

    def __init__(self, folder, *faults):
        imu = {"rate_hz": 100, "faults": [{"at_s": 1, **fault} for fault in faults]}
        self.summary, outputs = fly(folder, {"imu": imu}, duration_s=4)
        self.control = outputs["control"]
        self.dv = columns(self.control, "dv_{}_mps")
        self.events = {}
        for event in events(folder):
            self.events.setdefault(event["kind"], []).append(event)
        self.troubles = self.events.keys() - {"mode", "fault"}
        self.invalid_s = self.control["time_s"][self.control["valid"] == 0]
        assert np.isfinite(self.control.tolist()).all()
        announced = [event["text"] for event in self.events.get("fault", ())]
        assert announced == [f"injected a {fault['kind']} fault" for fault in faults]

    def velocity_error_mps(self):
        return self.summary["error"]["final_velocity_mps"]


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return Flown(tmp_path_factory.mktemp("sound"))


def test_a_short_dropout_is_bridged(tmp_path):
    flown = Flown(tmp_path, {"kind": "dropout", "duration_s": 0.04})
    assert flown.troubles == {"gap"}
    assert "0.05 s" in flown.events["gap"][0]["text"]
    assert not flown.invalid_s.size
    assert flown.velocity_error_mps() < 1e-5


def test_a_long_dropout_turns_the_outputs_invalid_and_keeps_them_coming(tmp_path):
    flown = Flown(tmp_path, {"kind": "dropout", "duration_s": 1.5})
    assert flown.troubles == {"gap"}
    assert "invalid" in flown.events["mode"][-1]["text"]
    assert len(flown.control) == 400
    assert flown.invalid_s[[0, -1]] == pytest.approx([2, 3.99], abs=0.05)


def test_a_freeze_goes_unnoticed_and_repeats_the_last_sample(tmp_path, sound):
    flown = Flown(tmp_path, {"kind": "freeze", "duration_s": 1})
    assert not flown.troubles and not flown.invalid_s.size
    assert flown.dv[100:200] == pytest.approx(sound.dv[[99] * 100], abs=1e-12)
    assert flown.dv[200:] == pytest.approx(sound.dv[200:], abs=1e-12)


def test_a_spike_is_integrated_once(tmp_path):
    flown = Flown(tmp_path, {"kind": "spike", "accel_mps2": [0, 300, 0]})
    assert flown.troubles == {"spike"}
    assert flown.velocity_error_mps() == pytest.approx(3, rel=1e-3)


def test_a_bias_step_makes_the_attitude_drift(tmp_path):
    flown = Flown(tmp_path, {"kind": "bias-step", "gyro_dps": [0.1, 0, 0]})
    assert not flown.troubles
    assert flown.summary["error"]["final_attitude_rad"] == pytest.approx(np.radians(0.3), rel=0.01)


def test_nan_is_dropped_counted_and_bridged(tmp_path):
    flown = Flown(tmp_path, {"kind": "nan", "duration_s": 0.03})
    assert flown.troubles == {"rejected", "gap"}
    assert flown.summary["rejected"] == flown.summary["events"]["rejected"] == 3
    assert "not finite" in flown.events["rejected"][0]["text"]
    assert not flown.invalid_s.size
    assert flown.velocity_error_mps() < 1e-5


def test_duplicates_are_reported_and_change_no_number(tmp_path, sound):
    flown = Flown(tmp_path, {"kind": "duplicate", "duration_s": 0.05})
    assert flown.troubles == {"duplicate"}
    assert flown.summary["state"] == sound.summary["state"]
    assert np.array_equal(flown.dv, sound.dv)


def test_a_sample_that_comes_out_of_order_is_dropped_and_bridged(tmp_path):
    flown = Flown(tmp_path, {"kind": "reorder"})
    assert flown.troubles == {"rejected", "gap"}
    assert flown.summary["rejected"] == flown.summary["events"]["rejected"] == 1
    assert "out of line" in flown.events["rejected"][0]["text"]
    assert not flown.invalid_s.size
    assert flown.velocity_error_mps() < 1e-5


def test_a_delay_goes_unnoticed_and_makes_the_increments_stale(tmp_path, sound):
    flown = Flown(tmp_path, {"kind": "delay", "by_s": 0.2})
    assert not flown.troubles
    assert flown.dv[100:] == pytest.approx(sound.dv[80:-20], abs=1e-12)


def test_a_clock_that_jumps_back_is_a_restart_that_loses_nothing(tmp_path, sound):
    flown = Flown(tmp_path, {"kind": "clock-jump", "by_s": -30})
    assert flown.troubles == {"restart"}
    assert flown.summary["state"] == sound.summary["state"]


def test_a_clock_that_jumps_ahead_looks_like_a_gap(tmp_path):
    flown = Flown(tmp_path, {"kind": "clock-jump", "by_s": 0.5})
    assert flown.troubles == {"gap"}
    assert "0.51 s" in flown.events["gap"][0]["text"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"kind": "drop"}, "Did you mean 'dropout'"),
        ({"kind": "spike"}, "give accel_mps2 or gyro_dps"),
        ({"kind": "freeze", "by_s": 1}, r"faults\[0\].by_s: means nothing"),
        ({"kind": "delay", "by_s": -1}, "over 0"),
        ({"kind": "nan", "at_s": -1}, "before the start"),
        ({"kind": "nan", "duration_s": 0}, "duration_s"),
    ],
)
def test_a_bad_fault_is_refused(tmp_path, fault, message):
    with pytest.raises(InputError, match=message):
        Flown(tmp_path, fault)


def test_a_fault_in_one_raw_channel_leaves_the_others():
    batch = Batch(np.arange(1, 4) * 10**9, np.arange(9.0).reshape(3, 3))
    faults = [
        Fault(kind="freeze", at_s=2, channel="a"),
        Fault(kind="spike", at_s=2, channel="c", by=10),
    ]
    (out,) = inject(iter([batch]), faults, 1, "rates", ("a", "b", "c"))
    assert out.values.tolist() == [[0, 1, 2], [0, 4, 15], [0, 7, 8]]


def test_duplicates_that_would_multiply_each_other_are_refused():
    faults = [{"kind": "duplicate", "at_s": 0.5}] * 30
    with pytest.raises(InputError, match="over 4 duplicates overlap"):
        Flight({"imu": {"faults": faults}}, clock="virtual", endpoint=None)
