"""A folder with a CSV file for each topic, at full precision."""

import contextlib
import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

import msgpack

from flightsw.errors import InputError
from flightsw.files import Destination, Ledger, begins_with
from flightsw.recording.journal import Record

_FORMULA = re.compile(r"\s*[=+\-@]")


def csv_destination(folder: Path, topic: str, ledger: Ledger | None = None) -> Destination:
    """A message's header is ours alone. That of a log of samples is a user's too."""
    is_messages = begins_with("seq,time_s,release_ns,", "seq,time_s,kind,level,")

    def is_ours(path: Path) -> bool:
        return is_messages(path) or bool(ledger and ledger.has(path))

    return Destination(folder / f"{topic}.csv", is_ours, makes_folder=True)


class CsvFolder:
    """Booleans are written as 1 and 0. A topic's columns are those of its first message."""

    def __init__(self, folder: Path, expected: Mapping[str, Sequence[str]]) -> None:
        """An expected topic gets its file at once, with the given header if no message comes."""
        self.name = str(folder)
        self._folder, self._expected = folder, expected
        self._open = contextlib.ExitStack()
        self._writers: dict[str, Any] = {}
        self._headers: dict[str, list[str]] = {}
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._files = {topic: self._create(topic) for topic in expected}
        except OSError as error:
            self._open.close()
            raise InputError(f"cannot write {error.filename}: {error.strerror}") from None

    def write(self, records: Iterable[Record]) -> None:
        for record in records:
            self.add(record.topic, msgpack.unpackb(record.payload))
        for file in self._files.values():
            file.flush()

    def add(self, topic: str, fields: Mapping[str, Any]) -> None:
        writer = self._writers.get(topic) or self._begin(topic, fields)
        values = (fields.get(name, "") for name in self._headers[topic])
        writer.writerow([v if type(v) is float else _cell(v) for v in values])

    def close(self) -> None:
        with self._open:
            for topic in self._expected.keys() - self._writers.keys():
                self._begin(topic, self._expected[topic])

    def _create(self, topic: str) -> TextIO:
        path = self._folder / f"{topic}.csv"
        return self._open.enter_context(
            path.open("w", newline="", encoding="utf-8", errors="backslashreplace")
        )

    def _begin(self, topic: str, header: Iterable[str]) -> Any:
        if topic not in self._files:
            self._files[topic] = self._create(topic)
        self._headers[topic] = list(header)
        self._writers[topic] = csv.writer(self._files[topic], lineterminator="\n")
        self._writers[topic].writerow(map(_cell, header))
        return self._writers[topic]


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gains an apostrophe."""
    if isinstance(value, str):
        text = re.sub("\r\n?", "\n", value)  # before Python 3.13, csv leaves a bare \r unquoted
        return f"'{text}" if _FORMULA.match(text) else text
    return int(value) if isinstance(value, bool) else value
