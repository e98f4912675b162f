"""Inspecting a file that is an aid's, with no IMU in it."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from flightsw.aids.aid import Aid
from flightsw.aids.registry import AIDS
from flightsw.config import convert
from flightsw.config.checking import assign
from flightsw.config.units import TIME
from flightsw.errors import InputError
from flightsw.inputs.logs.aid_map import AidMap
from flightsw.inputs.logs.aid_table import open_aid_table
from flightsw.inputs.logs.aid_titles import titled
from flightsw.inputs.logs.aids import read_aid
from flightsw.inputs.logs.columns import columns_of
from flightsw.inputs.logs.findings import Findings
from flightsw.inputs.logs.suggestions import Suggestion, gravitys_unit, numbers_of, rising
from flightsw.inputs.logs.survey import Survey
from flightsw.inputs.logs.text_table import TextTable
from flightsw.inputs.logs.time_titles import time_columns
from flightsw.source import Batch
from flightsw.state import POSITION_FIELDS, Floats

_USUAL_INTERVALS_S = (1 / 150, 6.0)
_LEAST_DECIMALS = 5
_MOST_STEP_DEG = 5e-3


def inspect_aid(path: Path, name: str, form: str, guesses: dict[str, Suggestion]) -> Findings:
    found = Findings(form, name, Survey(None, 1))
    found.assumed = {key: guess.value for key, guess in guesses.items()}
    found.suggest(guesses)
    aid = _aid(path, name, found.assumed)
    if form == "table":
        plan = AidMap(path, aid, columns_of(open_aid_table(path, aid)))
        found.columns = {field: source.column.key for field, source in plan.sources.items()}
        if plan.needed:
            found.needed |= plan.needed
            return found
    for readings in read_aid(aid, found.warnings.append):
        found.survey.add(Batch(readings.time_ns, np.empty((0, 0))))
    return found


def inspect_aid_table(path: Path) -> Findings | None:
    """None unless its titles, or else its numbers, are an aid's."""
    for name in ("gnss", "baro", "magnetometer", "airspeed"):
        with contextlib.suppress(InputError):
            table = open_aid_table(path, aid := _aid(path, name, {}))
            columns = columns_of(table)
            has_titles = [bool(titled(columns, f)) for f in aid.REQUIRED[:2] or aid.OPTIONAL]
            if all(has_titles) if aid.REQUIRED else any(has_titles):
                guesses = {}
            elif not (name == "gnss" and (guesses := _place_columns(table))):
                continue
            plan = AidMap(path, _aid(path, name, {k: g.value for k, g in guesses.items()}), columns)
            guesses |= _units(table, plan)
            break
    else:
        return None
    return inspect_aid(path, name, "table", guesses)


def _aid(path: Path, name: str, keys: Mapping[str, Any]) -> Aid:
    table: dict[str, Any] = {"path": path, "bad_rows": "skip"}
    for key, value in keys.items():
        assign(table, key, value)
    return convert(table, AIDS[name])


def _place_columns(table: TextTable) -> dict[str, Suggestion]:
    """Latitude and longitude have many decimals and hardly change, and are not gravity."""
    values, rows = numbers_of(table.layout), table.layout.sample
    times = rising(values)
    for lat in range(table.layout.width - 2) if len(values) > 2 and times else ():
        place, cells = values[:, lat : lat + 2], rows[len(rows) // 2][lat : lat + 2]
        decimals = min(len(cell.partition(table.layout.dialect.decimal)[2]) for cell in cells)
        triads = (values[:, first : first + 3] for first in (max(lat - 1, 0), lat))
        if (
            lat > times[0]
            and decimals >= _LEAST_DECIMALS
            and _is_place(place)
            and not any(gravitys_unit(triad) in ("m/s2", "g", "ft/s2") for triad in triads)
        ):
            guesses = {"columns.time_s": Suggestion(times[0] + 1, "it keeps rising")}
            for number, field in enumerate(POSITION_FIELDS, lat + 1):
                guesses[f"columns.{field}"] = Suggestion(number, "these look like a position")
            return guesses
    return {}


def _is_place(place: Floats) -> bool:
    is_in_range = (np.abs(place) <= (90, 360)).all() and np.hypot(*place.T).min() > 2
    return bool(is_in_range and np.median(np.abs(np.diff(place, axis=0))) < _MOST_STEP_DEG)


def _units(table: TextTable, plan: AidMap) -> dict[str, Suggestion]:
    guesses = {
        key: Suggestion(1, "its title has no unit, and this takes it as the field's")
        for key in plan.needed
        if key.startswith("scale.")
    }
    if "scale.time_s" in guesses:
        times = numbers_of(table.layout)[:, time_columns(columns_of(table))[0][-1].index]
        step = np.sort(np.diff(times))[len(times) // 2 - 1] if len(times) > 1 else np.nan
        for unit in ("s", "ms", "us", "ns"):
            if _USUAL_INTERVALS_S[0] < (step_s := step * TIME[unit]) <= _USUAL_INTERVALS_S[1]:
                guesses["scale.time_s"] = Suggestion(TIME[unit], f"that gives {1 / step_s:.4g} Hz")
    return guesses
