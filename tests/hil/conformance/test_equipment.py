"""`check` on an inertial unit's own buses."""

import re
import socket
import struct
import time

import pytest

import hil
from flightsw.geo.geoid import Geoid
from flightsw.protocols.nmea import sentence
from hil.gateways.arinc429 import Arinc429
from hil.gateways.datagrams import Datagrams
from hil.gateways.nmea import Nmea
from hil.gateways.recorder import Recorder
from tests.hil.gateways.bench import HEMISPHERES, flown, replayed
from tests.support import cli, real_data

SEA = Geoid(0)
NAMES = ("time_s", "lat_deg", "heading_deg", "valid")
FIELDS = [{"name": f"motion.{name}", "type": "f64"} for name in NAMES]
LAYOUT = {"byte_order": "big", "rate_hz": 20, "fields": [*FIELDS, {"type": "u8", "counter": True}]}
LENIENT = {"equipment": {"jitter_s": 30, "max_late_s": 30, "interval_tolerance_percent": 99}}


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return flown(tmp_path_factory.mktemp("flight"), HEMISPHERES[1], duration_s=6)


def judged(tmp_path, reference, unit, spoil=lambda data: data, edit=None, **options):
    data = b"".join(data for _, data, _ in replayed(reference, unit, edit))
    (path := tmp_path / "unit").write_bytes(spoil(data))
    return hil.check(path, reference=reference, geoid_separation_m=0, **options)


def verdicts(result):
    return {f"{row['topic']}.{row['check']}": row["verdict"] for row in result["checks"]}


@pytest.mark.parametrize(
    ("unit", "options", "rows"),
    [
        (
            Recorder,
            {},
            "324.interval 270.status 314.accuracy 1553-8620.accuracy 1553-8620.interval",
        ),
        (Arinc429, {"protocol": "arinc429"}, "310.parity 320.ranges bus.agreement"),
        (Nmea, {}, "GGA.interval GGA.accuracy HDT.accuracy RMC.parity bus.agreement"),
    ],
)
def test_a_gateways_healthy_output_passes(tmp_path, reference, unit, options, rows):
    epoch = {"epoch": "2025-12-31T23:59:57Z"} if unit is Nmea else {}
    result = judged(tmp_path, reference, unit(SEA, variation_deg=11, **epoch), **options)
    assert result["failures"] == []
    passed = {name.rpartition("/")[2] for name, each in verdicts(result).items() if each == "pass"}
    assert passed >= set(rows.split())


def names(result):
    return [name.rpartition("/")[2] for name in result["failures"]]


def test_a_late_label_fails_by_name(tmp_path, reference):
    unit = Recorder(SEA, {"labels": {"324": {"interval_ms": 30}}}, variation_deg=0)
    assert names(judged(tmp_path, reference, unit)) == ["324.interval"]


def test_a_wrong_parity_fails_by_name(tmp_path, reference):
    def spoil(data):
        at = next(at for at in range(4000, len(data), 4) if data[at] == 0xAB)  # label 325
        return data[: at + 3] + bytes([data[at + 3] ^ 0x80]) + data[at + 4 :]

    result = judged(tmp_path, reference, Arinc429(SEA, None, 0), spoil, protocol="arinc429")
    assert names(result) == ["325.parity"]


def test_a_wrong_checksum_fails_by_name(tmp_path, reference):
    bad = sentence("INHDT,110.00,T").replace(b"110", b"111")
    unit = Nmea(SEA, "2025-01-01T00:00:00Z")
    assert names(judged(tmp_path, reference, unit, lambda data: data + bad)) == ["HDT.parity"]


@pytest.mark.parametrize(
    ("unit", "failures"),
    [(Recorder, ["314.accuracy", "1553-8620.accuracy"]), (Nmea, ["HDT.accuracy"])],
)
def test_a_biased_heading_fails_by_name(tmp_path, reference, unit, failures):
    def edit(fields):
        fields["heading_deg"] = fields.get("heading_deg", 0) + 1

    epoch = {"epoch": "2025-01-01T00:00:00Z"} if unit is Nmea else {}
    result = judged(tmp_path, reference, unit(SEA, variation_deg=0, **epoch), edit=edit)
    assert names(result) == failures
    for row in (row for row in result["checks"] if row["verdict"] == "fail"):
        assert float(re.search(r"heading ([\d.]+)° \(over", row["detail"])[1]) == pytest.approx(
            1, abs=0.15
        )


def test_labels_that_contradict_each_other_fail(tmp_path, reference):
    def spoil(data):  # north and east velocity change places
        swap = {0x6F: 0xEF + 2**31, 0xEF: 0x6F + 2**31}
        words = (
            w ^ w & 255 ^ swap.get(w & 255, w & 255) for (w,) in struct.iter_unpack("<I", data)
        )
        return b"".join(struct.pack("<I", word) for word in words)

    result = judged(tmp_path, reference, Arinc429(SEA, None, 0), spoil, protocol="arinc429")
    assert names(result) == ["bus.agreement"]


def test_a_unit_that_turns_invalid_fails_its_status(tmp_path, reference):
    def edit(fields):
        fields["valid"] = fields["time_s"] < 5

    result = judged(tmp_path, reference, Recorder(SEA, variation_deg=0), edit=edit)
    assert {"310.status", "270.status", "1553-8620.status"} <= set(names(result))


def test_the_real_units_1553_messages_pass():
    done = cli("check", real_data("arinc429/sample.c10"), "--channel", 4)
    assert done.returncode == 0, done.stdout
    assert "1553-8620  interval    pass" in done.stdout


@pytest.mark.parametrize(("lost", "failures"), [(None, []), (7, ["datagram.gaps"])])
def test_a_live_stream_of_a_layout_is_judged(reference, lost, failures):
    datagrams = [data for _, data, _ in replayed(reference, Datagrams(SEA, LAYOUT))][1:20]
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        address = udp.getsockname()

    def send_next():
        """The check asks this whenever it is about to listen."""
        time.sleep(0.02)
        if datagrams and (data := datagrams.pop(0))[-1] != lost:
            sender.sendto(data, address)
        return False

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        result = hil.check(
            endpoint=f"udp://127.0.0.1:{address[1]}",
            layout=LAYOUT | {"rate_hz": None},
            duration_s=1.5,
            profile=LENIENT,
            reference=reference,
            should_stop=send_next,
        )
    assert result["failures"] == failures
    assert verdicts(result)["datagram.accuracy"] == "pass"


def test_a_file_with_nothing_of_an_inertial_unit_fails(tmp_path):
    (path := tmp_path / "empty").touch()
    assert hil.check(path, protocol="arinc429")["failures"] == ["bus.silence"]


def test_a_clock_that_stands_still_fails(tmp_path):
    (path := tmp_path / "unit").write_bytes(
        20 * sentence("GPGGA,120000,4500.0,N,01000.0,E,1,9,1,5,M,0,M,,")
    )
    assert hil.check(path)["failures"] == ["GGA.interval"]
