"""Tables of settings: checked against their declaration, with errors that name the key."""

import functools
import math
import re
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

import msgspec

from flightsw.errors import BadKey, unknown

Positive = Annotated[float, msgspec.Meta(gt=0)]
"""The type of a key that is a number over 0."""
NotNegative = Annotated[float, msgspec.Meta(ge=0)]
"""The type of a key that is a number from 0."""
Bounded = Annotated[float, msgspec.Meta(ge=0, le=1e9)]
"""The type of a key that is a number from 0 to 10⁹."""
_Length = Annotated[float, msgspec.Meta(ge=-1e3, le=1e3)]
Vector = tuple[_Length, _Length, _Length]
"""A lever arm in metres."""

MAX_TEXT, MAX_ENTRIES = 4096, 10_000
"""Of any one text, and of any list that declares no lower `max_length`."""

_T = TypeVar("_T")
_WORDS = {"float": "a number", "int": "a whole number", "str": "text", "bool": "true or false"}
_WORDS |= {"object": "a table", "array": "a list", "null": "nothing"}


class Table(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table of a TOML file. A `Path` field arrives resolved against the file's folder."""


def convert(values: object, kind: type[_T], key: str = "", folder: Path = Path()) -> _T:
    """The table at `key`, from plain values."""

    def to_path(_: type, value: object) -> Path:
        if not isinstance(value, str | Path) or "\0" in str(value):
            raise ValueError("expected the name of a file")
        try:
            return folder / Path(value).expanduser()
        except RuntimeError:
            raise ValueError("its ~ names no user's home. Write the whole path") from None

    _check(values, kind, key)
    try:
        return msgspec.convert(values, kind, dec_hook=to_path)
    except msgspec.ValidationError as error:
        cause, _, below = str(error).partition(" - at `$")
        cause = re.sub(r"`([a-z |]+)`", _in_words, cause).replace("Object missing", "missing the")
        raise BadKey((key + below.rstrip("`")).lstrip("."), cause[0].lower() + cause[1:]) from None


def assign(document: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key. A part that is a number picks an entry of a list, from 0."""
    parts = key.split(".")
    holder: Any = document
    for depth, part in enumerate(parts, 1):
        is_entry = isinstance(holder, list) and part.isdecimal() and int(part) < len(holder)
        if not (is_entry or isinstance(holder, dict)):
            raise BadKey(key, f"{'.'.join(parts[: depth - 1])} has no part {part!r}")
        if depth == len(parts):
            holder[int(part) if is_entry else part] = value
        else:
            holder = holder[int(part)] if is_entry else holder.setdefault(part, {})


def _in_words(match: re.Match[str]) -> str:
    names = [name for name in match[1].split(" | ") if name != "null"]
    return " or ".join(_WORDS.get(name, repr(name)) for name in names) or "nothing"


@functools.cache
def _field_types(table: type[Table]) -> dict[str, Any]:
    return {field.name: field.type for field in msgspec.structs.fields(table)}


def _check(value: object, kind: Any, key: str) -> None:
    """Find what msgspec lets through or words badly: NaN, sizes, unknown keys and choices."""
    if isinstance(value, float) and not math.isfinite(value):
        raise BadKey(key, f"expected a finite number, got {value}")
    if isinstance(value, str) and len(value) > MAX_TEXT:
        raise BadKey(key, f"the text is longer than {MAX_TEXT} characters. Shorten it")
    most = MAX_ENTRIES
    if get_origin(kind) is Annotated:
        kind, meta = get_args(kind)[:2]
        most = getattr(meta, "max_length", None) or most
    if isinstance(value, list | tuple) and len(value) > most:
        raise BadKey(key, f"it has {len(value)} entries, and the most is {most}. Give fewer")
    is_union = get_origin(kind) in (Union, types.UnionType)
    for option in get_args(kind) if is_union else (kind,):
        arguments = get_args(option)
        if get_origin(option) is Literal and isinstance(value, str) and value not in arguments:
            raise BadKey(key, unknown("choice", value, map(str, arguments)))
        if get_origin(option) in (list, tuple) and isinstance(value, list | tuple):
            for index, item in enumerate(value):
                _check(item, arguments[0], f"{key}[{index}]")
        if isinstance(option, type) and issubclass(option, Table) and isinstance(value, Mapping):
            fields = _field_types(option)
            for name, item in value.items():
                below = f"{key}.{name}".lstrip(".")
                if name not in fields:
                    raise BadKey(below, unknown("key", str(name), fields))
                _check(item, fields[name], below)
