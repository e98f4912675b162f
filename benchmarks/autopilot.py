"""Latency of `motion` while the example's autopilot flies JSBSim's Cessna in a closed loop."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import flightsw
from benchmarks.listening import compare, flight


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = shutil.copytree(Path(__file__).parents[1] / "examples/autopilot", Path(name, "a"))
        build = ["cc", "-shared", "-fPIC", f"-I{flightsw.include_dir()}", "rates.c", "-lm"]
        subprocess.run([*build, "-o", "rates.so"], cwd=folder, check=True)
        for is_realtime in (False, True):
            print(f"  to a subscriber of {'real-time' if is_realtime else 'ordinary'} priority")
            commands = {"idle": flight(), "autopilot": flight(str(folder / "cessna.toml"))}
            compare(commands, is_realtime)
