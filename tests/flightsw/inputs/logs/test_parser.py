"""The C parser against Python's own conversions."""

import random
from decimal import Decimal
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from flightsw.inputs.logs.dialect import SEPARATORS, Dialect
from flightsw.inputs.logs.layout import Layout
from flightsw.inputs.logs.parser import Cell, Parser
from flightsw.inputs.logs.text import Block


def parser(cells, width=1, separator=",", decimal="."):
    return Parser(Path(), Layout(Dialect(separator, decimal), [], width, 0, []), cells, skips=True)


def block(lines):
    return Block(1, "".join(f"{line}\n" for line in lines), len(lines))


def test_c_rounds_every_number_as_python_does():
    rng = random.Random(1)
    texts = ["-0", "+.5", "5.", "4.9e-324", "2e-324", "1e-999", "9007199254740993", "0.000"]
    for _ in range(30_000):
        texts.append(f"{rng.randrange(10 ** rng.randint(1, 19))}e{rng.randint(-45, 4)}")
        value = rng.uniform(-1, 1) * 10 ** rng.randint(-12, 15)
        halfway = (Decimal(value) + Decimal(np.nextafter(value, 0))) / 2
        texts += [repr(value), f"{halfway:.18e}", f"{rng.randrange(2**52, 2**53)}.5"]
    values, is_plain = parser([Cell(0)])._parse_plain(block(texts))
    assert is_plain.all()
    assert values.tobytes() == np.array(list(map(float, texts))).tobytes()


def test_more_digits_than_c_holds_are_still_rounded_correctly():
    text = "9007199254740993.00000000000000000001"
    assert parser([Cell(0)]).parse(block([text])).values.tolist() == [[2**53 + 2]]


PIECES = ["1", "-23", "1752003261", "0", "e2", "e", ".", ",", ";", " ", "\t", '"', "x", "#", "\xa0"]
CELLS = st.one_of(
    st.sampled_from(["1", "-2.5", '"3,5"', " 4 ", "1752003261.25", "7e9"]),
    st.lists(st.sampled_from(PIECES), max_size=3).map("".join),
)


@settings(max_examples=300, derandomize=True, database=None, deadline=None)
@given(st.lists(st.lists(CELLS, min_size=2, max_size=4), min_size=1, max_size=20))
def test_a_row_that_c_takes_means_the_same_in_python(rows):
    for separator in SEPARATORS:
        for decimal in ".,":
            reader = parser([Cell(2), Cell(0, is_wide=True)], 3, separator, decimal)
            lines = [separator.join(row) for row in rows]
            values, is_plain = reader._parse_plain(block(lines))
            for index in np.flatnonzero(is_plain):
                row = np.zeros(3)
                assert reader._read_into(row, lines[index]) == ""
                assert row.tolist() == values[index].tolist()
