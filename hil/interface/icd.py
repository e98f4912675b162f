"""`hil.icd`."""

import json
from collections.abc import Callable, Sequence

from flightsw.bus.layout import LayoutLike, load_layout
from flightsw.bus.schema import json_schema
from flightsw.errors import InputError, unknown
from flightsw.scenario import ScenarioLike
from hil.interface.c_header import c_header
from hil.interface.datagram import layout_struct, layout_table
from hil.interface.entries import Entry, entries
from hil.interface.markdown import markdown


def icd(
    scenario: ScenarioLike = None, *, format: str = "markdown", layout: LayoutLike | None = None
) -> str:
    """The interface as "markdown", "json-schema" or "c", with a scenario's rates and topics.

    None of the code that the scenario names is run. A `layout` is described in place of the bus.

    Args:
        scenario: A TOML file, a built-in scenario's name, or a mapping shaped like the file.
        format: "markdown", "json-schema" or "c".
    """
    if format not in _FORMATS:
        raise InputError(unknown("format", format, _FORMATS))
    if layout is not None:
        if scenario is not None or format == "json-schema":
            raise InputError("a layout is described by itself, as markdown or c")
        return (layout_struct if format == "c" else layout_table)(load_layout(layout))
    return _FORMATS[format](entries(scenario))


def _json_schema(listed: Sequence[Entry]) -> str:
    topics = {
        e.topic.name: json_schema(e.topic) | {"required": e.required, "rate_hz": e.topic.rate_hz}
        for e in listed
    }
    document = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "flightsw messages",
        "description": "The map in a message's second frame. $defs has the schema of each topic",
        "anyOf": [{"$ref": f"#/$defs/{name}"} for name in topics],
        "$defs": topics,
    }
    return json.dumps(document, indent=2) + "\n"


_FORMATS: dict[str, Callable[[Sequence[Entry]], str]] = {
    "markdown": markdown,
    "json-schema": _json_schema,
    "c": c_header,
}
