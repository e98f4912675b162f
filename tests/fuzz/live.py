"""ZeroMQ messages and MAVLink datagrams, among sound ones. Some go on through a whole flight."""

import contextlib
from fractions import Fraction

import msgpack
import numpy as np
import zmq
from pymavlink.dialects.v20 import common

from flightsw import Flight, InputError
from flightsw._kernels import ffi, lib
from flightsw.aids.registry import AID_FIELDS
from flightsw.geo.geoid import Geoid
from flightsw.inputs.live.mavlink import Peer
from flightsw.inputs.live.zeromq import ZmqImu, _SocketReader
from flightsw.navigation.timeline import Timeline
from flightsw.navigation.timing import Timing
from flightsw.source import Request
from flightsw.state import INCREMENT_FIELDS
from tests.fuzz.mutate import joined, pieces, spoil_bytes, spoil_message
from tests.support import ANY_PORT

_PLACE = {"lat_deg": 45.0, "lon_deg": 10.0, "height_m": 100.0}
_SAMPLE = dict(zip(INCREMENT_FIELDS, (0, 0, 0, 0, 0, -0.098), strict=True))
_READINGS = {
    aid: {name: _PLACE.get(name, 1.0) for name in (*required, *optional)}
    for aid, (required, optional) in AID_FIELDS.items()
}
_SCENARIO = {
    "imu": {"source": "zmq", "endpoint": ANY_PORT, "rate_hz": 100, "grade": "consumer"},
    "initial": _PLACE,
    "aids": {"gnss": {"position_sd_m": 2, "velocity_sd_mps": 1}, "baro": {}},
}


def messages(rng, aids):
    for k in range(1, 31):
        aid = rng.choice(aids)
        for topic, fields in (("imu", _SAMPLE), (aid, _READINGS[aid])):
            fields, luck = {"time_s": k / 100, **fields}, rng.random()
            yield spoil_bytes(rng, topic.encode()) if luck < 0.02 else topic.encode()
            yield spoil_message(rng, fields) if k > 1 and luck > 0.7 else msgpack.packb(fields)


def datagrams(rng):
    link = common.MAVLink(None, srcSystem=1, srcComponent=1)
    for time_us in range(10_000, 210_000, 10_000):
        choices = [
            link.hil_sensor_encode(time_us, *[1.0] * 13, 0x83F),
            link.highres_imu_encode(time_us, *[1.0] * 13, 0x3F),
            link.hil_gps_encode(time_us, 3, 450_000_000, 10**8, 1000, *[1] * 8),
        ]
        message, is_v1 = rng.choice(choices), rng.random() < 0.3
        data = bytes(message.pack(link, force_mavlink1=is_v1))
        if (luck := rng.random()) < 0.4:  # with a right checksum, so that it is looked into
            payload = spoil_bytes(rng, data[6 if is_v1 else 10 : -2])[:255] or b"\0"
            data = bytes(message._pack(link, message.crc_extra, payload, force_mavlink1=is_v1))
        yield spoil_bytes(rng, data * 2) if luck > 0.7 else data


class Parser:
    def __init__(self, folder):
        pass

    def make(self, rng):
        if (luck := rng.random()) < 0.1:
            return joined([b"flight", *messages(rng, ["gnss", "baro"])])
        if luck < 0.35:
            return joined([b"c", *messages(rng, ["gnss"])])
        if luck < 0.65:
            return joined([b"zmq", *messages(rng, list(_READINGS))])
        return joined([b"mavlink", *datagrams(rng)])

    def read(self, data):
        """Nothing on a wire is cause to end a flight."""
        way, *parts = pieces(data)
        try:
            ways = {b"flight": _fly, b"c": compare_decoders, b"zmq": _decode_zmq}
            ways.get(way, _decode_mavlink)(parts)
        except InputError as error:
            raise AssertionError("the wire ended the flight") from error


def _pairs(parts):
    return map(list, zip(parts[::2], parts[1::2], strict=True))


def _fly(parts):
    flight = Flight(_SCENARIO, clock="external", endpoint=None)
    with flight, zmq.Context() as context, context.socket(zmq.PUSH) as sender:
        sender.linger = 0
        sender.connect(flight.source_endpoint)
        for frames in [*_pairs(parts), [b"end", b"\x80"]]:
            sender.send_multipart(frames)
        flight.wait()


def _decode_zmq(parts):
    receiver = _SocketReader(ZmqImu(endpoint=ANY_PORT), Request({}, None, str, solution=dict))
    with contextlib.closing(receiver):
        for frames in _pairs(parts):
            receiver._take(frames)
        screen([receiver._collector.take()])


def _decode_mavlink(parts):
    reader = Peer(Geoid(0), None)
    for datagram in parts:
        reader.read(datagram)
    screen([reader.collector.take()])


def screen(batches):
    """Whatever comes, the time line gives finite rows, in order."""
    for keys in ({}, {"is_arrival": True}, {"is_paced": True}, {"is_lockstep": True}):
        timeline = Timeline(Timing(Fraction(100), 0, 10**7), 0, 1, 6, **keys)
        passed = [*(timeline.judge(b.time_ns, b.values) for b in batches), timeline.flush()]
        assert all(np.isfinite(some.values).all() for some in passed)
        assert (np.diff(np.concatenate([[0], *(some.time_ns for some in passed)])) >= 0).all()


def decoded_in_c(payload):
    time_ns, values = ffi.new("int64_t *"), ffi.new("double[6]")
    exact = ffi.new("char[]", len(payload))  # with no spare byte, for the sanitizer
    ffi.memmove(exact, payload, len(payload))
    lib.fsw_is_map(exact, len(payload))
    is_sound = lib.fsw_decode_sample(exact, len(payload), lib.FSW_INPUT_INCREMENTS, time_ns, values)
    return [(time_ns[0], list(values))] if is_sound else []


def compare_decoders(parts):
    """C takes every sample that Python does. It does not look into the fields that it skips."""
    receiver = _SocketReader(ZmqImu(endpoint=ANY_PORT), Request({}, None, str, solution=dict))
    with contextlib.closing(receiver):
        receiver._collector.input = "increments"
        for payload in parts:
            receiver._take([b"imu", payload])
            batch, in_c = receiver._collector.take(), decoded_in_c(payload)
            in_python = list(zip(batch.time_ns.tolist(), batch.values.tolist(), strict=True))
            assert in_c == in_python or (in_c and "not a msgpack map" in batch.cause)
