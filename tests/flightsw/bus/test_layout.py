"""Layouts, against Python's `struct` and the checksums' published check values."""

import math
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flightsw import InputError
from flightsw.bus.layout import load_layout
from tests.properties import seeded

TYPES = [f"{kind}{bits}" for kind in "ui" for bits in (8, 16, 32, 64)] + ["f32", "f64"]
CODES = dict(zip(TYPES, "BHIQbhiqfd", strict=True))


def layout(*fields, byte_order="big"):
    return load_layout({"byte_order": byte_order, "fields": list(fields)})


def counts(kind):
    bits = int(kind[1:])
    if kind[0] == "f":
        return st.floats(width=bits, allow_nan=False, min_value=-(2.0**100), max_value=2.0**100)
    bits = min(bits, 40)
    return st.integers(
        *((0, 2**bits - 1) if kind[0] == "u" else (-(2**bits) // 2, 2**bits // 2 - 1))
    )


FIELDS = st.sampled_from(TYPES).flatmap(
    lambda kind: st.tuples(st.just(kind), counts(kind), st.integers(-20, 20), st.integers(0, 3))
)


@seeded
@given(st.lists(FIELDS, min_size=1, max_size=12), st.sampled_from(["big", "little"]))
def test_any_layout_gives_the_bytes_of_struct_and_reads_them_back(drawn, order):
    fields, form, values = [], "<>"[order == "big"], {}
    for index, (kind, count, power, gap) in enumerate(drawn):
        scale, offset = (1.0, 0.0) if kind[0] == "f" else (2.0**power, 3 * 2.0**power)
        fields += [{"name": f"v{index}", "type": kind, "scale": scale, "offset": offset}]
        fields += [{"type": "pad", "bytes": gap}] if gap else []
        form, values[f"v{index}"] = f"{form}{CODES[kind]}{gap}x", count * scale + offset
    made = layout(*fields, byte_order=order)
    data, saturated = made.encode(list(values.values()))
    assert (struct.unpack(form, data), saturated) == (tuple(each[1] for each in drawn), 0)
    assert made.decode(data).values == values


@pytest.mark.parametrize(
    ("kind", "value", "count"),
    [
        ("u8", 256, 255),
        ("u8", -1, 0),
        ("i16", 1e9, 32767),
        ("i16", -32769, -32768),
        ("i32", math.nan, 0),
        ("i64", 2.0**63, 2**63 - 1),
        ("u64", math.inf, 2**64 - 1),
        ("f32", -1e39, -3.4028234663852886e38),
    ],
)
def test_what_is_out_of_range_saturates_and_is_counted(kind, value, count):
    data, saturated = layout({"name": "x", "type": kind}).encode([value])
    assert (struct.unpack(f">{CODES[kind]}", data), saturated) == ((count,), 1)


@pytest.mark.parametrize(
    ("checksum", "kind", "expected"),
    [
        ("sum", "u8", "dd"),
        ("xor", "u8", "31"),
        ("crc16", "u16", "29b1"),
        ("crc32", "u32", "cbf43926"),
    ],
)
def test_a_checksum_has_its_check_value_and_catches_any_wrong_bit(checksum, kind, expected):
    digits = [{"name": f"d{n}", "type": "u8"} for n in range(9)]
    made = layout(
        {"type": "u8", "value": 7}, *digits, {"type": kind, "checksum": checksum, "from_byte": 1}
    )
    data, _ = made.encode(b"123456789")
    assert data == b"\x07123456789" + bytes.fromhex(expected)
    for bit in range(8 * len(data)):
        spoiled = (int.from_bytes(data) ^ 1 << bit).to_bytes(len(data))
        assert " is wrong" in made.decode(spoiled)


def test_a_counter_starts_again_when_it_is_full():
    made = layout({"type": "u8", "counter": True})
    assert [made.decode(made.encode([], n)[0]).counter for n in (255, 256)] == [255, 0]


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        ('type = "u24", name = "x"', "u24"),
        ('type = "u8", value = 256', "cannot hold 256"),
        ('type = "u8"', "give one of name"),
        ('type = "u8", name = "x", scale = 0', "not 0"),
        ('type = "u8", checksum = "crc32"', "type is u32"),
        ('type = "i8", counter = true', "unsigned"),
    ],
)
def test_a_wrong_file_is_named_with_the_cause(tmp_path, field, cause):
    (path := tmp_path / "bad.toml").write_text(f'byte_order = "big"\nfields = [{{ {field} }}]')
    with pytest.raises(InputError, match=f"bad.toml.*{cause}"):
        load_layout(path)
