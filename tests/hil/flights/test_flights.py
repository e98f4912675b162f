import numpy as np
import pytest
from numpy.lib.recfunctions import structured_to_unstructured

from hil.flights import FLIGHTS
from hil.trajectory import Trajectory


@pytest.mark.parametrize("name", FLIGHTS)
def test_states_keep_to_the_contracts_ranges(name):
    track = Trajectory(FLIGHTS[name]).states(np.arange(0, 63, 0.125))
    assert np.isfinite(structured_to_unstructured(track)).all()
    assert np.all((track["lon_deg"] >= -180) & (track["lon_deg"] < 180))
    assert np.all((track["heading_deg"] >= 0) & (track["heading_deg"] < 360))
    assert np.abs([track["lat_deg"], track["pitch_deg"]]).max() <= 90


def test_pole_is_crossed_at_mid_flight():
    start, middle, end = Trajectory(FLIGHTS["pole"]).states([0, 60, 120])
    assert middle["lat_deg"] == pytest.approx(90, abs=1e-13)
    assert end["lat_deg"] == pytest.approx(start["lat_deg"], abs=1e-13)
    assert (end["lon_deg"], end["heading_deg"]) == pytest.approx((-170, 180))


def test_loops_point_straight_up_and_down():
    track = Trajectory(FLIGHTS["loops"]).states([6, 18])
    assert track["pitch_deg"] == pytest.approx([90, -90], abs=1e-12)


def test_waldmanns_case_has_the_papers_velocity_and_attitude():
    (end,) = Trajectory(FLIGHTS["waldmann-1"]).states(200)
    assert (end["vn_mps"], end["ve_mps"], -end["vd_mps"]) == pytest.approx([20_300] * 3, abs=1e-9)
    assert end["height_m"] == pytest.approx(2_060_600, abs=1e-8)
    roll = np.sin(2 * np.pi * 200 / 300) + 0.5 * np.sin(2 * np.pi * 200 / 0.85)
    assert np.radians(end["roll_deg"]) == pytest.approx(roll, abs=1e-12)


def test_the_jet_banks_steeply_without_side_force():
    trajectory = Trajectory(FLIGHTS["manoeuvres"])
    samples = trajectory.samples(100)
    assert np.abs(trajectory.states(samples[:, 0])["roll_deg"]).max() > 45
    assert np.abs(samples[:, 5] * 100).max() < 0.06  # only Coriolis is left


def test_the_jet_keeps_its_height_and_speed_for_days():
    v_level, _ = FLIGHTS["manoeuvres"].motion(np.arange(3 * 86400.0))
    speed = np.linalg.norm(v_level, axis=0)
    assert 170 < speed.min() < speed.max() < 270
    assert np.abs(np.cumsum(v_level[2])).max() < 1500
