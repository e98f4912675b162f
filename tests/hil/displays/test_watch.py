import json
import math
import time
from contextlib import closing

import pytest

from flightsw.bus.messages import TOPICS
from hil.displays import watch as watch_module
from hil.displays.monitor import lines
from hil.displays.watch import Watch
from tests.hil.displays.bench import ATTITUDE, HEALTH, NAV, event


@pytest.fixture
def watch(publisher, monkeypatch):
    monkeypatch.setattr(watch_module, "_TABLES_S", 0)
    with closing(Watch(publisher.endpoint)) as made:
        publisher.await_subscriber()
        yield made


def until(watch, holds):
    give_up_s = time.monotonic() + 30
    while not holds(watch.view):
        assert time.monotonic() < give_up_s, watch.view
        watch.listen()
    return watch.view


def settled(watch, publisher):
    """The view once all that was sent has been heard."""
    mark = str(time.perf_counter_ns())
    publisher.send("event", event(mark))
    return until(watch, lambda view: mark in [e["text"] for e in view["events"]])


def row(view, name):
    return next(topic for topic in view["topics"] if topic["name"] == name)


def test_values_are_given_only_while_they_are_fresh_and_valid(watch, publisher):
    assert watch.view["nav"] == {"status": "silent"}
    publisher.repeated = {"nav": NAV}
    assert until(watch, lambda v: v["nav"]["status"] == "live")["nav"]["height_m"] == 1234
    publisher.repeated = {"nav": NAV | {"valid": False}}
    until(watch, lambda view: view["nav"] == {"status": "invalid"})
    publisher.repeated = {}
    until(watch, lambda view: view["nav"] == {"status": "stale"})


def test_rate_and_latency_come_from_arrivals_and_losses_from_seq(watch, publisher, monkeypatch):
    now_ns = time.monotonic_ns() + 10**12
    monkeypatch.setattr(time, "monotonic_ns", lambda: now_ns)
    for seq, late_ms in [(7, 1), (8, 2), (11, 9)]:
        now_ns += 500_000_000
        publisher.send("health", HEALTH | {"seq": seq, "release_ns": now_ns - late_ms * 10**6})
        view = settled(watch, publisher)
    figures = [row(view, "health")[key] for key in ("rate_hz", "latency_p50_ms", "latency_p99_ms")]
    assert (figures, row(view, "health")["lost"]) == ([2, 2, 9], 2)


def test_a_release_in_the_future_gives_no_latency(watch, publisher):
    publisher.send("health", HEALTH | {"release_ns": time.monotonic_ns() + 10**12})
    assert row(settled(watch, publisher), "health")["latency_p50_ms"] is None


def test_a_restarted_publisher_starts_afresh(watch, publisher):
    publisher.send("event", event("old"))
    publisher.send("health", HEALTH | {"old.runs": 1})
    for seq in (50, 60):
        publisher.send("nav", NAV | {"seq": seq})
    view = settled(watch, publisher)
    assert (row(view, "nav")["lost"], len(view["track"]), len(view["tasks"])) == (9, 2, 1)
    publisher.send("nav", NAV | {"seq": 2, "lat_deg": 5})
    view = settled(watch, publisher)
    assert (row(view, "nav")["lost"], view["track"], view["tasks"]) == (0, [(5, -70.25)], [])
    assert "old" not in [e["text"] for e in view["events"]]


def test_a_long_flight_is_kept_whole_in_bounded_space(watch, publisher):
    for k in range(3000):
        publisher.send("nav", NAV | {"lat_deg": k / 100})
    for k in range(100):
        publisher.send("event", event("x" * 10_000))
        publisher.send(f"user{k}", {})
    view = settled(watch, publisher)
    assert 300 <= len(view["track"]) <= 600
    assert (view["track"][0][0], view["track"][-1][0]) == (0, pytest.approx(30, abs=0.1))
    assert (len(view["events"]), len(view["events"][1]["text"])) == (50, 500)
    assert len(view["topics"]) <= 32


@pytest.mark.parametrize("odd", [None, math.nan, -math.inf, 1e308, 2**64 - 1, b"\xff", [1], {}])
def test_any_field_may_hold_anything(watch, publisher, odd):
    sound = {"nav": NAV, "attitude": ATTITUDE, "health": HEALTH, "event": event("")}
    for topic, body in sound.items():
        for field in TOPICS[topic].fields:
            publisher.send(topic, body | {field.name: odd})
    publisher.send("health", HEALTH | {"mine.runs": odd, "mine.missed": odd})
    publisher.send("nav", NAV | {"height_m": odd})
    publisher.send("nav", "no map")
    view = settled(watch, publisher)
    assert view["nav"] in ({"status": "invalid"}, {"status": "stale"})
    assert view["tasks"][0]["missed"] is None
    assert "malformed" in lines(view)[0].plain
    json.dumps(view, allow_nan=False)
