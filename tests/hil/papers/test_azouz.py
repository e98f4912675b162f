import math

from hil import papers
from hil.papers.azouz import _ranking


def test_his_four_algorithms_differ_in_nothing_beside_the_error_of_his_imu():
    paper = papers.reproduce("azouz")
    perfect, noisy, ranking = ([row.computed for row in table.rows] for table in paper.tables)
    assert paper.ok
    assert max(perfect[:4]) < 0.1
    assert max(noisy[:4]) / min(noisy[:4]) < 1 + 1e-9
    assert all(text.startswith("all within") for text in ranking)
    # On a straight course, 10°/h about two level axes gives √2·g·b·t³/6. Turns undo some of it.
    straight_m = math.sqrt(2) * 9.8 * math.radians(10 / 3600) * 300**3 / 6 / math.sqrt(7)
    assert straight_m / 3 < noisy[0] < straight_m


def test_a_clear_ranking_is_judged_against_his():
    rms = {"euler": 2.0, "dcm-local": 1.0}
    assert _ranking("horizontal position, m", rms).agrees
    contrary = _ranking("height, m", rms)
    assert not contrary.agrees and not contrary.why
