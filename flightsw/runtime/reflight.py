"""A recording as a scenario: its samples and readings as logs, with the same aids and filter."""

import contextlib
from pathlib import Path
from typing import Any

from flightsw.aids.aid import SOURCE_KEYS
from flightsw.aids.registry import AID_FIELDS, AIDS
from flightsw.errors import InputError
from flightsw.filter.plan import EXACT
from flightsw.recording.csv_folder import CsvFolder
from flightsw.recording.format import IMU, TRUTH, imu_fields
from flightsw.recording.reader import Recording
from flightsw.state import STATE_FIELDS

_DEVIATIONS = ("position_sd_m", "velocity_sd_mps", "tilt_sd_deg", "heading_sd_deg")


def scenario_of(path: Path, folder: Path) -> dict[str, Any]:
    """Its logs go into the folder. It has no tasks, so no code that the file names runs."""
    recording = Recording(path)
    setup, flown = recording.head.setup, _without_nulls(recording.head.scenario)
    aids = flown.get("aids", {})
    for name in aids.keys() - AIDS.keys():
        raise InputError(
            f"{path}: its aid {name!r} is another package's. Give the scenario instead"
        )
    columns = {IMU: imu_fields(setup)[:6]}
    columns |= {name: sum(AID_FIELDS[name], ()) for name in aids.keys() & AID_FIELDS.keys()}
    columns = {name: ("time_s", *fields) for name, fields in columns.items()}
    found = set[str]()
    with contextlib.closing(CsvFolder(folder, {}, columns, recording.fields)) as tables:
        for block in recording.blocks():
            found.update(block.counts())
            tables.write(block.of(*columns))
    for name in aids.keys() & AID_FIELDS.keys():
        kept = {key: value for key, value in aids.pop(name).items() if key not in SOURCE_KEYS}
        aids |= {name: kept | {"path": str(folder / f"{name}.csv")}} if name in found else {}
    imu = {"source": "log", "path": str(folder / f"{IMU}.csv"), "max_gap_s": setup.max_gap_s}
    imu |= {"grade": flown["imu"].get("grade", "perfect")}
    imu |= {"sampling": "instant"} if setup.is_instant else {}
    initial = flown.get("initial", {}) | {"time_s": setup.timing.start_ns / 10**9}
    if TRUTH.name in found and initial.get("align") != "gnss":  # a simulator said where it began
        initial |= {name: getattr(setup.initial, name) for name in STATE_FIELDS[1:]}
        exact = {} if "align" in initial else dict(zip(_DEVIATIONS, EXACT, strict=True))
        initial = exact | initial
    return {"imu": imu, "initial": initial, "aids": aids, "filter": flown.get("filter", {})}


def _without_nulls(table: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_nulls(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if value is not None
    }
