"""`hil.compare`: two tracks of one flight, on their common times."""

import logging
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from flightsw.errors import InputError, explaining, extra, unknown
from flightsw.exports.tracks import Columns, read_track
from flightsw.files import Destination, check_destinations
from flightsw.geo.offset import Series, find_offset_s, wrapped
from flightsw.geo.rotations import conjugate, norm, rotate
from flightsw.geo.tracks import ned_to_ecef, position_ecef
from flightsw.recording.reader import Recording, is_recording
from flightsw.state import ANGLE_FIELDS, STATE_FIELDS, VELOCITY_FIELDS, Floats

_MEASURES = ("position_m", "horizontal_m", "height_m", "velocity_mps", *ANGLE_FIELDS)
_SIGNALS = {"north_m": ("lat_deg", 111e3), "east_m": ("lon_deg", 111e3)}
_SIGNALS |= {name: (name, 1) for name in STATE_FIELDS[3:]}
_GAP_STEPS, _BETTER, _LEFT_OVER = 3.5, 0.8, 0.05
_log = logging.getLogger("flightsw")


def compare(
    a: str | Path,
    b: str | Path,
    *,
    offset_s: float | None = None,
    limits: Mapping[str, float] | None = None,
    plot: str | Path | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """How far track B is from track A. docs/smoothing.md describes the result.

    Args:
        a: A recording, a table of State fields, or a receiver's log.
        b: The same.
        offset_s: Added to B's times. By default 0, or the offset found if they share no time.
        limits: The most allowed, by keys such as "position_rms_m" and "heading_max_deg".
        plot: A PNG file for the differences against time.
        overwrite: Replace a `plot` that is not an earlier one.
    """
    keys = [_key(measure, kind) for measure in _MEASURES for kind in ("rms", "max")]
    for key, limit in (limits := dict(limits or {})).items():
        if key not in (*keys, "offset_s"):
            raise InputError(unknown("limit", key, (*keys, "offset_s")))
        if isinstance(limit, bool) or not (isinstance(limit, int | float) and limit >= 0):
            raise InputError(f"the limit {key} must be a number, 0 or more, not {limit!r}")
    if offset_s is not None and not math.isfinite(offset_s):
        raise InputError(f"the offset must be a finite number of seconds, not {offset_s}")
    if plot is not None:
        extra("matplotlib", "plot")
        from hil.reports import drawing

        picture = Destination(Path(plot), drawing.is_our_picture, makes_folder=True)
        check_destinations([picture], [a, b], overwrite=overwrite)
    first, second = _load(Path(a)), _load(Path(b))
    found_s = _offset_s(first, second)
    if offset_s is None:
        offset_s = 0.0 if _differences(first, second, 0.0) else found_s or 0.0
    if not (apart := _differences(first, second, offset_s)):
        raise InputError(f"{a} and {b} have no valid time, or no quantity, in common. Try --offset")
    figures = _figures(apart)
    judged = figures | {"offset_s": abs(found_s or 0)}
    failures = [key for key, limit in limits.items() if not judged.get(key, math.inf) <= limit]
    if plot is not None:
        _plot(Path(plot), apart, f"{Path(b).name} less {Path(a).name}")
    time_s = apart["time_s"]
    return {
        "ok": not failures,
        "failures": failures,
        "rows": len(time_s),
        "from_s": float(time_s[0]),
        "until_s": float(time_s[-1]),
        "offset_s": offset_s,
        "found_offset_s": found_s,
        "differences": figures,
    }


def _key(measure: str, kind: str) -> str:
    return f"_{kind}_".join(measure.split("_"))


def _load(path: Path) -> Columns:
    """Its valid rows, in order of time."""
    topic = "nav"
    if is_recording(path):
        recording = Recording(path)
        has_motion = "motion" in recording.topics()
        topic = (
            "motion" if has_motion and not any(recording.head.outputs.motion.lever_arm_m) else topic
        )
    pieces = list(read_track(path, topic, _log.warning))
    names = [name for name in (*STATE_FIELDS, "valid") if all(name in piece for piece in pieces)]
    columns = {name: np.concatenate([piece[name] for piece in pieces]) for name in names}
    is_valid = columns.pop("valid") > 0
    columns = (
        {name: c for name, c in columns.items() if np.isfinite(c[is_valid]).mean() > 0.5}
        if is_valid.any()
        else columns
    )
    rows = np.flatnonzero(is_valid & (np.abs(list(columns.values())) < 1e12).all(axis=0))
    rows = rows[np.unique(columns["time_s"][rows], return_index=True)[1]]
    if len(rows) < 2:
        raise InputError(f"{path}: it has fewer than two valid rows")
    return {name: column[rows] for name, column in columns.items()}


def _offset_s(first: Columns, second: Columns) -> float | None:
    """What to add to the second's times. 0 if that would hardly help, and None if none shows."""
    ours, theirs = (
        {name: Series(each["time_s"], each[name]) for name in each if name != "time_s"}
        for each in (second, first)
    )
    if (found_s := find_offset_s(ours, theirs)) is None:
        return None
    plain, shifted = (_differences(first, second, offset_s) for offset_s in (0.0, found_s))
    if any(_is_explained(name, first, plain, shifted) for name in _SIGNALS if name in shifted):
        return round(found_s, 6)
    return 0.0 if plain else None


def _is_explained(name: str, first: Columns, plain: Columns, shifted: Columns) -> bool:
    """Whether the offset helps a quantity, and leaves far less than that quantity itself varies."""
    field, size = _SIGNALS[name]
    signal = np.interp(shifted["time_s"], *Series(first["time_s"], first[field]).continuous(field))
    left, before = (np.mean(np.square(each.get(name, np.inf))) ** 0.5 for each in (shifted, plain))
    return bool(left < _BETTER * before and shifted[name].std() < _LEFT_OVER * size * signal.std())


def _differences(first: Columns, second: Columns, offset_s: float) -> Columns:
    """Second less first, at the times of the one with the longer steps. Empty if there are none."""
    second = second | {"time_s": second["time_s"] + offset_s}
    steps_s = [float(np.median(np.diff(each["time_s"]))) for each in (first, second)]
    dense, sparse = (first, second) if steps_s[0] <= steps_s[1] else (second, first)
    known_s, time_s = dense["time_s"], sparse["time_s"]
    after = np.clip(np.searchsorted(known_s, time_s), 1, len(known_s) - 1)
    before_s, after_s = time_s - known_s[after - 1], known_s[after] - time_s
    is_inside = (before_s >= 0) & (after_s >= 0) & (before_s + after_s <= _GAP_STEPS * min(steps_s))
    time_s = time_s[is_inside | (before_s == 0) | (after_s == 0)]
    shared, apart = first.keys() & second.keys(), {"time_s": time_s}

    def both(name: str) -> list[Floats]:
        series = (Series(each["time_s"], each[name]).continuous(name) for each in (first, second))
        return [np.interp(time_s, *each) for each in series]

    if {"lat_deg", "lon_deg"} <= shared:
        level: list[Any] = [each | {"height_m": 0 * each["time_s"]} for each in (first, second)]
        ours, theirs = (
            np.array([np.interp(time_s, each["time_s"], axis) for axis in position_ecef(each)])
            for each in level
        )
        place: Any = {name: both(name)[0] for name in ("lat_deg", "lon_deg")}
        apart["north_m"], apart["east_m"], _ = rotate(conjugate(ned_to_ecef(place)), theirs - ours)
        apart["horizontal_m"] = norm(theirs - ours)
    for name in (name for name in STATE_FIELDS[3:] if name in shared):
        ours, theirs = both(name)
        apart[name] = wrapped(name, theirs - ours)
    if {"horizontal_m", "height_m"} <= apart.keys():
        apart["position_m"] = np.hypot(apart["horizontal_m"], apart["height_m"])
    if velocities := [apart[name] for name in VELOCITY_FIELDS if name in apart]:
        apart["velocity_mps"] = norm(np.array(velocities))
    return apart if len(time_s) and len(apart) > 1 else {}


def _figures(apart: Columns) -> dict[str, float]:
    figures = {}
    for measure in (measure for measure in _MEASURES if measure in apart):
        figures[_key(measure, "rms")] = math.sqrt(np.mean(apart[measure] ** 2))
        figures[_key(measure, "max")] = float(np.abs(apart[measure]).max())
    return figures


def _plot(path: Path, apart: Columns, title: str) -> None:
    from hil.reports import drawing
    from hil.reports.thinning import Peaks

    time_s = apart["time_s"] - apart["time_s"][0]
    steps_s = np.diff(time_s)
    breaks_s = (
        time_s[1:][steps_s > _GAP_STEPS * np.median(steps_s)] - 1e-6 if len(steps_s) else steps_s
    )
    with drawing.style():
        names = [name for name in ("north_m", "east_m", *STATE_FIELDS[3:]) if name in apart]
        figure, grid = drawing.named_panels(names)
        for name, axes in grid.items():
            (peaks := Peaks()).add(time_s, apart[name])
            peaks.add(breaks_s, breaks_s * np.nan)
            axes.plot(*peaks.columns, color=drawing.BLUE)
            axes.set_title(name)
        png = drawing.picture("", figure, [(drawing.BLUE, title)]).png
    with explaining(f"cannot write {path}"):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(png)
