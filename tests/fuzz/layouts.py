"""Layouts' files and datagrams, and what `check` and the decoder read of equipment."""

import contextlib

import hil
from flightsw import InputError
from flightsw.bus.layout import load_layout
from flightsw.geo.geoid import Geoid
from hil.gateways.nmea import Nmea
from hil.gateways.recorder import Recorder
from tests.fuzz.mutate import spoil_bytes
from tests.hil.gateways.bench import message

LAYOUT = b"""byte_order = "big"
rate_hz = 50
fields = [
  { type = "u16", value = 0xCAFE }, { type = "pad", bytes = 2 }, { type = "u8", counter = true },
  { name = "time_s", type = "u32", scale = 1e-6 }, { name = "nav.x", type = "f32", offset = 3 },
  { type = "f64", value = 1.5 }, { type = "u16", checksum = "crc16", from_byte = 2 },
]"""
NUMBERS = [b"0", b"-1", b"1e308", b"nan", b"inf", b"65507", b"18446744073709551615", b"1e-320"]


class Parser:
    def __init__(self, folder):
        self._path, self._recordings = folder / "input.toml", []
        for unit in (Recorder(Geoid(0), variation_deg=1), Nmea(Geoid(0), variation_deg=1)):
            packets = []
            for k in range(1, 6):
                for topic in ("nav", "motion", "control"):
                    packets.append(unit.on_message(topic, message(topic, seq=k, time_s=k)))
                packets.append(unit.on_time(k, unit.needs))
            self._recordings.append(b"".join(packet.data for packet in packets if packet))

    def make(self, rng):
        if rng.random() < 0.4:
            return spoil_bytes(rng, rng.choice(self._recordings))
        old = rng.choice([b"50", b"0xCAFE", b"2 ", b"1e-6", b"3 ", b"1.5"])
        text = LAYOUT.replace(old, rng.choice(NUMBERS), 1)
        text = text.replace(*rng.sample([b"u16", b"f32", b"i64", b"u64", b"u8"], 2), 1)
        return spoil_bytes(rng, text) if rng.random() < 0.5 else text

    def read(self, data):
        self._path.write_bytes(data)
        for protocol in ("chapter10", "nmea"):
            with contextlib.suppress(InputError):
                hil.check(self._path, protocol=protocol)
        layout = load_layout(self._path)
        for form in ("c", "markdown"):
            hil.icd(layout=self._path, format=form)
        for value in (0, -1e300, float("nan")):
            sent, _ = layout.encode([value] * len(layout.names), len(data))
            assert not isinstance(layout.decode(sent), str)
        layout.decode(data[: layout.size])
