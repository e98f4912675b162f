import numpy as np
import pytest

import flightsw
from flightsw import Flight, InputError, Task
from flightsw.geo import scoring
from hil.flights import FLIGHTS
from hil.trajectory import Trajectory
from tests.support import assert_same_bits, columns, events, fly, log_scenario, read_csv, simulate

GNSS = {"position_sd_m": 1.5, "velocity_sd_mps": 0.05}


def scenario(flight="uav", grade="tactical", initial=None, aids=None, **imu):
    imu = {"flight": flight, "grade": grade, "rate_hz": 100, **imu}
    return {"imu": imu, "initial": initial or {}, "aids": {"gnss": GNSS} if aids is None else aids}


def errors_m(nav, flight="uav"):
    return scoring.position_error_m(nav, Trajectory(FLIGHTS[flight]).states(nav["time_s"]))


@pytest.mark.parametrize("heading_deg", [0, 100, 180, 290])
@pytest.mark.parametrize("flight", ["car", "loops"])
def test_gnss_alignment_finds_the_heading_whichever_way_it_points(tmp_path, flight, heading_deg):
    keys = scenario(flight, "consumer", {"align": "gnss", "heading_deg": heading_deg})
    nav = fly(tmp_path, keys, duration_s=50 if flight == "car" else 15)[1]["nav"]
    first = nav["valid"].argmax()
    assert nav["time_s"][first] > (30 if flight == "car" else 1)  # the car stands still until then
    assert nav["valid"][first:].all()
    truth = Trajectory(FLIGHTS[flight].headed(heading_deg)).states(nav["time_s"][first:])
    assert np.degrees(scoring.attitude_error_rad(nav[first:], truth)).max() < 12
    assert scoring.position_error_m(nav[first:], truth).max() < 10


def test_gnss_alignment_needs_no_velocities(tmp_path):
    samples, start, trajectory = simulate("car", 100, 60)
    fixes = trajectory.states(np.arange(1, 60))[["time_s", "lat_deg", "lon_deg", "height_m"]]
    np.savetxt(
        tmp_path / "gnss.csv",
        fixes.tolist(),
        "%.12f",
        ",",
        header=",".join(fixes.dtype.names),
        comments="",
    )
    keys = {"imu": log_scenario(tmp_path, samples, start, grade="consumer")["imu"]}
    summary, _ = fly(tmp_path, {**keys, "aids": {"gnss": {"path": tmp_path / "gnss.csv"}}})
    truth = trajectory.states([60])[0]
    assert summary["valid"]
    assert (summary["state"]["heading_deg"] - truth["heading_deg"] + 180) % 360 == pytest.approx(
        180, abs=3
    )


@pytest.mark.parametrize(("align", "heading_deg"), [("level", 200), ("gyrocompass", 60)])
def test_alignment_at_rest_finds_a_steep_attitude(tmp_path, align, heading_deg):
    samples, start, _ = simulate("parked", 50, 31)
    on_its_back = np.diag([1, -1, -1]) @ [[0.8, 0, -0.6], [0, 1, 0], [0.6, 0, 0.8]]
    samples[:, 1:] = (samples[:, 1:].reshape(-1, 3) @ on_its_back.T).reshape(-1, 6)
    keys = log_scenario(tmp_path, samples, start)
    keys["initial"] |= {"align": align, "align_s": 30, "heading_deg": 200}
    summary, out = fly(tmp_path, keys)
    assert out["nav"]["valid"].tolist() == (out["nav"]["time_s"] >= 30).tolist()
    state = summary["state"]
    angles = (abs(state["roll_deg"]), state["pitch_deg"], state["heading_deg"])
    assert angles == pytest.approx((180, np.degrees(np.arcsin(0.6)), heading_deg), abs=0.01)


@pytest.mark.parametrize(("lasts_s", "is_followed"), [(8, False), (100, True)])
def test_a_gnss_jump_is_rejected_until_it_has_lasted(tmp_path, lasts_s, is_followed):
    jump = {"jumps": [{"at_s": 10, "duration_s": lasts_s, "north_m": 100}]}
    summary, out = fly(tmp_path, scenario(gnss=jump), duration_s=35)
    error_m = errors_m(out["nav"])
    assert error_m[out["nav"]["time_s"] < 24].max() < 3
    assert error_m[-1] == pytest.approx(100 * is_followed, abs=3)
    assert summary["events"]["fix_rejected"] >= 8
    assert ("fix_forced" in summary["events"]) == is_followed


def test_the_operator_can_reject_accept_and_override(tmp_path):
    script = {2: "reject", 6: "accept", 11: "override"}
    task = Task(
        "operator",
        lambda c: c.seq in script and flight.command(script[c.seq], aid="gnss"),
        1,
        phase_s=0.5,
    )
    keys = scenario(gnss={"jumps": [{"at_s": 10, "duration_s": 9, "north_m": 100}]})
    flight = Flight(keys, clock="virtual", endpoint=None, tasks=[task], out=tmp_path, duration_s=14)
    with pytest.raises(InputError, match="unknown aid 'loran'"):
        flight.command("reject", aid="loran")
    flight.run()
    nav = read_csv(tmp_path / "nav.csv")[3::5]
    assert np.diff(nav["corrections"])[:9].tolist() == [1, 1, 0, 0, 0, 0, 1, 1, 1]
    assert (errors_m(nav) > 90).tolist() == (nav["time_s"] > 12).tolist()


def test_an_aid_restores_outputs_after_a_long_gap(tmp_path):
    keys = scenario(faults=[{"kind": "dropout", "at_s": 10.2, "duration_s": 3}])
    nav = fly(tmp_path, keys, duration_s=40)[1]["nav"]
    assert not nav["valid"][(nav["time_s"] > 11.3) & (nav["time_s"] < 13.3)].any()
    assert nav["valid"][nav["time_s"] > 15].all()
    assert errors_m(nav)[nav["valid"] == 1].max() < 8


def test_corrections_stay_out_of_the_increments(tmp_path):
    wrong = {"position_sd_m": 50, "velocity_sd_mps": 3}
    free = fly(tmp_path / "a", scenario("parked", "perfect", aids={}), duration_s=5)[1]
    aided = fly(tmp_path / "b", scenario("parked", "perfect", wrong), duration_s=5)[1]
    assert np.abs(np.diff(columns(aided["motion"], "v{}_mps", "ned"), axis=0)).max() > 0.5
    assert np.array_equal(*(columns(o["control"], "dv_{}_mps") for o in (free, aided)))
    assert np.allclose(
        *(columns(o["motion"], "dv_{}_mps", "ned") for o in (free, aided)), atol=2e-6
    )


@pytest.mark.parametrize("algorithm", ["precise", "savage", "wander-upgraded", "ecef"])
def test_the_filter_corrects_any_algorithm_and_the_run_replays(tmp_path, algorithm):
    keys = {**scenario(grade="consumer"), "navigation": {"algorithm": algorithm}}
    summary, _ = fly(tmp_path, keys, duration_s=30, record=tmp_path / "run.mcap")
    assert summary["error"]["max_position_m"] < 4
    assert flightsw.verify(tmp_path / "run.mcap")["ok"]
    assert flightsw.export(tmp_path / "run.mcap", out=tmp_path)["gnss"] == 30


def test_the_filter_works_over_the_pole(tmp_path):
    summary, out = fly(tmp_path, scenario("pole"), duration_s=70)
    assert out["nav"]["valid"].all()
    assert summary["error"]["max_position_m"] < 3
    assert "fix_rejected" not in summary["events"]


def test_an_aided_run_has_the_same_bits_in_real_time_unless_the_filter_was_late(tmp_path):
    summary, paced = fly(tmp_path / "a", scenario(), "realtime", duration_s=2.5)
    unpaced = fly(tmp_path / "b", scenario(), duration_s=2.5)[1]
    late = [float(e["time_s"]) for e in events(tmp_path / "a") if e["subject"] == "filter"]
    assert bool(late) == bool(summary["tasks"]["filter"]["missed"])
    if not late:
        assert_same_bits(paced["nav"], unpaced["nav"], summary["topics"]["nav"]["skipped"])


def test_air_data_gives_the_wind_and_the_drift_angle(tmp_path):
    # The simulated nose follows the ground track, so only a wind along it is a consistent one.
    keys = scenario("pole", aids={"gnss": GNSS, "baro": {}}, air={"wind_ned_mps": [-20, 0, 0]})
    nav = fly(tmp_path, keys, duration_s=20)[1]["nav"][-1]
    assert (nav["wind_n_mps"], nav["wind_e_mps"]) == pytest.approx((-20, 0), abs=0.5)

    crabbing = fly(tmp_path, "waldmann-1", duration_s=1)[1]["nav"][0]
    assert crabbing["drift_deg"] == pytest.approx(45)


def test_standing_still_is_detected_and_holds_the_position(tmp_path):
    free, held = (
        fly(tmp_path, scenario("car", "tactical", aids=aids), duration_s=45)[1]["nav"]
        for aids in ({}, {"zero_velocity": {}})
    )
    assert errors_m(held, "car")[145] < 0.1 < 1 < errors_m(free, "car")[145]
    assert held["ground_speed_mps"][-1] == pytest.approx(free["ground_speed_mps"][-1], abs=1)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            scenario("parked", "consumer", {"align": "gyrocompass"}, {}),
            "consumer gyros cannot gyrocompass",
        ),
        (
            scenario("parked", "navigation", {"align": "gyrocompass", "lat_deg": 89.9}, {}),
            "at this latitude",
        ),
        (scenario(initial={"align": "gnss"}, aids={}), r"needs \[aids.gnss\]"),
        (scenario(aids={"vehicle": {"path": "x.csv"}}), "reads no file"),
        (scenario(aids={"gps": {}}), "Did you mean 'gnss'"),
        ({**scenario(), "navigation": {"algorithm": "geans"}}, "need a strapdown IMU"),
        (
            {"imu": {"source": "zmq", "endpoint": "tcp://127.0.0.1:*"}, "aids": {"gnss": {}}},
            "imu.grade",
        ),
    ],
)
def test_what_cannot_work_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        Flight(keys, endpoint=None)
