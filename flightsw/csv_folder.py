"""A folder with a CSV file for each topic, at full precision."""

import contextlib
import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import msgpack

from flightsw.errors import InputError
from flightsw.runtime.journal import Record

_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


class CsvFolder:
    """Booleans are written as 1 and 0. A topic's columns are those of its first message."""

    def __init__(self, folder: Path, columns: dict[str, Sequence[str]]) -> None:
        """`columns` names the topics, each with the header to write if no message comes."""
        self.name = str(folder)
        self._unwritten = dict(columns)
        self._open = contextlib.ExitStack()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._files = {
                topic: self._open.enter_context(
                    (folder / f"{topic}.csv").open("w", newline="", encoding="utf-8")
                )
                for topic in columns
            }
        except OSError as error:
            self._open.close()
            raise InputError(f"cannot write {error.filename}: {error.strerror}") from None
        self._writers = {t: csv.writer(f, lineterminator="\n") for t, f in self._files.items()}

    def wants(self, topic: str) -> bool:
        return topic in self._files

    def write(self, records: Iterable[Record]) -> None:
        for topic, _, payload in records:
            fields = msgpack.unpackb(payload)
            if self._unwritten.pop(topic, None) is not None:
                self._writers[topic].writerow(map(_cell, fields))
            self._writers[topic].writerow(
                [value if type(value) is float else _cell(value) for value in fields.values()]
            )
        for file in self._files.values():
            file.flush()

    def close(self) -> None:
        with self._open:
            for topic, header in self._unwritten.items():
                self._writers[topic].writerow(header)


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gains an apostrophe."""
    if isinstance(value, str):
        return f"'{value}" if value.startswith(_FORMULA_MARKS) else value
    return int(value) if isinstance(value, bool) else value
