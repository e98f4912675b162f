import json

import pytest

from tests.support import cli

TASKS = """
import pathlib, time

def quick(context):
    pass

def slow(context):
    time.sleep(0.15)

def hang(context):
    time.sleep(1000)

def fail(context):
    raise RuntimeError("out of order")

def stall_once(context):
    if not (mark := pathlib.Path(__file__).with_name("stalled")).exists():
        mark.touch()
        time.sleep(0.3)
"""


@pytest.fixture
def analyze(tmp_path):
    def run(tasks, *options):
        (tmp_path / "mine.py").write_text(TASKS)
        tables = (
            f'[[tasks]]\nname = "{name}"\ncall = "mine.py:{name}"\n' + keys.replace(", ", "\n")
            for name, keys in tasks.items()
        )
        (tmp_path / "flight.toml").write_text("\n".join(tables))
        return cli("analyze", tmp_path / "flight.toml", *options)

    return run


def test_the_default_flight_fits():
    result = cli("analyze")
    assert result.returncode == 0, result.stdout + result.stderr
    for words in (
        "Liu-Layland",
        "strapdown",
        "measured: the least p99",
        "Every task makes its deadline",
    ):
        assert words in result.stdout


def test_a_task_with_a_budget_is_not_run(analyze):
    result = analyze({"fail": "rate_hz = 2, budget_s = 0.01"}, "--json", "--jitter-us", 50)
    tasks = json.loads(result.stdout)["tasks"]
    assert (result.returncode, result.stderr) == (0, "")
    assert (tasks["fail"]["source"], tasks["fail"]["execution_s"]) == ("budget", 0.01)
    assert (tasks["motion"]["source"], tasks["motion"]["jitter_s"]) == ("measured", 50e-6)


def test_the_task_that_waits_for_the_gil_is_named_with_its_holder(analyze):
    tasks = {"quick": "rate_hz = 100, budget_s = 0.001", "slow": "rate_hz = 2, budget_s = 0.15"}
    result = analyze(tasks)
    assert result.returncode == 1
    assert result.stdout.count("cannot make its deadline") == 1
    assert "Task 'quick' cannot" in result.stdout
    assert "150 ms while 'slow' holds the GIL" in result.stdout


@pytest.mark.parametrize(
    ("name", "sources"), [("slow", {"measured", "unfinished"}), ("hang", {"unfinished"})]
)
def test_a_task_far_too_slow_is_found_without_waiting_for_it(analyze, name, sources):
    result = analyze({name: "rate_hz = 1000"}, "--json", "--measure", 1)
    tasks = json.loads(result.stdout)["tasks"]
    assert result.returncode == 1
    assert tasks[name]["source"] in sources
    assert tasks[name]["execution_s"] >= 0.15
    assert "ever further behind" in tasks[name]["problem"]
    assert tasks["motion"]["problem"] is None


def test_one_stall_does_not_spoil_a_measurement(analyze):
    result = analyze({"stall_once": "rate_hz = 5"}, "--json")
    assert json.loads(result.stdout)["tasks"]["stall_once"]["execution_s"] < 0.3


@pytest.mark.parametrize(
    ("tasks", "options", "words"),
    [
        ({"fail": "rate_hz = 1"}, [], "failed while it was being timed: RuntimeError"),
        ({"quick": "rate_hz = 1, phase_s = 50"}, [], "give it a budget_s, or raise --measure"),
        ({}, ["--jitter-us", "nan"], "--jitter-us must"),
        ({}, ["--measure", "0"], "--measure must"),
    ],
)
def test_what_cannot_be_analyzed_is_bad_input(analyze, tasks, options, words):
    result = analyze(tasks, *options)
    assert result.returncode == 2
    assert words in result.stderr
