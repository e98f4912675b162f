"""A task's declaration, its life cycle, its parameters and its commands."""

import json
import threading
import time

import pytest

import hil
from flightsw import Flight, InputError, Task, verify
from flightsw.recording.reader import Recording
from scheduler import CFunction
from tests.support import events, read_csv

PARKED = {"imu": {"flight": "parked", "rate_hz": 100}}
QUICK = {"clock": "virtual", "endpoint": None, "duration_s": 1}


class Counter:
    def start(self, context):
        self.calls = 0
        context.post("ready")

    def step(self, context):
        self.calls += 1
        y = context.commands[-1][1]["y"] if context.commands else 0
        context.publish(calls=self.calls, gain=context.params["gain"], y=y)

    def stop(self, context):
        context.post(f"{self.calls} calls", "warning")


@pytest.mark.parametrize("language", ["python", "c"])
def test_commands_take_effect_at_the_stated_release_and_replay(tmp_path, library, language):
    keys = {"topic": "counts", "fields": ["calls", "gain", "y"], "params": {"gain": 2.0}}
    keys |= {"commands": {"go-to": ["x", "y"]}}
    if language == "c":
        call, start, stop = (CFunction.load(library, name) for name in ("count", "begin", "end"))
        task = Task("counter", call, 10, start=start, stop=stop, **keys)
    else:
        task = Task("counter", Counter, 10, **keys)
    script = {
        1: ("set", {"task": "counter", "gain": 3}),
        3: ("go-to", {"y": 7, "x": 1}),
        4: ("disable", {"task": "counter"}),
        7: ("enable", {"task": "counter"}),
    }
    replies = []

    def operate(context):
        if order := script.get(context.seq):
            replies.append(flight.command(order[0], **order[1])["time_s"])

    tasks, path = [task, Task("operator", operate, 10, phase_s=0.05)], tmp_path / "a.mcap"
    flight = Flight(PARKED, tasks=tasks, out=tmp_path, record=path, **QUICK)
    assert flight.run()["ok"]
    counts = read_csv(tmp_path / "counts.csv")
    assert replies == [0.2, 0.4, 0.5, 0.8]
    assert counts["time_s"].tolist() == [0, 0.1, 0.2, 0.3, 0.4, 0.8, 0.9]
    assert counts["gain"].tolist() == [2, 2, 3, 3, 3, 3, 3]
    assert counts["y"].tolist() == [0, 0, 0, 0, 7, 0, 0]
    posted = [
        (e["text"], e["level"], e["subject"]) for e in events(tmp_path) if e["kind"] == "task"
    ]
    assert posted == [("ready", "info", "counter"), ("7 calls", "warning", "counter")]
    assert verify(path, tasks=[task])["messages"]["counts"] == 7
    assert verify(path)["ok"]


@pytest.mark.parametrize(
    ("command", "arguments", "words"),
    [
        ("set", {"gain": 1}, "give task=NAME"),
        ("set", {"task": "lwa", "gain": 1}, "Did you mean 'law'"),
        ("set", {"task": "law", "gian": 1}, "Did you mean 'gain'"),
        ("set", {"task": "law", "gain": "high"}, "same kind as 2.0"),
        ("set", {"task": "law", "gain": float("nan")}, "finite"),
        ("set", {"task": "law", "gain": 10**400}, "finite"),
        ("set", {"task": "law"}, "give a value for any of: gain"),
        ("set", {"task": "law", "taps": 2.5}, "same kind as 3"),
        ("goto", {}, "give x"),
        ("goto", {"x": 1, "y": 2}, "unknown argument 'y'"),
        ("gotto", {}, "Did you mean 'goto'"),
    ],
)
def test_a_wrong_command_is_refused_with_the_cause(command, arguments, words):
    law = Task("law", print, 1, params={"gain": 2.0, "taps": 3}, commands={"goto": ["x"]})
    flight = Flight(PARKED, tasks=[law], **QUICK)
    with pytest.raises(InputError, match=words):
        flight.command(command, **arguments)
    flight.close()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('reads = ["motoin"]', r"s.toml:\d.*tasks\[0\].*Did you mean 'motion'"),
        ('name = "control"', r's.toml:\d.*tasks\[0\].*name = "my_control"'),
        ("commands = { reset = [] }", "has a command 'reset' itself"),
        ("params = { task = 1 }", "none of task"),
        ('on_failure = "halt"', "unknown choice 'halt'"),
        ('topic = "t"\nfields = [{ name = "a", type = "int" }]', "Did you mean 'integer'"),
        ('start = "nothing"', "has no function 'nothing'"),
    ],
)
def test_a_wrong_declaration_is_refused_before_the_start(tmp_path, keys, words):
    (tmp_path / "law.py").write_text("def step(context):\n    pass\n")
    (tmp_path / "s.toml").write_text(f'[[tasks]]\ncall = "law.py:step"\nrate_hz = 1\n{keys}\n')
    with pytest.raises(InputError, match=words):
        Flight(tmp_path / "s.toml", **QUICK)


@pytest.mark.parametrize("clock", ["virtual", "realtime"])
@pytest.mark.parametrize("stage", ["start", "step"])
def test_on_failure_stop_ends_the_run(clock, stage):
    calls = []

    class Frail:
        def start(self, context):
            assert stage != "start", "frail"

        def step(self, context):
            assert context.seq < 2, "frail"

        def stop(self, context):
            calls.append("stop")

    task = Task("frail", Frail(), 10, on_failure="stop")
    summary = Flight(PARKED, tasks=[task], **QUICK | {"clock": clock, "duration_s": 60}).run()
    assert (summary["ended"], summary["ok"], calls) == (
        "failed",
        False,
        ["stop"] * (stage == "step"),
    )
    assert summary["tasks"]["frail"]["runs"] == (1 if stage == "start" else 3)
    assert summary["duration_s"] < 60


def test_stop_waits_for_a_job_that_is_still_within_its_deadline():
    calls = []

    def step(context):
        flight.stop()
        time.sleep(0.5)
        calls.append("step")

    task = Task("slow", step, 0.01, stop=lambda context: calls.append("stop"))
    flight = Flight(PARKED, tasks=[task], endpoint=None)
    assert (flight.run()["ok"], calls) == (True, ["step", "stop"])


@pytest.mark.parametrize("hook", ["start", "stop"])
def test_a_start_or_a_stop_that_blocks_can_be_given_up(tmp_path, hook):
    is_free = threading.Event()

    def block(context):
        flight.stop(wait_for_files=False)
        is_free.wait(60)

    flight = Flight(PARKED, tasks=[Task("t", print, 1, **{hook: block})], **QUICK)
    summary = flight.run()
    is_free.set()
    assert f"the {hook} of task 't' did not return" in summary["problems"]


def test_a_failure_to_stop_and_a_misspelt_name_in_c_are_problems(library):
    tasks = [
        Task("a", print, 1, stop=lambda context: 1 / 0),
        Task("b", CFunction.load(library, "misspell"), 1, params={"gain": 1}),
    ]
    problems = Flight(PARKED, tasks=tasks, **QUICK).run()["problems"]
    assert "Did you mean 'params.gain'" in problems[0]
    assert "task 'a' failed as it stopped: ZeroDivisionError" in problems[1]


def test_typed_fields_reach_the_icd_the_recording_and_check(tmp_path):
    (tmp_path / "law.py").write_text("def step(c):\n    c.publish(mode=c.seq / 2, x=1)\n")
    fields = ["x", {"name": "mode", "type": "float", "unit": "ft", "meaning": "Which law flies"}]
    task = {"call": f"{tmp_path}/law.py:step", "rate_hz": 5, "topic": "law", "fields": fields}
    scenario, path = PARKED | {"tasks": [task]}, tmp_path / "a.mcap"
    Flight(scenario, record=path, **QUICK).run()
    list(recording := Recording(path))
    described = {"type": "number", "description": "Which law flies", "unit": "ft"}
    assert json.loads(recording.schemas["law"])["properties"]["mode"] == described

    def verdicts(**options):
        return [c["verdict"] for c in hil.check(path, **options)["checks"] if c["topic"] == "law"]

    assert verdicts() == ["pass"]
    fields[1]["type"] = "integer"
    assert verdicts(scenario=scenario) == ["fail"]
    assert "| `mode` | int | ft |" in hil.icd(scenario)
    assert "mode is an integer" in Flight(scenario, **QUICK).run()["problems"][0]
