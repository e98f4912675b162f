"""Whatever array a caller hands over, it is used as it reads or refused. Nothing crashes."""

import contextlib
from importlib.metadata import EntryPoint, EntryPoints

import numpy as np
import pytest

from flightsw import Flight, InputError, State, navigate
from flightsw.navigation.algorithms import ALGORITHMS
from flightsw.source import Batch, Imu, Stream
from tests.support import live_scenario

START = State(time_s=0, lat_deg=45, lon_deg=7, height_m=0)
COUNT = 300
STAMPS_NS = np.arange(1, COUNT + 1) * (10**9 // 256)
# Every number is exact in single precision.
VALUES = np.random.default_rng(1).integers(-99, 99, (COUNT, 6)) / 2**16 - [0, 0, 0, 0, 0, 5 / 128]
SAMPLES = np.column_stack([np.arange(1, COUNT + 1) / 256, VALUES])
ARGUMENTS = {
    "samples": (SAMPLES, {}),
    "baro": (np.column_stack([SAMPLES[:, 0], VALUES[:, 0]]), {"algorithm": "wander-upgraded"}),
    "gimbal_deg": (
        VALUES[:, :3].copy(),
        {"algorithm": "wander-upgraded", "imu_kind": "space-stable"},
    ),
}


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


LAYOUTS = {
    "unaligned": unaligned,
    "read-only": lambda a: np.frombuffer(a.tobytes(), a.dtype).reshape(a.shape),
    "swapped bytes": lambda a: a.astype(a.dtype.newbyteorder()),
    "by column": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "negative strides": lambda a: np.flip(np.flip(a).copy()),
    "other width": lambda a: a.astype(np.float32 if a.dtype.kind == "f" else np.uint32),
    "lists": np.ndarray.tolist,
}
MISFITS = {
    "scalar": lambda a: np.array(1.0),
    "none": lambda a: np.array(None),
    "flat": np.ravel,
    "transposed": np.transpose,
    "narrow": lambda a: a[:, 1:],
    "three axes": lambda a: a[None],
    "no columns": lambda a: a[:, :0],
    "no rows": lambda a: a[:0],
    "ragged": lambda a: [*a.tolist(), [1.0]],
    "complex": lambda a: a + 1j,
    "text": lambda a: a.astype(str),
    "booleans": lambda a: a > 0,
    "dates": lambda a: a.astype(np.int64).astype("datetime64[s]"),
    "bytes": lambda a: a.tobytes(),
    "odd objects": lambda a: np.full(a.shape, print),
    "huge integers": lambda a: np.full(a.shape, 10**400),
    "masked": lambda a: np.ma.masked_greater(a, 0),
    "past a double": lambda a: np.full(a.shape, np.finfo(np.longdouble).max),
    "no fields": lambda a: np.zeros(len(a), []),
}
EXTREMES = [np.nan, np.inf, -np.inf, 1.7e308, -1e150, 1e19, -4.4e9, 5e-324]


def navigate_with(name, change):
    array, settings = ARGUMENTS[name]
    return navigate(**{"samples": SAMPLES, name: change(array)}, start=START, **settings)


def with_cell(array, cell, value):
    changed = array.copy()
    changed[cell] = value
    return changed


@pytest.mark.parametrize("name", ARGUMENTS)
def test_navigate_gives_the_same_bits_for_every_layout(name):
    expected = navigate_with(name, np.copy)
    assert len(expected) == COUNT
    for layout, change in (LAYOUTS | {"objects": lambda a: a.astype(object)}).items():
        assert navigate_with(name, change).tobytes() == expected.tobytes(), layout


@pytest.mark.parametrize("name", ARGUMENTS)
@pytest.mark.parametrize("misfit", MISFITS)
def test_navigate_names_the_argument_that_is_no_table_of_numbers(name, misfit):
    with pytest.raises(InputError, match=name):
        navigate_with(name, MISFITS[misfit])


@pytest.mark.parametrize("name", ["baro", "gimbal_deg"])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_navigate_names_the_row_of_an_aid_that_is_not_finite(name, value):
    with pytest.raises(InputError, match=rf"{name}\[17\]"):
        navigate_with(name, lambda array: with_cell(array, (17, 1), value))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_extreme_value_is_refused_or_gives_finite_states(algorithm):
    navigate(SAMPLES, START, algorithm, **strapdown(algorithm))
    for value in EXTREMES:
        for cell in [(row, column) for row in (0, 100, 280, -1) for column in (0, 2, 6)]:
            with contextlib.suppress(InputError):
                samples = with_cell(SAMPLES, cell, value)
                track = navigate(samples, START, algorithm, **strapdown(algorithm))
                assert np.isfinite(value)
                assert np.isfinite(track.view(float)).all()


def strapdown(algorithm):
    has_platform = ALGORITHMS[algorithm].defaults.get("imu_kind", "strapdown") != "strapdown"
    return {"imu_kind": "strapdown"} if has_platform else {}


class Given(Imu, frozen=True, kw_only=True):
    """A user's source."""

    def open(self, request):
        return Stream("given", iter(_batches))


_batches = []


@pytest.fixture
def fly(monkeypatch, tmp_path_factory):
    """Gives the last `motion` of a flight whose source yields these batches."""
    monkeypatch.setattr(EntryPoint, "load", lambda _: Given)
    entry = EntryPoint("given", "", "flightsw.sources")
    monkeypatch.setattr("flightsw.scenario.entry_points", lambda group: EntryPoints([entry]))

    def run(*batches):
        _batches[:] = batches
        out = tmp_path_factory.mktemp("out")
        Flight(live_scenario(START, "given"), clock="virtual", endpoint=None, out=out).run()
        seq, time_s, _, *rest = (out / "motion.csv").read_text().splitlines()[-1].split(",")
        return seq, time_s, rest

    return run


def test_a_source_s_batches_give_the_same_flight_in_every_layout(fly):
    expected = fly(Batch(STAMPS_NS, VALUES))
    assert expected[0] == str(COUNT - 1)
    for layout, change in LAYOUTS.items():
        assert fly(Batch(change(STAMPS_NS), change(VALUES))) == expected, layout


@pytest.mark.parametrize("stamp_ns", [-(2**63), 2**63 - 1])
def test_a_source_s_stamp_at_the_end_of_its_range_is_refused(fly, stamp_ns):
    with pytest.raises(InputError, match=r"given: .* absurdly large"):
        fly(Batch(with_cell(STAMPS_NS, 280, stamp_ns), VALUES))


@pytest.mark.parametrize("value", [np.nan, -np.inf, 1e300])
def test_a_source_s_value_that_is_not_finite_is_refused(fly, value):
    with pytest.raises(InputError, match=r"given: .* NaN, infinite"):
        fly(Batch(STAMPS_NS, with_cell(VALUES, (280, 2), value)))


@pytest.mark.parametrize("misfit", sorted(MISFITS.keys() - {"masked", "past a double"}))
def test_a_source_s_values_that_are_no_table_of_numbers_are_refused(fly, misfit):
    with pytest.raises(InputError, match="given: a batch needs"):
        fly(Batch(STAMPS_NS, MISFITS[misfit](VALUES)))


@pytest.mark.parametrize("stamps", [STAMPS_NS / 1e9, STAMPS_NS[:, None], STAMPS_NS[1:], None])
def test_a_source_s_stamps_that_are_not_one_integer_a_row_are_refused(fly, stamps):
    with pytest.raises(InputError, match="given: a batch needs"):
        fly(Batch(stamps, VALUES))
