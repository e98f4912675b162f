import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from scheduler import Scheduler, SchedulerError, Task
from scheduler.executive import NEVER, Executive
from scheduler.watchdog import Watchdog


def named(events, name):
    return [event for event in events if event["name"] == name]


def seqs(events, name):
    return [event["args"]["seq"] for event in named(events, name)]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "trace.json"


def test_each_task_has_a_track_with_its_releases_and_jobs(path):
    ticks = []
    tasks = [Task('sl"ow µ', id, 10), Task("fast", ticks.append, 100, phase_s=0.001)]
    Scheduler(tasks, trace=path).run(0.2)
    events = json.loads(path.read_text())
    tracks = [(e["tid"], e["args"]["name"]) for e in named(events, "thread_name")]
    assert tracks == [(1, "01 fast"), (2, '02 sl"ow µ')]
    assert seqs(events, 'sl"ow µ') == [0, 1]
    releases = [e for e in named(events, "release") if e["tid"] == 1]
    for tick, release, job in zip(ticks, releases, named(events, "fast"), strict=True):
        assert (release["ph"], job["ph"], job["tid"]) == ("i", "X", 1)
        assert release["ts"] == pytest.approx(tick.release_ns / 1e3, abs=0.01)
        assert job["ts"] >= release["ts"]
        assert job["args"] == {"seq": tick.seq, "time_s": tick.time_s}


def test_missed_deadlines_are_marked(path):
    task = Task("a", lambda tick: time.sleep(0.03 * (tick.seq == 2)), 50)
    stats = Scheduler([task], trace=path).run(0.2)["a"]
    missed = seqs(json.loads(path.read_text()), "missed deadline")
    assert 2 in missed
    assert len(missed) == stats.missed


def test_the_virtual_clock_loses_no_job(path):
    Scheduler([Task("a", id, 100_000)], clock="virtual", trace=path).run(2.5)
    with path.open() as lines:
        assert sum('"ph":"X"' in line for line in lines) == 250_000


def test_the_job_that_stops_the_run_is_in_the_trace(path):
    task = Task("a", lambda _: (scheduler.stop(), time.sleep(0.1)), 10)
    scheduler = Scheduler([task], clock="virtual", trace=path)
    scheduler.run()
    assert seqs(json.loads(path.read_text()), "a") == [0]


def test_closing_completes_a_trace_that_never_started(path):
    executive = Executive([Task("a", id, 1)], trace=path)
    executive.close(0)
    executive.close(0)
    assert {event["ph"] for event in json.loads(path.read_text())} == {"M"}


def test_a_killed_run_leaves_its_jobs_so_far(path):
    program = f"""
import os, pathlib, scheduler
path = pathlib.Path({str(path)!r})
def die_once_written(tick):
    if '"seq":6' in path.read_text():
        os.kill(os.getpid(), 9)
scheduler.Scheduler([scheduler.Task("a", die_once_written, 100)], trace=path).run(30)
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == -signal.SIGKILL
    whole_lines = path.read_text().rpartition(",\n")[0]
    assert seqs(json.loads(whole_lines + "]"), "a")[:5] == [0, 1, 2, 3, 4]


def test_a_path_that_cannot_be_written_is_refused(tmp_path):
    with pytest.raises(SchedulerError, match=r"cannot write the trace .*No such file"):
        Scheduler([Task("a", id, 1)], trace=tmp_path / "missing" / "trace.json")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_is_reported_once_and_the_run_goes_on(caplog):
    stats = Scheduler([Task("a", id, 100_000)], clock="virtual", trace="/dev/full").run(2.5)
    assert stats["a"].runs == 250_000
    assert caplog.messages == ["cannot write the trace /dev/full: No space left on device"]


def test_in_real_time_a_stalled_disk_loses_jobs_and_they_are_counted(path):
    os.mkfifo(path)
    with os.fdopen(os.open(path, os.O_RDONLY | os.O_NONBLOCK)) as pipe:
        os.set_blocking(pipe.fileno(), True)
        done, written = threading.Event(), []
        task = Task("a", lambda tick: tick.seq == 249_999 and done.set(), 100_000, deadline_s=1e6)
        executive = Executive([task], speed=100, trace=path)
        executive.set_horizon(NEVER)
        executive.set_end(2_500_000_000)
        executive.start()
        assert done.wait(60)
        reader = threading.Thread(target=lambda: written.extend('"ph":"X"' in x for x in pipe))
        reader.start()
        assert executive.trace.drain.close(60)
        executive.close(1)
        reader.join()
    [incident] = Watchdog(executive).look()
    assert incident.kind == "file_failed"
    # The last job is queued just after it says that it is done, and so may miss the drain.
    assert 250_000 - sum(written) - incident.times in (0, 1)
