"""Reading a CSV log: rows a second beside np.loadtxt, and peak memory for one hour and for ten."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from flightsw.inputs.logs.imu import LogImu
from flightsw.source import Request
from flightsw.state import INCREMENT_FIELDS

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


def read(path):
    stream = LogImu(path=Path(path)).open(Request({}, None, print))
    return sum(len(batch.time_ns) for batch in stream.batches)


def load(path):
    return len(np.loadtxt(path, delimiter=",", skiprows=1))


def rows_per_s(reader, path):
    began_s = time.perf_counter()
    return reader(path) / (time.perf_counter() - began_s)


def report_peak(path):
    """VmHWM is this program's own peak; ru_maxrss would include its parent's."""
    rows = read(path)
    peak_kib = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    print(json.dumps([rows, peak_kib / 1024]))


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "imu.csv")
        write_log(path, 1)
        rounds = [(rows_per_s(read, path), rows_per_s(load, path)) for _ in range(ROUNDS)]
        ours, numpys = np.max(rounds, axis=0)
        print(f"flightsw {ours:,.0f} rows/s, np.loadtxt {numpys:,.0f}: {ours / numpys:.2f} times")
        for hours in (1, 10):
            write_log(path, hours)
            code = f"from benchmarks.reading import report_peak; report_peak({str(path)!r})"
            rows, peak_mib = json.loads(subprocess.check_output([sys.executable, "-c", code]))
            print(f"{hours:2} h, {rows:,} rows: peak memory {peak_mib:.1f} MiB")
