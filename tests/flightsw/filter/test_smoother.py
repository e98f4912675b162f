import tracemalloc

import numpy as np
import pytest

import flightsw
from benchmarks.real_logs import LOGS, level_errors_m, rms, solve
from flightsw import Flight, InputError, Task
from flightsw.bus.messages import ESTIMATE_FIELDS
from flightsw.geo.scoring import errors_ned, position_error_m
from flightsw.state import STATE_FIELDS, TRACK_DTYPE
from hil.flights import FLIGHTS
from hil.trajectory import Trajectory
from tests.flightsw.filter.logs import SLOW_OUTPUTS
from tests.support import cli, read_csv, real_data

SDS = ESTIMATE_FIELDS[:9]
ROUGH = {"position_sd_m": 20, "velocity_sd_mps": 0.5, "tilt_sd_deg": 0.2, "heading_sd_deg": 0.5}
MATCHED = {"position_sd_m": 1.5, "height_sd_m": 1.5, "velocity_sd_mps": 0.1}


def simulated(flight, grade, seed=0, initial=ROUGH, **gnss):
    imu = {"flight": flight, "grade": grade, "rate_hz": 100, "seed": seed}
    return {"imu": imu, "initial": initial, "aids": {"gnss": gnss}, "outputs": SLOW_OUTPUTS}


def errors_and_sds(flight, track):
    states = np.rec.fromarrays([track[name] for name in STATE_FIELDS], TRACK_DTYPE)
    truth = Trajectory(FLIGHTS[flight]).states(track["time_s"])
    return errors_ned(states, truth), np.array([track[name] for name in SDS])


@pytest.mark.parametrize(
    ("flight", "grade"), [("manoeuvres", "consumer"), ("manoeuvres", "tactical")]
)
def test_it_is_never_worse_than_the_filter_and_its_errors_match_its_deviations(flight, grade):
    ours, theirs, ratios = [], [], []
    for seed in range(8):
        scenario = simulated(flight, grade, seed, outages_s=[[15, 25]], **MATCHED)
        errors, sds = errors_and_sds(flight, flightsw.smooth(scenario, duration_s=40))
        their_errors, their_sds = errors_and_sds(flight, solve(scenario, duration_s=40)[1])
        assert (sds.mean(axis=1) < their_sds.mean(axis=1)).all()
        ours, theirs, ratios = [*ours, errors], [*theirs, their_errors], [*ratios, errors / sds]
    assert (np.square(ours).mean(axis=(0, 2)) < np.square(theirs).mean(axis=(0, 2))).all()
    by_state = np.sqrt(np.mean(np.square(ratios), axis=(0, 2)))
    # A few of the errors hardly change in a run, so eight runs tell their size only roughly.
    assert by_state.min() > 0.4 and by_state.max() < 1.6, by_state
    assert np.sqrt(np.mean(by_state**2)) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("heading_deg", [10, 100, 200, 290])
def test_it_gives_the_attitude_and_the_biases_from_before_the_heading_was_found(heading_deg):
    segments = [{"duration_s": 45}, {"duration_s": 10, "to_speed_mps": 15}]
    segments += [{"duration_s": 10, "turn_deg": 90}, {"duration_s": 10, "turn_deg": -90}]
    start = {"lat_deg": 45, "lon_deg": 10, "height_m": 0, "heading_deg": heading_deg}
    imu = {"grade": "consumer", "rate_hz": 100, "seed": heading_deg, "segments": segments}
    scenario = {"imu": imu, "initial": start | {"align": "gnss"}, "aids": {"gnss": {}}}
    track = flightsw.smooth(scenario | {"outputs": SLOW_OUTPUTS})
    parked = track[track["time_s"] < 45]
    assert track["valid"].all() and len(parked) > 400
    error_deg = (parked["heading_deg"] - heading_deg + 180) % 360 - 180
    assert (np.abs(error_deg) < 3 * parked["sd_heading_deg"]).all()
    assert parked["sd_heading_deg"].max() < 15 and np.abs(np.diff(error_deg)).max() < 0.1
    assert np.abs([parked["roll_deg"], parked["pitch_deg"]]).max() < 1
    assert np.abs(parked["gyro_bias_z_radps"][0] - track["gyro_bias_z_radps"][-1]) < 2e-3


def test_a_jump_that_was_followed_is_allowed_for_from_its_beginning():
    scenario = simulated("uav", "consumer")
    scenario["imu"]["gnss"] = {"jumps": [{"at_s": 20, "duration_s": 30, "north_m": 100}]}
    track = flightsw.smooth(scenario, duration_s=60)
    errors, sds = errors_and_sds("uav", track[track["valid"]])
    assert np.abs(errors[0]).max() > 90 and (np.abs(errors) < 5 * sds).mean() > 0.995


def test_an_aid_that_the_operator_rejected_stays_out_of_a_recordings_smoothing(tmp_path):
    def operator(context):
        if context.seq in (5, 35):
            flight.command("reject" if context.seq == 5 else "accept", aid="gnss")

    scenario = simulated("uav", "tactical")
    scenario["imu"]["gnss"] = {"jumps": [{"at_s": 8, "duration_s": 25, "north_m": 100}]}
    options = {"duration_s": 45, "record": tmp_path / "a.mcap", "tasks": [Task("op", operator, 1)]}
    (flight := Flight(scenario, clock="virtual", endpoint=None, **options)).run()
    errors, sds = errors_and_sds("uav", flightsw.smooth(tmp_path / "a.mcap"))
    assert np.abs(errors[0]).max() < 10 and sds[0, -1] < 3


def test_on_the_drive_it_bridges_outages_within_0_6_m():
    real_data("drive")
    assert rms(LOGS["drive"].smoothed_errors_m()) < 0.6


def test_the_smoothed_uav_flies_again_within_5_m(tmp_path):
    real_data("uav")
    track = flightsw.smooth(LOGS["uav"].scenario(), out=tmp_path / "track.csv")
    scenario = {"imu": {"flight": str(tmp_path / "track.csv"), "rate_hz": 100}}
    again = solve(scenario, rate_hz=1)[1]
    assert again["time_s"][-1] - again["time_s"][0] > track["time_s"][-1] - track["time_s"][0] - 2
    assert np.hypot(*level_errors_m(again, track)).max() < 5
    heights_m = np.interp(again["time_s"], track["time_s"], track["height_m"])
    assert np.abs(again["height_m"] - heights_m).max() < 5


def test_the_command_writes_the_same_doubles_at_the_rate_asked_and_shows_progress(tmp_path):
    options = "--set", "aids.gnss={}", "--set", "imu.grade=tactical", "--duration", 4, "--rate", 4
    for _ in range(2):  # an earlier track is replaced
        done = cli("smooth", "uav", "--out", tmp_path / "t.csv", *options)
    assert done.returncode == 0 and "backward" in done.stderr
    overrides = {"aids.gnss": {}, "imu.grade": "tactical"}
    ours, written = (
        flightsw.smooth("uav", overrides=overrides, duration_s=4, rate_hz=4),
        read_csv(tmp_path / "t.csv"),
    )
    assert written["time_s"] == pytest.approx(np.arange(16) / 4)
    assert [tuple(map(float, row)) for row in ours.tolist()] == written.tolist()


@pytest.mark.parametrize(
    ("initial", "faults"),
    [
        (ROUGH, []),
        ({"align": "gnss", "heading_sd_deg": 5}, []),
        ({}, [{"kind": "clock-jump", "at_s": 6, "by_s": -4}]),
    ],
)
def test_a_recording_smooths_as_its_scenario_does(tmp_path, initial, faults):
    scenario = simulated("uav", "consumer", initial=initial)
    scenario["imu"]["faults"] = faults
    Flight(
        scenario, clock="virtual", endpoint=None, duration_s=10, record=tmp_path / "a.mcap"
    ).run()
    direct, recorded = (
        flightsw.smooth(scenario, duration_s=10),
        flightsw.smooth(tmp_path / "a.mcap"),
    )
    assert position_error_m(recorded[: len(direct)], direct).max() < 1e-3
    assert recorded["valid"].all()


def test_memory_does_not_grow_with_the_length(tmp_path, monkeypatch):
    monkeypatch.setattr("flightsw.runtime.smoothing._BLOCK", 16)
    scenario, peaks = simulated("parked", "tactical") | {"filter": {"rate_hz": 50}}, []
    for duration_s in (1, 5, 25):
        tracemalloc.start()
        flightsw.smooth(scenario, duration_s=duration_s, out=tmp_path / "t.csv", rate_hz=50)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 2**20  # the filter's history grows by 20 MB


def test_a_flight_that_never_aligns_says_so(caplog):
    scenario = simulated("parked", "consumer", initial={"align": "gnss"})
    track = flightsw.smooth(scenario, duration_s=5)
    assert not track["valid"].any() and track["sd_heading_deg"].min() > 100
    assert "never aligned" in caplog.text


@pytest.mark.parametrize(
    ("scenario", "options", "cause"),
    [
        ("uav", {}, "Add an aid"),
        ("uav", {"rate_hz": 51}, "between"),
        (
            {
                "imu": {"source": "zmq", "endpoint": "tcp://127.0.0.1:*", "grade": "tactical"},
                "aids": {"gnss": {}},
            },
            {},
            "Record it",
        ),
    ],
)
def test_what_cannot_be_smoothed_is_refused(scenario, options, cause):
    with pytest.raises(InputError, match=cause):
        flightsw.smooth(scenario, **options)
