"""What the tests of the MAVLink and serial sources share."""

import binascii
import contextlib
import struct
import time

import numpy as np

from flightsw.config import convert
from flightsw.source import Request


@contextlib.contextmanager
def opened(source, insecure=False, **keys):
    stream = convert(keys, source, "imu").open(Request({}, None, print, insecure=insecure))
    try:
        yield stream
    finally:
        stream.close()


class Heard:
    """All that a stream gives until a condition holds of it."""

    def __init__(self, stream, until):
        self.time_ns, self.values, self.notices, self.causes = [], [], [], []
        self.skipped, self.readings = 0, {}
        deadline_s = time.monotonic() + 60
        while not until(self):
            assert time.monotonic() < deadline_s, "it never came"
            self._add(next(stream.batches))

    def _add(self, batch):
        self.time_ns += batch.time_ns.tolist()
        self.values += batch.values.tolist()
        self.notices += batch.notices
        self.skipped += batch.skipped
        self.causes += [batch.cause] if batch.skipped else []
        for aid, readings in batch.aids.items():
            for index, time_ns in enumerate(readings.time_ns.tolist()):
                row = {name: column[index] for name, column in readings.values.items()}
                self.readings.setdefault(aid, {})[time_ns] = row


def hear(stream, samples):
    return Heard(stream, lambda heard: len(heard.time_ns) >= samples)


def floats(*values):
    return np.array(values, "<f4").tobytes()


def frame(groups, masks, payload):
    """A VectorNav binary frame."""
    body = struct.pack(f"<B{len(masks)}H", groups, *masks) + payload
    return b"\xfa" + body + struct.pack(">H", binascii.crc_hqx(body, 0))
