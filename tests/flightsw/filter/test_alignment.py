"""Alignment uses whatever it has, and says what it lacks."""

import numpy as np
import pytest

from tests.flightsw.filter.logs import RATE_HZ, Logs

PLACE = {"lat_deg": -31, "lon_deg": 116, "height_m": 40}


@pytest.mark.parametrize("heading_deg", [20, 170, 295])
def test_positions_alone_give_the_heading_within_two_bends(tmp_path, heading_deg):
    logs = Logs(tmp_path, "bends", heading_deg, fix_hz=1)
    logs.drop_velocity()
    flown = logs.fly()
    assert 5 < flown.valid_from_s < 27
    assert flown.heading_error_deg[-1] < 5
    assert (flown.misleading_s, flown.warnings) == (0, set())


@pytest.mark.parametrize("heading_deg", [65, 250])
@pytest.mark.parametrize(
    ("aid", "route", "within_deg"),
    [
        ("heading", "parked", 2),
        ("magnetometer", "parked", 35),
        ("vehicle", "straight", 5),
        ("airspeed", "straight", 20),
    ],
)
def test_an_aid_gives_the_heading_with_no_manoeuvre(tmp_path, aid, route, within_deg, heading_deg):
    logs = Logs(tmp_path, route, heading_deg, () if aid == "vehicle" else (aid,))
    logs.aids[aid] = {"year": 2025} if aid == "magnetometer" else {}
    flown = logs.fly(duration_s=14)
    assert flown.valid_from_s < 12
    assert flown.heading_error_deg[-1] < within_deg
    assert (flown.misleading_s, flown.warnings) == (0, set())


def test_a_given_heading_needs_only_a_fix(tmp_path):
    flown = Logs(tmp_path, "parked").fly({"heading_deg": 220}, duration_s=5)
    assert flown.valid_from_s < 3
    assert flown.heading_error_deg[-1] == pytest.approx(5, abs=2)
    assert flown.nav["sd_heading_deg"][-1] == pytest.approx(10, abs=1)


def test_with_nothing_to_go_by_it_says_what_it_is_waiting_for(tmp_path):
    logs = Logs(tmp_path, "parked")
    logs.aids["gnss"]["outages_s"] = [[0, 3]]
    flown = logs.fly(duration_s=45)
    assert not flown.valid.any()
    assert flown.said("aligning").startswith(
        "waiting for a first fix from gnss waiting for the heading"
    )
    assert flown.status["status"] == "aligning"
    assert "a change of speed or a turn" in flown.status["reason"]


def test_a_place_without_a_heading_is_valid_at_once_and_says_so(tmp_path):
    flown = Logs(tmp_path).fly(PLACE, duration_s=25)
    assert flown.valid.all()
    assert flown.warnings == {"heading_unknown"}
    assert flown.nav["sd_heading_deg"][:20].min() > 60
    assert flown.heading_error_deg[-1] < 3
    assert flown.misleading_s == 0


@pytest.mark.parametrize("how", [{}, {"align": "level", "align_s": 2}])
def test_the_first_valid_message_has_its_deviations(tmp_path, how):
    initial = PLACE | {"heading_deg": 215, "position_sd_m": 7, "heading_sd_deg": 3} | how
    flown = Logs(tmp_path, "parked").fly(initial, duration_s=3)
    first = flown.nav[flown.valid][0]
    assert (first["sd_e_m"], first["sd_heading_deg"]) == pytest.approx((7, 3))


def test_levelling_starts_again_after_a_turn_and_follows_the_heading_through_it(tmp_path):
    logs = Logs(tmp_path, "parked")
    logs.add("imu", "dtheta_z_rad", np.radians(-20) / RATE_HZ, 2, 4)
    flown = logs.fly(PLACE | {"align": "level", "align_s": 5, "heading_deg": 215}, duration_s=11)
    assert "it turned" in flown.said("not_at_rest")
    assert 8.5 < flown.valid_from_s < 9.5
    assert flown.nav["heading_deg"][-1] == pytest.approx(215 - 40, abs=5)


def test_levelling_is_not_fooled_by_a_push(tmp_path):
    logs = Logs(tmp_path)  # it pulls away from 4 s to 10 s
    flown = logs.fly(PLACE | {"align": "level", "align_s": 5.5, "heading_deg": 215}, duration_s=30)
    assert "pushed" in flown.said("not_at_rest")
    assert flown.valid_from_s > 10
    assert flown.misleading_s == 0
