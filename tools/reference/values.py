"""A key's type and default, in the words of a TOML file."""

import json
import re
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import msgspec

from flightsw.config import Table
from tools.reference.markdown import either

_WORDS = {
    float: "number",
    int: "whole number",
    str: "text",
    bool: "true or false",
    Path: "path",
    Any: "anything",
}


def type_in_words(kind: Any) -> str:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return type_in_words(arguments[0]) + _bounds(arguments[1])
    if origin in (Union, UnionType):
        options = [type_in_words(each) for each in arguments if each is not NoneType]
        return (", or " if any(" of " in each for each in options) else " or ").join(options)
    if origin is Literal:
        return either([f"`{as_toml(each)}`" if each != "|" else '"|"' for each in arguments])
    if origin is tuple:
        count = "" if arguments[-1] is ... else f"{len(arguments)} "
        return f"list of {count}{_entry(arguments[0])}"
    if origin is dict:
        return "table" if arguments[1] is Any else f"table of {_entry(arguments[1])}"
    return "table" if issubclass(kind, Table) else _WORDS[kind]


def table_in(kind: Any) -> type[Table] | None:
    """The table that a type holds, alone or in a list."""
    if isinstance(kind, type) and issubclass(kind, Table):
        return kind
    return next(filter(None, map(table_in, get_args(kind))), None)


def is_list(kind: Any) -> bool:
    return tuple in (get_origin(kind), *map(get_origin, get_args(kind)))


def default_in_words(value: object) -> str:
    """Nothing for a key that is unset or empty by default."""
    if value is msgspec.NODEFAULT:
        return "Required"
    is_empty = value is None or isinstance(value, Table) or value in ((), {}, "")
    return "" if is_empty else f"`{as_toml(value)}`"


def as_toml(value: object) -> str:
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(as_toml, value))}]"
    if isinstance(value, int | float) and not isinstance(value, bool):
        mantissa, _, exponent = f"{value:g}".partition("e")
        return f"{mantissa}e{int(exponent)}" if exponent else mantissa
    return json.dumps(value)


def _entry(kind: Any) -> str:
    """The same in the plural."""
    words = type_in_words(kind)
    if get_origin(kind) is Literal:
        return f"any of {words}"
    return re.sub(r"(^| or )((?:whole )?number|text|table|list)\b", r"\1\2s", words)


def _bounds(meta: msgspec.Meta) -> str:
    if meta.ge is not None and meta.le is not None:
        return f" from {as_toml(meta.ge)} to {as_toml(meta.le)}"
    limits = {">": meta.gt, "≥": meta.ge, "under": meta.lt, "≤": meta.le}
    sizes = {"at least": meta.min_length, "at most": meta.max_length}
    numbers = [f" {sign} {as_toml(limit)}" for sign, limit in limits.items() if limit is not None]
    lengths = [f", {words} {size}" for words, size in sizes.items() if size is not None]
    return " and".join(numbers) + "".join(lengths)
