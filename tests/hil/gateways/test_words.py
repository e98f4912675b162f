import json
import struct

import pytest
from chapter10 import C10

import hil
from flightsw import InputError
from hil.gateways.words import LABELS, Codec
from tests.support import cli, real_data

SCALES = {
    "310 311": (180, 20),
    "312 366 367": (4096, 15),
    "313 314 317 320": (180, 15),
    "315": (256, 8),
    "316": (180, 8),
    "321": (180, 11),
    "322": (180, 12),
    "323 331 332 333 362 363 364": (4, 12),
    "324 325": (180, 14),
    "326 327 330 336 337": (128, 13),
    "335": (32, 11),
    "361": (131072, 20),
    "365": (32768, 15),
}
SCALE_OF = {label: scale for labels, scale in SCALES.items() for label in labels.split()}
ALL_ROUND = {"311", "313", "314", "316", "317", "320", "321", "325"}


def test_the_encoder_gives_the_known_words():
    values = {"324": 5, "325": -30, "312": 100, "365": -500}
    words = [Codec().encode(label, value) for label, value in values.items()]
    assert words == [0xE071C02B, 0xFD5540AB, 0x60640053, 0x7FC180AF]


def test_the_decoder_reads_a_real_capture_to_its_position(tmp_path):
    with real_data("arinc429/sample.c10").open("rb") as file:
        heard = [(p.channel_id, m.data) for p in C10(file) if p.data_type == 0x38 for m in p]
    (tmp_path / "words").write_bytes(b"".join(data for _, data in heard))
    result = cli("gateway", "decode", tmp_path / "words", "--json")
    assert "4,861 words, 0 with bad parity" in result.stderr
    words = map(json.loads, result.stdout.splitlines())
    # Other channels carry other equipment, to which these labels mean other things.
    inertial = [word for word, (channel, _) in zip(words, heard, strict=True) if channel == 7]
    for label, expected in {"310": 34.9195, "311": -117.8869, "361": 2320, "312": 0}.items():
        values = [w["value"] for w in inertial if (w["label"], w["status"]) == (label, "normal")]
        assert values and values == pytest.approx([expected] * len(values), abs=5e-5)
    assert {w["status"] for w in inertial if w["label"] == "313"} == {"no computed data"}


def test_every_label_round_trips_to_one_count_up_to_full_scale_of_both_signs():
    codec = Codec({"sdi": 2})
    assert set(LABELS) == set(SCALE_OF)
    for label, (full_scale, bits) in SCALE_OF.items():
        count = full_scale / 2**bits
        assert codec.decode(codec.encode(label, 0.6 * count)).value == count
        for fraction in (-1, -0.999999, -0.617, -0.001, 0, 0.001, 0.617, 0.999999, 1):
            word = codec.decode(codec.encode(label, fraction * full_scale))
            error = word.value - fraction * full_scale
            error = (error + 180) % 360 - 180 if label in ALL_ROUND else error
            assert abs(error) <= count, (label, fraction)
            assert (word.label, word.status) == (label, "normal")
            assert word.sdi == (None if bits == 20 else 2)


def test_past_full_scale_a_word_is_flagged_and_stays_at_its_limit():
    codec = Codec()
    for label in SCALE_OF.keys() - ALL_ROUND:
        full_scale, bits = SCALE_OF[label]
        for times in (1.0001, 2, 1e9):
            high, low = (codec.decode(codec.encode(label, s * times * full_scale)) for s in (1, -1))
            assert (high.value, low.value) == (full_scale * (1 - 2**-bits), -full_scale)
            assert high.status == low.status == "no computed data"


def test_bearings_decode_from_0_up_to_360():
    codec = Codec()
    assert [codec.decode(codec.encode("314", v)).value for v in (270, 359.9999)] == [270, 0]


def test_any_flipped_bit_is_bad_parity():
    assert {Codec().decode(0xE071C02B ^ 1 << bit).status for bit in range(32)} == {"bad parity"}


def test_settings_change_the_labels_order_the_sdi_and_the_bits(tmp_path):
    path = tmp_path / "bus.toml"
    path.write_text("reverse_label = false\nsdi = 1\n[labels.324]\nbits = 18\n")
    word = Codec(path).encode("324", 5)
    assert word & 0x7FFFFFFF == 0b11 << 29 | round(5 / 180 * 2**18) << 10 | 1 << 8 | 0o324
    assert Codec(path).decode(word).value == pytest.approx(5, abs=180 / 2**19)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("sdi = 4", r"bus.toml:1: sdi"),
        ("[labels.399]\nbits = 3", "bus.toml:1: labels.399: unknown label"),
        ("[labels.324]\nbit = 3", "bus.toml:2: .*Did you mean 'bits'"),
        ("[labels.324]\nbits = 21", "bus.toml:2: labels.324.bits"),
        ("[labels.324]\nsign = -1", "only 333 and 364"),
        ("".join(f"[labels.{n}]\ninterval_ms = 2\n" for n in (324, 325, 326, 327)), "2,777"),
    ],
)
def test_bad_settings_are_refused_with_their_place(tmp_path, text, said):
    (tmp_path / "bus.toml").write_text(text)
    with pytest.raises(InputError, match=said):
        Codec(tmp_path / "bus.toml")


def test_a_cut_off_file_gives_its_whole_words_and_a_warning(tmp_path, caplog):
    (tmp_path / "words").write_bytes(struct.pack("<I", 0x60640053) + b"\x01\x02")
    with hil.Arinc429Decoder(tmp_path / "words") as decoder:
        assert [(w.name, w.value, w.unit) for w in decoder.words()] == [("ground speed", 100, "kt")]
    assert "no whole word: 2" in caplog.text
