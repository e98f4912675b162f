"""What the tests of the MAVLink and serial sources share."""

import binascii
import contextlib
import os
import random
import struct
import threading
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


class Cable:
    """A name for a pseudo-terminal, which can go away and return as a USB adapter's does."""

    def __init__(self, link):
        self._link, self.port = link, str(link)
        self.plug_in()

    def plug_in(self):
        self._sensor, terminal = os.openpty()
        self._link.symlink_to(os.ttyname(terminal))
        os.close(terminal)

    def unplug(self):
        self._link.unlink()
        os.close(self._sensor)

    def write(self, data):
        while data:
            data = data[os.write(self._sensor, data) :]

    def write_in_random_pieces(self, data):
        def write():
            sizes, start = random.Random(3), 0
            while start < len(data):
                end = start + sizes.randint(1, 400)
                self.write(data[start:end])
                start = end

        threading.Thread(target=write, daemon=True).start()


def xsens(**items):
    """A frame, from items named by their ids, as in x1060."""
    body = b"".join(struct.pack(">HB", int(n[1:], 16), len(d)) + d for n, d in items.items())
    body = b"\xff\x36" + bytes([len(body)]) + body
    return b"\xfa" + body + bytes([-sum(body) % 256])


def microstrain(**fields):
    body = b"".join(bytes([len(d) + 2, int(n[1:], 16)]) + d for n, d in fields.items())
    body = b"\x75\x65\x80" + bytes([len(body)]) + body
    weighted = sum(byte * (len(body) - n) for n, byte in enumerate(body))
    return body + bytes([sum(body) % 256, weighted % 256])
