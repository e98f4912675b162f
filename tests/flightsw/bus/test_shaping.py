import numpy as np
import pytest

import flightsw
from flightsw import Flight, InputError, verify
from flightsw.geo import scoring
from flightsw.geo.ellipsoid import ned_to_ecef, position
from flightsw.geo.rotations import from_euler, multiply, rotate, stack
from tests.support import columns, fly, simulate


def test_an_output_can_have_another_rate(tmp_path):
    control = fly(tmp_path, {"outputs": {"control": {"rate_hz": 50}}}, duration_s=2)[1]["control"]
    assert control["time_s"].tolist() == [k / 50 for k in range(100)]
    expected = simulate("manoeuvres", 100, 1)[2].increments(np.arange(100) * 20_000_000)
    assert columns(control[1:], "dv_{}_mps") == pytest.approx(expected[:, 3:], abs=1e-8)


def test_the_report_s_resolutions_carry_their_remainder(tmp_path):
    fine = fly(tmp_path / "a", duration_s=5)[1]
    keys = {"outputs": {topic: {"resolution": "r977"} for topic in ("attitude", "motion")}}
    coarse = fly(tmp_path / "b", keys, duration_s=5)[1]
    for topic, step_mps in (("attitude", 0.032 * 0.3048), ("motion", 0.00125 * 0.3048)):
        ours, exact = (columns(out[topic], "dv_{}_mps", "ned") for out in (coarse, fine))
        assert ours / step_mps == pytest.approx(np.round(ours / step_mps), abs=1e-6)
        assert np.abs(np.cumsum(ours - exact, axis=0)).max() <= step_mps / 2 + 1e-12
        assert coarse[topic]["roll_deg"] == pytest.approx(
            np.round(fine[topic]["roll_deg"] * 30) / 30
        )


def test_timed_faults_drop_freeze_and_invalidate_and_replay(tmp_path):
    kinds = ("drop", "freeze", "invalid")
    faults = [{"kind": kind, "after_s": n + 1, "duration_s": 0.5} for n, kind in enumerate(kinds)]
    keys = {"outputs": {"nav": {"faults": faults}}}
    nav = fly(tmp_path, keys, duration_s=4, record=tmp_path / "run.mcap")[1]["nav"]
    assert sorted(set(range(20)) - set(nav["seq"])) == [5, 6, 7]
    assert nav["seq"][1:][np.diff(nav["lat_deg"]) == 0].tolist() == [10, 11, 12]
    assert nav["seq"][nav["valid"] == 0].tolist() == [15, 16, 17]
    assert flightsw.verify(tmp_path / "run.mcap")["ok"]


def test_a_delay_needs_its_length(tmp_path):
    with pytest.raises(InputError, match="needs delay_s"):
        fly(
            tmp_path,
            {"outputs": {"nav": {"faults": [{"kind": "delay", "after_s": 0, "duration_s": 1}]}}},
        )


def test_motion_can_describe_an_antenna_on_a_lever_arm(tmp_path):
    arm_m = np.array([[2.0], [-3.0], [1.0]])
    keys = {
        "imu": {"flight": "rolls"},
        "outputs": {"motion": {"lever_arm_m": arm_m.ravel().tolist()}},
    }
    motion = fly(tmp_path, keys, duration_s=2)[1]["motion"][30:]
    trajectory = simulate("rolls", 100, 1)[2]

    def ecef(track, arm_m):
        to_ecef = ned_to_ecef(np.radians(track["lat_deg"]), np.radians(track["lon_deg"]))
        body = from_euler(
            *np.radians([track["roll_deg"], track["pitch_deg"], track["heading_deg"]])
        )
        up = rotate(to_ecef, stack(0 * track["lat_deg"], 0.0, -1.0))
        return position(up, track["height_m"]) + rotate(multiply(to_ecef, body), arm_m), to_ecef

    ours, to_ecef = ecef(motion, 0 * arm_m)
    before, now, after = (
        ecef(trajectory.states(motion["time_s"] + d), arm_m)[0] for d in (-1e-3, 0, 1e-3)
    )
    assert ours == pytest.approx(now, abs=1e-6, rel=0)
    velocity = columns(motion, "v{}_mps", "ned").T
    assert rotate(to_ecef, velocity) == pytest.approx((after - before) / 2e-3, abs=1e-4)
    assert columns(motion[1:], "dv_{}_mps", "n")[:, 0] == pytest.approx(
        np.diff(velocity[0]), abs=2e-4
    )
    assert scoring.attitude_error_rad(motion, trajectory.states(motion["time_s"])).max() < 1e-8


def test_a_freeze_may_follow_a_drop_but_not_begin_inside_one(tmp_path):
    def flight(freeze_s):
        faults = [("drop", 0.5), ("freeze", freeze_s)]
        keys = {
            "outputs.nav.faults": [{"kind": k, "after_s": t, "duration_s": 1} for k, t in faults]
        }
        record = tmp_path / "flight.mcap"
        return Flight(overrides=keys, clock="virtual", duration_s=3, endpoint=None, record=record)

    with pytest.raises(InputError, match="freeze cannot begin during a drop"):
        flight(1)
    flight(1.5).run()
    assert verify(tmp_path / "flight.mcap")["ok"]
