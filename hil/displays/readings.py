"""What the displays take from a message. Anyone may have sent it, so every value is checked."""

from typing import Any

from flightsw.bus.messages import TASK_HEALTH, TOPICS, Field

Reading = dict[str, Any]

_MAX_TEXT = 500
_MAX_TASKS = 64
_LARGEST = 1e15
_NEEDED = {
    "nav": "time_s lat_deg lon_deg height_m vd_mps ground_speed_mps track_deg",
    "attitude": "roll_deg pitch_deg heading_deg heading_rate_degps vn_mps ve_mps vd_mps",
    "health": "mode clock policy missed_deadlines",
    "event": "time_s kind level text count",
}
_STEERING = (
    Field("range_m", "To the waypoint", low=0),
    Field("bearing_deg", "Of the waypoint", low=0, high=360),
    Field("cross_track_m", "To the right of the leg"),
)
_OPTIONAL = {"wind_n_mps", "wind_e_mps"}


def read(topic: str, fields: dict[str, Any]) -> Reading | None:
    """The fields that are shown, or None if one is missing or is not what the table says."""
    needed = _NEEDED.get(topic, "").split()
    reading = {}
    for field in TOPICS[topic].fields if needed else ():
        if field.name in needed or (field.name in _OPTIONAL and field.name in fields):
            reading[field.name] = _checked(field, fields.get(field.name))
    return None if None in reading.values() else reading


def steering(fields: dict[str, Any]) -> Reading | None:
    """What a guidance task says of its waypoint, if this is such a message."""
    reading = {field.name: _checked(field, fields.get(field.name)) for field in _STEERING}
    return None if None in reading.values() else reading


def tasks(health: dict[str, Any]) -> list[Reading]:
    """Each task's timing, with None for a figure that is unsound."""
    names = [key.removesuffix(".runs") for key in health if key.endswith(".runs")]
    return [
        {
            "name": name[:_MAX_TEXT],
            **{f.name: _checked(f, health.get(f"{name}.{f.name}")) for f in TASK_HEALTH},
        }
        for name in names[:_MAX_TASKS]
    ]


def _checked(field: Field, value: Any) -> str | float | None:
    if field.kind == "text":
        if not isinstance(value, str):
            return None
        return value if len(value) <= _MAX_TEXT else f"{value[: _MAX_TEXT - 1]}…"
    low = -_LARGEST if field.low is None else field.low
    high = _LARGEST if field.high is None else field.high
    return value if type(value) in (int, float) and low <= value <= high else None
