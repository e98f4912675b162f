import json
import struct
from collections import Counter
from datetime import UTC, datetime

import pytest
from chapter10 import C10

import hil
from flightsw.geo.geoid import Geoid
from hil.gateways import inertial_message
from hil.gateways.chapter10 import PacketWriter
from hil.gateways.decoder import BusDecoder, Transfer
from hil.gateways.recorder import Recorder
from tests.hil.gateways.bench import HEMISPHERES, played
from tests.support import cli, real_data

FOOT_M = 0.3048


def transfers(traffic):
    return [each for each in traffic if isinstance(each.item, Transfer)]


def test_a_real_recording_gives_its_two_units_and_is_read_up_to_its_cut(caplog):
    path = real_data("arinc429/sample.c10")
    with hil.Arinc429Decoder(path) as decoder:
        traffic = list(decoder.traffic())
    assert (len(traffic) - len(transfers(traffic)), len(transfers(traffic))) == (4861, 475)
    assert "cut short by the end: 1" in caplog.text
    firsts = {t.channel: t.item.values for t in transfers(traffic)[::-1] if t.item.values}
    assert firsts.keys() == {4, 5}
    stated = {"lat_deg": 34.919491, "lon_deg": -117.886925, "height_msl_m": 2320 * FOOT_M}
    angles = {"roll_deg": -0.615, "pitch_deg": -0.253, "heading_deg": 360 - 120.762}
    assert {name: firsts[4][name] for name in stated} == pytest.approx(stated, abs=1e-6)
    assert {name: firsts[4][name] for name in angles} == pytest.approx(angles, abs=1e-3)
    for name, apart in {"lat_deg": 1e-3, "lon_deg": 1e-3, "pitch_deg": 1, "heading_deg": 1}.items():
        assert firsts[5][name] == pytest.approx((stated | angles)[name], abs=apart)
    lines = map(json.loads, cli("gateway", "decode", path, "--json").stdout.splitlines())
    assert (
        next(line["values"] for line in lines if line["channel"] == 4 and line.get("values"))
        == firsts[4]
    )


@pytest.fixture(scope="module", params=HEMISPHERES[1:3], ids=["NW", "SE"])
def recorded(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("flight")
    packets = played(folder, Recorder(Geoid(20), variation_deg=12), request.param, duration_s=2)
    (path := folder / "ours.c10").write_bytes(b"".join(data for _, data, _ in packets))
    return path, packets


def test_pychapter10_reads_our_file_as_our_decoder_does(recorded):
    with recorded[0].open("rb") as file, hil.Arinc429Decoder(recorded[0]) as decoder:
        theirs = [(p.data_type, list(p) if p.data_type in (0x19, 0x38) else p) for p in C10(file)]
        ours = list(decoder.traffic())
    assert [kind for kind, _ in theirs[:2]] == [0x01, 0x11]
    assert theirs[0][1]["R-1\\CDT-3"] == {b"R-1\\CDT-3": b"1553IN"}
    assert Counter(kind for kind, _ in theirs)[0x19] == pytest.approx(100, abs=1)
    assert [m.data for kind, messages in theirs if kind in (0x19, 0x38) for m in messages] == [
        struct.pack("<34H", t.item.command, *t.item.words)
        if isinstance(t.item, Transfer)
        else struct.pack("<I", t.item.raw)
        for t in ours
    ]


def test_every_packet_has_the_sums_and_the_sequence_that_the_standard_asks(recorded):
    data, at, sequences = recorded[0].read_bytes(), 0, Counter()
    while at < len(data):
        *header, header_sum = struct.unpack_from("<12H", data, at)
        channel, size, _, _, sequence, flags = struct.unpack_from("<HIIBBB", data, at + 2)
        *body, body_sum = struct.unpack_from(f"<{size // 4 - 6}I", data, at + 24)
        assert (header[0], size % 4, flags & 3, sequence) == (
            0xEB25,
            0,
            3,
            sequences[channel] % 256,
        )
        assert (header_sum, body_sum) == (sum(header) % 2**16, sum(body) % 2**32)
        at, sequences[channel] = at + size, sequences[channel] + 1
    assert sequences.keys() == {0, 1, 2, 3}


def test_the_1553_message_holds_the_published_state_to_half_a_step(recorded):
    decoder, count = BusDecoder(None, False), 0
    steps = {"lat_deg": 1e-7, "lon_deg": 1e-7, "vn_mps": 2e-6, "ve_mps": 2e-6, "vd_mps": 2e-6}
    steps |= dict.fromkeys(("roll_deg", "pitch_deg", "heading_deg"), 180 / 2**16)
    for _, data, newest in recorded[1][5:]:
        for each in transfers(decoder.traffic([(None, data)])):
            values, motion, count = each.item.values, newest["motion"], count + 1
            for name, step in steps.items():
                assert values[name] == pytest.approx(motion[name], abs=step), name
            assert values["height_msl_m"] == pytest.approx(motion["height_m"] - 20, abs=2 * FOOT_M)
            assert values["magnetic_heading_deg"] == pytest.approx(
                motion["heading_deg"] - 12, abs=0.003
            )
            assert values["force_d_mps2"] == pytest.approx(-9.8, abs=3)
    assert count > 90


def test_a_time_packet_holds_the_date_in_bcd():
    packet = PacketWriter().time(1, 10**7, datetime(2025, 7, 8, 19, 34, 18, 500_000, UTC))
    assert struct.unpack_from("<I4H", packet, 24) == (0x230, 0x1850, 0x1934, 0x0708, 0x2025)


def test_with_no_flight_the_message_says_failure():
    (sent,) = transfers(
        BusDecoder(None, False).traffic([(None, Recorder(Geoid(0)).on_time(1, ()).data)])
    )
    assert (sent.item.command, sent.item.values["valid"]) == (inertial_message.COMMAND, False)


def test_a_damaged_packet_is_left_out_and_the_rest_are_read(recorded):
    data = bytearray(recorded[0].read_bytes())
    whole = list(BusDecoder(None, False).traffic([(None, bytes(data))]))
    data[data.rindex(struct.pack("<H", 0x8620), 0, len(data) // 2) + 9] ^= 1
    decoder = BusDecoder(None, False)
    pieces = [(None, bytes(data[at : at + 999])) for at in range(0, len(data), 999)]
    assert (len(list(decoder.traffic(pieces))), decoder.damaged) == (len(whole) - 1, 1)


def test_over_udp_each_datagram_has_a_transfer_header(tmp_path):
    packets = played(tmp_path, Recorder(Geoid(0), is_udp=True), HEMISPHERES[0], duration_s=0.5)
    assert [data[:6] for _, data, _ in packets[:2]] == [b"\1\0\0\0\x25\xeb", b"\1\1\0\0\x25\xeb"]
    heard = BusDecoder(None, True).traffic((at_s, data) for at_s, data, _ in packets)
    assert len(transfers(heard)) == pytest.approx(25, abs=1)
