import contextlib
import json
import os
import re
import select
import signal
import socket
import subprocess

import pynmea2
import pytest

import hil
from flightsw import InputError
from hil.gateways.targets import TcpServer
from tests.hil.gateways.bench import fed, until
from tests.support import FLIGHTSW, cli


@pytest.fixture
def silent(tmp_path):
    """An endpoint on which nothing publishes."""
    return f"ipc://{tmp_path}/bus"


def connect(target):
    return socket.create_connection(("127.0.0.1", int(target.rpartition(":")[2])), timeout=60)


def test_nmea_is_served_to_tcp_clients_and_outlives_one_that_leaves():
    with fed("nmea", to="tcp://:*") as gateway:
        assert gateway.target.startswith("tcp://127.0.0.1:")
        connect(gateway.target).close()
        with connect(gateway.target) as client, client.makefile() as lines:
            for time_s in range(5):
                gateway.publish("nav", time_s=time_s, lat_deg=time_s + 1)
                fix = next(line for line in lines if ",A," in line)
                assert pynmea2.parse(fix, check=True).latitude == time_s + 1


def test_a_client_that_does_not_read_loses_whole_packets_and_holds_nobody_up():
    with contextlib.closing(TcpServer("tcp://127.0.0.1:*", insecure=False)) as server:
        slow, quick = connect(server.name), connect(server.name)
        had_room = []
        with quick, quick.makefile("rb") as lines:
            for number in range(5000):
                packet = b"%0232d\n" % number
                had_room.append(server.write(packet))
                assert lines.readline() == packet
    with slow, slow.makefile("rb") as lines:
        kept = [line for line in lines if line.endswith(b"\n")]
    assert not all(had_room)
    assert 0 < len(kept) < 5000 and {len(line) for line in kept} == {233}


def test_nmea_goes_out_on_a_serial_port():
    ours, port = os.openpty()
    received = bytearray()

    def has_come():
        received.extend(os.read(ours, 4096) if select.select([ours], [], [], 0)[0] else b"")
        return re.search(rb"\$INHDT,123.00,T\*..\r\n", received)

    with fed("nmea", to=f"serial://{os.ttyname(port)}", baud=4800, rate_hz=1) as gateway:
        gateway.publish("nav", heading_deg=123)
        assert pynmea2.parse(until(has_come)[0].decode(), check=True).heading == 123
    os.close(ours), os.close(port)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_with_a_count_of_what_it_wrote(tmp_path, silent, number):
    path = tmp_path / "words"
    command = [*FLIGHTSW, "gateway", "arinc429", "--to", path, "--endpoint", silent]
    with subprocess.Popen([*command, "--duration", "100"], stdout=subprocess.PIPE) as process:
        until(lambda: path.exists() and path.stat().st_size)
        process.send_signal(number)
        out = process.communicate(timeout=60)[0].decode()
    assert process.returncode == 0
    assert out.startswith(f"Sent {path.stat().st_size // 4:,} words")


def test_a_duration_ends_it_and_an_unknown_geoid_is_said(tmp_path, silent, monkeypatch):
    monkeypatch.setenv("PROJ_DATA", str(tmp_path))
    options = ["--to", tmp_path / "out", "--endpoint", silent, "--duration", 0.3, "--json"]
    result = cli("gateway", "mavlink", *options)
    assert (result.returncode, json.loads(result.stdout)["heard"]) == (0, 0)
    assert "above the ellipsoid" in result.stderr


@pytest.mark.parametrize(
    ("protocol", "options", "said"),
    [
        ("nema", {}, "Did you mean 'nmea'"),
        ("nmea", {"to": "tcp://0.0.0.0:*"}, "--insecure"),
        ("nmea", {"to": "tcp://127.0.0.1:70000"}, "not an endpoint"),
        ("nmea", {"to": "udp://127.0.0.1"}, "not an endpoint"),
        ("nmea", {"to": "serial://absent"}, "cannot open"),
        ("nmea", {"to": "serial://absent", "baud": 4800}, "need 12300 baud"),
        ("nmea", {"to": "absent/out"}, "cannot write"),
        ("nmea", {"baud": 4800}, "goes with serial"),
        ("nmea", {"epoch": "2025-07-08T12:00:00"}, "with a zone"),
        ("nmea", {"epoch": "noon"}, "with a zone"),
        ("nmea", {"rate_hz": 0}, "the rate"),
        ("nmea", {"geoid_separation_m": float("nan")}, "geoid separation"),
        ("mavlink", {"to": "tcp://127.0.0.1:*"}, "not a target"),
        ("mavlink", {"system_id": 256}, "system id"),
        ("arinc429", {"epoch": "1970-01-01T00:00Z"}, "goes with nmea"),
    ],
)
def test_bad_options_are_refused_with_the_remedy(
    tmp_path, monkeypatch, silent, protocol, options, said
):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=said):
        hil.Gateway(protocol, **{"to": "out", "endpoint": silent, **options})
    assert not list(tmp_path.iterdir())


def test_a_file_is_replaced_only_on_request(tmp_path, silent):
    path = tmp_path / "out"
    path.write_text("precious")
    with pytest.raises(InputError, match="--overwrite"):
        hil.Gateway("nmea", to=path, endpoint=silent)
    assert path.read_text() == "precious"
    hil.Gateway("nmea", to=path, endpoint=silent, overwrite=True).close()
    assert path.read_text() == ""


def test_the_decoder_refuses_a_taken_port_an_open_one_and_a_missing_file(tmp_path):
    with hil.Arinc429Decoder("udp://127.0.0.1:*") as first:
        sources = {first.source: "in use", "udp://*:*": "--insecure", tmp_path / "x": "cannot read"}
        for source, said in sources.items():
            with pytest.raises(InputError, match=said):
                hil.Arinc429Decoder(source)
