"""Tasks read each other by logical execution time, on every clock, and again from a recording."""

import functools
import math
import random
import subprocess
import sys
import threading
import time
from fractions import Fraction
from pathlib import Path

import msgpack
import numpy as np
import pytest
import zmq

import hil
import scheduler
from flightsw import Flight, InputError, Task, verify
from scheduler import CFunction
from scheduler.chains import worst_delay_ns
from tests.flightsw.inputs.live.test_zeromq import END, sample, sender
from tests.support import ROOT, SPARSE, compile_c, live_scenario, read_csv, simulate

RATES = [3, 7, 11, 13, 17, 23, Fraction(100, 7), 29]
PARKED = {"imu": {"flight": "parked", "rate_hz": 100}}


def mixed(seq, reads):
    for read in reads:
        seq = (31 * seq + read + 1) % 1_000_003
    return seq


def random_graph(seed, library):
    rng, tasks = random.Random(seed), []
    for index in range(count := 6):
        others = sorted(rng.sample(range(count), rng.randint(0, 3)))
        reads = [f"n{other}" for other in others]

        def node(context, reads=reads):
            values = [message["value"] for topic in reads if (message := context.read(topic))]
            context.publish(value=mixed(context.seq, values))

        tasks.append(
            Task(
                f"t{index}",
                CFunction.load(library, "node") if rng.random() < 0.5 else node,
                rng.choice(RATES),
                phase_s=rng.choice([0, 0, 0.013, 0.1]),
                deadline_s=rng.choice([None, None, 0.04, 0.1, 0.25]),
                topic=f"n{index}",
                fields=[{"name": "value", "type": "integer"}],
                reads=reads,
                params={"mask": sum(1 << other for other in others)},
            )
        )
    return tasks


def releases_ns(task, until_s):
    every = (
        round(task.phase_s * 1e9) + math.floor(k * 10**9 / Fraction(task.rate_hz))
        for k in range(999)
    )
    return [time_ns for time_ns in every if time_ns < until_s * 1e9]


def allowed_ns(task):
    return round(task.deadline_s * 1e9) if task.deadline_s else 10**9 // Fraction(task.rate_hz)


def by_the_rule(tasks, duration_s):
    """A plain model, which shares nothing with the scheduler."""
    times = {task.topic: releases_ns(task, duration_s) for task in tasks}
    writers = {task.topic: task for task in tasks}

    @functools.cache
    def value(topic, seq):
        reads = []
        for other in writers[topic].reads:
            due = [t for t in times[other] if t + allowed_ns(writers[other]) <= times[topic][seq]]
            reads += [value(other, len(due) - 1)] if due else []
        return mixed(seq, reads)

    return {topic: [value(topic, seq) for seq in range(len(times[topic]))] for topic in times}


@pytest.mark.parametrize(
    ("clock", "seed"), [*(("virtual", n) for n in range(20)), *(("realtime", n) for n in range(3))]
)
def test_a_random_graph_gives_what_the_rule_does_and_replays(tmp_path, library, clock, seed):
    tasks, files = random_graph(seed, library), {"out": tmp_path, "record": tmp_path / "a.mcap"}
    summary = Flight(PARKED, tasks=tasks, clock=clock, endpoint=None, duration_s=1.5, **files).run()
    flown = {t.topic: read_csv(tmp_path / f"{t.topic}.csv")["value"].tolist() for t in tasks}
    missed = sum(summary["tasks"][task.name]["missed"] for task in tasks)
    assert missed >= summary["late_messages"]
    assert flown == by_the_rule(tasks, 1.5) or (clock == "realtime" and summary["late_messages"])
    result = verify(files["record"], tasks=tasks)
    assert (result["difference"], result["messages"]["n0"]) == (None, len(flown["n0"]))


@pytest.mark.parametrize("overrun", ["catch_up", "skip"])
def test_a_late_writer_is_counted_and_its_run_still_replays(tmp_path, overrun):
    has_been_missed, seen = threading.Event(), []

    def write(context):
        assert context.seq != 4 or has_been_missed.wait(30)
        context.publish(value=context.seq)

    def read(context):
        seen.append((context.read("slow") or {}).get("value", -1))
        context.publish(value=seen[-1])
        if context.seq == 7:
            has_been_missed.set()

    tasks = [
        Task("writer", write, 10, topic="slow", fields=["value"], overrun=overrun),
        Task("reader", read, 10, topic="echo", fields=["value"], reads=["slow"]),
    ]
    summary = Flight(
        PARKED, tasks=tasks, endpoint=None, duration_s=1.5, record=tmp_path / "a.mcap"
    ).run()
    assert max(seen[5:8]) <= 3
    assert min(summary["late_messages"], summary["events"]["late"]) >= 1
    in_flight = seen.copy()
    seen.clear()
    assert verify(tmp_path / "a.mcap", tasks=tasks)["difference"] is None
    assert seen == in_flight


def test_an_output_is_read_a_period_after_its_time_and_an_aid_at_its_stamp(tmp_path):
    seen = []

    def look(context):
        seen.append((context.time_s, context.read("nav"), context.read("gnss")))
        context.publish(sum=sum(message["lat_deg"] for message in seen[-1][1:] if message))

    task = Task("look", look, 7, reads=["nav", "gnss"], topic="sums", fields=["sum"])
    scenario = {
        "imu": {"grade": "tactical", "gnss": {"rate_hz": 2}},
        "aids": {"gnss": {"outages_s": [[1, 2]]}},
    }
    files = {"out": tmp_path, "record": tmp_path / "a.mcap"}
    Flight(scenario, tasks=[task], clock="virtual", endpoint=None, duration_s=3, **files).run()
    sent = read_csv(tmp_path / "nav.csv")
    for time_s, nav, fix in seen:
        seq = math.floor(time_s * 5) - 1
        assert (nav and (nav["seq"], nav["lat_deg"], nav["valid"])) == (
            (seq, sent["lat_deg"][seq], True) if seq >= 0 else None
        )
        assert fix["time_s"] == (0.5 if 1 <= time_s < 2 else math.floor(time_s * 2) / 2)
    assert verify(files["record"], scenario=scenario, tasks=[task])["messages"]["sums"] == 21


def test_a_live_flight_s_tasks_replay(start_flight, tmp_path):
    samples, start, _ = simulate("manoeuvres", 200, 1)
    task = Task("t", lambda c: c.publish(x=c.state.roll_deg), 90, topic="rolls", fields=["x"])
    flight = start_flight(live_scenario(start), tasks=[task], record=tmp_path / "a.mcap")
    with sender(flight) as send:
        began_s = time.monotonic()
        for row in samples:
            time.sleep(max(began_s + row[0] + row[0] * 997 % 1 / 100 - time.monotonic(), 0))
            send(sample(row))
        send(END)
    flight.wait(60)
    assert verify(tmp_path / "a.mcap", tasks=[task])["difference"] is None


def test_a_replay_names_the_first_difference_of_each_kind(tmp_path):
    def tasks(change=lambda context: context.publish(x=context.seq)):
        def step(context):
            change(context) if context.seq == 6 else context.seq == 8 or context.publish(
                x=context.seq
            )

        return [Task("t", step, 10, topic="mine", fields=["x"])]

    Flight(
        PARKED,
        tasks=tasks(),
        clock="virtual",
        endpoint=None,
        duration_s=1,
        record=(path := tmp_path / "a.mcap"),
    ).run()
    for change, words in (
        (lambda c: c.publish(x=0.5), "mine seq 6, at 0.6 s: x was recorded as 6.0, and is now 0.5"),
        (lambda c: None, "mine seq 6, at 0.6 s: it was published, and now is not"),
        (lambda c: 1 / 0, "task 't' fails at 0.6 s, and did not: ZeroDivisionError"),
    ):
        assert words in verify(path, tasks=tasks(change))["difference"]
    other = Task("t", lambda c: c.publish(x=1), 10, topic="other", fields=["x"])
    assert "none was compared" in verify(path, tasks=[other])["difference"]


def test_a_replay_misses_no_failure_no_lost_topic_and_no_last_message(tmp_path):
    def tasks(quiet=lambda c: None, last=1, topic="yours"):
        return [
            Task(
                "a",
                lambda c: c.publish(x=1),
                1,
                topic="mine",
                fields=["x"],
                stop=lambda c: c.publish(x=last),
            ),
            Task("b", lambda c: c.publish(x=1), 1, topic=topic, fields=["x"]),
            Task("quiet", quiet, 1),
        ]

    options = {"clock": "virtual", "endpoint": None, "duration_s": 12, "overrides": SPARSE}
    Flight(PARKED, tasks=tasks(), record=(path := tmp_path / "a.mcap"), **options).run()
    assert verify(path, tasks=tasks())["difference"] is None
    for keys, words in (
        ({"quiet": lambda c: sys.exit(0)}, "task 'quiet' fails at 0.0 s, and did not: SystemExit"),
        ({"last": 99}, "mine seq 12, at 12.0 s: x was recorded as 1.0"),
        ({"topic": "renamed"}, "yours was published, and is now the topic of no task"),
    ):
        assert words in verify(path, tasks=tasks(**keys))["difference"]


def test_a_replay_gives_a_task_the_aid_that_only_the_filter_read(tmp_path):
    def task(step, **keys):
        return [Task("t", step, 2, topic="mine", fields=["x"], **keys)]

    scenario, path = {"imu": {"grade": "tactical"}, "aids": {"gnss": {}}}, tmp_path / "a.mcap"
    options = {"clock": "virtual", "endpoint": None, "duration_s": 2, "record": path}
    Flight(scenario, tasks=task(lambda c: c.publish(x=0)), **options).run()
    changed = task(lambda c: c.publish(x=c.read("gnss")["time_s"] >= 1), reads=["gnss"])
    assert "at 1.0 s: x was" in verify(path, scenario=scenario, tasks=changed)["difference"]


STICK = {"inputs": [{"topic": "stick", "fields": ["roll", {"name": "on", "type": "boolean"}]}]}


def follow(context):
    stick = context.read("stick") or {"roll": 0, "on": False}
    context.publish(aileron=2 * stick["roll"], on=stick["on"], count=context.seq)


FIELDS = ["aileron", {"name": "on", "type": "boolean"}, {"name": "count", "type": "integer"}]
FOLLOW = Task("follow", follow, 50, reads=["stick"], topic="surfaces", fields=FIELDS)


def test_a_topic_from_outside_is_read_recorded_and_replayed(start_flight, tmp_path):
    flight = start_flight(PARKED | STICK, tasks=[FOLLOW], out=tmp_path, record=tmp_path / "a.mcap")
    with zmq.Context() as context, context.socket(zmq.PUSH) as socket:
        socket.connect(flight.input_endpoint)
        for message in (
            {"roll": 9},
            {"roll": math.nan, "on": True},
            {"roll": 1, "on": 2},
            [],
            {"roll": 0.25, "on": True},
        ):
            socket.send_multipart([b"stick", msgpack.packb(message)])
    while not (status := flight.command("status"))["topics"]["stick"]["messages"]:
        time.sleep(0.01)
    while flight.command("status")["tasks"]["follow"]["runs"] < status["duration_s"] * 50 + 10:
        time.sleep(0.01)
    flight.stop()
    assert flight.wait(60)["rejected"] == 4
    surfaces, [stick] = read_csv(tmp_path / "surfaces.csv"), read_csv(tmp_path / "stick.csv")
    assert (surfaces[-1]["aileron"], surfaces[-1]["on"]) == (0.5, 1)
    assert not surfaces["on"][surfaces["time_s"] < stick["time_s"]].any()
    assert verify(tmp_path / "a.mcap", scenario=PARKED | STICK, tasks=[FOLLOW])["ok"]


@pytest.mark.parametrize("aids", [{}, {"baro": {}}], ids=["in C", "in Python"])
def test_in_lockstep_the_reply_carries_the_topics_that_are_due(start_flight, aids):
    samples, start, _ = simulate("parked", 100, 0.1)
    scenario = live_scenario(start, lockstep=True, rate_hz=100) | STICK | {"aids": aids}
    flight = start_flight(scenario, clock="external", tasks=[FOLLOW])
    with hil.Lockstep(flight.source_endpoint) as bench:
        replies = [bench.step(row[0], row[1:4], row[4:]) for row in samples[:4]]
        bench.send("stick", roll=0.5, on=True)
        with pytest.raises(InputError, match="its on is missing"):
            bench.send("stick", roll=0.5)
        replies += [bench.step(row[0], row[1:4], row[4:]) for row in samples[4:]]
    surfaces = [reply["topics"]["surfaces"] for reply in replies]
    assert [each and each["count"] for each in surfaces] == [None, 0, 0, 1, 1, 2, 2, 3, 3, 4]
    assert surfaces[5] == {"seq": 2, "time_s": 0.04, "aileron": 1.0, "on": True, "count": 2}
    assert [type(value) for value in surfaces[4].values()] == [int, float, float, bool, int]


@pytest.mark.parametrize("clock", ["virtual", "realtime"])
def test_the_scheduler_alone_offers_the_same_to_python_and_c(tmp_path, clock):
    (source := tmp_path / "twice.c").write_text(
        '#include "scheduler_task.h"\n'
        "int twice(const scheduler_tick *tick, void *argument) {\n"
        "    scheduler_mailbox **boxes = argument;\n"
        "    double x;\n"
        "    if (boxes[0]->read(boxes[0], tick, &x))\n"
        "        x *= 2, boxes[1]->publish(boxes[1], tick, &x);\n"
        "    return 0;\n}\n"
    )
    compile_c(source, tmp_path / "t.so", "-shared", "-fPIC", f"-I{scheduler.include_dir()}")
    first, second, seen = scheduler.Mailbox("a", ["x"]), scheduler.Mailbox("b", ["x"]), []
    boxes = np.array([first.address, second.address], np.uintp)
    tasks = [
        scheduler.Task("count", lambda tick: first.publish(tick, x=tick.seq), 10, writes=[first]),
        scheduler.Task(
            "twice",
            CFunction.load(tmp_path / "t.so", "twice", boxes.ctypes.data),
            10,
            writes=[second],
        ),
        scheduler.Task("look", lambda tick: seen.append(second.read(tick)), 10),
    ]
    scheduler.Scheduler(tasks, clock=clock).run(0.6)
    expected = [None, None, *({"x": 2.0 * k} for k in range(4))]
    assert seen == expected or (clock == "realtime" and first.misses + second.misses)


@pytest.mark.parametrize("seed", range(10))
def test_a_chain_s_worst_delay_is_that_of_its_oldest_data(library, seed):
    chain = random_graph(seed, library)[:3]
    worst_ns = 0
    times = [releases_ns(task, 15) for task in chain]
    for last_ns in (time_ns for time_ns in times[-1] if time_ns > 2e9):
        read_ns = last_ns
        for writer, its in zip(chain[-2::-1], times[-2::-1], strict=True):
            read_ns = max(time_ns for time_ns in its if time_ns + allowed_ns(writer) <= read_ns)
        worst_ns = max(worst_ns, last_ns + allowed_ns(chain[-1]) - read_ns)
    assert worst_delay_ns(chain) == worst_ns


def test_a_c_task_built_against_the_released_header_runs_unchanged(tmp_path):
    released = ROOT / "tests/compatibility/include-0.1"
    command = ["cc", "-shared", "-fPIC", f"-I{released}", ROOT / "examples/tasks/g_meter.c"]
    subprocess.run([*command, "-lm", "-o", tmp_path / "g_meter.so"], check=True)
    (tmp_path / "c.toml").write_text(Path(ROOT / "examples/tasks/c.toml").read_text())
    options = {"clock": "virtual", "endpoint": None, "duration_s": 1, "out": tmp_path}
    summary = Flight(tmp_path / "c.toml", overrides={"imu.flight": "parked"}, **options).run()
    [topic] = summary["topics"].keys() - {"nav", "attitude", "control", "motion", "health", "event"}
    assert tuple(read_csv(tmp_path / f"{topic}.csv")[-1])[3] == pytest.approx(1, abs=0.01)
