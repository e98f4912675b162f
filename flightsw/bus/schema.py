"""A topic as JSON Schema."""

from typing import Any

from flightsw.bus.messages import Field, Topic

_TYPES = {"float": "number", "int": "integer", "bool": "boolean", "text": "string"}


def json_schema(topic: Topic) -> dict[str, Any]:
    return {
        "title": topic.name,
        "description": f"Serves {topic.serves}",
        "type": "object",
        "properties": {field.name: _property(field) for field in topic.fields},
        "required": [field.name for field in topic.fields],
    }


def _property(field: Field) -> dict[str, Any]:
    keys = {
        "type": _TYPES[field.kind],
        "description": field.meaning,
        "unit": field.unit or None,
        "frame": field.frame or None,
        "minimum": field.low,
        "exclusiveMaximum" if field.high_excluded else "maximum": field.high,
    }
    return {key: value for key, value in keys.items() if value is not None}
