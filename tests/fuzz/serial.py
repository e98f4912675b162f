"""VectorNav frames, cut anywhere, on their way to a batch."""

import struct
from unittest import mock

import numpy as np

from flightsw import InputError
from flightsw.inputs.live.serial_port import SerialImu, _PortReader
from flightsw.protocols.vectornav import VectorNav
from tests.flightsw.inputs.live.wires import floats, frame
from tests.fuzz.live import screen
from tests.fuzz.mutate import joined, pieces, spoil_bytes

_SIX = floats(1, 2, 3, 4, 5, 6)
_TIME = struct.pack("<Q", 2_500_000_000)
SEEDS = [
    (0x01, [0x0120], _SIX),
    (0x01, [0x0801], _TIME + floats(0.01) + _SIX),
    (0x04, [0x0600], _SIX),
    (0x06, [0x0201, 0x00C0], _TIME + b"\7" + floats(0.01) + _SIX),
    (0x29, [0x0120, 0x4000, 0x0002], _SIX + b"\3\0" + bytes(3 * 8 + 24)),
]


class Parser:
    def __init__(self, folder):
        self._imu = SerialImu(port=folder / "port", rate_hz=100)

    def make(self, rng):
        groups, masks, payload = seed = rng.choice(SEEDS)
        data = b""
        for _ in range(20):
            other = rng.choice([groups, rng.randrange(256)])
            other_masks = [rng.getrandbits(rng.randint(1, 16)) for _ in range(other.bit_count())]
            choices = [
                frame(*seed),
                frame(groups, masks, spoil_bytes(rng, payload)),
                frame(groups, masks, rng.randbytes(len(payload))),
                frame(other, other_masks, rng.randbytes(rng.randrange(200))),
                spoil_bytes(rng, frame(*seed)),
            ]
            data += rng.choice(choices)
        size = rng.choice([3, 17, 64, 4096])
        return joined(data[at : at + size] for at in range(0, len(data), size))

    def read(self, data):
        """Nothing on a wire is cause to end a flight, and the cuts change nothing."""
        parts = pieces(data)
        with mock.patch("serial.Serial", return_value=mock.NonCallableMock()):
            receiver = _PortReader(self._imu, VectorNav, np.eye(3))
        receiver._port.read = iter(parts).__next__
        try:
            batches = [batch for _, batch in zip(parts, receiver.batches(), strict=False)]
        except InputError as error:
            raise AssertionError("the wire ended the flight") from error
        screen(batches)
        whole = [item for item in VectorNav().feed(b"".join(parts)) if not isinstance(item, str)]
        decoder = VectorNav()
        cut = [item for part in parts for item in decoder.feed(part) if not isinstance(item, str)]
        assert repr(whole) == repr(cut)
