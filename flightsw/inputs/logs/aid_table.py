"""An aid's readings from a text table."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from flightsw.aids.aid import Aid, Readings
from flightsw.errors import InputError
from flightsw.inputs.logs.aid_map import AidMap
from flightsw.inputs.logs.columns import columns_of, words
from flightsw.inputs.logs.parser import Cell
from flightsw.inputs.logs.stamps import Clock, stamp
from flightsw.inputs.logs.text_table import TextTable, open_table
from flightsw.inputs.references import Heights, leap_ns
from flightsw.protocols.fix import HEIGHT_MSL
from flightsw.state import Ints

_NO_FIX = ("none", "no", "nofix", "no_fix", "false", "invalid", "v")
_LIMITS = {"lat_deg": 90, "lon_deg": 360}


def open_aid_table(path: Path, aid: Aid) -> TextTable:
    return open_table(
        path,
        1 + max(len(aid.REQUIRED), 1),
        skip_rows=aid.skip_rows,
        separator=aid.separator,
        decimal=aid.decimal,
        encoding=aid.encoding,
    )


def read_aid_table(
    path: Path,
    aid: Aid,
    warn: Callable[[str], None],
    table: TextTable | None = None,
    clock: Clock | None = None,
) -> Iterator[Readings]:
    """Checks the header at once. `table` and `clock` are the IMU's, if the aid shares them."""
    table = table or open_aid_table(path, aid)
    plan = AidMap(path, aid, columns_of(table), clock)
    if plan.needed or not plan.clock:
        raise InputError(
            f"{path}: the file does not say all that is needed. Add to the aid's table, with this "
            "log's values:\n  " + "\n  ".join(plan.needed.values())
        )
    for text in plan.warnings:
        warn(text)
    if aid.leap_seconds is not None and not aid.time_base:
        raise InputError(f"{path}: with leap_seconds, give the IMU's time_base: gps or utc")
    # A table does not name its base. With leap seconds, it is the one that the IMU's is not.
    leaps_ns = aid.leap_seconds and leap_ns(aid, "utc" if aid.time_base == "gps" else "gps", path)
    cells = [
        Cell(source.column.index, may_lack=True, parse=_fix if name == "fix" else None)
        for name, source in plan.sources.items()
    ]
    rows = table.read([*cells, *plan.clock.cells], aid.bad_rows, warn)
    stamped = stamp(path, rows, plan.clock, leaps_ns or 0)

    def readings() -> Iterator[tuple[Readings, Ints]]:
        skipped, cause = 0, ""
        for time_ns, some in stamped:
            skipped, cause = skipped + some.skipped, some.cause or cause
            columns = enumerate(plan.sources.items())
            values = {name: some.values[:, n] * source.factor for n, (name, source) in columns}
            yield Readings(time_ns, values), some.lines
        if skipped:
            warn(f"{path}: rows left out: {skipped}, such as {cause}")

    heights = Heights(aid.geoid_separation_m, path, warn)
    return map(heights.ellipsoidal, _checked(path, aid, readings(), warn))


def _fix(text: str) -> float:
    """Receivers name their kinds of fix in many ways, but agree on what is none."""
    try:
        return value if math.isfinite(value := float(text.replace(",", "."))) else math.nan
    except ValueError:
        return float(words(text) not in _NO_FIX) if text else math.nan


def _checked(
    path: Path, aid: Aid, parts: Iterator[tuple[Readings, Ints]], warn: Callable[[str], None]
) -> Iterator[Readings]:
    """Drops rows with no reading and repeated stamps, and refuses what no aid can have said."""
    last_ns, partial_lines = None, list[int]()
    for readings, lines in parts:
        values = readings.values
        needed = [n for n in values if n.replace(HEIGHT_MSL, "height_m") in aid.REQUIRED]
        has = ~np.isnan([values[name] for name in needed or values])
        is_whole = has.all(axis=0) if needed else has.any(axis=0)
        partial_lines += lines[has.any(axis=0) & ~is_whole][: not partial_lines].tolist()
        if not is_whole.any():
            continue
        time_ns, lines = readings.time_ns[is_whole], lines[is_whole]
        values = {name: column[is_whole] for name, column in values.items()}
        steps = np.diff(time_ns, prepend=time_ns[0] - 1 if last_ns is None else last_ns)
        if (steps < 0).any():
            line = lines[np.argmax(steps < 0)]
            raise InputError(f"{path}:{line}: time runs backwards. Sort the rows")
        for name, limit in _LIMITS.items():
            if name in values and (beyond := np.abs(values[name]) > limit).any():
                raise InputError(
                    f"{path}:{lines[beyond][0]}: {name} is {values[name][beyond][0]:g}, beyond "
                    f"±{limit}. Give it in decimal degrees, or set scale.{name}"
                )
        if "speed_mps" in values:  # phones write -1 for a speed that they do not know
            values["speed_mps"][values["speed_mps"] < 0] = np.nan
        last_ns, fresh = time_ns[-1], steps > 0
        if fresh.any():
            yield Readings(time_ns[fresh], {name: row[fresh] for name, row in values.items()})
    for line in partial_lines:
        warn(f"{path}:{line}: this row lacks part of its reading. Such rows are left out")
    if last_ns is None:
        raise InputError(f"{path}: it holds no readings. Check that the log was saved whole")
