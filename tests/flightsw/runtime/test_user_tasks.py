import shutil
import subprocess
import threading
from pathlib import Path

import numpy as np
import pytest

import hil
from flightsw import Flight, InputError, Subscriber, Task
from tests.support import ANY_PORT, ROOT, compile_c, events, fly, read_csv, require, simulate

EXAMPLES = ROOT / "examples"


def test_a_task_reads_the_solution_at_its_own_time(tmp_path):
    seen = []
    task = Task("reader", lambda context: seen.append(context.state), 7, phase_s=0.05)
    fly(tmp_path, tasks=[task], duration_s=3)
    times = [state.time_s for state in seen]
    truth = simulate("manoeuvres", 100, 1)[2].states(times)
    assert times == pytest.approx(0.05 + np.arange(21) / 7, abs=1e-9)
    assert [state.height_m for state in seen] == pytest.approx(truth["height_m"], abs=1e-6)


def test_the_python_example_publishes_its_topic(tmp_path):
    _, out = fly(tmp_path, EXAMPLES / "tasks/python.toml", duration_s=2)
    steering = read_csv(tmp_path / "steering.csv")
    assert steering["seq"].tolist() == list(range(20))
    assert steering["error_deg"][::2] == pytest.approx(90 - out["nav"]["heading_deg"])


def test_the_c_example_publishes_its_topic(tmp_path):
    compile_c(EXAMPLES / "tasks/g_meter.c", tmp_path / "g_meter.so", "-shared", "-fPIC", "-lm")
    _, out = fly(tmp_path, shutil.copy(EXAMPLES / "tasks/c.toml", tmp_path), duration_s=2)
    meter = read_csv(tmp_path / "g_meter.csv")
    assert meter["load_g"][::2].tolist() == (-out["control"]["accel_z_mps2"] / 9.80665).tolist()
    assert meter["peak_g"].tolist() == np.maximum.accumulate(meter["load_g"]).tolist()


def test_the_c_subscriber_reads_the_bus(tmp_path):
    require(Path("/usr/include/zmq.h").exists(), "libzmq's headers")
    (tmp_path / "flightsw_icd.h").write_text(hil.icd(format="c"))
    program = compile_c(EXAMPLES / "subscriber.c", tmp_path / "sub", f"-I{tmp_path}", "-lzmq")
    with Flight(endpoint=ANY_PORT, clock="virtual", duration_s=2, wait_subscribers=1) as flight:
        lines = subprocess.check_output([program, flight.endpoint], text=True, timeout=60)
    truth = simulate("manoeuvres", 100, 1)[2].states([0.8])[0]
    assert lines.splitlines()[4] == f"0.8 s: {truth['lat_deg']:.7f} {truth['lon_deg']:.7f}"


def test_a_task_that_raises_is_retired_and_the_flight_goes_on(tmp_path):
    def divide(context):
        return 1 / (3 - context.seq)

    summary, out = fly(tmp_path, tasks=[Task("divide", divide, 10)], duration_s=2)
    assert (summary["tasks"]["divide"]["runs"], len(out["motion"])) == (4, 512)
    (event,) = (e for e in events(tmp_path) if e["kind"] == "task_failed")
    assert "in divide" in event["text"]
    assert "ZeroDivisionError" in event["text"]


def test_a_task_that_hangs_is_named_and_holds_up_nothing():
    release = threading.Event()
    stuck = Task("stuck", lambda _: release.wait(60), 100)
    with (
        Flight(endpoint=ANY_PORT, tasks=[stuck], wait_subscribers=1) as flight,
        Subscriber(["event", "control"], flight.endpoint) as bus,
    ):
        hung = next(fields for _, fields in bus if fields.get("kind") == "task_hung")
        assert hung["subject"] == "stuck"
        assert next(fields for topic, fields in bus if topic == "control")["seq"] > 50
    release.set()


def test_publishing_other_fields_than_declared_retires_the_task(tmp_path):
    task = Task("t", lambda context: context.publish(b=1), 10, topic="mine", fields=["a"])
    summary, _ = fly(tmp_path, tasks=[task], duration_s=1)
    assert "declares ['a']" in summary["tasks"]["t"]["failure"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"call": "absent.py:step"}, "absent.py: no such file"),
        ({"call": "mine.py:absent"}, "no function 'absent'"),
        ({"call": "broken.py:step"}, "broken.py:2: NameError"),
        ({"call": "absent.so:step"}, "cannot load 'step'"),
        ({"call": "step"}, "FILE.py:FUNCTION"),
        ({"rate_hz": -1}, r"tasks\[0\].*rate_hz"),
        ({"overrun": "skipp"}, "Did you mean 'skip'"),
        ({"topic": "navigation", "fields": ["a"]}, "clashes with 'nav'"),
        ({"topic": "../x", "fields": ["a"]}, "must be a letter"),
        ({"topic": "mine"}, "a topic and a list of fields"),
        ({"name": "motion"}, "has a task named 'motion' itself"),
    ],
)
def test_a_bad_declaration_is_refused(tmp_path, monkeypatch, keys, words):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text("def step(context): pass")
    Path("broken.py").write_text("\nnonsense")
    with pytest.raises(InputError, match=words):
        Flight({"tasks": [{"call": "mine.py:step", "rate_hz": 1, **keys}]}, endpoint=None)
