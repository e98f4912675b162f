"""The first inputs of each fuzzer, in a process of their own, since a fault may be a crash."""

import subprocess
import sys

import pytest

from tests.support import ROOT

COUNTS = {
    "tables": 60,
    "binary": 40,
    "layouts": 60,
    "scenario": 30,
    "serial": 60,
    "live": 60,
    "commands": 6,
    "recordings": 40,
}


@pytest.mark.parametrize(("parser", "count"), COUNTS.items())
def test_a_spoiled_input_is_taken_or_refused(tmp_path, parser, count):
    command = [sys.executable, "-m", "tests.fuzz", parser, f"--count={count}", "--folder", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"{count} inputs" in done.stdout
    assert " 0 taken" not in done.stdout
