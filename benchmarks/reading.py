"""Reading logs: a table's speed beside np.loadtxt, and each format's memory at two lengths."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from flightsw.aids.gnss import Gnss
from flightsw.inputs.logs.aids import read_aid
from flightsw.inputs.logs.imu import LogImu
from flightsw.protocols.nmea import sentence
from flightsw.source import Request
from flightsw.state import INCREMENT_FIELDS
from tests.flightsw.inputs.live.wires import frame, microstrain, xsens
from tests.flightsw.inputs.logs.samples import dataflash, nav_pvt, ulog, write_bag

RATE_HZ = 100
UNIX_S = 1_752_003_261
ROUNDS = 5


def write_log(path, hours):
    """Seventeen digits a value, and Unix times to the nanosecond."""
    noise = np.random.default_rng(1).normal(size=(RATE_HZ, 6))
    values = noise * np.repeat([1e-5, 1e-3], 3) + [0, 0, 0, 0, 0, -9.8 / RATE_HZ]
    second = [
        f".{k * 10**9 // RATE_HZ + 123:09}," + ",".join(f"{x:.17g}" for x in row) + "\n"
        for k, row in enumerate(values)
    ]
    with path.open("w") as file:
        print("time_s", *INCREMENT_FIELDS, sep=",", file=file)
        for whole_s in range(UNIX_S, UNIX_S + 3600 * hours):
            file.write(str(whole_s).join(["", *second]))


def read(path, is_aid=False, **keys):
    if is_aid:
        return sum(len(part.time_ns) for part in read_aid(Gnss(path=Path(path)), str))
    stream = LogImu(path=Path(path), **keys).open(Request({}, None, str))
    return sum(len(batch.time_ns) for batch in stream.batches)


def writing(content):
    def write(path, seconds):
        path.write_bytes(content(range(1, RATE_HZ * seconds + 1)))
        return path

    return write


def sentence_at(k):
    clock = f"{k // 360000:02}{k // 6000 % 60:02}{k % 6000 / 100:05.2f}"
    return sentence(f"GPGGA,{clock},4500.0,N,01000.0,E,1,9,1,100,M,40,M,,")


AXES, AID, ZEROS = {"axes": "forward-left-up"}, {"is_aid": True}, bytes(12)
SOLUTION = b"2374 %.2f 45.0000000 10.0000000 100 1 9 1 1 1 0 0 0 0 0\n"
FORMATS = {
    "ulog": (writing(lambda ks: ulog(*((0, 10**4 * k, *[0] * 8) for k in ks))), {}),
    "dataflash": (writing(lambda ks: dataflash(*(("IMU", 10**4 * k, *[0] * 7) for k in ks))), {}),
    "ros1.bag": (write_bag, AXES),
    "ros2": (write_bag, AXES),
    "xsens": (
        writing(
            lambda ks: b"".join(xsens(x1060=k.to_bytes(4), x8020=ZEROS, x4020=ZEROS) for k in ks)
        ),
        AXES,
    ),
    "microstrain": (
        writing(lambda ks: microstrain(x04=ZEROS, x05=ZEROS) * len(ks)),
        {"rate_hz": 100},
    ),
    "vectornav": (writing(lambda ks: frame(1, [0x0120], ZEROS * 2) * len(ks)), {"rate_hz": 100}),
    "ubx": (writing(lambda ks: b"".join(map(nav_pvt, ks))), AID),
    "nmea": (writing(lambda ks: b"".join(map(sentence_at, ks))), AID),
    "rtklib": (writing(lambda ks: b"".join(SOLUTION % (k / 100) for k in ks)), AID),
}
"""How to write so many seconds of each, and the keys to read it with."""


def load(path):
    return len(np.loadtxt(path, delimiter=",", skiprows=1))


def rows_per_s(reader, path):
    began_s = time.perf_counter()
    return reader(path) / (time.perf_counter() - began_s)


def report_peak(path, keys):
    """VmHWM is this program's own peak; ru_maxrss would include its parent's."""
    rows = read(path, **keys)
    peak_kib = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    print(json.dumps([rows, peak_kib / 1024]))


def peak_of(path, keys):
    code = f"from benchmarks.reading import report_peak; report_peak({str(path)!r}, {keys})"
    return json.loads(subprocess.check_output([sys.executable, "-c", code]))


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "imu.csv")
        write_log(path, 1)
        rounds = [(rows_per_s(read, path), rows_per_s(load, path)) for _ in range(ROUNDS)]
        ours, numpys = np.max(rounds, axis=0)
        print(f"flightsw {ours:,.0f} rows/s, np.loadtxt {numpys:,.0f}: {ours / numpys:.2f} times")
        for hours in (1, 10):
            write_log(path, hours)
            rows, peak_mib = peak_of(path, {})
            print(f"{hours:2} h, {rows:,} rows: peak memory {peak_mib:.1f} MiB")
        for name, (write, keys) in FORMATS.items():
            peaks = [
                peak_of(write(Path(folder, f"{times}-{name}"), 600 * times), keys)
                for times in (1, 10)
            ]
            print(f"{name}: " + ", and ".join(f"{n:,} rows in {mib:.1f} MiB" for n, mib in peaks))
