"""`flightsw listen`."""

import json
import math
import sys
import time
from typing import Annotated, Any

import typer

from flightsw.bus.endpoints import ENDPOINT
from flightsw.cli.terminal import Endpoint, Keys, StopAfter, interruption, one_line

_PATIENCE_S = 3


def listen(
    topics: Annotated[list[str] | None, typer.Argument(help="By default, all.")] = None,
    endpoint: Endpoint = ENDPOINT,
    keys: Keys = None,
    count: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Stop after N messages.")
    ] = None,
    duration: StopAfter = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON object a line.")] = False,
) -> None:
    """Print the messages on the bus."""
    with interruption() as signal:
        from flightsw import Subscriber

        began_s, heard, has_warned = time.monotonic(), 0, False
        end_s = math.inf if duration is None else began_s + duration
        with Subscriber(topics or (), endpoint, keys=keys) as bus:
            while not signal.has_come and heard != count and time.monotonic() < end_s:
                if message := bus.receive(0.1):
                    heard += 1
                    print((_json if as_json else _line)(*message), flush=True)
                elif not (heard or has_warned) and time.monotonic() > began_s + _PATIENCE_S:
                    has_warned = True
                    _explain_silence(topics or [], endpoint)
        if not (heard or has_warned):
            _explain_silence(topics or [], endpoint)
        for topic, lost in bus.gaps.items():
            print(f"flightsw: warning: {lost} {one_line(topic)} messages lost", file=sys.stderr)


def _explain_silence(topics: list[str], endpoint: str) -> None:
    from flightsw.bus.messages import TOPICS
    from flightsw.errors import unknown

    strange = [unknown("topic", topic, TOPICS) for topic in topics if topic not in TOPICS]
    hint = strange[0] if strange else "is a flight running?"
    print(one_line(f"flightsw: warning: nothing heard on {endpoint} yet; {hint}"), file=sys.stderr)


def _json(topic: str, fields: dict[str, Any]) -> str:
    return json.dumps({"topic": topic, **fields}, default=repr)


def _line(topic: str, fields: dict[str, Any]) -> str:
    pairs = (f"{k}={v:.13g}" if isinstance(v, float) else f"{k}={v!r}" for k, v in fields.items())
    return one_line(f"{topic} {' '.join(pairs)}")
