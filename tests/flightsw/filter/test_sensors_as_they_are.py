"""Biases that warm up, fixes that are late, and fixes that are none."""

import re

import numpy as np
import pytest

from flightsw.filter.delay_check import DelayCheck
from tests.flightsw.filter.logs import RATE_HZ, Logs


def test_biases_that_warm_up_stay_within_their_deviations(tmp_path):
    steady, warming = Logs(tmp_path, "parked"), Logs(tmp_path, "parked")
    imu, rise_radps = warming.tables["imu"], np.radians(500 / 3600)
    imu["dtheta_x_rad"] += rise_radps * imu["time_s"] / 60 / RATE_HZ
    before, after = (logs.fly(logs.start()) for logs in (steady, warming))
    learnt_radps = after.status["gyro_bias_x_radps"] - before.status["gyro_bias_x_radps"]
    assert abs(learnt_radps - rise_radps) < 3 * after.status["sd_gyro_bias_x_radps"] < rise_radps
    assert not after.warnings


@pytest.mark.parametrize(("late_s", "key"), [(0.22, "delay_s"), (-0.15, "time_offset_s")])
def test_the_delay_of_the_fixes_is_learnt_and_reported(tmp_path, late_s, key):
    logs = Logs(tmp_path)
    logs.tables["gnss"]["time_s"] += late_s
    flown = logs.fly()
    assert flown.status["gnss_delay_s"] == pytest.approx(late_s, abs=0.025)
    assert float(re.findall(f"{key} = ([-.0-9]+)", flown.said("delay"))[-1]) == pytest.approx(
        abs(late_s), abs=0.05
    )
    assert flown.error_m[flown.after(45)].max() < 1
    assert (flown.misleading_s, flown.warnings) == (0, set())


@pytest.mark.parametrize("late_s", [3, -2.5])
def test_a_delay_of_seconds_is_found_and_its_key_named(tmp_path, late_s):
    logs = Logs(tmp_path)
    logs.tables["gnss"]["time_s"] += late_s
    flown = logs.fly()
    offset_s = float(re.search("time_offset_s = ([-.0-9]+)", flown.said("wrong_delay"))[1])
    assert offset_s == pytest.approx(-late_s, abs=0.15)
    assert flown.valid[-1]
    assert flown.error_m[-1] < 2
    assert flown.misleading_s < 3


def test_a_delay_that_is_said_to_be_exact_is_not_learnt(tmp_path):
    logs = Logs(tmp_path)
    logs.tables["gnss"]["time_s"] += 0.1
    logs.aids["gnss"] |= {"delay_s": 0.08, "delay_sd_s": 0}
    assert logs.fly(duration_s=25).status["gnss_delay_s"] == 0.08


@pytest.mark.parametrize("is_marked", [True, False])
def test_rows_with_no_fix_are_left_out_and_counted(tmp_path, is_marked):
    logs = Logs(tmp_path)
    gnss, lost = logs.tables["gnss"], logs.during("gnss", 20, 24) | logs.during("gnss", -1, 1)
    if is_marked:
        gnss["lat_deg"] += 1e-5 * lost  # too near for the filter's test to find
        gnss["fix"] = np.where(lost, 0, 4)
    else:
        gnss["lat_deg"][lost] = gnss["lon_deg"][lost] = 0
    flown = logs.fly(duration_s=30)
    assert flown.status["gnss_ignored"] == flown.summary["events"]["fix_rejected"] == lost.sum()
    assert flown.error_m[flown.valid].max() < 3


def test_a_held_fix_counts_once_at_its_first_stamp(tmp_path):
    fresh, held = Logs(tmp_path), Logs(tmp_path)
    held.tables["gnss"] = {name: column.repeat(5) for name, column in held.tables["gnss"].items()}
    held.tables["gnss"]["time_s"] += np.arange(len(held.tables["gnss"]["time_s"])) % 5 / 10
    once, again = (logs.fly(duration_s=20) for logs in (fresh, held))
    assert once.nav["lat_deg"].tolist() == again.nav["lat_deg"].tolist()
    assert again.summary["events"]["fix_repeated"] == 4 * 40
    assert not again.warnings


@pytest.mark.parametrize("has_velocity", [True, False])
def test_a_receiver_that_says_the_same_at_rest_still_holds_the_solution(tmp_path, has_velocity):
    logs = Logs(tmp_path, "parked")
    if not has_velocity:
        logs.drop_velocity()
        logs.aids["gnss"] = {"position_sd_m": 1.5}
        logs.add("imu", "dv_x_mps", 0.3 / RATE_HZ, 0)
    for name, value in logs.start().items():
        logs.tables["gnss"].get(name, np.empty(0))[:] = value
    assert logs.fly(logs.start(), duration_s=30).error_m.max() < (1 if has_velocity else 4)


def test_speed_and_course_fly_as_north_and_east_do(tmp_path):
    logs = Logs(tmp_path)
    expected, gnss = logs.fly(duration_s=20), logs.tables["gnss"]
    north, east = gnss.pop("vn_mps"), gnss.pop("ve_mps")
    gnss |= {"speed_mps": np.hypot(north, east), "course_deg": np.degrees(np.arctan2(east, north))}
    flown = logs.fly(duration_s=20)
    assert flown.valid_from_s == expected.valid_from_s
    assert flown.nav["ve_mps"] == pytest.approx(expected.nav["ve_mps"], abs=1e-5)


def test_straight_lines_in_place_of_samples_are_not_trusted(tmp_path):
    logs = Logs(tmp_path)
    imu, real = logs.tables["imu"], ~logs.during("imu", 21, 24.5)  # the end of a bend
    for column in imu.values():
        column[:] = np.interp(imu["time_s"], imu["time_s"][real], column[real])
    flown = logs.fly(duration_s=35)
    assert flown.nav["sd_heading_deg"][flown.after(24.4)][0] > 2 * flown.nav["sd_heading_deg"][105]
    assert (flown.misleading_s, flown.warnings) == (0, set())


@pytest.mark.parametrize(("later_s", "sd_s"), [(0.3, 0), (0.345, 0.49)])
def test_a_delay_that_moves_more_than_its_variance_fell_is_reopened(later_s, sd_s):
    check = DelayCheck()
    assert check.further_sd_s(0.1, 0.1**2) == 0
    assert check.further_sd_s(later_s, 0.06**2) == pytest.approx(sd_s)  # one sigma is 0.08 s
