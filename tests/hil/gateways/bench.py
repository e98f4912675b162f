"""What the gateways' tests share."""

import contextlib
import time
from concurrent.futures import ThreadPoolExecutor

import msgpack
import zmq

import hil
from flightsw import Flight
from flightsw.bus.messages import TOPICS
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
            for _ in range({"arinc429": 4, "mavlink": 3, "nmea": 1}[protocol]):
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
