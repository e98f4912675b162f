"""Requests to a paused flight. Each gets a reply, and the flight goes on with finite outputs."""

import json

import msgpack

from flightsw import Flight, InputError
from flightsw.bus.requests import reply_to
from flightsw.state import STATE_FIELDS
from tests.fuzz.mutate import joined, pieces, spoil_message

_SCENARIO = {
    "imu": {"flight": "rolls", "rate_hz": 50, "grade": "consumer"},
    "aids": {"gnss": {}},
}
SEEDS = [
    {"command": "status"},
    {"command": "pause"},
    {"command": "step", "samples": 3},
    {"command": "set-position", "lat_deg": 1, "lon_deg": 2, "height_m": 3},
    {"command": "reset", **dict.fromkeys(STATE_FIELDS[1:], 1.0)},
    *({"command": verdict, "aid": "gnss"} for verdict in ("accept", "reject", "override")),
]


class Parser:
    def __init__(self, folder):
        pass

    def make(self, rng):
        return joined(spoil_message(rng, rng.choice(SEEDS)) for _ in range(50))

    def read(self, data):
        try:
            with Flight(_SCENARIO, clock="virtual", endpoint=None) as flight:
                flight.command("pause")
                for request in pieces(data):
                    msgpack.packb(reply_to([request], flight._execute))
                flight.command("step", samples=12)
            json.dumps(flight.wait(), allow_nan=False)
        except InputError as error:
            raise AssertionError("a request ended the flight") from error
