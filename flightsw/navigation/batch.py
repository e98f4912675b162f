"""`navigate`: the flight's own kernels over an array of samples."""

import logging
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flightsw._kernels import ffi, lib
from flightsw.config import Positive, convert
from flightsw.errors import InputError
from flightsw.navigation.altitude import altitude_at
from flightsw.navigation.causes import FAULTS, REFUSALS
from flightsw.navigation.settings import Navigation
from flightsw.navigation.setup import Setup
from flightsw.navigation.timeline import Timeline
from flightsw.navigation.timing import STAMPS_NEEDED, Stamps, as_sampled, find_timing
from flightsw.state import MAX_TIME_S, TRACK_DTYPE, Floats, Input, Ints, State, Track

_log = logging.getLogger("flightsw")


def navigate(
    samples: ArrayLike,
    start: State,
    algorithm: str = "precise",
    every: int = 1,
    *,
    baro: ArrayLike | None = None,
    gimbal_deg: ArrayLike | None = None,
    max_gap_s: float = 1.0,
    stamps: Stamps = "exact",
    **settings: Any,
) -> Track:
    """Navigate through IMU increments, and give the state after each `every` samples.

    `samples` is N × 7: time_s, then Δθ (rad) and ΔV (m/s) on forward-right-down axes. The result
    is a structured array with the fields of `State`. Further keywords are the `[navigation]` keys.

    `baro` is M × 2: time_s, and altitude_m above the ellipsoid. For a platform, `gimbal_deg` is
    N × 3: the body's roll, pitch and yaw on it. ΔV is then on its axes, and Δθ is not used.

    Samples stamped at or before the start are skipped, a repeated stamp is dropped and a gap is
    bridged. Raises `InputError` at any other bad sample, and where the solution stops being valid.
    With `stamps="arrival"` the times say only when each sample came from a steady sensor.

    Args:
        start: The state from which to navigate.
        algorithm: The name of an algorithm or a preset in docs/algorithms.md.
        max_gap_s: The longest gap in the samples that is bridged.
        stamps: Whether a time says when its sample was taken, or only when it came.
        settings: Keys of `[navigation]`, such as `vertical="held"`.
    """
    rows = _table("samples", samples, 7, "time, Δθ, ΔV")
    if not isinstance(start, State):
        raise InputError(f"start must be a flightsw.State, not {type(start).__name__}")
    if not isinstance(every, Integral) or every < 1:
        raise InputError(f"every must be a whole number of samples, 1 or more, not {every!r}")
    plain = {
        k: v.tolist() if isinstance(v, np.generic | np.ndarray) else v for k, v in settings.items()
    }
    navigation = convert({"algorithm": algorithm, **plain}, Navigation).resolved(
        has_altitude=baro is not None
    )
    max_gap_s = convert(max_gap_s, Positive, "max_gap_s")

    if gimbal_deg is not None:
        rows = _with_gimbals(rows, gimbal_deg)
    first_ns = _to_ns(rows[:STAMPS_NEEDED, 0])
    if is_arrival := convert(stamps, Stamps, "stamps") == "arrival":
        first_ns = as_sampled(first_ns, None)
    timing = find_timing(first_ns, start.time_s, max_gap_s)
    if is_arrival:
        began_ns = int(first_ns[0]) - timing.first_ns
        rows = _steadied(rows, Timeline(timing, began_ns, max_gap_s, 6, is_arrival=True))
    kind: Input = "increments" if gimbal_deg is None else "gimbals"
    resolved = Setup(navigation, start, timing, kind, baro is not None, max_gap_s).to_c()
    if baro is not None:
        rows = _with_altitude(rows, baro)

    track = np.empty(len(rows) // int(every), TRACK_DTYPE)
    result = lib.fsw_navigate(
        resolved,
        ffi.from_buffer("double[]", rows),
        len(rows),
        min(int(every), len(rows) + 1),
        ffi.from_buffer("fsw_state[]", track),
    )
    if cause := REFUSALS.get(result.verdict) or FAULTS.get(result.fault):
        row = result.rows_read
        raise InputError(f"samples[{row}], at {rows[row, 0]} s: {cause}")
    if result.duplicates or result.gaps:
        _log.warning("dropped %d repeated stamps, bridged %d gaps", result.duplicates, result.gaps)
    if result.unreachable_row:
        from_s = rows[result.unreachable_row - 1, 0]
        _log.warning("from %s s on, %s", from_s, FAULTS[lib.FSW_UNREACHABLE])
    return track[: result.rows_written]


def _to_ns(time_s: Floats) -> Ints:
    if (bad := np.flatnonzero(~(np.abs(time_s) <= MAX_TIME_S))).size:
        raise InputError(f"samples[{bad[0]}]: {time_s[bad[0]]} is not a time in seconds")
    return np.array([lib.fsw_seconds_to_ns(each) for each in time_s.tolist()], np.int64)


def _steadied(rows: Floats, timeline: Timeline) -> Floats:
    _require_each("samples", np.isfinite(rows).all(axis=1), "a value is NaN or infinite")
    parts = timeline.judge(_to_ns(rows[:, 0]), rows[:, 1:].copy()), timeline.flush()
    for time_ns, _, text in (parts[0].notices + parts[1].notices)[:10]:
        _log.warning("at %s s: %s", time_ns / 1e9, text)
    return np.vstack([np.column_stack([part.time_ns / 1e9, part.values]) for part in parts])


def _with_gimbals(rows: Floats, gimbal_deg: ArrayLike) -> Floats:
    angles = _table("gimbal_deg", gimbal_deg, 3, "roll, pitch, yaw")
    if len(angles) != len(rows):
        raise InputError(f"gimbal_deg has {len(angles)} rows, and samples has {len(rows)}")
    _require_each("gimbal_deg", np.isfinite(angles).all(axis=1), "an angle is NaN or infinite")
    return np.column_stack([rows[:, 0], np.radians(angles), rows[:, 4:]])


def _with_altitude(rows: Floats, baro: ArrayLike) -> Floats:
    read_s, altitude_m = _table("baro", baro, 2, "time, altitude").T
    is_sound = (np.abs(read_s) <= MAX_TIME_S) & (np.abs(altitude_m) < 1e9)
    _require_each("baro", is_sound, "a value is NaN, infinite or absurdly large")
    _require_each("baro", np.diff(read_s, prepend=-np.inf) > 0, "not in increasing order of time")
    with np.errstate(invalid="ignore"):  # a bad stamp is refused with its row
        altitudes = altitude_at(rows[:, 0], read_s, altitude_m)
    if np.isnan(altitudes).all():
        raise InputError("baro has no reading during the samples; is it in their time base?")
    return np.column_stack([rows, altitudes])


def _require_each(name: str, is_sound: NDArray[np.bool] | np.bool, cause: str) -> None:
    if not is_sound.all():
        raise InputError(f"{name}[{is_sound.argmin()}]: {cause}. Mend that row")


def _table(name: str, values: ArrayLike, width: int, columns: str) -> Floats:
    try:
        if np.ma.is_masked(values):
            raise ValueError("some are masked. Fill them in, or leave those rows out")
        array = np.asarray(values)
        if array.dtype.names and array.ndim == 1:
            array = np.column_stack([array[field] for field in array.dtype.names])
        if array.dtype.kind not in "fiuO":
            raise TypeError(f"its type is {array.dtype}")
        with np.errstate(over="raise"):
            rows = np.require(array, np.float64, ["C_CONTIGUOUS", "ALIGNED"])
    except (TypeError, ValueError, ArithmeticError) as error:
        raise InputError(f"{name} must be an N × {width} array of real numbers: {error}") from None
    if rows.ndim != 2 or rows.shape[1] != width or not len(rows):
        raise InputError(f"{name} must be N × {width} ({columns}), not of shape {rows.shape}")
    return rows
