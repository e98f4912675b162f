"""A flight in which anything fails ends, says so, exits 1 and keeps what it has written."""

import json
import os
import signal
import subprocess
import sys
import threading
import time

import msgpack
import pytest
import zmq

import flightsw
from flightsw import Flight, Subscriber, Task
from flightsw.recording.csv_folder import CsvFolder
from flightsw.runtime.commander import Commander
from flightsw.runtime.tasking.outside import InputPort
from tests.flightsw.inputs.live.test_serial_port import RATES, Cable
from tests.support import ANY_PORT, cli, live_scenario, read_csv, simulate

# Runs the command line with one function failing from its nth call on.
SABOTEUR = """
import itertools, pkgutil, sys
from flightsw.cli import main
owner, name = pkgutil.resolve_name(sys.argv.pop(1)), sys.argv.pop(1)
sound, calls, first = getattr(owner, name), itertools.count(), int(sys.argv.pop(1))
def failing(*arguments, **keys):
    if next(calls) >= first:
        raise ZeroDivisionError("injected")
    return sound(*arguments, **keys)
setattr(owner, name, failing)
main()
"""
THREADS = {
    "feeder": ("flightsw.runtime.feeder:Feeder", "top_up", 8),
    "supervisor": ("flightsw.runtime.reporter:EventReporter", "note_incidents", 8),
    "health": ("flightsw.runtime.status:Status", "send_health", 1),
    "filter": ("flightsw.filter.task:FilterTask", "__call__", 10),
    "law": ("os", "getlogin", 0),  # it fails by itself
    "a.mcap": ("flightsw.recording.writer:Recorder", "write", 8),
    "the score": ("flightsw.runtime.scorer:Scorer", "write", 8),
    "writes the files": ("flightsw.recording.journal:Journal", "_consume", 8),
    "trace": ("scheduler.trace:Trace", "_write", 8),
}


@pytest.mark.parametrize("name", THREADS)
def test_a_fault_in_any_thread_is_named_and_fails_the_run(tmp_path, name):
    (tmp_path / "law.py").write_text(
        f"def law(c):\n    assert c.seq < 5 or {name != 'law'}, 'injected'"
    )
    owner, method, first = THREADS[name]
    result = subprocess.run(
        [
            *(sys.executable, "-c", SABOTEUR, owner, method, str(first)),
            *("run", "--duration", "2", "--endpoint", ANY_PORT, "--command-endpoint", ANY_PORT),
            *("--json", "--out", "out", "--record", "a.mcap", "--trace", "trace.json"),
            *("--set", "aids.gnss={}", "--set", 'tasks=[{call="law.py:law", rate_hz=5}]'),
        ],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=120,
    )
    summary = json.loads(result.stdout)
    assert (result.returncode, summary["ok"]) == (1, False)
    assert any(name in text and "injected" in text for text in summary["problems"])
    assert summary["valid"] == (name not in ("health", "filter"))
    assert "Traceback" not in result.stderr or name in ("health", "filter", "law")
    motion = read_csv(tmp_path / "out" / "motion.csv")
    if name != "writes the files":
        assert len(motion) == summary["topics"]["motion"]["messages"]
    assert len(motion) > 50
    assert flightsw.verify(tmp_path / "a.mcap")["ok"]


@pytest.mark.parametrize("thread", ["commands", "inputs"])
def test_so_is_one_in_a_thread_that_serves_a_socket(tmp_path, monkeypatch, thread):
    monkeypatch.setattr(Commander, "_act", lambda *_: 1 / 0)
    monkeypatch.setattr(InputPort, "_take", lambda *_: 1 / 0)
    ports = dict.fromkeys(("endpoint", "command_endpoint", "input_endpoint"), ANY_PORT)
    scenario = {"inputs": [{"topic": "stick", "fields": ["x"]}]}
    with (
        Flight(scenario, out=tmp_path, wait_subscribers=1, **ports) as flight,
        zmq.Context() as context,
    ):
        with Subscriber("nav", flight.endpoint) as bus:
            assert bus.receive(30)
        with context.socket(zmq.REQ if thread == "commands" else zmq.PUSH) as socket:
            socket.connect(
                flight.command_endpoint if thread == "commands" else flight.input_endpoint
            )
            socket.send(msgpack.packb({"command": "pause"}))
            summary = flight.wait(30)
    assert (summary["ended"], summary["ok"]) == ("failed", False)
    assert f"{thread} thread failed: ZeroDivisionError" in summary["problems"][0]
    assert len(read_csv(tmp_path / "nav.csv")) == summary["topics"]["nav"]["messages"]


def test_the_death_of_a_decoder_s_process_fails_the_run(tmp_path):
    cable, start = Cable(tmp_path / "imu"), simulate("parked", 100, 1)[1]
    (tmp_path / "d.py").write_text(
        "import os\nfrom flightsw.protocols.vectornav import VectorNav\n"
        "class Frail(VectorNav):\n"
        "    def feed(self, data):\n"
        "        return os._exit(9) if b'die' in data else super().feed(data)\n"
    )
    imu = {"port": cable.port, "rate_hz": 100, "decoder": f"{tmp_path}/d.py:Frail"}
    with Flight(live_scenario(start, "serial", **imu), endpoint=ANY_PORT) as flight:
        with Subscriber("motion", flight.endpoint) as bus:
            cable.write(RATES * 20)
            assert bus.receive(30)
        cable.write(b"die" * 9)
        summary = flight.wait(60)
    cable.unplug()
    assert (summary["ended"], summary["ok"]) == ("failed", False)
    assert "decodes the source has died" in summary["problems"][0]


def test_a_full_disk_fails_the_run_and_harms_no_other_file(tmp_path):
    (tmp_path / "motion.csv").symlink_to("/dev/full")
    options = {"out": tmp_path, "record": tmp_path / "a.mcap", "duration_s": 5}
    summary = Flight(clock="virtual", endpoint=None, **options).run()
    assert not summary["ok"]
    assert "No space left" in summary["problems"][0]
    assert flightsw.verify(tmp_path / "a.mcap")["messages"]["motion"] == 5 * 256


def test_start_flight_fails_the_test_of_a_flight_whose_task_failed(tmp_path):
    (tmp_path / "test_law.py").write_text(
        "from flightsw import Task\n"
        "def test_law(start_flight):\n"
        "    law = Task('law', lambda context: 1 / 0, 5)\n"
        "    start_flight(tasks=[law], clock='virtual', duration_s=1).wait()\n"
    )
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert result.returncode == 1
    assert "task 'law' failed: ZeroDivisionError" in result.stdout


@pytest.fixture
def stalled_disk(monkeypatch):
    """The CSV files take nothing until this is set."""
    goes_on, write = threading.Event(), CsvFolder.write
    monkeypatch.setattr(CsvFolder, "write", lambda *given: goes_on.wait(60) and write(*given))
    yield goes_on
    goes_on.set()


def wait_for(caplog, words):
    give_up = time.monotonic() + 60
    while words not in caplog.text:
        assert time.monotonic() < give_up
        time.sleep(0.05)


@pytest.mark.parametrize("is_patient", [True, False])
def test_stopping_waits_for_the_files_until_told_not_to(tmp_path, caplog, stalled_disk, is_patient):
    with Flight(clock="virtual", endpoint=None, out=tmp_path) as flight:
        reached_s = None
        while reached_s != (reached_s := flight.command("status")["duration_s"]) or not reached_s:
            time.sleep(1.2)  # until the journal is full, and for long enough to look hung
        flight.stop()
        wait_for(caplog, "waiting for the files")
        stalled_disk.set() if is_patient else flight.stop(wait_for_files=False)
        summary = flight.wait(60)
    assert (summary["ok"], "task_hung" in summary["events"]) == (is_patient, False)
    if is_patient:
        assert len(read_csv(tmp_path / "nav.csv")) == summary["topics"]["nav"]["messages"]
    else:
        assert "gave up waiting" in summary["problems"][0]


def test_no_request_or_reply_kills_the_command_socket(caplog):
    caplog.set_level("ERROR", "flightsw")  # pytest's workers cannot pass on a lone surrogate

    def law(context):
        raise ValueError("\udcff")

    flight = Flight(endpoint=None, command_endpoint=ANY_PORT, tasks=[Task("law", law, 50)])
    with flight, zmq.Context() as context, context.socket(zmq.REQ) as socket:
        socket.rcvtimeo, socket.linger = 30_000, 0
        socket.connect(flight.command_endpoint)
        for request in (b"\x81\xa7command\xa1\xff", b"\x91" * 5000, b""):
            socket.send(request)
            assert not msgpack.unpackb(socket.recv())["ok"]
        while not flightsw.command("status", endpoint=flight.command_endpoint)["tasks"]["law"][
            "failure"
        ]:
            time.sleep(0.01)


def test_a_name_that_is_not_utf_8_gives_no_traceback(tmp_path):
    name = os.fsdecode(b"caf\xe9.mcap")
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONIOENCODING": "ascii:strict"}}
    flown = cli(
        "run",
        "--clock",
        "virtual",
        "--duration",
        1,
        "--endpoint",
        ANY_PORT,
        "--record",
        name,
        **options,
    )
    exported = cli("export", name, "--out", name + ".d", **options)
    assert (flown.returncode, exported.returncode) == (0, 0), flown.stderr + exported.stderr


def test_a_verify_that_compared_nothing_fails(tmp_path):
    Flight(clock="virtual", endpoint=None, duration_s=1, record=tmp_path / "a.mcap").run()
    (tmp_path / "cut.mcap").write_bytes((tmp_path / "a.mcap").read_bytes()[:30_000])
    result = cli("replay", "--verify", tmp_path / "cut.mcap")
    assert (result.returncode, "nothing was compared" in result.stdout) == (1, True)


def test_an_interrupted_check_fails(start_flight):
    flight = start_flight(wait_subscribers=1)
    command = [sys.executable, "-m", "flightsw", "check", "--endpoint", flight.endpoint]
    with subprocess.Popen(
        [*command, "--duration", "100"], stdout=subprocess.PIPE, text=True
    ) as check:
        while flight.command("status")["duration_s"] < 2:
            time.sleep(0.1)
        check.send_signal(signal.SIGINT)
        said = check.communicate(timeout=60)[0]
    assert (check.returncode, "interrupted" in said) == (1, True)
