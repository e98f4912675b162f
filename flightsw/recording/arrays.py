"""A recording's topic as an array."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flightsw.errors import InputError, unknown
from flightsw.recording.mcap_reader import Damaged
from flightsw.recording.messages import Messages
from flightsw.recording.reader import Recording
from flightsw.state import Floats, Table

_TYPES = {"number": "f8", "integer": "i8", "boolean": "?"}


def read(recording: str | Path, topic: str) -> Table:
    """One topic of a recording as a structured array, with a row for each message.

    Numbers and booleans keep their types, and anything else is an object. A number that a message
    lacks is NaN.

    Args:
        recording: An MCAP file that a flight recorded.
        topic: Its name, such as "nav".
    """
    opened = Recording(Path(recording))
    tables = [as_table(opened, own) for block in opened.blocks() if (own := block.of(topic))]
    if topic not in opened.schemas:
        raise InputError(f"{recording}: {unknown('topic', topic, opened.schemas)}")
    return _joined(tables) if tables else np.empty(0, _declared(opened.schemas[topic]))


def as_table(recording: Recording, messages: Messages) -> Table:
    """Of one topic's messages."""
    return _joined(list(_tables(recording, messages)))


def numbers_of(
    recording: Recording, messages: Messages, needed: Sequence[str], optional: Sequence[str] = ()
) -> dict[str, Floats]:
    """These fields of one topic's messages, as doubles."""
    if not messages:
        return {name: np.empty(0) for name in needed}
    table = as_table(recording, messages)
    names = [*needed, *(name for name in optional if name in (table.dtype.names or ()))]
    try:
        return {name: table[name].astype(float) for name in names}
    except (ValueError, TypeError, OverflowError) as error:
        [first] = messages[:1]
        where = f"{first.topic} at {first.time_ns / 1e9} s or soon after"
        raise Damaged(f"{recording.path}: {where} is malformed: {error}") from None


def _tables(recording: Recording, messages: Messages) -> Iterator[Table]:
    for run, table in messages.runs():
        if table is None:
            rows = [recording.fields(record) for record in run]
            names = dict.fromkeys(name for row in rows for name in row if name)
            columns = {name: _column([row.get(name, np.nan) for row in rows]) for name in names}
            table = np.empty(len(rows), [(name, column.dtype) for name, column in columns.items()])
            for name, column in columns.items():
                table[name] = column
        yield table


def _column(values: list[Any]) -> NDArray[Any]:
    if all(isinstance(value, int | float) for value in values):
        return np.array(values)
    return np.fromiter(values, object, len(values))


def _joined(tables: Sequence[Table]) -> Table:
    names = dict.fromkeys(name for table in tables for name in table.dtype.names or ())
    columns = {
        name: [
            t[name] if name in (t.dtype.names or ()) else np.full(len(t), np.nan) for t in tables
        ]
        for name in names
    }
    kinds = [
        (name, np.result_type(*{part.dtype for part in each})) for name, each in columns.items()
    ]
    whole = np.empty(sum(map(len, tables)), kinds)
    for name, parts in columns.items():
        np.concatenate(parts, out=whole[name])
    return whole


def _declared(schema: bytes) -> list[tuple[str, str]]:
    with contextlib.suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        fields = json.loads(schema)["properties"]
        return [(name, _TYPES.get(keys.get("type"), "O")) for name, keys in fields.items()]
    return []
