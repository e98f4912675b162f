import json
import math

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from flightsw import InputError
from flightsw.geo import scoring
from hil import papers
from hil.cli.reproduce import reproduce
from hil.flights.papers import FLIGHTS, waldmann_coning
from hil.papers import groves
from hil.papers.results import Comparison, figure
from hil.trajectory import Trajectory


def computed(name):
    """Each table's computed column, by case."""
    paper = papers.reproduce(name)
    assert paper.ok
    return [{row.case: row.computed for row in table.rows} for table in paper.tables]


def command(*arguments):
    app = typer.Typer()
    app.command()(reproduce)
    return CliRunner().invoke(app, arguments)


def series_drift_radps(order, step_rad):
    """What the coefficients of Table E.1 imply at 100 Hz."""
    half = step_rad / 2
    a_c = 1 - (order > 1) * half**2 / 2 + (order > 3) * half**4 / 24
    a_s = 0.5 - (order > 2) * half**2 / 12
    return 100 * abs(2 * math.atan2(a_s * step_rad, a_c) - step_rad)


def test_groves_table_is_what_its_coefficients_imply():
    (table,) = computed("groves")
    expected = [series_drift_radps(order, step) for step in (0.1, 0.05) for order in (1, 2, 3, 4)]
    assert list(table.values()) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_a_matrix_update_drifts_as_a_quaternion_one_with_twice_the_step_at_half_the_rate(order):
    expected = series_drift_radps(order, 0.1) / 2
    assert groves.drift_radps(f"dcm-{order}", 0.05) == pytest.approx(expected, rel=0.01)


def test_r977_loses_75_ppm_and_its_navigators_converge_at_first_and_second_order():
    turn, convergence = computed("r977")
    scale_ppm, averaged_ftps, half_angle_ftps = turn.values()
    assert scale_ppm == pytest.approx(1e6 * math.pi**2 / 2**17, rel=1e-3)
    assert averaged_ftps - half_angle_ftps == pytest.approx(0.177e-3, rel=0.1)
    assert half_angle_ftps < averaged_ftps / 3
    for name, gain in (("wander-baseline", 2), ("wander-upgraded", 4)):
        errors_m = np.array([convergence[f"{name}, {hz} Hz"] for hz in (2, 4, 8, 16, 32)])
        assert errors_m[:-1] / errors_m[1:] == pytest.approx(gain, rel=0.05)


def test_wu_and_pans_examples_rank_the_four_updates_as_they_do():
    steady, surging = computed("wu-pan")
    assert [steady["tn"], steady["sv1"]] == pytest.approx([16.1, 16.1], rel=0.02)
    assert max(steady["wu-pan"], steady["sv2"]) < 1e-3
    assert surging["wu-pan"] < surging["sv2"] < surging["tn"] < surging["sv1"]


def test_waldmanns_tables_and_quantization_study():
    split, savage, quantization = computed("waldmann")
    ratios = np.array(list(split.values())) / [145, 94, 102, 22, 17, 1.7, 65, 15, 9]
    assert ratios.min() > 0.5 and ratios.max() < 2
    savage_m = np.array(list(savage.values()))
    assert (savage_m <= [220, np.inf, 228, 22, 1.4, 1.0, 26, 26, 3.4]).all()
    assert savage_m[4:] == pytest.approx(1, abs=0.02)  # the lever arm

    def metres(case):
        return np.array(quantization[case].split()[1::2], dtype=float)

    for name in ("savage", "bar-itzhack"):
        coarse, fine = (metres(f"{name}, {size}″, remainder carried") for size in (1, 0.1))
        assert coarse / fine == pytest.approx(10, rel=0.3)
        assert (metres(f"{name}, 1″, remainder dropped") > 100 * coarse).all()


def test_the_circuits_keep_to_their_speeds_and_heights():
    truth = Trajectory(FLIGHTS["r977-circuits"]).states(np.arange(900))
    speed_mps = np.hypot(truth["vn_mps"], truth["ve_mps"])
    assert [speed_mps.min(), speed_mps.max()] == pytest.approx([108, 313])
    assert [truth["height_m"].min(), truth["height_m"].max()] == pytest.approx([4000, 6000])


def test_the_turn_is_coordinated_at_half_a_g():
    force_mps2 = Trajectory(FLIGHTS["r977-turn"]).samples(128)[:, 4:] * 128
    assert np.abs(force_mps2[:, 1]).max() < 0.05  # Coriolis
    assert force_mps2[128, 2] == pytest.approx(-9.8 * math.hypot(1, 0.5), rel=2e-3)


def test_waldmanns_imu_turns_at_his_rate_a_metre_from_the_centre_of_mass():
    imu, time_s = Trajectory(FLIGHTS["waldmann-3"]), np.arange(60)
    centre = Trajectory(waldmann_coning(is_moving=True, arm_m=0))
    apart_m = scoring.position_error_m(imu.states(time_s), centre.states(time_s))
    assert apart_m == pytest.approx(1, abs=1e-3)
    samples = imu.samples(100, 12)
    angle = math.pi / 6 * (samples[:, 0] - 0.005)
    rate_radps = -math.pi / 6 * np.column_stack([np.cos(angle), np.sin(angle), np.ones(1200)])
    assert samples[:, 1:4] * 100 == pytest.approx(rate_radps, abs=1e-4)


def test_the_command_prints_published_beside_computed_with_the_reason_for_a_difference():
    result = command("groves")
    assert result.exit_code == 0
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert "order 1, steps of 0.1 rad 0.0083 0.00832 agrees" in lines
    assert "order 1, steps of 0.05 rad 0.0021 0.00104 differs [3], expected 0.00104" in lines
    assert "[3] the printed figure is that of 200 Hz" in lines


def test_a_difference_with_no_known_reason_fails_the_command(monkeypatch):
    monkeypatch.setattr(groves, "tables", lambda: [Comparison("A table", [figure("a case", 1, 2)])])
    assert "no known reason" in command("groves").stdout
    result = command("groves", "--json")
    assert result.exit_code == 1
    report = json.loads(result.stdout)
    assert not report["ok"]
    assert report["papers"]["groves"]["tables"][0]["rows"][0]["computed"] == 2


@pytest.mark.parametrize("wrong", [math.nan, 1.0])
def test_an_excused_row_must_be_what_its_reason_leads_to(monkeypatch, wrong):
    def drift(attitude, step_rad):
        is_excused = step_rad == 0.05
        return wrong if is_excused else series_drift_radps(int(attitude[-1]), step_rad)

    monkeypatch.setattr(groves, "drift_radps", drift)
    result = command("groves")
    assert result.exit_code == 1 and "was expected to be 0.00104" in result.stdout


def test_a_row_with_nothing_to_compare_must_still_be_a_number(monkeypatch):
    table = Comparison("A table", [figure("a case", None, math.nan)])
    monkeypatch.setattr(groves, "tables", lambda: [table])
    assert command("groves").exit_code == 1


def test_an_unknown_paper_lists_the_known_ones():
    with pytest.raises(InputError, match=r"Did you mean 'waldmann'.*groves, r977"):
        papers.reproduce("waldman")
