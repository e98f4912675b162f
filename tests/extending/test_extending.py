import ast
import json
import os
import shutil
import subprocess
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import flightsw
from flightsw import source
from tests.support import FLIGHTSW, ROOT, Running, cli, read_csv

ACME = Path(__file__).parent / "acme"
ENTRY_POINTS = """
[flightsw.sources]
pole = acme:Pole
[flightsw.aids]
depth = acme:Depth
[flightsw.sensors]
depth = acme:DepthGauge
[flightsw.gateways]
heights = acme:Heights
"""
SCENARIO = """
imu = { source = "pole", depth_m = 7, grade = "navigation" }
initial = { lat_deg = 90, lon_deg = 0, height_m = 0 }
aids.depth = { depth_sd_m = 0.2 }
"""


@pytest.fixture
def installed(tmp_path):
    """How to run a command where that package is installed."""
    shutil.copytree(ACME, tmp_path / "site/acme")
    (info := tmp_path / "site/acme-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(ENTRY_POINTS)
    (tmp_path / "s.toml").write_text(SCENARIO)
    path = os.pathsep.join(filter(None, [str(tmp_path / "site"), os.environ.get("PYTHONPATH")]))
    return {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": path}}


def private_imports(folder, packages):
    found = set()
    for file in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] in packages:
                module = import_module(node.module)
                for name in (alias.name for alias in node.names):
                    is_public = name in getattr(module, "__all__", ())
                    if not is_public and hasattr(module, "__path__"):
                        is_public = hasattr(import_module(f"{node.module}.{name}"), "__all__")
                    found |= set() if is_public else {f"{node.module}.{name}"}
    return found


def test_another_package_needs_only_public_names_and_the_bench_few_others():
    assert private_imports(ACME, {"flightsw", "hil"}) == set()
    assert len(private_imports(ROOT / "hil", {"flightsw"})) <= 20


def test_its_source_aid_and_gateway_work_together(installed, tmp_path):
    options = ["--clock", "virtual", "--wait-subscribers", 1, "--record", "a.mcap", "--json"]
    with Running("run", "s.toml", *options, **installed) as flight:
        command = ["gateway", "heights", "--to", "h.txt", "--endpoint", flight.endpoint]
        command += ["--geoid-separation", "3"]
        with subprocess.Popen([*FLIGHTSW, *command], **installed) as gateway:
            summary = flight.result()
            for _ in range(600):
                if (tmp_path / "h.txt").read_text().count("\n") == 100:
                    break
                with pytest.raises(subprocess.TimeoutExpired):
                    gateway.wait(0.05)
            gateway.terminate()
    assert summary["state"]["height_m"] == pytest.approx(-7, abs=0.1)
    assert (tmp_path / "h.txt").read_text().split()[-1] == "-10"
    # The recording needs nothing of that package.
    assert flightsw.verify(tmp_path / "a.mcap")["ok"]
    flightsw.export(tmp_path / "a.mcap", out=tmp_path / "csv")
    assert set(read_csv(tmp_path / "csv/depth.csv")["depth_m"]) == {7}


def test_its_sensor_is_simulated_for_its_aid(installed):
    keys = ["--set", "aids.depth={}", "--set", "initial.position_sd_m=50"]
    options = ["--clock", "virtual", "--duration", 5, "--endpoint", "tcp://127.0.0.1:*", "--json"]
    summary = json.loads(cli("run", "parked", *keys, *options, **installed).stdout)
    assert summary["state"]["height_m"] == pytest.approx(100, abs=0.1)


def test_an_unknown_aid_is_refused_with_the_added_ones_among_the_known(installed):
    result = cli("run", "--set", "aids.dept={}", **installed)
    assert result.returncode == 2 and "Did you mean 'depth'?" in result.stderr


@pytest.mark.parametrize(
    ("flags", "kind"),
    [
        ({"is_live": False, "rate_hz": None, "acknowledge": None}, source.Stream),
        ({"is_tolerant": True}, source.SimulatedStream),
        ({"is_closed_loop": True}, source.ClosedLoopStream),
        ({"is_live": True, "is_tolerant": True, "timeout_s": 1}, source.LiveStream),
        ({"is_live": True, "acknowledge": print}, source.LockstepStream),
    ],
)
def test_the_flags_of_the_first_release_choose_the_kind_of_stream(flags, kind):
    stream = source.Stream("theirs", iter([]), "rates", truth=np.sin, **flags)
    assert (type(stream), stream.input, stream.truth) == (kind, "rates", np.sin)


@pytest.mark.parametrize(
    "path",
    [
        "flightsw.source:Imu Stream Batch Request Readings Notice",
        "flightsw.errors:InputError extra unknown",
        "flightsw.aids.aid:Aid Reading Sd observe_position",
        "flightsw.navigation.settings:Navigation",
        "hil.sensors.aid:Aid Reader",
        "hil.sensors.datasheet:Datasheet",
        "hil.sensors.imu:Sensor",
        "hil.sensors.instruments:Instruments",
        "hil.pytest_plugin:start_flight",
        "hil.flights:FLIGHTS",
        "hil.platform:platform_samples",
        "hil.trajectory:Trajectory",
    ],
)
def test_the_paths_that_the_first_manual_gave_out_remain(path):
    module, names = path.split(":")
    assert all(hasattr(import_module(module), name) for name in names.split())
