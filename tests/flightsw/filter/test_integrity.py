"""Valid means right: what happens when the filter and an aid go on disagreeing."""

import numpy as np
import pytest

from tests.flightsw.filter.logs import RATE_HZ, Logs


def test_a_sound_flight_with_every_aid_that_suits_it_draws_no_warning(tmp_path):
    logs = Logs(tmp_path, aids=("baro", "heading", "magnetometer"))
    logs.aids |= {"vehicle": {}, "magnetometer": {"year": 2025}}
    flown = logs.fly()
    assert (flown.misleading_s, flown.warnings, flown.status["status"]) == (0, set(), "tracking")


@pytest.mark.parametrize("has_velocity", [True, False])
@pytest.mark.parametrize(
    ("field", "size"), [("dtheta_x_rad", 0.1), ("dv_y_mps", -4), ("dv_z_mps", 6)]
)
def test_it_recovers_quickly_from_a_slip_of_the_imu(tmp_path, field, size, has_velocity):
    logs = Logs(tmp_path)
    logs.add("imu", field, 2 * size / RATE_HZ, 25, 25.5)
    if not has_velocity:
        logs.drop_velocity()
    flown = logs.fly(logs.start(), duration_s=45)
    assert "slip" in flown.said("fix_forced") + flown.said("reopened")
    assert flown.valid[flown.after(35)].all()
    assert flown.error_m[flown.after(35)].max() < 2
    assert flown.misleading_s < 1.5


def test_a_heading_that_was_given_backwards_is_found_again(tmp_path):
    logs = Logs(tmp_path)
    flown = logs.fly(logs.start() | {"heading_deg": 35})
    assert flown.valid[-1]
    assert flown.heading_error_deg[-1] < 3


@pytest.mark.parametrize("axis", "yz")
def test_a_reversed_gyro_is_named_and_the_outputs_stay_invalid(tmp_path, axis):
    logs = Logs(tmp_path)
    imu = logs.tables["imu"]
    if axis == "y":  # the IMU lies on its side, so that y feels the bends
        for name, unit in (("dtheta", "rad"), ("dv", "mps")):
            y, z = f"{name}_y_{unit}", f"{name}_z_{unit}"
            imu[y], imu[z] = imu[z], -imu[y]
    imu[f"dtheta_{axis}_rad"] *= -1
    flown = logs.fly()
    assert f"if the {axis} gyro had the other sign" in flown.said("doubt")
    assert not flown.valid[flown.after(22)].any()


def test_fixes_that_no_slip_explains_clear_valid_until_they_agree_again(tmp_path):
    logs = Logs(tmp_path)
    wild_mps = np.random.default_rng(1).normal(0, 25, len(logs.tables["gnss"]["time_s"]))
    logs.add("gnss", "vn_mps", wild_mps, 24, 34)
    flown = logs.fly()
    assert "the IMU and gnss disagree" in flown.said("doubt")
    assert not flown.valid[flown.after(33)][0]
    assert 34 < flown.valid_from_s < 45
    assert flown.misleading_s == 0


@pytest.mark.parametrize("has_velocity", [True, False])
@pytest.mark.parametrize("lasts_s", [6, 22, 99])
def test_deviations_allow_for_a_jump_while_nothing_can_tell_who_is_right(
    tmp_path, lasts_s, has_velocity
):
    logs = Logs(tmp_path)
    logs.add("gnss", "lon_deg", 4e-4, 25, 25 + lasts_s)  # 38 m
    if not has_velocity:
        logs.drop_velocity()
    flown = logs.fly(logs.start())
    assert flown.valid.all()
    assert flown.misleading_s == 0
    assert (flown.nav["sd_e_m"][-1] > 15) == (flown.error_m[-1] > 2) == (lasts_s == 99)


def test_a_fix_that_no_motion_could_reach_is_never_taken(tmp_path):
    logs = Logs(tmp_path)
    logs.add("gnss", "lat_deg", 0.2, 20)
    flown = logs.fly()
    assert flown.error_m[flown.after(20)].max() < 10
    assert "22.1" in flown.said("doubt")  # km
    assert not flown.valid[flown.after(36)].any()


@pytest.mark.parametrize(("off_deg", "is_mended"), [(0.03, True), (3, False)])
def test_a_start_that_was_typed_wrong_gives_way_unless_it_is_absurd(tmp_path, off_deg, is_mended):
    logs = Logs(tmp_path)
    flown = logs.fly(logs.start() | {"lat_deg": -31 + off_deg}, duration_s=20)
    assert flown.valid[-1] == (flown.error_m[flown.after(5)].max() < 5) == is_mended
    assert ("[initial] is wrong" in flown.said("doubt")) != is_mended


def test_a_height_that_neither_imu_nor_barometer_feels_is_left_out_until_it_returns(tmp_path):
    logs = Logs(tmp_path, aids=("baro",))
    gnss = logs.tables["gnss"]
    phase = np.clip((gnss["time_s"] - 15) / 30, 0, 1) * 2 * np.pi
    gnss["height_m"] += 30 * (1 - np.cos(phase))
    gnss["vd_mps"] -= 2 * np.pi * np.sin(phase)
    flown = logs.fly()
    assert "the height of gnss is in doubt" in flown.said("aid_faulty")
    assert flown.error_m[flown.valid].max() < 20
    assert flown.error_m[flown.after(30)].max() < 5
    assert flown.status["reason"] == ""


def test_a_jump_in_height_that_the_barometer_does_not_make_is_never_followed(tmp_path):
    logs = Logs(tmp_path, aids=("baro",))
    logs.add("gnss", "height_m", -45, 20)
    flown = logs.fly()
    assert "jumped 45 m, and the barometer did not" in flown.said("aid_faulty")
    assert flown.error_m[flown.valid].max() < 6


def test_a_slow_parting_of_the_two_heights_widens_the_deviation(tmp_path):
    logs = Logs(tmp_path, aids=("baro",))
    logs.add("baro", "altitude_m", 0.8 * (logs.tables["baro"]["time_s"] - 15), 15)
    flown = logs.fly()
    assert "the height is in doubt" in flown.said("doubt")
    assert flown.nav["sd_d_m"][-1] > 36 / 3
    assert flown.error_m[flown.valid].max() < 3


@pytest.mark.parametrize(
    ("aid", "field", "size"),
    [("heading", "heading_deg", 35), ("baro", "altitude_m", 80), ("magnetometer", "mag_z_ut", 40)],
)
def test_an_aid_that_the_imu_and_gnss_both_contradict_is_named_and_left_out(
    tmp_path, aid, field, size
):
    logs = Logs(tmp_path, aids=(aid,))
    logs.add(aid, field, size, 26)
    flown = logs.fly()
    assert f"{aid} is at odds with the IMU and gnss" in flown.said("aid_faulty")
    assert flown.valid[flown.after(15)].all()
    assert flown.heading_error_deg[flown.after(26)].max() < 5
    assert flown.error_m[flown.after(26)].max() < 2
