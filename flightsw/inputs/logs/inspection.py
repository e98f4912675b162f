"""What a log holds, what looks wrong in it, and a scenario to start from."""

import contextlib
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from flightsw.aids.registry import Aids
from flightsw.config import convert
from flightsw.config.checking import assign
from flightsw.errors import InputError
from flightsw.inputs.batches import checked
from flightsw.inputs.logs.aid_inspection import inspect_aid, inspect_aid_table
from flightsw.inputs.logs.column_map import AXES_NEEDED, ColumnMap, as_toml
from flightsw.inputs.logs.columns import columns_of
from flightsw.inputs.logs.contents import Contents
from flightsw.inputs.logs.findings import Findings
from flightsw.inputs.logs.formats import identify
from flightsw.inputs.logs.imu import LogImu
from flightsw.inputs.logs.imu_titles import BARE, RATES
from flightsw.inputs.logs.records import IMU
from flightsw.inputs.logs.stamps import offset_ns, stamp
from flightsw.inputs.logs.suggestions import suggest, suggest_axes
from flightsw.inputs.logs.survey import Survey
from flightsw.inputs.look_ahead import look_ahead
from flightsw.source import Batch, Request, Stream
from flightsw.state import State

_TRIAL_HZ = 100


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
    found = _examine(imu, start)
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
        "scenario": "\n".join(found.scenario(imu, has_start)) + "\n",
    }


def _examine(imu: LogImu, start: State | None) -> Findings:
    if contents := imu.contents():
        if IMU not in contents.counts and contents.aids:
            return inspect_aid(imu.path, contents.aids[0], contents.form.name, {})
        return _described(imu, contents, start)
    if imu.accel_path:
        return _opened(imu, Findings("two tables", "", Survey(None, 1)), None, start)
    if set(imu.given()) != {"path"} or _has_imu_titles(imu):
        return _table(imu, start)
    if form := identify(imu.path, may_be_text=True):
        return inspect_aid(imu.path, "gnss", form.name, {})
    return inspect_aid_table(imu.path) or _one_triad(imu) or _table(imu, start)


def _has_imu_titles(imu: LogImu) -> bool:
    with contextlib.suppress(InputError):
        plan = ColumnMap(imu, columns_of(imu.open_table()))
        return all(columns for key, columns in plan.columns.items() if key != "time")
    return False


def _one_triad(imu: LogImu) -> Findings | None:
    columns = columns_of(table := imu.open_table(4))
    triads = [q for q in (*RATES, BARE) for _ in q.candidates(columns)]
    if len(triads) != 1 or any(q.lacking(columns) for q in RATES):
        return None
    plan = ColumnMap(imu, columns, triad=RATES[triads[0] is RATES[1]])
    found = Findings("table", "one triad", Survey(None, 1), needed=plan.needed)
    found.needed["accel_path"] = 'accel_path = "accelerometers.csv"  # `path` is the gyros\' file'
    found.warnings.append(
        "it holds one triad. Give the gyros' file as path, and the accelerometers' as accel_path"
    )
    for rows in table.read(plan.cells, "skip", found.warnings.append):
        found.survey.add(Batch(rows.ordinals, np.empty((0, 0))), is_timed=False)
    return found


def _described(imu: LogImu, contents: Contents, start: State | None) -> Findings:
    found, trial = Findings(contents.form.name, "", Survey(None, 1)), dict[str, Any]()
    origin = contents.origin(IMU, imu.topic, "imu.topic", lambda text: None)
    if not (contents.form.knows_axes or imu.has_axes):
        found.needed["axes"], trial["axes"] = AXES_NEEDED, "forward-right-down"
    if contents.firsts[IMU, origin].time_ns is None and not imu.rate_hz:
        found.needed["rate_hz"], trial["rate_hz"] = "rate_hz = 100  # it has no time", _TRIAL_HZ
    aids = convert({name: {} for name in contents.aids}, Aids)
    return _opened(_changed(imu, trial), found, aids, start)


def _opened(imu: LogImu, found: Findings, aids: Aids | None, start: State | None) -> Findings:
    request = Request({}, None, found.warnings.append, aids=aids or Aids())
    stream = _changed(imu, {"bad_rows": "skip"}).open(request)
    found.holds, found.survey = stream.input, Survey(stream.input, imu.max_gap_s, start)
    for batch in _as_flown(stream, imu):
        found.survey.add(batch, is_timed="rate_hz" not in found.needed)
        found.fix = found.fix or batch.aids.get("gnss")
        for name, readings in batch.aids.items():
            found.aids[name] = found.aids.get(name, 0) + len(readings.time_ns)
    if "axes" in found.needed:
        found.suggest(suggest_axes(found.survey.start_force_g()))
    return found


def _table(imu: LogImu, start: State | None) -> Findings:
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

    columns = {key: json.loads(as_toml(some)) for key, some in plan.columns.items() if some}
    holds = plan.input if plan.cells else "unknown"
    dialect = table.layout.dialect
    shape = f"table, separator {dialect.separator!r}, decimal mark {dialect.decimal!r}"
    found = Findings(shape, holds, survey, warnings, columns, stated.needed, assumed)
    found.suggest(suggestions)
    if "axes" in stated.needed:
        found.suggest(suggest_axes(survey.start_force_g()))
    return found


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
