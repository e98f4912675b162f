"""A folder with a CSV file for each topic, at full precision."""

import contextlib
import csv
import io
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import msgpack

from flightsw.errors import InputError
from flightsw.files import Destination, Ledger, begins_with
from flightsw.recording.csv_rows import csv_rows
from flightsw.recording.messages import Messages, Record

_FORMULA = re.compile(r"\s*[=+\-@]")


def csv_destination(folder: Path, topic: str, ledger: Ledger | None = None) -> Destination:
    """A message's header is ours alone. That of a log of samples is a user's too."""
    is_messages = begins_with("seq,time_s,release_ns,", "seq,time_s,kind,level,")

    def is_ours(path: Path) -> bool:
        return is_messages(path) or bool(ledger and ledger.has(path))

    return Destination(folder / f"{topic}.csv", is_ours, makes_folder=True)


class CsvFolder:
    """Booleans are written as 1 and 0. A topic's columns are those of its first message."""

    def __init__(
        self,
        folder: Path,
        expected: Mapping[str, Sequence[str]],
        headers: Mapping[str, Sequence[str]] = {},
        fields: Callable[[Record], Mapping[str, Any]] = lambda r: msgpack.unpackb(r.payload),
    ) -> None:
        """An expected topic gets its file at once, with the given header if no message comes.

        `headers` has columns that stand whatever comes.
        """
        self.name = str(folder)
        self._folder, self._expected, self._fixed, self._fields = folder, expected, headers, fields
        self._open = contextlib.ExitStack()
        self._headers: dict[str, Sequence[str]] = {}
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._files = {topic: self._create(topic) for topic in expected}
        except OSError as error:
            self._open.close()
            raise InputError(f"cannot write {error.filename}: {error.strerror}") from None

    def write(self, messages: Messages) -> None:
        for topic, own in messages.by_topic():
            names = self._headers.get(topic) or self._begin(
                topic, self._fields(next(iter(own[:1])))
            )
            file = self._files[topic]
            for run, table in own.runs():
                if table is not None and set(names) <= set(table.dtype.names or ()):
                    file.write(csv_rows(table, names))
                else:
                    maps = map(self._fields, run)
                    file.write(_quoted([_cell(each.get(n, "")) for n in names] for each in maps))
            file.flush()

    def close(self) -> None:
        with self._open:
            for topic in self._expected.keys() - self._headers.keys():
                self._begin(topic, self._expected[topic])

    def _create(self, topic: str) -> BinaryIO:
        return self._open.enter_context((self._folder / f"{topic}.csv").open("wb"))

    def _begin(self, topic: str, header: Iterable[str]) -> Sequence[str]:
        if topic not in self._files:
            self._files[topic] = self._create(topic)
        names = self._headers[topic] = self._fixed.get(topic) or list(header)
        self._files[topic].write(_quoted([map(_cell, names)]))
        return names


def _quoted(rows: Iterable[Iterable[Any]]) -> bytes:
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
    return text.getvalue().encode(errors="backslashreplace")


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gains an apostrophe."""
    if isinstance(value, str):
        text = re.sub("\r\n?", "\n", value)  # before Python 3.13, csv leaves a bare \r unquoted
        return f"'{text}" if _FORMULA.match(text) else text
    return int(value) if isinstance(value, bool) else value
