"""What the gateways' tests share."""

import contextlib
import time
from concurrent.futures import ThreadPoolExecutor

import msgpack
import zmq

import hil
from flightsw import Flight
from flightsw.bus.messages import TOPICS
from flightsw.recording.reader import Recording
from hil.gateways.translator import usable
from tests.support import ANY_PORT, read_csv

HEMISPHERES = [(48.1, 11.6, 20), (34.9, -117.9, 110), (-33.9, 151.2, 200), (-0.5, -0.25, 290)]
"""Latitude, longitude and heading."""


def message(topic, **fields):
    return {**{field.name: 0 for field in TOPICS[topic].fields}, "valid": True, **fields}


def until(condition):
    give_up = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < give_up, "it never came"
        time.sleep(0.005)
    return result


@contextlib.contextmanager
def running(protocol, **options):
    with hil.Gateway(protocol, **options) as gateway, ThreadPoolExecutor(1) as pool:
        done = pool.submit(gateway.run)
        try:
            yield gateway
        finally:
            gateway.stop()
            gateway.counts = done.result()


@contextlib.contextmanager
def fed(protocol, **options):
    """A running gateway whose `publish` sends it a message."""
    with zmq.Context() as context, context.socket(zmq.XPUB) as bus:
        bus.linger, bus.sndhwm, bus.rcvtimeo = 0, 0, 60_000
        bus.bind(ANY_PORT)

        def publish(topic, **fields):
            bus.send_multipart([topic.encode(), msgpack.packb(message(topic, **fields))])

        with running(protocol, endpoint=bus.last_endpoint.decode(), **options) as gateway:
            for _ in range(len(gateway._translator.needs)):
                bus.recv()
            gateway.publish = publish
            yield gateway


def translate_flight(folder, protocol, place, is_whole, **options):
    """What a gateway writes of two seconds of flight, and what was published, by topic."""
    initial = dict(zip(("lat_deg", "lon_deg", "heading_deg"), place, strict=True))
    flight = Flight(
        {"initial": initial},
        clock="virtual",
        duration_s=2,
        endpoint=ANY_PORT,
        wait_subscribers=1,
        out=folder,
    )
    path = folder / protocol
    with running(protocol, to=path, endpoint=flight.endpoint, **options):
        flight.run()
        until(lambda: is_whole(path.read_bytes()))
    topics = ("nav", "attitude", "control")
    return path.read_bytes(), {topic: read_csv(folder / f"{topic}.csv") for topic in topics}


def flown(folder, place, duration_s):
    initial = dict(zip(("lat_deg", "lon_deg", "heading_deg"), place, strict=True))
    options = {"clock": "virtual", "duration_s": duration_s, "endpoint": None}
    Flight({"initial": initial}, record=folder / "flight.mcap", **options).run()
    return folder / "flight.mcap"


def replayed(path, translator, edit=None):
    """A translator's packets from a recording, on a perfect clock.

    Each comes after its time, and before the newest message of each topic.
    """
    recording, newest, packets = Recording(path), {}, []
    for record in (record for record in recording if record.topic in translator.needs):
        topic, fields, now_s = record.topic, recording.fields(record), 100 + record.time_ns / 1e9
        while now_s > 100.01 and (due_s := max(translator.due_s, 100.01)) < now_s:
            packets.append((due_s, translator.on_time(due_s, newest), dict(newest)))
        newest[topic] = dict(fields)
        if edit:
            edit(fields)
        packet = translator.on_message(topic, usable(topic, fields, translator.needs[topic]))
        packets.append((now_s, packet, dict(newest)))
    return [(at_s, packet.data, known) for at_s, packet, known in packets if packet]


def played(folder, translator, place, duration_s):
    return replayed(flown(folder, place, duration_s), translator)
