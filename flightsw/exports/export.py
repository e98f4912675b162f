"""`export`."""

import contextlib
import logging
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from flightsw.bus.messages import NAV
from flightsw.config.user_code import named_files
from flightsw.errors import InputError, explaining
from flightsw.exports.foxglove import FoxgloveFile
from flightsw.exports.maps import write_geojson, write_kml
from flightsw.exports.ros import RosFile
from flightsw.exports.tracks import read_track
from flightsw.files import Destination, Ledger, check_destinations
from flightsw.geo.geoid import sea_level
from flightsw.recording.csv_folder import CsvFolder, csv_destination
from flightsw.recording.format import IMU, imu_fields
from flightsw.recording.messages import Messages, chosen
from flightsw.recording.reader import Recording, is_recording


class _File(Protocol):
    def write(self, messages: Messages) -> None: ...

    def close(self) -> None: ...


def export(
    recording: str | Path,
    *,
    out: str | Path | None = None,
    foxglove: str | Path | None = None,
    overwrite: bool = False,
    ros: str | Path | None = None,
    geojson: str | Path | None = None,
    kml: str | Path | None = None,
    topics: Sequence[str] | None = None,
    geoid_separation_m: float | None = None,
) -> dict[str, int]:
    """Write a recording in any of these forms. Gives the messages read, by topic.

    Args:
        recording: For `geojson` and `kml` it may be any track, such as a smoothed one.
        out: A folder to write `<topic>.csv` into.
        foxglove: An MCAP file of JSON messages, with Foxglove's map and pose schemas.
        overwrite: Replace any file in the way, except an input.
        ros: An MCAP file of ROS 2's Imu, NavSatFix and Odometry.
        geojson: A file for the valid track.
        kml: The same for Google Earth, with heights above the sea.
        topics: Those to write; by default all.
        geoid_separation_m: Sea level's height above the ellipsoid; by default EGM96's.
    """
    path, maps = Path(recording), [Path(file) for file in (geojson, kml) if file is not None]
    is_map_only = out is None and foxglove is None and ros is None
    if is_map_only and not maps:
        raise InputError(
            "say what to write: --out DIR for CSV, --foxglove, --ros, --geojson or --kml"
        )
    geoid = None if kml is None else sea_level(geoid_separation_m)
    counts: dict[str, int] = {}
    if is_map_only:
        scenario = Recording(path).head.scenario if is_recording(path) else {}
        inputs = [path, *named_files(scenario, Path())]
        check_destinations(map(Destination, maps), inputs, overwrite=overwrite)
    else:
        files = (None if each is None else Path(each) for each in (out, foxglove, ros))
        counts = _convert(Recording(path), *files, maps=maps, topics=topics, overwrite=overwrite)
    warn = logging.getLogger("flightsw").warning
    if geojson is not None:
        counts.setdefault("track", write_geojson(Path(geojson), read_track(path, NAV.name, warn)))
    if kml is not None and geoid:
        counts.setdefault("track", write_kml(Path(kml), read_track(path, NAV.name, warn), geoid))
    return counts


def _convert(
    recording: Recording,
    out: Path | None,
    foxglove: Path | None = None,
    ros: Path | None = None,
    *,
    maps: Sequence[Path],
    topics: Sequence[str] | None,
    overwrite: bool,
) -> dict[str, int]:
    wanted = chosen(topics, recording.topics())
    ledger = None if out is None else Ledger(out)
    tables = [csv_destination(out, topic, ledger) for topic in wanted] if out else []
    others = [Destination(path) for path in (foxglove, ros, *maps) if path]
    others += [ledger.destination] if ledger else []
    inputs = [recording.path, *named_files(recording.head.scenario, Path())]
    check_destinations([*tables, *others], inputs, overwrite=overwrite)
    counts: Counter[str] = Counter()
    with explaining(f"cannot write {out or foxglove or ros}"), contextlib.ExitStack() as stack:
        files: list[_File] = []

        def opened(file: _File) -> None:
            files.append(stack.enter_context(contextlib.closing(file)))

        if out and ledger:
            stack.callback(lambda: ledger.add(t.path for t in tables if t.path.stem in counts))
            flyable = {IMU: ("time_s", *imu_fields(recording.head.setup))}
            opened(CsvFolder(out, {}, flyable, recording.fields))
        if foxglove:
            opened(FoxgloveFile(recording, foxglove))
        if ros:
            opened(RosFile(recording, ros))
        for block in (block.of(*wanted) for block in recording.blocks()):
            counts.update(block.counts())
            for file in files:
                file.write(block)
    return dict(counts)
