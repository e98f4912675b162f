"""What a log holds, what looks wrong in it, and a scenario to start from."""

import contextlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from flightsw.aids.registry import AID_FIELDS
from flightsw.config import convert
from flightsw.config.checking import assign
from flightsw.errors import InputError
from flightsw.inputs.batches import checked
from flightsw.inputs.logs.aids import is_receivers, read_aid
from flightsw.inputs.logs.column_map import ColumnMap, as_toml
from flightsw.inputs.logs.columns import columns_of
from flightsw.inputs.logs.detect import is_ulog
from flightsw.inputs.logs.imu import LogImu
from flightsw.inputs.logs.stamps import offset_ns, stamp
from flightsw.inputs.logs.suggestions import Suggestion, suggest
from flightsw.inputs.logs.survey import Survey
from flightsw.inputs.look_ahead import look_ahead
from flightsw.source import Batch, Readings, Request, Stream
from flightsw.state import POSITION_FIELDS, State

_FILL_IN = "# FILL IN: "


@dataclass
class _Findings:
    format: str
    holds: str
    survey: Survey
    warnings: list[str]
    columns: Mapping[str, Any] = field(default_factory=dict)
    needed: Mapping[str, str] = field(default_factory=dict)
    """A line of TOML to fill in, by key."""
    assumed: Mapping[str, Any] = field(default_factory=dict)
    aids: dict[str, int] = field(default_factory=dict)
    fix: Readings | None = None


def inspect_log(
    imu: LogImu,
    *,
    has_start: bool = False,
    start: State | None = None,
    compare: Callable[[int, int], list[str]] = lambda first_ns, last_ns: [],
) -> dict[str, Any]:
    """Reads the whole log, however little of it is described; docs/logs.md lists the keys.

    `start` is given if the initial attitude is known. `compare` is told the span of the samples,
    and says what is wrong with the aids.
    """
    found = _ulog(imu, start) if is_ulog(imu.path) else _aid(imu) or _table(imu, start)
    figures = found.survey.figures()
    if found.survey.span_ns:
        found.warnings += compare(*found.survey.span_ns)
    has_axes, skips = "axes" not in found.needed, imu.bad_rows == "skip"
    return {
        "path": str(imu.path),
        "format": found.format,
        "holds": found.holds,
        "columns": found.columns,
        **figures,
        "aids": found.aids,
        "assumed": found.assumed,
        "needed": [key for key in found.needed if key],
        "problems": [*found.survey.problems(has_axes=has_axes, skips=skips), *found.warnings],
        "scenario": "\n".join(_scenario(imu, found, has_start)) + "\n",
    }


def _ulog(imu: LogImu, start: State | None) -> _Findings:
    found = _Findings("PX4 ULog", "rates", Survey("rates", imu.max_gap_s, start), [])
    stream = _changed(imu, {"bad_rows": "skip"}).open(Request({}, None, found.warnings.append))
    for batch in _as_flown(stream, imu):
        found.survey.add(batch)
        found.fix = found.fix or batch.aids.get("gnss")
        for name, readings in batch.aids.items():
            found.aids[name] = found.aids.get(name, 0) + len(readings.time_ns)
    return found


def _aid(imu: LogImu) -> _Findings | None:
    """None unless the file is an aid's, with no IMU in it."""
    if set(imu.given()) != {"path"}:
        return None
    if not (is_fixes := is_receivers(imu.path)):
        with contextlib.suppress(InputError):
            plan = ColumnMap(imu, columns_of(imu.open_table()))
            if any(columns for key, columns in plan.columns.items() if key != "time"):
                return None
    for name in ("gnss", "baro"):
        found = _Findings("GNSS solution" if is_fixes else "table", name, Survey(None, 1), [])
        try:
            parts = read_aid(imu.path, *AID_FIELDS[name], found.warnings.append)
        except InputError:
            if is_fixes:
                raise
            continue
        for readings in parts:
            found.survey.add(Batch(readings.time_ns, np.empty((0, 0))))
        return found
    return None


def _table(imu: LogImu, start: State | None) -> _Findings:
    table = imu.open_table()
    stated = ColumnMap(imu, columns_of(table))
    suggestions = suggest(table.layout, stated)
    assumed = {key: suggestion.value for key, suggestion in suggestions.items()}
    trial = _changed(imu, assumed)
    table = trial.open_table()
    plan = ColumnMap(trial, columns_of(table))

    survey, warnings = Survey(plan.input, imu.max_gap_s, start), list[str]()
    cells = [*plan.cells, *(plan.clock.cells if plan.clock else ())]
    parts = table.read(cells or plan.numeric_cells(), "skip", warnings.append)
    if plan.clock:
        stamped = stamp(imu.path, parts, plan.clock, offset_ns(imu.time_offset_s))
    else:
        stamped = ((rows.ordinals, rows) for rows in parts)
    batches = (
        Batch(
            time_ns,
            plan.samples(rows.values) if len(plan.cells) == 6 else np.empty((0, 0)),
            rows.lines,
            rows.skipped,
            rows.cause,
        )
        for time_ns, rows in stamped
    )
    for batch in batches if plan.needed else _as_flown(Stream(imu.path, batches), imu):
        survey.add(batch, is_timed=plan.clock is not None)

    if "axes" in stated.needed and survey.start_force_g()[2] > 0.5:
        reason = "z points up at the start; check x and y"
        suggestions = {**suggestions, "axes": Suggestion("forward-left-up", reason)}
    needed = stated.needed | {
        key: f"{key} = {_toml(value)}  # a guess: {reason}"
        for key, (value, reason) in suggestions.items()
    }
    columns = {key: json.loads(as_toml(some)) for key, some in plan.columns.items() if some}
    holds = plan.input if plan.cells else "unknown"
    dialect = table.layout.dialect
    shape = f"table, separator {dialect.separator!r}, decimal mark {dialect.decimal!r}"
    return _Findings(shape, holds, survey, warnings, columns, needed, assumed)


def _as_flown(stream: Stream, imu: LogImu) -> Iterator[Batch]:
    if imu.stamps != "arrival" or imu.front_end:
        return stream.batches
    begun = look_ahead(replace(stream, batches=checked(stream, 6)), imu, None)
    return (begun.stream if begun else stream).batches


def _changed(imu: LogImu, keys: Mapping[str, Any]) -> LogImu:
    table: dict[str, Any] = {}
    for key, value in {**imu.given(), **keys}.items():
        assign(table, key, value)
    return convert(table, LogImu, "imu")


def _scenario(imu: LogImu, found: _Findings, has_start: bool) -> Sequence[str]:
    given = imu.given() | {"path": str(imu.path.resolve())}
    if found.holds in AID_FIELDS:
        return [f"[aids.{found.holds}]", f"path = {_toml(given['path'])}"]
    lines = ["[imu]", 'source = "log"', *(f"{key} = {_toml(item)}" for key, item in given.items())]
    lines += [_FILL_IN + line if key else line for key, line in found.needed.items()]
    if "grade" not in given:
        lines.append('# grade = "consumer"  # or tactical, navigation; it tunes the aiding')
    if has_start:
        return [*lines, "", "# Keep the scenario's other tables as they are."]
    lines += ["", "[initial]"]
    for name in POSITION_FIELDS:
        value = found.fix.values[name][0] if found.fix else None
        lines.append(f"{_FILL_IN}{name} = 0" if value is None else f"{name} = {value}")
    lines.append(f"{_FILL_IN}heading_deg = 0  # and roll_deg and pitch_deg; or align")
    return [*lines, "", "[aids.gnss]"] if found.fix else lines


def _toml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)
