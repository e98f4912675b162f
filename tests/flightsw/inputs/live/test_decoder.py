"""C's reader of msgpack against the library's, on sound and spoiled samples."""

import random

import msgpack
import pytest

from flightsw.state import INCREMENT_FIELDS
from tests.fuzz.live import compare_decoders, decoded_in_c, messages


def test_it_agrees_with_python_on_spoiled_messages():
    rng = random.Random(3)
    compare_decoders([part for _ in range(100) for part in messages(rng, ["gnss"])])


@pytest.mark.parametrize("value", [0, -1, -200, 70_000, -(2**40), 2**63, 0.5])
@pytest.mark.parametrize("is_single", [False, True])
def test_it_reads_every_encoding_of_a_number_and_skips_other_fields(value, is_single):
    others = {
        "a": [1, {"b": None}],
        "c": b"x" * 300,
        "d": msgpack.ExtType(1, b"abc"),
        "e": "é" * 40,
    }
    fields = others | dict.fromkeys(INCREMENT_FIELDS, value) | {"time_s": 2.5}
    payload = msgpack.packb(fields, use_single_float=is_single)
    assert decoded_in_c(payload) == [(2_500_000_000, [float(value)] * 6)]
    assert not any(decoded_in_c(payload[:size]) for size in range(len(payload)))
