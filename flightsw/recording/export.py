"""A recording in forms that other programs read."""

import contextlib
from collections import Counter
from pathlib import Path

import msgspec
from mcap.writer import Writer

from flightsw.config.user_code import named_files
from flightsw.errors import InputError
from flightsw.files import Destination, Ledger, check_destinations
from flightsw.recording.csv_folder import CsvFolder, csv_destination
from flightsw.recording.reader import Recording


def export(
    recording: str | Path,
    *,
    out: str | Path | None = None,
    foxglove: str | Path | None = None,
    overwrite: bool = False,
) -> dict[str, int]:
    """Write `out/<topic>.csv`, or an MCAP file of JSON messages, or both. Gives counts by topic."""
    if out is None and foxglove is None:
        raise InputError("say what to write: --out DIR for CSV, --foxglove FILE.mcap, or both")
    opened = Recording(Path(recording))
    ledger, destinations = None if out is None else Ledger(Path(out)), list[Destination]()
    if out is not None and ledger:
        destinations += [csv_destination(Path(out), topic, ledger) for topic in opened.topics()]
    tables = [destination.path for destination in destinations]
    destinations += [ledger.destination] if ledger else []
    destinations += [] if foxglove is None else [Destination(Path(foxglove))]
    inputs = [recording, *named_files(opened.head.scenario, Path())]
    check_destinations(destinations, inputs, overwrite=overwrite)
    counts: Counter[str] = Counter()
    try:
        with contextlib.ExitStack() as stack:
            as_json = as_csv = None
            if foxglove is not None:
                as_json = _JsonMcap(opened, Path(foxglove))
                stack.callback(as_json.close)
            if out is not None and ledger:
                as_csv = CsvFolder(Path(out), {})
                stack.callback(lambda: ledger.add(p for p in tables if p.stem in counts))
                stack.callback(as_csv.close)
            for record in opened:
                fields = opened.fields(record)
                counts[record.topic] += 1
                if as_json:
                    as_json.add(record.topic, record.time_ns, fields)
                if as_csv:
                    fields.pop("time_ns", None)  # so that imu.csv is a log that can be flown
                    as_csv.add(record.topic, fields)
    except OSError as error:
        raise InputError(f"cannot write {error.filename or out or foxglove}: {error}") from None
    return dict(counts)


class _JsonMcap:
    def __init__(self, recording: Recording, path: Path) -> None:
        self._recording = recording
        self._shift_ns = min(recording.head.setup.timing.start_ns, 0)
        self._file = path.open("wb")
        self._writer = Writer(self._file)
        self._writer.start()
        self._channels: dict[str, int] = {}

    def add(self, topic: str, time_ns: int, fields: object) -> None:
        if topic not in self._channels:
            schema = self._writer.register_schema(
                topic, "jsonschema", self._recording.schemas[topic]
            )
            self._channels[topic] = self._writer.register_channel(topic, "json", schema)
        log_ns, text = time_ns - self._shift_ns, msgspec.json.encode(fields, enc_hook=repr)
        self._writer.add_message(self._channels[topic], log_ns, text, log_ns)

    def close(self) -> None:
        with self._file:
            self._writer.finish()
