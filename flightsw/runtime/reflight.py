"""A recording as a scenario: its samples and readings as logs, with the same aids and filter."""

import contextlib
import json
import logging
from pathlib import Path
from typing import Any

from flightsw.aids.aid import SOURCE_KEYS
from flightsw.aids.gnss import DELAY_SD_S, SIMULATED_DELAY_SD_S
from flightsw.aids.registry import AID_FIELDS, AIDS
from flightsw.errors import InputError
from flightsw.filter.plan import EXACT
from flightsw.recording.csv_folder import CsvFolder
from flightsw.recording.format import COMMAND, IMU, TRUTH, imu_fields
from flightsw.recording.mcap_reader import Damaged
from flightsw.recording.reader import Recording
from flightsw.state import MAX_TIME_S, STATE_FIELDS

_DEVIATIONS = ("position_sd_m", "velocity_sd_mps", "tilt_sd_deg", "heading_sd_deg")
_MOVING_COMMANDS = {"reset", "set-position", "override"}
_log = logging.getLogger("flightsw")


def scenario_of(recording: Recording, folder: Path) -> dict[str, Any]:
    """Its logs go into the folder. It has no tasks, so no code that the file names runs."""
    try:
        return _scenario(recording, folder)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise Damaged(
            f"{recording.path}: its scenario or a command is malformed: {error!r}"
        ) from None


def _scenario(recording: Recording, folder: Path) -> dict[str, Any]:
    setup, flown = recording.head.setup, _without_nulls(recording.head.scenario)
    aids = flown.get("aids", {})
    for name in aids.keys() - AIDS.keys():
        raise InputError(f"{recording.path}: {name!r} is another package's aid. Give the scenario")
    sensed = [name for name in aids if name in AID_FIELDS]
    columns = {IMU: imu_fields(setup)[:6]} | {name: sum(AID_FIELDS[name], ()) for name in sensed}
    columns = {name: ("time_s", *fields) for name, fields in columns.items()}
    found, commands = set[str](), list[dict[str, Any]]()
    with contextlib.closing(CsvFolder(folder, {}, columns, recording.fields)) as tables:
        for block in recording.blocks():
            found.update(block.counts())
            tables.write(block.of(*columns))
            commands += map(recording.fields, block.of(COMMAND.name))
    is_simulated = TRUTH.name in found
    if (gnss := aids.get("gnss")) and not gnss.keys() & {"path", "port", "endpoint"}:
        gnss.setdefault("delay_sd_s", SIMULATED_DELAY_SD_S if is_simulated else DELAY_SD_S)
    _obey(commands, aids, recording.path)
    for name in sensed:
        kept = {key: value for key, value in aids.pop(name).items() if key not in SOURCE_KEYS}
        aids |= {name: kept | {"path": str(folder / f"{name}.csv")}} if name in found else {}
    imu = {"source": "log", "path": str(folder / f"{IMU}.csv"), "max_gap_s": setup.max_gap_s}
    imu |= {"grade": flown["imu"].get("grade", "perfect")}
    imu |= {"sampling": "instant"} if setup.is_instant else {}
    initial = flown.get("initial", {}) | {"time_s": setup.timing.start_ns / 10**9}
    if is_simulated:  # which told the flight where it began
        initial = _told(initial, {name: getattr(setup.initial, name) for name in STATE_FIELDS[1:]})
    return {"imu": imu, "initial": initial, "aids": aids, "filter": flown.get("filter", {})}


def _told(initial: dict[str, Any], state: dict[str, float]) -> dict[str, Any]:
    if "align" not in initial:
        return dict(zip(_DEVIATIONS, EXACT, strict=True)) | initial | state
    if initial["align"] == "gnss" and "heading_sd_deg" not in initial:
        return {key: value for key, value in (initial | state).items() if key != "heading_deg"}
    return initial | state


def _obey(commands: list[dict[str, Any]], aids: dict[str, Any], path: Path) -> None:
    """An aid is withheld again wherever the operator had rejected it."""
    for each in commands:
        name, time_s, aid = (
            each["command"],
            each["time_s"],
            json.loads(each["arguments"]).get("aid"),
        )
        outages_s = aids[aid].setdefault("outages_s", []) if aid in aids else []
        if name == "reject":
            outages_s.append([time_s, MAX_TIME_S])
        elif name == "accept":
            outages_s[:] = [[a, time_s if b == MAX_TIME_S else b] for a, b in outages_s]
        elif name in _MOVING_COMMANDS:
            _log.warning("%s: the command %s at %.3f s is left out", path, name, time_s)


def _without_nulls(table: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_nulls(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if value is not None
    }
