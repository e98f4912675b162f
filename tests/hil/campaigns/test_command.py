import json
import os
import signal
import subprocess

import pytest

from flightsw import InputError
from hil.cli.campaign import _sweeps
from tests.hil.campaigns.flying import with_task
from tests.support import FLIGHTSW, ROOT, cli

FREE = ROOT / "examples" / "campaign" / "free.toml"


def test_json_is_the_folders_summary_whatever_a_task_prints(tmp_path):
    call = with_task(tmp_path, "print('chatter', flush=True)")["tasks"][0]["call"]
    tasks = f'tasks=[{{call = "{call}", rate_hz = 1}}]'
    options = ["--runs=2", "--duration=2", "--workers=1", "--sweep=imu.grade=tactical,consumer"]
    result = cli("campaign", FREE, *options, "--set", tasks, "--out", tmp_path, "--json")
    assert result.returncode == 0
    assert "4 of 4 runs" in result.stderr and "chatter" in result.stderr
    summary = json.loads(result.stdout)
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    assert (summary["format_version"], summary["scenario"], summary["runs"]) == (1, str(FREE), 2)
    point = summary["points"][1]
    assert (point["settings"], point["time_s"]) == ({"imu.grade": "consumer"}, [1, 2])
    assert list(point["errors"]) == ["horizontal_m", "vertical_m", "velocity_mps", "attitude_deg"]
    assert list(point["errors"]["vertical_m"]) == ["rms", "p50", "p95", "p99", "max"]


def test_ctrl_c_prints_and_keeps_what_is_done(tmp_path):
    options = ["--runs=100000", "--duration=5", "--workers=1", f"--out={tmp_path}"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [*FLIGHTSW, "campaign", FREE, *options]
    with subprocess.Popen(command, start_new_session=True, **pipes) as process:
        lines = [process.stderr.readline() for _ in range(2)]
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does, to the workers too
        out, errors = process.communicate(timeout=120)
    assert lines == ["flightsw: 0 of 100,000 runs\n", "flightsw: 1 of 100,000 runs\n"]
    done = json.loads((tmp_path / "summary.json").read_text())["points"][0]["runs"]
    assert process.returncode == 1 and done > 0
    assert out.startswith(f"{done:,} run") and "at 5 s: CEP" in out
    assert "The same command flies them" in errors and "Traceback" not in errors


def test_swept_values_are_toml_or_plain_text():
    assert _sweeps(["a=1,2.5", "b=ned, 4", "c=[1,0,0],[0,1,0]", 'd="x,y"']) == {
        "a": [1, 2.5],
        "b": ["ned", 4],
        "c": [[1, 0, 0], [0, 1, 0]],
        "d": ["x,y"],
    }


@pytest.mark.parametrize("texts", [["a"], ["a="], ["=1"], ["a=1,,2"], ["a=1", "a=2"]])
def test_a_malformed_sweep_is_refused(texts):
    with pytest.raises(InputError, match="--sweep"):
        _sweeps(texts)
