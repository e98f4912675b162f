"""Names and texts that users choose stay text, in CSV, in XML and on the terminal."""

import csv
import json
import os
import re
import threading
from xml.etree import ElementTree

import msgpack
import pytest
import zmq

import flightsw
from flightsw.cli.summary import print_status
from tests.fuzz.recordings import record, written
from tests.support import ANY_PORT, INCREMENTS, cli

TEXT = "[red]a[/x]\x1b[2J\x9b\u202e<&"
SHOWN = r"[red]a[/x]\x1b[2J\x9b\u202e<&"
FILE_NAME = TEXT.replace("/", "") + os.fsdecode(b"\xff")
FILE_NAME_SHOWN = SHOWN.replace("/", "") + r"\udcff"


def shown(done):
    text = done.stdout + done.stderr
    assert not re.search("[\x1b\x9b\u202e]", text)
    return text


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "mine.py").write_text(f"def step(context):\n    raise ValueError({TEXT!a})\n")
    name = json.dumps(TEXT + "\nforged")
    path = tmp_path / "flight.toml"
    path.write_text(
        f'[[tasks]]\ncall = "mine.py:step"\nrate_hz = 5\nbudget_s = 1e-3\nname = {name}'
    )
    return path


def test_run_shows_a_task_s_name_and_its_error(scenario):
    ports = ["--endpoint", ANY_PORT, "--command-endpoint", ANY_PORT]
    text = shown(cli("run", scenario, "--clock", "virtual", "--duration", 0.3, *ports))
    assert f"  {SHOWN}\\nforged  " in text
    assert f"retired tasks: {SHOWN}\\nforged" in text
    assert f"ValueError: {SHOWN}" in text


def test_analyze_shows_a_task_s_name(scenario):
    assert f"  {SHOWN}\\nforged  " in shown(cli("analyze", scenario, "--measure", 1))


def test_a_status_from_the_wire_is_shown(capsys):
    print_status({"duration_s": 0, "mode": TEXT, "tasks": {}, "clock": "virtual", "state": None})
    assert SHOWN in capsys.readouterr().out


def test_inspect_shows_a_file_s_name_and_its_titles(tmp_path):
    rows = (f"{k / 100},0,0,0,0,0,-0.098,0" for k in range(1, 200))
    (path := tmp_path / f"{FILE_NAME}.csv").write_text("\n".join([f"{INCREMENTS},{TEXT}", *rows]))
    assert f"{FILE_NAME_SHOWN}.csv\n" in shown(cli("inspect", path))
    assert "[red]a[/x]" in shown(cli("inspect", path, "--set", "imu.columns.time=none"))


def test_a_usage_error_shows_the_argument():
    assert r"\x1b[2J" in shown(cli("inspect", "one.csv", "\x1b[2J"))


def test_listen_keeps_a_message_on_one_line():
    with zmq.Context() as context, context.socket(zmq.XPUB) as bus:
        bus.bind(ANY_PORT)
        message = [f"{TEXT}\nnav".encode(), msgpack.packb({f"{TEXT}\n": TEXT})]
        bus.rcvtimeo = 100_000
        sender = threading.Thread(target=lambda: bus.recv() and bus.send_multipart(message))
        endpoint = bus.last_endpoint.decode()
        sender.start()
        done = cli("listen", "--endpoint", endpoint, "--count", 1)
        sender.join()
    assert done.stdout == f"{SHOWN}\\nnav {SHOWN}\\n='{SHOWN}'\n"


def test_check_shows_a_file_s_name_and_its_xml_parses(tmp_path):
    path = record(tmp_path / "run.mcap").path.rename(tmp_path / f"{FILE_NAME}.mcap")
    assert FILE_NAME_SHOWN in shown(cli("check", path, "--junit", tmp_path / "result.xml"))
    suite = ElementTree.parse(tmp_path / "result.xml").find("testsuite")
    assert suite.get("name").endswith("[red]a[x]\ufffd[2J\x9b\u202e<&\ufffd.mcap")


def test_exported_text_is_one_cell_and_no_formula(tmp_path):
    formulas = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r=1", " =1", "\n=1"]
    texts = ['say "a", b', "a\n=1", "a\r=1", "a\r\nb", "é"]
    messages = [("event", 0, msgpack.packb({"=title": t, "x": -1.5})) for t in formulas + texts]
    head = record(tmp_path / "run.mcap").head.to_metadata()
    (tmp_path / "run.mcap").write_bytes(written(head, messages))
    flightsw.export(tmp_path / "run.mcap", out=tmp_path)
    with (tmp_path / "event.csv").open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=title", "x"]
    lines = [re.sub("\r\n?", "\n", text) for text in [*(f"'{f}" for f in formulas), *texts]]
    assert rows == [[line, "-1.5"] for line in lines]
