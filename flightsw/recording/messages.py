"""Many messages in one buffer, which are sorted, copied and read with no Python for each."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple, Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

from flightsw._kernels import ffi, lib
from flightsw.bus.subscriber import unpack
from flightsw.errors import InputError, unknown
from flightsw.state import Ints, Table

ENTRY = np.dtype(
    [("topic", "i4"), ("size", "i4")]
    + [(name, "i8") for name in ("time_ns", "late_ns", "known", "known_before", "at")]
)
"""An `fsw_entry`. `late_ns` is how long after its release an output was sent, and `known` is the
index of the last sample that it used."""
_CELLS = {float: "f8", int: "i8", bool: "?"}
_BOOLEAN_AT = 0 if np.little_endian else 7
_MOST_SHAPES = 8


class Record(NamedTuple):
    topic: str
    time_ns: int
    payload: bytes


@dataclass(frozen=True)
class Messages:
    data: bytes
    entries: Table
    topics: Mapping[int, str]
    """By the entries' numbers."""

    @classmethod
    def from_journal(cls, data: memoryview, topics: Sequence[str]) -> Self:
        entries = np.empty(len(data) // ffi.sizeof("fsw_journal_head"), ENTRY)
        count = lib.fsw_scan_journal(copy := bytes(data), len(data), pointer_to(entries))
        return cls(copy, entries[:count], dict(enumerate(topics)))

    @classmethod
    def from_records(cls, records: Sequence[Record]) -> Self:
        topics, time_ns, payloads = zip(*records, strict=True) if records else ((), (), ())
        numbers = {name: number for number, name in enumerate(dict.fromkeys(topics))}
        entries = _entries(list(map(len, payloads)), time_ns, [numbers[name] for name in topics])
        return cls(b"".join(payloads), entries, dict(enumerate(numbers)))

    @classmethod
    def from_rows(cls, topic: str, time_ns: Ints, rows: Table) -> Self:
        """Each row's bytes are a payload."""
        return cls(rows.tobytes(), _entries([rows.itemsize] * len(rows), time_ns, 0), {0: topic})

    @classmethod
    def from_columns(cls, topic: str, time_ns: Ints, columns: Mapping[str, NDArray[Any]]) -> Self:
        """As msgpack maps."""
        rows = map(_row_type(*columns), *(column.tolist() for column in columns.values()))
        payloads = list(map(msgspec.msgpack.Encoder().encode, rows))
        return cls(b"".join(payloads), _entries(list(map(len, payloads)), time_ns, 0), {0: topic})

    @classmethod
    def joined(cls, parts: Sequence["Messages"]) -> Self:
        names = list(dict.fromkeys(name for part in parts for name in part.topics.values()))
        numbers = {name: number for number, name in enumerate(names)}
        entries, at = [part.numbered(numbers).entries for part in parts], 0
        for part, each in zip(parts, entries, strict=True):
            each["at"] += at
            at += len(part.data)
        data = b"".join(part.data for part in parts)
        return cls(data, np.concatenate([np.empty(0, ENTRY), *entries]), dict(enumerate(names)))

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, which: slice | NDArray[Any]) -> Self:
        return replace(self, entries=np.ascontiguousarray(self.entries[which]))

    def __iter__(self) -> Iterator[Record]:
        columns = (self.entries[name].tolist() for name in ("topic", "time_ns", "at", "size"))
        for number, time_ns, at, size in zip(*columns, strict=True):
            yield Record(self.topics[number], time_ns, self.data[at : at + size])

    @property
    def time_ns(self) -> Ints:
        return self.entries["time_ns"]

    def among(self, *names: str) -> NDArray[np.bool_]:
        is_named = np.zeros(max(self.topics, default=0) + 1, bool)
        is_named[[number for number, name in self.topics.items() if name in names]] = True
        return is_named.take(self.entries["topic"])

    def of(self, *names: str) -> Self:
        return self[self.among(*names)]

    def counts(self) -> dict[str, int]:
        """By topic, in the order of their first messages."""
        numbers, counts = self.entries["topic"], Counter[str]()
        each = np.bincount(numbers)
        for number in sorted(np.flatnonzero(each).tolist(), key=lambda n: (numbers == n).argmax()):
            counts[self.topics[number]] += int(each[number])
        return counts

    def by_topic(self) -> Iterator[tuple[str, Self]]:
        return ((name, self.of(name)) for name in self.counts())

    def numbered(self, numbers: Mapping[str, int]) -> Self:
        """With entries of its own. `numbers` must have each topic that has a message here."""
        new, entries = np.zeros(max(self.topics, default=0) + 1, np.int32), self.entries.copy()
        new[list(self.topics)] = [numbers.get(name, 0) for name in self.topics.values()]
        entries["topic"] = new[entries["topic"]]
        return replace(self, entries=entries, topics={n: name for name, n in numbers.items()})

    def payloads(self, *, as_mcap: bool = False) -> bytearray:
        """One after another: bare, or as MCAP's records with the topics' numbers for channels."""
        out = bytearray(int(self.entries["size"].sum()) + as_mcap * lib.FSW_MCAP_HEAD * len(self))
        lib.fsw_gather(
            self.data, pointer_to(self.entries), len(self), as_mcap, ffi.from_buffer(out)
        )
        return out

    def runs(self) -> Iterator[tuple[Self, Table | None]]:
        """Cuts one topic's messages into runs. Those that hold only numbers and booleans, with the
        same names and types throughout, come with a table of them."""
        rest = self
        for _ in range(_MOST_SHAPES):
            if not rest or (table := rest._table()) is None:
                break
            yield rest[: len(table)], table
            rest = rest[len(table) :]
        if rest:
            yield rest, None

    def _table(self) -> Table | None:
        first = unpack(next(iter(self[:1])).payload)
        if not first or "" in first or not all(type(value) in _CELLS for value in first.values()):
            return None
        formats = [_CELLS[type(value)] for value in first.values()]
        offsets = [8 * n + _BOOLEAN_AT * (kind == "?") for n, kind in enumerate(formats)]
        shape: Any = {"names": list(first), "formats": formats, "offsets": offsets}
        most = min(len(self), len(self.data) // (2 * len(first)))
        table: Table = np.empty(most, np.dtype(shape | {"itemsize": 8 * len(first)}))
        cells = ffi.cast("void *", table.ctypes.data)
        count = lib.fsw_tabulate(self.data, pointer_to(self.entries), most, len(first), cells)
        return table[:count] if count else None


def pointer_to(entries: Table) -> Any:
    return ffi.from_buffer("fsw_entry[]", entries)


def chosen(names: Sequence[str] | None, known: Sequence[str]) -> list[str]:
    """The topics that a user has asked for, or all."""
    names = [names] if isinstance(names, str) else names
    for name in (name for name in names or () if name not in known):
        raise InputError(unknown("topic", name, known))
    return [name for name in known if names is None or name in names]


@cache
def _row_type(*names: str) -> Any:
    return msgspec.defstruct("Row", names, gc=False)


def _entries(sizes: Sequence[int], time_ns: ArrayLike, topics: ArrayLike) -> Table:
    entries = np.zeros(len(sizes), ENTRY)
    entries["topic"], entries["size"], entries["time_ns"] = topics, sizes, time_ns
    entries["at"] = np.cumsum(entries["size"]) - entries["size"]
    return entries
