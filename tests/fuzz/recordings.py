"""Recordings, spoiled in their head, messages or bytes, then verified, replayed and exported."""

import contextlib
import io
import json
import shutil

import msgpack
from mcap.writer import CompressionType, Writer

import flightsw
from flightsw import Flight, InputError, Task
from flightsw.recording.format import HEAD, TAIL
from flightsw.recording.reader import Recording
from tests.fuzz.mutate import TEXTS, spoil_bytes, spoil_message, spoil_value
from tests.support import ANY_PORT

_SCENARIO = {
    "imu": {"rate_hz": 100, "grade": "consumer"},
    "aids": {"gnss": {}},
    "outputs": {"motion": {"rate_hz": 20}, "control": {"rate_hz": 20, "resolution": "r977"}},
}
_TIMES_NS = [0, 1, 10**15, 2**63 - 1, 2**63, 2**64 - 1]


def record(path):
    def step(context):
        if context.seq == 1:
            flight.command("set-position", lat_deg=1, lon_deg=2, height_m=3)

    options = {"record": path, "overwrite": True, "tasks": [Task("mine", step, 2)]}
    flight = Flight(_SCENARIO, clock="virtual", endpoint=None, duration_s=0.7, **options)
    flight.run()
    return Recording(path)


def written(head, messages, tail=None, **options):
    """An MCAP file of (topic, time, payload) messages."""
    file, channels = io.BytesIO(), {}
    writer = Writer(file, **options)
    writer.start()
    writer.add_metadata(HEAD, head)
    for topic, time_ns, payload in messages:
        if topic not in channels:
            schema = writer.register_schema(topic, "jsonschema", b"{}")
            channels[topic] = writer.register_channel(topic, "msgpack", schema)
        writer.add_message(channels[topic], time_ns, payload, time_ns)
    writer.flush()
    writer.add_metadata(TAIL, tail or {})
    writer.finish()
    return file.getvalue()


class Parser:
    def __init__(self, folder):
        self._folder, self._path = folder, folder / "spoiled.mcap"
        seed = record(folder / "seed.mcap")
        self._head = seed.head.to_metadata() | {"scenario": "{}", "versions": "{}"}
        # Without what differs from run to run.
        self._messages = [
            (r.topic, r.time_ns, _released_at_zero(r.payload)) for r in seed if r.topic != "health"
        ]
        self._tail = {"inputs_crc32": seed.tail["inputs_crc32"]}

    def make(self, rng):
        head, messages, luck = dict(self._head), list(self._messages), rng.random()
        for _ in range(rng.choice([1, 1, 2, 4])):
            if luck < 0.3:
                key = rng.choice(list(head))
                head[key] = json.dumps(spoil_value(rng, json.loads(head[key])))
            elif luck < 0.8:
                self._spoil_one(rng, messages)
        compression = rng.choice(list(CompressionType))
        data = written(head, messages, self._tail, compression=compression, enable_crcs=False)
        return spoil_bytes(rng, data) if luck >= 0.8 else data

    def _spoil_one(self, rng, messages):
        topics = sorted({topic for topic, _, _ in self._messages})
        topic = rng.choice(topics)
        index = rng.choice([k for k, message in enumerate(self._messages) if message[0] == topic])
        _, time_ns, payload = self._messages[index]
        match rng.randrange(8):
            case 0:
                time_ns = rng.choice(_TIMES_NS)
            case 1:
                topic = rng.choice([*topics, *TEXTS])
            case 2:
                index = rng.randrange(len(messages))
            case 3:
                usage = {"known": 5, "known_before": 3}
                messages.insert(index, ("usage", time_ns, spoil_message(rng, usage)))
                return
            case _:
                payload = spoil_message(rng, msgpack.unpackb(payload))
        messages[index] = (topic, time_ns, payload)

    def read(self, data):
        self._path.write_bytes(data)
        out, foxglove = self._folder / "out", self._folder / "foxglove.mcap"
        shutil.rmtree(out, ignore_errors=True)
        with contextlib.suppress(InputError):
            json.dumps(flightsw.verify(self._path))
        with contextlib.suppress(InputError):
            flightsw.replay(self._path, clock="virtual", endpoint=ANY_PORT)
        flightsw.export(self._path, out=out, foxglove=foxglove, overwrite=True)


def _released_at_zero(payload):
    fields = msgpack.unpackb(payload)
    return msgpack.packb(fields | {"release_ns": 0}) if "release_ns" in fields else payload
