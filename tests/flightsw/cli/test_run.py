import json
import os
import resource
import shutil
import signal
import socket
import subprocess
import sys
import tomllib

import numpy as np
import pytest

from flightsw import State, Subscriber
from tests.support import (
    ANY_PORT,
    FLIGHTSW,
    INCREMENTS,
    OUTPUT_RATES,
    ROOT,
    Running,
    cli,
    log_scenario,
    real_data,
    simulate,
)

LOG = '[imu]\nsource = "log"\npath = "imu.csv"\n[initial]\nlat_deg = 0\nlon_deg = 0\nheight_m = 0\n'


def test_a_plain_subscriber_in_another_process_gets_every_message():
    with Running("run", "--duration", 2, "--wait-subscribers", 1, "--json") as flight:
        example = [sys.executable, ROOT / "examples/plain_subscriber.py", flight.endpoint]
        heard = json.loads(subprocess.run(example, capture_output=True, timeout=60).stdout)
        summary = flight.result()
    for topic, rate_hz in OUTPUT_RATES.items():
        skipped = summary["topics"][topic]["skipped"]  # none, unless the machine stalls for 0.1 s
        assert heard["messages"][topic] == 2 * rate_hz - skipped
        assert heard["missing"][topic] <= skipped


def test_the_laser_gyro_recording_drifts_as_its_description_says():
    path = real_data("laser-gyro/lasergyro.imu")
    result = cli(
        *("run", ROOT / "examples/laser-gyro.toml", "--set", f"imu.path={path}"),
        *("--clock", "virtual", "--endpoint", ANY_PORT, "--json"),
    )
    summary = json.loads(result.stdout)
    assert summary["samples"] == 184_718 - 30_000
    south_m = (34.246048 - summary["state"]["lat_deg"]) * 110_933
    west_m = (108.909664 - summary["state"]["lon_deg"]) * 92_121
    assert np.hypot(south_m - 185, west_m - 301) < 10


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("clock", ["realtime", "virtual"])
def test_a_signal_ends_the_run_with_its_summary(number, clock):
    with Running("run", "--duration", 1e6, "--clock", clock) as flight:
        with Subscriber("nav", flight.endpoint) as bus:
            assert bus.receive(30)
        flight.send_signal(number)
        out = flight.result()
    assert flight.returncode == 0
    assert "Stopped after" in out
    assert "Error against truth" in out


def test_a_signal_ends_the_wait_for_subscribers():
    with Running("run", "--wait-subscribers", 1, "--json") as flight:
        flight.terminate()
        assert flight.result()["samples"] == 0


@pytest.mark.parametrize(
    ("scenario", "bad_row", "words"),
    [
        (None, None, ["run.toml", "No such file"]),
        ("[imu]\n\nrate_hertz = 5", None, ["run.toml:3", "imu.rate_hertz", "mean 'rate_hz'"]),
        ('[imu]\nrate_hz = "fast"', None, ["run.toml:2", "imu.rate_hz", "expected a number"]),
        ("[imu]\nrate_hz = nan", None, ["run.toml:2", "finite"]),
        ("[imu]\nrate_hz = 5", None, ["run.toml", "rate_hz must lie between"]),
        ("[navigaton]", None, ["run.toml:1", "mean 'navigation'"]),
        ("[imu\n", None, ["run.toml", "line 1"]),
        (LOG, None, ["imu.csv", "such file"]),
        (LOG.replace("lat_deg = 0", "lat_deg = 91"), "", ["run.toml:4", "lat_deg"]),
        (LOG.replace("height_m = 0", ""), "", ["run.toml:4", "add height_m"]),
        (LOG + "time_s = 99", "", ["imu.csv", "no sample is stamped after"]),
        (LOG, "4.01,0,0,nan,0,0,0", ["imu.csv:402", "nan"]),
        (LOG, "1.5,0,0,0,0,0,0", ["imu.csv:402", "backwards"]),
    ],
)
def test_bad_input_exits_2_naming_the_place_and_the_cause(tmp_path, scenario, bad_row, words):
    if scenario is not None:
        (tmp_path / "run.toml").write_text(scenario)
    if bad_row is not None:
        rows = [f"{k / 100},0,0,0,0,0,-0.0978" for k in range(1, 501)]
        (tmp_path / "imu.csv").write_text(
            "\n".join([INCREMENTS, *rows[:400], bad_row, *rows[401:]])
        )
    result = cli("run", "run.toml", "--endpoint", ANY_PORT, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert all(word in result.stderr.splitlines()[-1] for word in words), result.stderr


def test_a_port_in_use_exits_2():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        endpoint = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        result = cli("run", "--endpoint", endpoint)
    assert result.returncode == 2
    assert f"{endpoint}: the address is already in use" in result.stderr


def test_without_permission_it_runs_and_says_how_to_get_it():
    drop = [shutil.which("setpriv"), "--bounding-set=-sys_nice"] if os.geteuid() == 0 else []
    result = subprocess.run(
        [*drop, *FLIGHTSW, "run", "--duration", "0.3", "--endpoint", ANY_PORT, "--json"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_RTPRIO, (0, 0)),
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert json.loads(result.stdout)["policy"]["name"] == "SCHED_OTHER"
    assert result.stderr.count("rtprio") == 1


def test_listen_prints_the_topics_asked_for():
    with Running("run", "--wait-subscribers", 1) as flight:
        result = cli("listen", "nav", "--endpoint", flight.endpoint, "--count", 2, "--json")
    lines = [json.loads(line) for line in result.stdout.splitlines()]
    assert [(line["topic"], line["time_s"]) for line in lines] == [("nav", 0), ("nav", 0.2)]


def test_a_log_is_flown_in_place_of_a_scenario(tmp_path):
    samples, _, _ = simulate("parked", 100, 2)
    path = log_scenario(tmp_path, samples, State(lat_deg=0, lon_deg=0, height_m=0))["imu"]["path"]
    run = ["run", path, "--clock", "virtual", "--endpoint", ANY_PORT, "--json"]
    unplaced = cli(*run)
    assert unplaced.returncode == 2
    assert "say where the run starts" in unplaced.stderr
    place = [f"--set=initial.{key}" for key in ("lat_deg=45", "lon_deg=10", "height_m=100")]
    assert json.loads(cli(*run, *place).stdout)["samples"] == 200


def test_the_version_is_the_project_s():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert cli("--version").stdout == f"flightsw {project['version']}\n"
