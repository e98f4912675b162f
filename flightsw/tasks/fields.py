"""The fields of a user's topic, which a task publishes or which comes from outside."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from flightsw.bus.layout import Layout, load_layout
from flightsw.bus.messages import NAME, USER_HEADER, Field, Kind, Topic
from flightsw.config import Table, convert
from flightsw.errors import InputError

MAX_FIELDS = 64
_KINDS: Mapping[str, Kind] = {"float": "float", "integer": "int", "boolean": "bool"}
FROM_A_TASK, FROM_OUTSIDE = "a user's task", "a user's task, from outside"


class FieldTable(Table, frozen=True, kw_only=True):
    name: str
    """A letter, and then up to 63 letters, digits or underscores."""
    type: Literal["float", "integer", "boolean"] = "float"
    """What its values are on the bus."""
    unit: str = ""
    """Its unit, for the interface control document."""
    meaning: str = ""
    """What it is, for the interface control document."""


FieldLike = str | FieldTable | Mapping[str, Any]
"""A plain name is a float."""


class InputTable(Table, frozen=True, kw_only=True):
    """One of the scenario's `[[inputs]]`."""

    topic: str
    """Its name."""
    fields: tuple[str | FieldTable, ...]
    """Each is a name, or a table with one."""
    layout: Path | None = None
    """The layout of its datagrams, if it comes by UDP."""
    endpoint: str | None = None
    """The udp:// address at which they come, unless it is that of a `udp` source."""

    def loaded_layout(self) -> Layout:
        if not self.layout:
            raise InputError("an endpoint goes with a layout")
        layout = load_layout(self.layout)
        names = [field.name for field in self.declared().fields[len(USER_HEADER) :]]
        layout.require(names, ["time_s"], f"A message of {self.topic}")
        return layout

    def declared(self) -> Topic:
        return user_topic(self.topic, self.fields, "Sent to the flight", FROM_OUTSIDE)


def user_topic(name: str, declared: Sequence[FieldLike], meaning: str, serves: str) -> Topic:
    tables = [_table(field) for field in declared]
    require_names(name, *(table.name for table in tables))
    fields = [
        *USER_HEADER,
        *(Field(t.name, t.meaning or meaning, t.unit, kind=_KINDS[t.type]) for t in tables),
    ]
    if not 0 < len(tables) <= MAX_FIELDS or len({f.name for f in fields}) < len(fields):
        raise InputError(
            f"a topic has at most {MAX_FIELDS} fields and at least one, each with a name of its "
            "own; seq, time_s and release_ns are there already"
        )
    return Topic(name, None, serves, tuple(fields))


def require_names(*names: object) -> None:
    for name in names:
        if not (isinstance(name, str) and NAME.fullmatch(name)):
            raise InputError(
                f"{name!r} must be a letter and then up to 63 letters, digits or underscores"
            )


def as_number(field: Field, value: Any) -> float:
    """Raises ValueError or TypeError if it is not of the field's type."""
    number = float(value)
    if field.kind == "int" and not (number.is_integer() and abs(number) <= 2**53):
        raise InputError(f"{field.name} is an integer within ±2^53, and cannot be {value!r}")
    if field.kind == "bool" and number not in (0, 1):
        raise InputError(f"{field.name} is a boolean, and cannot be {value!r}")
    return number


def _table(field: object) -> FieldTable:
    if isinstance(field, Mapping):
        return convert(dict(field), FieldTable, "fields")
    return field if isinstance(field, FieldTable) else FieldTable(name=field)  # type: ignore[arg-type]
