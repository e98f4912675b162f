"""`hil.icd`."""

import json
from collections.abc import Callable, Sequence

from flightsw.bus.schema import json_schema
from flightsw.errors import InputError, unknown
from flightsw.scenario import ScenarioLike
from hil.interface.c_header import c_header
from hil.interface.entries import Entry, entries
from hil.interface.markdown import markdown


def icd(scenario: ScenarioLike = None, *, format: str = "markdown") -> str:
    """The interface as "markdown", "json-schema" or "c", with a scenario's rates and topics.

    None of the code that the scenario names is run.
    """
    if format not in _FORMATS:
        raise InputError(unknown("format", format, _FORMATS))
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
