"""Logs that describe themselves, captures of wires, and archives: flown, inspected, and read."""

import contextlib
import gzip
import io
import json
import struct
import zipfile

from flightsw import InputError
from flightsw.aids.gnss import Gnss
from flightsw.inputs.live.aid_wire import _Receiver
from flightsw.inputs.logs.aids import read_aid
from flightsw.inputs.logs.imu import LogImu
from flightsw.inputs.logs.inspection import inspect_log
from flightsw.protocols.imus import MAKES
from tests.flightsw.inputs.live.wires import microstrain, xsens
from tests.flightsw.inputs.logs.samples import dataflash, nav_pvt, ulog, write_bag
from tests.fuzz.mutate import spoil_bytes
from tests.fuzz.tables import LOG

_THREE, _FOUR = struct.pack(">3f", 0, 0.1, 9.8), struct.pack(">4f", 1, 0, 0, 0)


def _zipped(data):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("imu.csv", data)
    return file.getvalue()


class Parser:
    def __init__(self, folder):
        self._path, counts = folder / "log.bin", range(1, 13)
        fixes = [(2, k, 0, k, 45, 10, 1, 0, 3, 0) for k in counts]
        gps = [("GPS", k, 0, 3, 2381, 1, 2, 3, 4, 5, 6) for k in counts]
        bags = [folder / f"{name}.bag" for name in ("none", "LZ4")]
        for bag, compression in zip(bags, (None, "LZ4"), strict=True):
            bag.unlink(missing_ok=True)
            write_bag(bag, 1, compression=compression)
        self._seeds = [
            ulog(*[(0, 10**4 * k, 0, 0, 0, 0, 0, -9.8, 0, 0) for k in counts], *fixes),
            dataflash(*[("IMU", 10**4 * k, 0, 0, 0, 0, 0, 0, -9.8) for k in counts], *gps),
            *(bag.read_bytes() for bag in bags),
            gzip.compress(LOG.encode(), mtime=0),
            _zipped(LOG),
        ]

    def make(self, rng):
        def spoil(data):
            return spoil_bytes(rng, data)[:60] if rng.random() < 0.1 else data

        if rng.random() < 0.7:
            return spoil_bytes(rng, rng.choice(self._seeds))
        frame = rng.choice(
            [
                lambda k: xsens(
                    x1060=spoil(k.to_bytes(4)), x8030=spoil(_FOUR), x4010=spoil(_THREE)
                ),
                lambda k: xsens(x8022=spoil(bytes(18)), x4021=spoil(_THREE)),
                lambda k: microstrain(xd5=spoil(k.to_bytes(8)), x04=spoil(_THREE), x05=_THREE),
                lambda k: microstrain(x12=spoil(bytes(12)), x07=spoil(_THREE), x08=_THREE),
                lambda k: nav_pvt(k // 100, lambda data: spoil(data[:60]) + data[60:]),
            ]
        )
        return spoil_bytes(rng, b"".join(frame(100 * k) for k in range(1, 20)))

    def read(self, data):
        for make in (*(make.decoder for make in MAKES.values()), lambda: _Receiver(Gnss(), "")):
            cut = make()
            pieces = [
                item for at in range(0, len(data), 997) for item in cut.feed(data[at : at + 997])
            ]
            assert repr(pieces) == repr(list(make().feed(data)))
        self._path.write_bytes(data)
        with contextlib.suppress(InputError):
            list(read_aid(Gnss(path=self._path), str))
        json.dumps(inspect_log(LogImu(path=self._path)), allow_nan=False)
