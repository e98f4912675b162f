"""A topic packed once, with fixed-width numbers that C then overwrites."""

from collections.abc import Sequence
from dataclasses import dataclass

import msgpack

from flightsw.bus.messages import Field

_BLANKS = {"float": b"\xcb" + bytes(8), "int": b"\xd3" + bytes(8), "bool": b"\xc2"}


@dataclass(frozen=True)
class Template:
    payload: bytes
    offsets: dict[str, int]
    """Where each field's eight bytes, or its one byte if it is a boolean, begin."""


def template(fields: Sequence[Field]) -> Template:
    payload = msgpack.Packer().pack_map_header(len(fields))
    offsets = {}
    for field in fields:
        payload += msgpack.packb(field.name)
        offsets[field.name] = len(payload) + (field.kind != "bool")
        payload += _BLANKS[field.kind]
    return Template(payload, offsets)
