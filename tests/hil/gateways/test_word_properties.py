from hypothesis import given
from hypothesis import strategies as st

from hil.gateways.words import LABELS, Codec
from tests.properties import seeded

NUMBERS = st.sampled_from(sorted(LABELS))


@seeded
@given(NUMBERS, st.integers(1, 20), st.booleans(), st.integers(0, 3), st.floats(-0.5, 0.5))
def test_a_word_holds_its_value_in_twos_complement_at_any_width(number, bits, reverse, sdi, share):
    codec = Codec({"reverse_label": reverse, "sdi": sdi, "labels": {number: {"bits": bits}}})
    full_scale = LABELS[number].full_scale
    word = codec.encode(number, share * full_scale)
    digits = f"{word:032b}"
    assert digits.count("1") % 2 == 1
    assert int(digits[-8:][:: -1 if reverse else 1], 2) == int(number, 8)
    held = int(digits[4 : 4 + bits], 2) / 2**bits - int(digits[3])
    assert abs(held - share) <= 0.5 / 2**bits
    decoded = codec.decode(word)
    assert (decoded.label, decoded.sdi) == (number, sdi if bits <= 18 else None)
    assert decoded.value in (held * full_scale, held * full_scale + 360)
