import time

import msgpack
import pytest
import zmq

from flightsw import Flight, InputError, Subscriber
from flightsw.bus.messages import TOPICS
from tests.support import ANY_PORT


@pytest.fixture
def pair():
    """A subscriber to `nav` and `event`, and a function that sends to it."""
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.bind(ANY_PORT)
        with Subscriber(["nav", "event"], socket.last_endpoint.decode()) as bus:
            socket.recv(), socket.recv()
            yield bus, lambda topic, body: socket.send_multipart([topic, msgpack.packb(body)])


def test_it_counts_missing_and_malformed_messages_and_matches_whole_names(pair):
    bus, send = pair
    for topic, body in [(b"nav", {"seq": 3}), (b"nav", [1]), (b"navy", {}), (b"nav", {"seq": 7})]:
        send(topic, body)
    assert [bus.receive(30), bus.receive(30)] == [("nav", {"seq": 3}), ("nav", {"seq": 7})]
    assert (bus.gaps, bus.malformed, bus.receive(0)) == ({"nav": 3}, 1, None)


def test_latest_skips_the_older_messages_of_its_topic_only(pair):
    bus, send = pair
    assert bus.latest("nav") is None
    send(b"event", {"seq": 0})
    for seq in range(5):
        send(b"nav", {"seq": seq})
    give_up = time.monotonic() + 30
    while bus.latest("nav") != {"seq": 4}:
        assert time.monotonic() < give_up
    assert [bus.receive(0), bus.receive(0)] == [("event", {"seq": 0}), None]


def test_a_topic_is_alive_only_while_it_is_fresh(pair, monkeypatch):
    bus, send = pair
    now_s = time.monotonic()
    monkeypatch.setattr(time, "monotonic", lambda: now_s)
    assert not bus.is_alive("nav")
    send(b"nav", {"seq": 0})
    bus.receive()
    assert bus.is_alive("nav")
    now_s += 1
    assert not bus.is_alive("nav")
    send(b"nav", {"seq": 1, "release_ns": int((now_s - 5) * 1e9)})
    bus.receive()
    assert not bus.is_alive("nav")


def test_a_flight_waits_for_subscribers_not_for_subscriptions():
    with (
        Flight(endpoint=ANY_PORT, clock="virtual", duration_s=1, wait_subscribers=2) as flight,
        Subscriber(["nav", "motion", "control"], flight.endpoint) as first,
    ):
        assert first.receive(0.3) is None
        with Subscriber("nav", flight.endpoint) as second:
            assert [second.receive(30).fields["seq"] for _ in range(5)] == [0, 1, 2, 3, 4]


def test_an_ipc_path_in_use_is_not_taken_over(tmp_path):
    endpoint = f"ipc://{tmp_path}/bus"
    with Flight(endpoint=endpoint), pytest.raises(InputError, match="already in use"):
        Flight(endpoint=endpoint)


def test_no_topic_is_a_prefix_of_another():
    assert not [(a, b) for a in TOPICS for b in TOPICS if a != b and b.startswith(a)]
