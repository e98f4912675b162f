"""A ULog's messages, streamed: a size, a letter and a body, after a header of 16 bytes."""

import re
import struct
from collections.abc import Collection, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from flightsw.inputs.logs.packing import chunks
from flightsw.inputs.logs.window import Window

_HEADER_BYTES = 16
_FORMAT, _SUBSCRIPTION, _DATA = b"FAD"
_LETTERS = set(b"BFIMPQARDLCSO")
_CODES = {"float": "f", "double": "d", "bool": "B", "char": "B"}
_CODES |= {f"int{8 << n}_t": code for n, code in enumerate("bhiq")}
_CODES |= {f"uint{8 << n}_t": code for n, code in enumerate("BHIQ")}
_FIELD = re.compile(r"(\w+)(?:\[(\d{1,5})\])? (\w+)")
_MOST_FIELDS, _MOST_DEPTH = 2000, 4


class _Topic(NamedTuple):
    name: str
    instance: int
    fields: list[str]
    form: struct.Struct


def messages(
    path: Path, wanted: Collection[str]
) -> Iterator[tuple[str, int, Mapping[str, float]] | str]:
    """The topic, instance and fields of each that is wanted. A text says what was left out."""
    window, is_lost = Window(chunks(path)), False
    formats: dict[str, str] = {}
    topics: dict[int, _Topic] = {}
    window.at = _HEADER_BYTES if window.has(_HEADER_BYTES) else len(window.data)
    while window.has(5):
        size, letter, number = struct.unpack_from("<HBH", window.data, window.at)
        topic = topics.get(number) if letter == _DATA else None
        fits = topic is not None and topic.form.size <= size - 2 < topic.form.size + 8
        if not (fits or (letter in _LETTERS and not topic and not is_lost)):
            if not is_lost:
                yield "damaged stretches left out"
            window.at, is_lost = window.at + 1, True
            continue
        if not window.has(3 + size):
            yield "messages cut short by the end of the file"
            return
        data, body_at, is_lost = window.data, window.at + 3, False
        window.at = body_at + size
        if topic:
            values = topic.form.unpack_from(data, body_at + 2)
            yield topic.name, topic.instance, dict(zip(topic.fields, values, strict=True))
        elif letter == _FORMAT:
            name, _, fields = data[body_at : window.at].decode("latin-1").partition(":")
            formats[name] = fields
        elif letter == _SUBSCRIPTION and size > 3:
            name = data[body_at + 3 : window.at].decode("latin-1")
            if name in wanted and name in formats:
                instance, number = struct.unpack_from("<BH", data, body_at)
                topics[number] = _Topic(name, instance, *_form(name, formats))


def _form(name: str, formats: Mapping[str, str]) -> tuple[list[str], struct.Struct]:
    fields = list(islice(_flattened(name, formats, "", _MOST_DEPTH), _MOST_FIELDS))
    while fields and "_padding" in fields[-1][0]:  # which is not logged at a message's end
        fields.pop()
    return [name for name, _ in fields], struct.Struct("<" + "".join(code for _, code in fields))


def _flattened(
    name: str, formats: Mapping[str, str], prefix: str, depth: int
) -> Iterator[tuple[str, str]]:
    found = _FIELD.findall(formats.get(name, "")) if depth else []
    if not found:
        yield prefix, "B"
    for kind, count, field in found:
        for each in [f"{field}[{n}]" for n in range(int(count))] if count else [field]:
            if kind in _CODES:
                yield prefix + each, _CODES[kind]
            else:
                yield from _flattened(kind, formats, f"{prefix}{each}.", depth - 1)
