"""`navigate`: the flight's own kernels over an array of samples."""

import logging
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flightsw._kernels import ffi, lib
from flightsw.errors import InputError
from flightsw.navigation.causes import FAULTS, REFUSALS
from flightsw.navigation.settings import Navigation, Setup
from flightsw.navigation.timing import STAMPS_NEEDED, find_timing
from flightsw.state import MAX_TIME_S, TRACK_DTYPE, Floats, State, Track
from flightsw.tables import Positive, convert

_log = logging.getLogger("flightsw")


def navigate(
    samples: ArrayLike,
    start: State,
    algorithm: str = "precise",
    every: int = 1,
    *,
    max_gap_s: float = 1.0,
    **settings: Any,
) -> Track:
    """Navigate through IMU increments, and give the state after each `every` samples.

    `samples` is N × 7: time_s, then Δθ (rad) and ΔV (m/s) on forward-right-down axes. The result
    is a structured array with the fields of `State`. Further keywords are the `[navigation]` keys.

    Samples stamped at or before the start are skipped, a repeated stamp is dropped and a gap is
    bridged. Raises `InputError` at any other bad sample, and where the solution stops being valid.
    """
    rows = _rows(samples)
    if not isinstance(start, State):
        raise InputError(f"start must be a flightsw.State, not {type(start).__name__}")
    if not isinstance(every, Integral) or every < 1:
        raise InputError(f"every must be a whole number of samples, 1 or more, not {every!r}")
    plain = {k: v.tolist() if isinstance(v, np.generic) else v for k, v in settings.items()}
    navigation = convert({"algorithm": algorithm, **plain}, Navigation)
    max_gap_s = convert(max_gap_s, Positive, "max_gap_s")

    head = rows[:STAMPS_NEEDED, 0]
    if (bad := np.flatnonzero(~(np.abs(head) <= MAX_TIME_S))).size:
        raise InputError(f"samples[{bad[0]}]: {head[bad[0]]} is not a time in seconds")
    stamps = np.array([lib.fsw_seconds_to_ns(time_s) for time_s in head.tolist()], np.int64)
    timing = find_timing(stamps, start.time_s, max_gap_s)
    resolved = Setup(navigation, start, timing, rates=False, max_gap_s=max_gap_s).to_c()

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
    return track[: result.rows_written]


def _rows(samples: ArrayLike) -> Floats:
    try:
        array = np.asarray(samples)
        if array.dtype.names and array.ndim == 1:
            array = np.column_stack([array[name] for name in array.dtype.names])
        if array.dtype.kind not in "fiuO":
            raise TypeError(f"their type is {array.dtype}")
        rows = np.require(array, np.float64, ["C_CONTIGUOUS", "ALIGNED"])
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"samples must be an N × 7 array of real numbers: {error}") from None
    if rows.ndim != 2 or rows.shape[1] != 7:
        raise InputError(f"samples must be N × 7 (time, Δθ, ΔV), not of shape {rows.shape}")
    return rows
