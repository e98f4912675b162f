"""The algorithms in flight, under the scheduler."""

import math

import numpy as np
import pytest

import flightsw
from flightsw import Flight, Task
from flightsw.geo.rotations import from_euler, rotate
from flightsw.navigation.algorithms import ALGORITHMS
from flightsw.state import STATE_FIELDS
from tests.flightsw.navigation.flying import FAMILIES, case
from tests.support import columns, events, fly, read_csv, state_at

EARTH_RATE_RADPS = 7.292115e-5


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_scheduler_gives_the_bits_of_navigate_and_its_recording_verifies(algorithm, tmp_path):
    flown = case("manoeuvres", 2, algorithm, rate_hz=512, has_baro=True)
    _, outputs = fly(tmp_path, flown.scenario(tmp_path), record=tmp_path / "run.mcap")
    motion, track = outputs["motion"][1:], flown.navigate(every=2)[:-1]
    assert len(motion) == 511 and motion["valid"].all()
    for name in STATE_FIELDS:
        assert motion[name].tobytes() == track[name].tobytes(), name
    report = flightsw.verify(tmp_path / "run.mcap")
    assert report["ok"] and report["messages"]["motion"] == 512


@pytest.mark.parametrize("algorithm", [*FAMILIES, "ln-15", "h-386", "carousel-iv", "geans"])
def test_the_ned_total_is_the_integral_of_specific_force_on_the_true_axes(algorithm, tmp_path):
    flown = case("manoeuvres", 4, algorithm, has_baro=True)
    end = fly(tmp_path, flown.scenario(tmp_path))[1]["attitude"][-1]
    samples = flown.trajectory.samples(1000, end["time_s"])
    middle = flown.trajectory.states(samples[:, 0] - 0.0005)
    angles = np.radians([middle[f"{name}_deg"] for name in ("roll", "pitch", "heading")])
    expected = rotate(from_euler(*angles), samples[:, 4:].T)
    total = [end[f"total_dv_{axis}_mps"] for axis in "ned"]
    limit_mps = {"bar-itzhack": 0.02, "carousel-iv": 2e-4, "wu-pan": 6e-6}.get(algorithm, 3e-6)
    assert total == pytest.approx(expected.sum(axis=1), abs=limit_mps)


@pytest.mark.parametrize(
    ("algorithm", "settings", "azimuth_share"),
    [
        ("wander-baseline", {}, 1),
        ("wander-upgraded", {"imu_kind": "local-level"}, 1),
        ("space-stable", {"imu_kind": "local-level"}, 1),
        ("wander-upgraded", {"azimuth": "free"}, 0),
    ],
)
def test_parked_the_torquing_signals_are_earth_rate_on_the_wandered_axes(
    algorithm, settings, azimuth_share, tmp_path
):
    flown = case("parked", 4, algorithm, wander_deg=30, **settings)
    nav = fly(tmp_path, flown.scenario(tmp_path))[1]["nav"]
    part = EARTH_RATE_RADPS * math.sqrt(0.5)  # at 45°, both northward and upward
    wander = math.radians(30) + (1 - azimuth_share) * part * nav["time_s"]
    assert nav["wander_deg"] == pytest.approx(np.degrees(wander), abs=1e-7)
    on_axes = np.column_stack([np.cos(wander), -np.sin(wander), 0 * wander - azimuth_share])
    assert columns(nav, "torque_{}_radps") == pytest.approx(part * on_axes, abs=1e-9)


def test_the_wander_angle_grows_with_the_convergence_of_the_meridians(tmp_path):
    flown = case("rolls", 4, "wander-upgraded")
    nav = fly(tmp_path, flown.scenario(tmp_path))[1]["nav"][1:]
    expected_deg = (nav["lon_deg"] - 10) * np.sin(np.radians((nav["lat_deg"] + 45) / 2))
    assert nav["wander_deg"] == pytest.approx(expected_deg, rel=1e-5)


@pytest.mark.parametrize("algorithm", ["ned", "wu-pan", "savage", "bar-itzhack", "sign-iii"])
def test_a_north_slaved_frame_turns_invalid_near_a_pole_and_says_why(algorithm, tmp_path):
    flown = case("pole", 42, algorithm, rate_hz=64)
    flown.samples, flown.start = flown.samples[34 * 64 :], state_at(flown.trajectory, 34)
    nav = fly(tmp_path, flown.scenario(tmp_path))[1]["nav"]
    is_clear = np.abs(nav["lat_deg"] - 89.95) > 0.001
    assert (nav["valid"] == (nav["lat_deg"] < 89.95))[is_clear].all()
    assert nav["valid"][0] and not nav["valid"][-1]
    assert np.isfinite(nav.tolist()).all()
    assert any("north-slaved" in event["text"] for event in events(tmp_path))


def test_euler_angles_turn_invalid_near_the_vertical_and_say_why(tmp_path):
    flown = case("loops", 8, "ned", attitude="euler")
    motion = fly(tmp_path, flown.scenario(tmp_path))[1]["motion"]
    assert motion["valid"].tolist() == (15 * motion["time_s"] <= 89).tolist()  # it pitches at 15°/s
    assert any("89° of pitch" in event["text"] for event in events(tmp_path))


@pytest.mark.parametrize("algorithm", [*FAMILIES, "h-386", "geans"])
def test_set_position_moves_the_solution_and_keeps_velocity_and_attitude(algorithm, tmp_path):
    flown = case("manoeuvres", 2, algorithm)
    scenario = flown.scenario(tmp_path)
    place, replies = {"lat_deg": 45.01, "lon_deg": 10.01, "height_m": 5100}, []
    operator = Task(
        "operator",
        lambda _: replies.append(flight.command("set-position", **place)),
        0.01,
        phase_s=1.01,
    )
    flight = Flight(scenario, clock="virtual", endpoint=None, tasks=[operator], out=tmp_path)
    flight.run()
    motion, undisturbed = read_csv(tmp_path / "motion.csv"), flown.navigate()[:-1]
    moved = motion[motion["time_s"] >= replies[0]["time_s"]]
    assert {name: moved[0][name] for name in place} == pytest.approx(place, abs=1e-7)
    assert motion["valid"].all()
    assert moved["height_m"] == pytest.approx(5100, abs=5)
    for name in STATE_FIELDS[4:]:
        assert motion[name][1:] == pytest.approx(undisturbed[name], abs=2e-3), name
