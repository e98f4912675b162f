"""A layout: a datagram of plain numbers, described in TOML. C encodes and decodes it."""

import struct
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import msgspec

from flightsw._kernels import ffi, lib
from flightsw.bus.messages import NAME
from flightsw.config import Table, convert, read_toml
from flightsw.errors import BadKey, InputError

__all__ = ["Layout", "LayoutField", "LayoutLike", "load_layout"]

LayoutLike = str | Path | Mapping[str, Any]
"""A TOML file, a built-in layout's name, or a mapping shaped like the file."""
Type = Literal["u8", "u16", "u32", "u64", "i8", "i16", "i32", "i64", "f32", "f64", "pad"]
_MOST_BYTES = 65_507
_BUILT_IN = Path(__file__).with_name("layouts")
_CHECKSUMS = {
    "sum": lib.FSW_ROLE_SUM,
    "xor": lib.FSW_ROLE_XOR,
    "crc16": lib.FSW_ROLE_CRC16,
    "crc32": lib.FSW_ROLE_CRC32,
}
_CHECKSUM_TYPES = {
    "sum": ("u8", "u16", "u32"),
    "xor": ("u8",),
    "crc16": ("u16",),
    "crc32": ("u32",),
}


class LayoutField(Table, frozen=True, kw_only=True):
    """One field of a datagram."""

    type: Type
    """Its type on the wire."""
    name: str | None = None
    """What it holds: a field such as "time_s", or a topic's, such as "motion.lat_deg"."""
    scale: float = 1.0
    """The value is the number on the wire times this, plus `offset`."""
    offset: float = 0.0
    """What is added to the number on the wire, after `scale`."""
    value: int | float | None = None
    """A constant, which is sent, or demanded."""
    counter: bool = False
    """Whether it counts datagrams. It starts again from 0 when its type is full."""
    checksum: Literal["sum", "xor", "crc16", "crc32"] | None = None
    """Of the bytes before it."""
    from_byte: Annotated[int, msgspec.Meta(ge=0)] = 0
    """Where a checksum begins."""
    bytes: Annotated[int, msgspec.Meta(ge=1, le=_MOST_BYTES)] | None = None
    """The length of padding."""

    @property
    def size(self) -> int:
        """Its length in bytes."""
        return (self.bytes or 0) if self.type == "pad" else int(self.type[1:]) // 8


class LayoutFile(Table, frozen=True, kw_only=True):
    byte_order: Literal["big", "little"]
    """Of every number."""
    rate_hz: Annotated[float, msgspec.Meta(ge=0.01, le=10_000)] | None = None
    """How often it is sent."""
    fields: Annotated[tuple[LayoutField, ...], msgspec.Meta(min_length=1, max_length=256)]
    """In order, with nothing between them."""


class Decoded(NamedTuple):
    values: dict[str, float]
    counter: int | None


class Layout:
    """Where each field stands in a datagram, for encoding and decoding it."""

    def __init__(self, document: Mapping[str, Any], title: str) -> None:
        file = convert(document, LayoutFile)
        self.title, self.byte_order, self.rate_hz = title, file.byte_order, file.rate_hz
        """What messages call it, and two of its file's keys."""
        self.placed: list[tuple[int, LayoutField]] = []
        """Each field after its offset."""
        self.size, c_fields = 0, []
        """A datagram's length in bytes."""
        for index, field in enumerate(file.fields):
            _check(field, self.size, f"fields[{index}]")
            self.placed.append((self.size, field))
            c_fields += [_to_c(field, self.size, f"fields[{index}]")] if field.type != "pad" else []
            self.size += field.size
        self.names = [field.name for field in file.fields if field.name]
        """Of the named fields, in order."""
        counters = [field for field in file.fields if field.counter]
        if self.size > _MOST_BYTES or len(counters) > 1:
            raise BadKey("fields", f"a datagram has at most one counter, and {_MOST_BYTES:,} bytes")
        self.counter_span = 256 ** counters[0].size if counters else 0
        """How many values its counter has, or 0 if it has none."""
        self._fields = ffi.new("fsw_layout_field[]", c_fields)
        self.c = ffi.new("fsw_layout *", (self.size, len(c_fields), self.byte_order == "big"))
        """The same layout, for the C kernels."""
        self.c.fields = self._fields

    def encode(self, values: Sequence[float], counter: int = 0) -> tuple[bytes, int]:
        """From a value for each of `names`. Gives the datagram, and how many have saturated."""
        assert len(values) == len(self.names)
        data = ffi.new("char[]", self.size)
        saturated = lib.fsw_layout_encode(self.c, list(map(float, values)), counter % 2**64, data)
        return bytes(ffi.buffer(data)), saturated

    def decode(self, data: bytes) -> Decoded | str:
        """A text says why it does not fit."""
        values, counter = ffi.new("double[]", len(self.names)), ffi.new("uint64_t *")
        verdict = lib.fsw_layout_decode(self.c, data, len(data), values, counter)
        if verdict == lib.FSW_LAYOUT_FITS:
            named = dict(zip(self.names, values, strict=True))
            return Decoded(named, counter[0] if self.counter_span else None)
        if verdict == lib.FSW_LAYOUT_WRONG_SIZE:
            return f"it has {len(data)} bytes, and {self.title} has {self.size}"
        what = "checksum" if verdict == lib.FSW_LAYOUT_WRONG_CHECKSUM else "constant"
        return f"a {what} of {self.title} is wrong. Check the byte order"

    def require(self, needed: Sequence[str], optional: Sequence[str], whose: str) -> None:
        """Raises `InputError` unless it has each of these names once, and no other."""
        lacking = [name for name in needed if name not in self.names]
        strange = [
            n for n in self.names if n not in (*needed, *optional) or self.names.count(n) > 1
        ]
        if lacking or strange:
            fault = (
                f"it lacks {', '.join(lacking)}" if lacking else f"{strange[0]!r} is out of place"
            )
            others = f", and may have {', '.join(optional)}" if optional else ""
            raise InputError(f"{self.title}: {fault}. {whose} has {', '.join(needed)}{others}")


def load_layout(layout: LayoutLike) -> Layout:
    """The layout in a TOML file or a mapping, or a built-in one by its name."""
    if isinstance(layout, Mapping):
        return Layout(layout, "the layout")
    built_in = _BUILT_IN / f"{layout}.toml"
    file = read_toml(built_in if str(layout).isalpha() and built_in.is_file() else Path(layout))
    try:
        return Layout(file.document, Path(layout).name)
    except InputError as error:
        raise file.locate(error) from None


def _check(field: LayoutField, at: int, key: str) -> None:
    roles = (field.name, field.value, field.counter or None, field.checksum, field.bytes)
    if sum(role is not None for role in roles) != 1 or (field.type == "pad") != bool(field.bytes):
        raise BadKey(key, "give one of name, value, counter and checksum; or for a pad, bytes")
    if field.name is not None and not all(map(NAME.fullmatch, field.name.split(".", 1))):
        raise BadKey(key, f"{field.name!r} is no name. Write FIELD or TOPIC.FIELD")
    if not field.scale or ((field.scale, field.offset) != (1, 0) and not field.name):
        raise BadKey(key, "a scale or an offset goes with a name, and a scale is not 0")
    if field.counter and field.type[0] != "u":
        raise BadKey(key, "a counter is unsigned")
    if field.checksum and field.type not in (types := _CHECKSUM_TYPES[field.checksum]):
        raise BadKey(key, f"this checksum's type is {' or '.join(types)}")
    if (field.checksum and field.from_byte >= at) or (field.from_byte and not field.checksum):
        raise BadKey(key, "a checksum covers the bytes from from_byte up to its own place")


def _to_c(field: LayoutField, at: int, key: str) -> tuple[Any, ...]:
    role, bits = lib.FSW_ROLE_COUNTER if field.counter else lib.FSW_ROLE_VALUE, 0
    if field.checksum:
        role = _CHECKSUMS[field.checksum]
    elif field.value is not None:
        kind, size = field.type[0], field.size
        code = "fd"[size // 8] if kind == "f" else "bhiq"[size.bit_length() - 1]
        try:
            packed = struct.pack(f">{code.upper() if kind == 'u' else code}", field.value)
        except (struct.error, OverflowError):
            raise BadKey(key, f"a {field.type} cannot hold {field.value}") from None
        role, bits = lib.FSW_ROLE_CONSTANT, int.from_bytes(packed)
    return (
        role,
        field.type[0].encode(),
        at,
        field.size,
        field.from_byte,
        bits,
        field.scale,
        field.offset,
    )
