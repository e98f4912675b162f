"""Scenarios: any key that the tables declare, at any value, loaded and flown for a moment."""

import copy
import json
import re
import sys

from msgspec import inspect

from flightsw import Flight
from flightsw.scenario import _Document, _source, load_scenario
from tests.fuzz.mutate import NUMBERS, VALUES, spoil_bytes, spoil_text, spoil_value
from tests.fuzz.tables import GNSS, LOG

_PLACE = {"lat_deg": 45, "lon_deg": 10, "height_m": 100}
_TASK = {"call": "mine.py:step", "rate_hz": 10, "topic": "mine", "fields": ["x"]}
_READER = {"reads": ["stick", "nav"], "params": {"gain": 2.0}, "commands": {"go": ["x"]}}
_STICK = {"topic": "stick", "fields": ["roll", {"name": "on", "type": "boolean"}]}
_SEGMENTS = [{"duration_s": 20, "to_speed_mps": 70}, {"duration_s": 30, "climb_m": 50}]
_FAULT = {"kind": "spike", "at_s": 0.02, "gyro_dps": [1, 2, 3]}
_SHAPE = {"rate_hz": 50, "faults": [{"kind": "drop", "after_s": 0, "duration_s": 1}]}
SEEDS = [
    {"imu": {"flight": "rolls", "rate_hz": 100}, "tasks": [_TASK]},
    {"imu": {"rate_hz": 100}, "tasks": [_TASK | _READER], "inputs": [_STICK]},
    {"imu": {"segments": _SEGMENTS, "vibrations": [{"frequency_hz": 9, "coning_deg": 1}]}},
    {"imu": {"rate_hz": 100, "grade": "tactical", "faults": [_FAULT]}, "outputs": {"nav": _SHAPE}},
    {"imu": {"rate_hz": 100, "grade": "consumer"}, "aids": {"gnss": {}, "baro": {}}},
    {"imu": {"rate_hz": 100, "front_end": {"kind": "siru"}}},
    {"imu": {"source": "log", "path": "imu.csv"}, "initial": _PLACE},
    {
        "imu": {"source": "log", "path": "imu.csv", "grade": "consumer"},
        "initial": _PLACE,
        "aids": {"gnss": {"path": "gnss.csv", "position_sd_m": 2, "outages_s": [[1, 2]]}},
    },
    {"imu": {"source": "zmq"}, "initial": _PLACE},
    {"imu": {"source": "mavlink"}, "initial": _PLACE},
    {"imu": {"source": "serial", "port": "port"}, "initial": _PLACE},
]


def draw(rng, kind, old=None):
    """A value of about this type. Of a table or a list that is there, one part changes."""
    if rng.random() < 0.03:
        return rng.choice(VALUES)
    match kind:
        case inspect.UnionType():
            options = [option for option in kind.types if not isinstance(option, inspect.NoneType)]
            return draw(rng, rng.choice(options), old)
        case inspect.StructType() if kind.fields:
            table = dict(old) if isinstance(old, dict) else {}
            needed = [field for field in kind.fields if field.required and field.name not in table]
            given = [field for field in kind.fields if field.name in table]
            for field in [*needed, rng.choice([*kind.fields, *given, *given])]:
                table[field.name] = draw(rng, field.type, table.get(field.name))
            return table
        case inspect.TupleType():
            return [draw(rng, item) for item in kind.item_types]
        case inspect.VarTupleType() | inspect.ListType():
            first, *rest = old if isinstance(old, list) and old else [None]
            return [draw(rng, kind.item_type, first), *rest] * rng.choice([1, 1, 1, 2, 100])
        case inspect.LiteralType():
            return rng.choice(kind.values)
        case inspect.BoolType():
            return rng.random() < 0.5
        case inspect.FloatType() | inspect.IntType():
            low = next((x for x in (kind.ge, kind.gt) if x is not None), -sys.float_info.max)
            high = next((x for x in (kind.le, kind.lt) if x is not None), sys.float_info.max)
            return rng.choice([x for x in (*NUMBERS, low, low, high, high) if low <= x <= high])
    return rng.choice(VALUES)


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    return str(value) if isinstance(value, float) else json.dumps(value)


class Parser:
    def __init__(self, folder):
        self._path = folder / "scenario.toml"
        (folder / "imu.csv").write_text(LOG)
        (folder / "gnss.csv").write_text(GNSS)
        (folder / "mine.py").write_text("def step(context):\n    context.publish(x=1)\n")
        self._kinds = [inspect.multi_type_info([_source(s["imu"]), _Document]) for s in SEEDS]

    def make(self, rng):
        document, (imu, whole) = rng.choice(list(zip(SEEDS, self._kinds, strict=True)))
        document, luck = copy.deepcopy(document), rng.random()
        for _ in range(rng.choice([1, 1, 1, 2, 3]) if luck < 0.7 else 0):
            field = rng.choice([*whole.fields, *whole.fields[:1] * 5])
            kind = imu if field.name == "imu" else field.type
            document[field.name] = draw(rng, kind, document.get(field.name))
        if 0.7 <= luck < 0.85:
            document = {name: spoil_value(rng, v) for name, v in document.items() if name == "imu"}
        text = "".join(f"{name} = {toml(table)}\n" for name, table in document.items())
        data = (spoil_text(rng, text) if 0.85 <= luck < 0.95 else text).encode()
        return spoil_bytes(rng, data) if luck >= 0.95 else data

    def read(self, data):
        self._path.write_bytes(data)
        scenario = load_scenario(self._path)
        scenario.resolved()
        if _stays_in_its_folder(scenario):
            Flight(self._path, clock="virtual", endpoint=None, duration_s=1.1).run()


def _stays_in_its_folder(scenario):
    """No spoiled name is bound, opened as a port, imported, or read from elsewhere."""
    texts = json.dumps(scenario.file.document, default=str).replace("mine.py:step", "")
    return scenario.imu.source in ("sim", "log") and not re.search(r"/|~|\.\.|:[^ ]", texts)
