"""`flightsw campaign` on free-inertial runs of 300 s at 100 Hz: time and memory against N."""

import os
import subprocess
import sys
import time
from pathlib import Path

SCENARIO = Path(__file__).parent.parent / "examples" / "campaign" / "free.toml"
RUNS, WORKERS = (1000, 4000), 2


def measure(runs):
    """Seconds on the wall and on the processors, start-up included, and the largest process."""
    command = [sys.executable, "-m", "flightsw", "campaign", SCENARIO, f"--runs={runs}"]
    began_s = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([*command, f"--workers={WORKERS}"], **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"the campaign failed with exit status {process.returncode}")
    return time.perf_counter() - began_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main():
    print(f"  tactical grade, {WORKERS} workers")
    for runs in RUNS:
        wall_s, busy_s, peak_mib = measure(runs)
        print(
            f"  {runs:6,} runs {wall_s:6.1f} s, {busy_s:6.1f} s of processor, {peak_mib:4.0f} MiB"
        )
