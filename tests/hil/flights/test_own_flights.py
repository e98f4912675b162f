"""Flights from segments, from a function and from a recording."""

import numpy as np
import pytest

from flightsw import Flight
from flightsw.errors import InputError
from flightsw.geo import scoring
from flightsw.geo.rotations import conjugate, from_euler, rotate
from flightsw.scenario import load_scenario
from flightsw.source import Request
from flightsw.state import STATE_FIELDS
from hil.flights import FLIGHTS
from hil.trajectory import Trajectory
from tests.support import ROOT, columns, fly

G_MPS2 = 9.80665


def opened(initial=None, warn=pytest.fail, **imu):
    return load_scenario({"imu": imu}).imu.open(Request(initial or {}, None, warn))


def rates(stream):
    return np.concatenate([batch.values for batch in stream.batches]) * float(stream.timing.rate_hz)


def end_of(*segments, start_speed_mps=100):
    stream = opened(segments=segments, start_speed_mps=start_speed_mps)
    return stream.truth(np.array([sum(each["duration_s"] for each in segments)]))[0]


def speed(track):
    return np.linalg.norm(columns(track, "v{}_mps", "ned"), axis=1)


def recording(folder, track, **more):
    table = np.column_stack([*(track[name] for name in STATE_FIELDS), *more.values()])
    header = ",".join([*STATE_FIELDS, *more])
    np.savetxt(folder / "track.csv", table, delimiter=",", header=header, comments="")
    return str(folder / "track.csv")


@pytest.mark.parametrize("example", ["display", "ship"])
def test_an_example_is_navigated_to_a_millimetre(example):
    path = ROOT / "examples" / "bench" / f"{example}.toml"
    summary = Flight(path, clock="virtual", endpoint=None).run()
    assert summary["error"]["max_position_m"] < 1e-3


def test_a_segment_ends_level_with_the_changes_asked_for():
    end = end_of({"duration_s": 30, "to_speed_mps": 140, "climb_m": 250, "turn_deg": -90})
    assert (end["ve_mps"], end["height_m"], end["heading_deg"]) == pytest.approx(
        (-140, 350, 270), abs=0.05
    )
    assert (end["vd_mps"], end["roll_deg"], end["pitch_deg"]) == pytest.approx((0, 0, 0), abs=1e-9)


def test_half_a_loop_and_half_a_roll_turn_back_upright_and_higher():
    end = end_of(
        {"duration_s": 12, "loop_deg": 180, "ramp_s": 0.001}, {"duration_s": 3, "roll_deg": 180}
    )
    assert (end["vn_mps"], end["roll_deg"], end["heading_deg"]) == pytest.approx(
        (-100, 0, 180), abs=1e-6
    )
    assert end["height_m"] - 100 == pytest.approx(2 * 100 * 12 / np.pi, rel=1e-3)


def test_a_level_turn_banks_as_its_rate_requires():
    stream = opened(segments=[{"duration_s": 33, "turn_deg": 180}], start_speed_mps=50)
    bank_deg = np.degrees(np.arctan(50 * np.radians(6) / G_MPS2))
    assert stream.truth(np.array([16.5]))["roll_deg"] == pytest.approx(bank_deg, rel=1e-5)


def test_a_climbing_and_speeding_turn_has_no_side_force():
    turn = {"duration_s": 33, "turn_deg": 180, "climb_m": 300, "to_speed_mps": 60}
    stream = opened(segments=[turn], start_speed_mps=40, rate_hz=100)
    assert np.abs(rates(stream)[:, 4]).max() < 0.02  # Coriolis, and the local gravity


def test_the_car_waits_stops_and_never_slips_or_banks():
    track = Trajectory(FLIGHTS["car"]).states(np.arange(0, 300, 0.1))
    angles = np.radians([track["roll_deg"], track["pitch_deg"], track["heading_deg"]])
    v_body = rotate(conjugate(from_euler(*angles)), columns(track, "v{}_mps", "ned").T)
    assert np.abs([*v_body[1:], track["roll_deg"]]).max() < 1e-9
    is_still = speed(track) < 1e-9
    assert is_still[:300].all() and (np.diff(is_still.astype(int)) == 1).sum() == 3


def test_the_airliner_takes_off_cruises_and_lands_in_an_hour():
    track = Trajectory(FLIGHTS["airliner"]).states([0, 1800, FLIGHTS["airliner"].duration_s])
    assert track["time_s"][-1] == 3600
    assert speed(track) == pytest.approx([0, 235, 0], abs=1e-9)
    assert track["height_m"] == pytest.approx([100, 10_600, 100], abs=1e-6)


def test_vibrations_have_their_amplitudes_on_the_bodys_axes():
    def sensed(**vibration):
        shaking = [{"frequency_hz": 5, **vibration}]
        return rates(opened(flight="parked", duration_s=1, rate_hz=4000, vibrations=shaking))

    shaken = sensed(angle_deg=[0, 0, 0.1], accel_mps2=[2, 0, 0])
    peak_radps = np.radians(0.1) * 2 * np.pi * 5
    assert np.ptp(shaken, axis=0) / 2 == pytest.approx([0, 0, peak_radps, 2, 0, 0], abs=4e-3)
    earth_radps = -7.292115e-5 * np.sin(np.radians(45))
    coning_radps = -2 * np.pi * 5 * (1 - np.cos(np.radians(2)))
    assert sensed(coning_deg=2)[:, 2].mean() == pytest.approx(coning_radps + earth_radps, rel=1e-4)


def test_a_function_gives_the_velocity_and_attitude_and_may_have_corners(tmp_path):
    source = "def go(t):\n    return {'ve_mps': 2 * t.clip(0, 3.3), 'heading_deg': 90}"
    (tmp_path / "mine.py").write_text(source)
    flight = f"{tmp_path}/mine.py:go"
    stream = opened(flight=flight, breaks_s=[3.3], rate_hz=100)
    (end,) = stream.truth(np.array([50.0]))
    assert (end["ve_mps"], end["heading_deg"], end["lat_deg"]) == pytest.approx((6.6, 90, 45))
    assert rates(stream)[[329, 330], 3] == pytest.approx([2, 0], abs=1e-6)
    with pytest.raises(InputError, match=r"not smooth near 3\.3.*breaks_s"):
        opened(flight=flight)


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ("t, t", "must return a dict"),
        ("{'roll': t}", "Did you mean 'roll_deg'"),
        ("{'roll_deg': [1, 2]}", "one for each time"),
        ("{'roll_deg': 1 if t > 1 else 0}", "failed on an array of times"),
        ("{'roll_deg': t + float('nan')}", "undefined at 0 s"),
    ],
)
def test_a_bad_function_is_told_what_is_wrong(tmp_path, result, message):
    (tmp_path / "mine.py").write_text(f"def go(t):\n    return {result}")
    with pytest.raises(InputError, match=message):
        opened(flight=f"{tmp_path}/mine.py:go")


@pytest.mark.parametrize("flight", ["manoeuvres", "loops"])
def test_a_runs_own_nav_csv_is_flown_again(tmp_path, flight):
    scenario = {"imu": {"flight": flight}, "initial": {"time_s": 1000}}
    _, outputs = fly(tmp_path, scenario, duration_s=20)
    stream, nav = opened(flight=str(tmp_path / "nav.csv")), outputs["nav"]
    assert scoring.position_error_m(stream.truth(nav["time_s"]), nav).max() < 1e-3
    original = rates(opened(flight=flight, duration_s=19.8))
    errors = np.abs(rates(stream) - original)
    assert errors[:-1].max() < 1e-4 and errors[-1].max() < 0.01  # it ends past the last row


def test_noise_becomes_motion_unless_it_is_smoothed(tmp_path):
    track = Trajectory(FLIGHTS["parked"]).states(np.arange(0, 30, 0.1))
    track["vn_mps"] += np.random.default_rng(0).normal(0, 0.05, len(track))
    path = recording(tmp_path, track)
    assert rates(opened(flight=path))[:, 3].std() > 0.3
    assert rates(opened(flight=path, smoothing_s=2))[:, 3].std() < 0.03


def test_invalid_rows_are_left_out_and_too_few_are_refused(tmp_path):
    track, warnings = Trajectory(FLIGHTS["parked"]).states(np.arange(10)), []
    track["vn_mps"][4] = 99
    stream = opened(
        flight=recording(tmp_path, track, valid=np.arange(10) != 4), warn=warnings.append
    )
    assert speed(stream.truth(np.array([4.0]))) < 1e-9 and "1 rows are not valid" in warnings[0]
    with pytest.raises(InputError, match="at least 6 valid rows"):
        opened(flight=recording(tmp_path, track[:5]))


@pytest.mark.parametrize(
    ("imu", "message"),
    [
        ({"segments": [{"duration_s": 9, "climb_m": 5}]}, r"segments\[0\].climb_m.*Speed up"),
        ({"segments": [{"duration_s": 9, "loop_deg": 90}]}, "multiple of 180"),
        ({"segments": [{"duration_s": 9, "loop_deg": 360, "turn_deg": 9}]}, "split"),
        ({"segments": [{"duration_s": 9, "ramp_s": 5}]}, "half of duration_s"),
        ({"segments": [{"duration_s": 9, "turn": 5}]}, "Did you mean 'turn_deg'"),
        ({"segments": [{"duration_s": 9}], "flight": "car"}, "only one"),
        ({"flight": "car", "smoothing_s": 1}, "goes with a recording"),
        ({"flight": "mine.py"}, "FILE.py:FUNCTION"),
        ({"flight": "absent.csv"}, "absent.csv"),
    ],
)
def test_a_bad_flight_is_refused_on_opening(imu, message):
    with pytest.raises(InputError, match=message):
        opened(**imu)
