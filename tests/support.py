"""What many tests share."""

import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import flightsw
from flightsw import Flight, State
from flightsw.geo.geoid import Geoid
from flightsw.state import STATE_FIELDS
from hil.flights import FLIGHTS
from hil.trajectory import Trajectory

ROOT = Path(__file__).parent.parent
ANY_PORT = "tcp://127.0.0.1:*"
OUTPUT_RATES = {"nav": 5, "attitude": 25, "control": 100, "motion": 256}
INCREMENTS = "time_s,dtheta_x_rad,dtheta_y_rad,dtheta_z_rad,dv_x_mps,dv_y_mps,dv_z_mps"
SPARSE = {f"outputs.{topic}.rate_hz": 1 for topic in ("attitude", "control", "motion")}
"""Overrides for a test that does not look at those, which take most of its time."""
FLIGHTSW = [sys.executable, "-m", "flightsw"]


ORIGINS = {
    "arinc429": "atac/pychapter10, tests/sample.c10",
    "dataflash": "dronekit/dronekit-la-testdata, log171.bin",
    "drive": "rtklibexplorer/GNSS_IMU, data/drive_0708/",
    "formats/px4.ulg": "PX4/pyulog, test/",
    "formats/vn310-imu.csv": "UniStuttgart-INS/INSTINCT, test/data/VectorNav/",
    "formats/xio.csv": "xioTechnologies/Fusion, Examples/Sensor Data.csv",
    "laser-gyro": "WangShanpeng/PSINS, data/lasergyro.imu",
    "microstrain": "LORD-MicroStrain/mip_sdk, mip_data.bin among its tests",
    "multirotors": "priseborough/InertialNav, the zip files in code/, with our column names",
    "ros/husky.bag": "cra-ros-pkg/robot_localization, test/",
    "ros/no-gravity.bag": "novatel/novatel_oem7_driver, src/novatel_oem7_driver/test/",
    "uav": "AuraUAS/navigation, Thor flight 75's MATLAB file, rewritten with our column names",
    "vectornav": "jerabaul29/LoggerWavesInIce, a logger's capture of a VN-100",
    "walk": "rtklibexplorer/GNSS_IMU, data/walk_0827/",
    "xsens": "einride/xsens-go, testdata/N/output.bin",
}
"""The GitHub repository of each real recording, and its place there."""


def real_data(name):
    """The recordings are not ours to ship. Where their folder exists, no test of them skips."""
    folder, origin = (
        ROOT.parent / "shared" / "data",
        ORIGINS.get(name) or ORIGINS[name.split("/")[0]],
    )
    if not folder.is_dir():
        pytest.skip(f"needs {folder / name}, from github.com/{origin}")
    return folder / name


def require(is_there, what):
    """Skip a test that needs something from outside, except in CI, which must have it."""
    if not is_there:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def require_geoid():
    require(Geoid().is_known, "PROJ's grid of EGM96, which is in Debian's proj-data")


def compile_c(source, output, *flags):
    strict = ["-std=c11", "-O2", "-Wall", "-Wextra", "-Werror", f"-I{flightsw.include_dir()}"]
    subprocess.run(["cc", *strict, source, "-o", output, *flags], check=True)
    return output


def events(folder):
    with (Path(folder) / "event.csv").open() as file:
        return list(csv.DictReader(file))


def state_at(trajectory, time_s=0.0):
    row = trajectory.states([time_s])[0]
    return State(**{name: float(row[name]) for name in STATE_FIELDS})


def simulate(flight, rate_hz, duration_s=None):
    """A built-in flight's samples, its initial state and its truth."""
    trajectory = Trajectory(FLIGHTS[flight])
    return trajectory.samples(rate_hz, duration_s), state_at(trajectory), trajectory


def read_csv(path):
    return np.atleast_1d(np.genfromtxt(path, delimiter=",", names=True))


def columns(table, pattern, axes="xyz"):
    return np.column_stack([table[pattern.format(axis)] for axis in axes])


def fly(folder, scenario=None, clock="virtual", **options):
    """The summary of a flight and its four outputs."""
    summary = Flight(scenario, clock=clock, endpoint=None, out=folder, **options).run()
    return summary, {topic: read_csv(Path(folder) / f"{topic}.csv") for topic in OUTPUT_RATES}


def log_scenario(folder, samples, start, **imu):
    """A scenario that reads these samples from a CSV."""
    path = Path(folder) / "imu.csv"
    np.savetxt(path, samples, delimiter=",", header=INCREMENTS, comments="", fmt="%.17g")
    return live_scenario(start, source="log", path=str(path), **imu)


def live_scenario(start, source="zmq", **imu):
    initial = {n: getattr(start, n) for n in STATE_FIELDS if getattr(start, n) is not None}
    return {"imu": {"source": source, **imu}, "initial": initial}


def assert_same_bits(ours, theirs, skipped=0):
    """`ours` lacks just `skipped` rows: those that its summary says real time made it skip."""
    _, here, there = np.intersect1d(ours["seq"], theirs["seq"], return_indices=True)
    assert len(here) == len(ours) == len(theirs) - skipped > 0
    for name in set(ours.dtype.names) - {"release_ns"}:
        assert ours[name][here].tobytes() == theirs[name][there].tobytes(), name


def cli(*arguments, **options):
    command = [*FLIGHTSW, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


class Running(subprocess.Popen):
    """A command that publishes on a free port, which it announces first."""

    def __init__(self, *arguments, **options):
        ports = ["--endpoint", ANY_PORT]
        ports += ["--command-endpoint", ANY_PORT] if arguments[0] == "run" else []
        command = [*FLIGHTSW, *map(str, arguments), *ports]
        super().__init__(
            command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
        )
        while "publishing on" not in (line := self.stderr.readline()):
            assert line, "it ended before it published"
        found = [*re.findall(r"\w+://[\d.:]+", line), None, None]
        self.endpoint, self.command_endpoint, self.source_endpoint = found[:3]

    def result(self):
        """What it printed, once it has ended."""
        out, self.warnings = self.communicate(timeout=120)
        return json.loads(out) if "--json" in self.args else out

    def __exit__(self, *details):
        self.kill()
        super().__exit__(*details)
