"""What a table's first rows suggest for the keys that it does not state. A flight never uses it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from flightsw.config.units import ACCELERATION, TIME
from flightsw.geo.matrices import length
from flightsw.inputs.logs.column_map import ColumnMap
from flightsw.inputs.logs.layout import Layout
from flightsw.inputs.logs.parser import MAX_VALUE
from flightsw.inputs.plausibility import NEAR_G
from flightsw.state import Floats

_USUAL_INTERVALS_S = (1 / 9000, 1 / 9)
"""A factor of 1000 apart, so that one unit at most fits."""
_MOST_METADATA_ROWS = 10
_AXES_BY_GRAVITY = (
    ("z", 1, "forward-left-up"),
    ("y", 1, "forward-up-right"),
    ("y", -1, "forward-down-left"),
    ("x", 1, "up-right-forward"),
    ("x", -1, "down-right-backward"),
)


class Suggestion(NamedTuple):
    value: Any
    reason: str


def suggest(layout: Layout, plan: ColumnMap) -> Mapping[str, Suggestion]:
    """By dotted key."""
    values = numbers_of(layout)
    found = {}
    if not (layout.header or plan.imu.skip_rows) and (count := _metadata_rows(layout)):
        found["skip_rows"] = Suggestion(count, "only these rows have decimals, like metadata")
    time = _time(values, plan, found)
    if not any(plan.columns.get(key) for key in ("gyro", "accel", "dtheta", "dv", "gimbal")):
        clocks = {time, *(rising(values) if layout.width > 7 else ())}
        _vectors(values, [i for i in range(layout.width) if i not in clocks], plan, found)
    elif accel := plan.columns.get("accel"):
        _accel_unit(values[:, [column.index for column in accel]], found)
    return {key: s for key, s in found.items() if key in plan.needed or key == "skip_rows"}


def suggest_axes(force_g: Floats) -> dict[str, Suggestion]:
    """From the specific force at the start, unless z points down."""
    for name, sign, axes in _AXES_BY_GRAVITY:
        if sign * force_g["xyz".index(name)] > 0.75 * length(force_g) > 0:
            way = "up" if sign > 0 else "down"
            reason = f"gravity is on {name}, which points {way} at the start; check the other two"
            return {"axes": Suggestion(axes, reason)}
    return {}


def numbers_of(layout: Layout) -> Floats:
    """Of its first rows, with NaN for any other cell."""
    cells = [row[: layout.width] + [""] * (layout.width - len(row)) for row in layout.sample]
    values = np.array([[layout.dialect.number(cell) for cell in row] for row in cells], np.float64)
    values[~(np.abs(values) < MAX_VALUE)] = np.nan
    return values


def rising(values: Floats) -> list[int]:
    """The columns that keep rising."""
    steps = np.diff(values, axis=0)
    return list(np.flatnonzero((steps > 0).sum(axis=0) > 0.9 * len(steps)).tolist())


def _metadata_rows(layout: Layout) -> int:
    marked = [i for i, row in enumerate(layout.sample) if layout.dialect.decimal in "".join(row)]
    count = max(marked, default=-1) + 1
    return count if count <= min(_MOST_METADATA_ROWS, len(layout.sample) // 10) else 0


def _time(values: Floats, plan: ColumnMap, found: dict[str, Suggestion]) -> int | None:
    if len(values) < 3:
        return None
    steps = np.diff(values, axis=0)
    if known := plan.columns.get("time"):
        index = known[-1].index
    elif "columns.time" in plan.needed and (times := rising(values)):
        index = times[0]
        reason = "no other column keeps rising" if len(times) == 1 else "it is the first that rises"
        found["columns.time"] = Suggestion(index + 1, reason)
    else:
        return None
    step, (shortest_s, longest_s) = np.sort(steps[:, index])[len(steps) // 2], _USUAL_INTERVALS_S
    for unit in ("s", "ms", "us", "ns"):
        if shortest_s < step * TIME[unit] <= longest_s:
            found["units.time"] = Suggestion(unit, f"that gives {1 / (step * TIME[unit]):.4g} Hz")
    return index


def _vectors(
    values: Floats, free: list[int], plan: ColumnMap, found: dict[str, Suggestion]
) -> None:
    """Of six columns, the three that measure gravity are the accelerometers."""
    if len(free) != 6 or plan.input != "rates":
        return
    halves = (free[:3], free[3:])
    fits = [half for half in halves if gravitys_unit(values[:, half])]
    if len(fits) == 1:
        accel, gyro = fits[0], [index for index in free if index not in fits[0]]
        found["columns.accel"] = Suggestion([i + 1 for i in accel], "these hold a steady 1 g")
        found["columns.gyro"] = Suggestion([i + 1 for i in gyro], "these are left")
        _accel_unit(values[:, accel], found)


def _accel_unit(vectors: Floats, found: dict[str, Suggestion]) -> None:
    if unit := gravitys_unit(vectors):
        found["units.accel"] = Suggestion(unit, "that gives 1 g at the start")


def gravitys_unit(vectors: Floats) -> str | None:
    sizes = np.linalg.norm(vectors, axis=1)
    for unit in ("m/s2", "g", "ft/s2", "mg"):
        if (np.abs(sizes * ACCELERATION[unit] / ACCELERATION["g"] - 1) < NEAR_G).mean() > 0.8:
            return unit
    return None
