"""The drive and its files, start-up included, in units of `np.loadtxt` on its IMU file."""

import statistics
import subprocess
import tempfile
import timeit
from pathlib import Path

import numpy as np

from benchmarks.listening import FLIGHTSW
from benchmarks.real_logs import LOGS, ROOT

ROUNDS = 5
DRIVE = LOGS["drive"]
SCENARIO = [ROOT / "examples/drive.toml", "--set", f"imu.path={DRIVE.imu['path']}"]
SCENARIO += ["--set", f"aids={{gnss={{path='{DRIVE.gnss['path']}'}}}}", "--overwrite"]
RUN = ["run", *SCENARIO, "--clock", "virtual", "--endpoint", "tcp://127.0.0.1:*"]
COMMANDS = {
    "run": RUN,
    "run --out": [*RUN, "--out", "csv"],
    "run --record": [*RUN, "--record", "drive.mcap"],
    "export --out": ["export", "drive.mcap", "--out", "exported"],
    "replay --verify": ["replay", "drive.mcap", "--verify"],
    "check": ["check", "drive.mcap", "--profile", "aligning.toml"],
    "smooth": ["smooth", *SCENARIO, "--out", "smoothed.csv"],
}


def timed(arguments, folder):
    """The seconds that it takes, and those of `np.loadtxt` just before."""
    unit_s = min(timeit.repeat(lambda: np.loadtxt(DRIVE.imu["path"], delimiter=","), number=1))
    options = {"cwd": folder, "check": True, "capture_output": True}
    return timeit.timeit(
        lambda: subprocess.run([*FLIGHTSW, *arguments], **options), number=1
    ), unit_s


def main():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "aligning.toml").write_text("all.invalid_percent = 10")
        rounds = [[timed(each, folder) for each in COMMANDS.values()] for _ in range(ROUNDS)]
    print(f"  medians of {ROUNDS} rounds")
    for name, pairs in zip(COMMANDS, zip(*rounds, strict=True), strict=True):
        ratio = statistics.median(ours / unit for ours, unit in pairs)
        ours_s, unit_s = map(statistics.median, zip(*pairs, strict=True))
        print(f"  {name:16}{ours_s:5.1f} s, {ratio:3.0f} times {1e3 * unit_s:.0f} ms")
