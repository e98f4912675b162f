import numpy as np
import pytest

from flightsw.bus.messages import HEALTH, TASK_HEALTH, TOPICS
from flightsw.geo.rotations import from_euler
from tests.support import columns, events, fly, log_scenario, read_csv, simulate


def test_derived_fields_follow_the_true_motion(tmp_path):
    _, _, trajectory = simulate("manoeuvres", 1024, 1)
    _, out = fly(tmp_path, duration_s=20)

    nav, truth = out["nav"], trajectory.states(out["nav"]["time_s"])
    speed = np.hypot(truth["vn_mps"], truth["ve_mps"])
    assert nav["ground_speed_mps"] == pytest.approx(speed)
    assert nav["track_deg"] == pytest.approx(
        np.degrees(np.arctan2(truth["ve_mps"], truth["vn_mps"]))
    )
    climb = np.degrees(np.arctan(-truth["vd_mps"] / speed))
    assert nav["flight_path_deg"] == pytest.approx(climb, abs=1e-6)

    truth = trajectory.states(out["motion"]["time_s"])
    angles = np.radians([truth["roll_deg"], truth["pitch_deg"], truth["heading_deg"]])
    assert columns(out["motion"], "q_{}", "wxyz") == pytest.approx(from_euler(*angles).T, abs=1e-8)

    around = (out["control"]["time_s"][1:, None] * 1e9 + [-50_000, 50_000]).round().astype(int)
    rates = trajectory.increments(around.ravel())[::2] / 1e-4
    assert columns(out["control"][1:], "gyro_{}_radps") == pytest.approx(rates[:, :3], abs=1e-6)
    assert columns(out["control"][1:], "accel_{}_mps2") == pytest.approx(rates[:, 3:], abs=1e-5)


@pytest.mark.parametrize("flight", ["manoeuvres", "rolls"])
def test_filtered_rates_follow_the_angles_through_their_wraps(tmp_path, flight):
    _, _, trajectory = simulate(flight, 1024, 1)
    attitude = fly(tmp_path, flight, duration_s=20)[1]["attitude"][5:]
    before, after = (trajectory.states(attitude["time_s"] + d) for d in (-1e-4, 1e-4))
    for angle in ("roll", "pitch", "heading"):
        change = (after[f"{angle}_deg"] - before[f"{angle}_deg"] + 180) % 360 - 180
        assert attitude[f"{angle}_rate_degps"] == pytest.approx(change / 2e-4, abs=0.05)


def test_the_filter_smooths_small_noise_and_follows_a_step_in_rate(tmp_path):
    samples, start, _ = simulate("parked", 32, 40)
    jitter_rad = np.random.default_rng(2).normal(0, 5e-5, len(samples) + 1)
    samples[:, 1] += np.diff(jitter_rad)
    samples[30 * 32 :, 1] += np.radians(30) / 32
    attitude = fly(tmp_path, log_scenario(tmp_path, samples, start))[1]["attitude"]
    rate, time_s = attitude["roll_rate_degps"], attitude["time_s"]
    differenced = np.degrees(5e-5) * np.sqrt(2) * 32
    assert rate[(time_s > 2) & (time_s < 30)].std() < differenced / 5
    assert rate[time_s > 30.6] == pytest.approx(30, abs=1)


def test_a_short_gap_is_reported_and_a_long_one_invalidates(tmp_path):
    samples, start, _ = simulate("manoeuvres", 100, 10)
    damaged = np.vstack([samples[:200], samples[220:600], samples[750:]])
    summary, out = fly(tmp_path, log_scenario(tmp_path, damaged, start))
    assert (summary["gaps"], summary["samples"]) == (2, 830)
    assert out["control"]["valid"].tolist() == [k <= 700 for k in range(1000)]
    assert [(e["kind"], float(e["time_s"])) for e in events(tmp_path)][1:3] == [
        ("gap", 2.0),
        ("gap", 6.0),
    ]
    assert "max_gap_s" in events(tmp_path)[-1]["text"]

    _, out = fly(tmp_path, log_scenario(tmp_path, damaged, start, max_gap_s=2))
    assert out["control"]["valid"].all()


def test_events_are_throttled_and_keep_the_true_count(tmp_path):
    samples, start, _ = simulate("parked", 100, 5)
    summary, _ = fly(tmp_path, log_scenario(tmp_path, np.repeat(samples, 2, axis=0), start))
    duplicates = [event for event in events(tmp_path) if event["kind"] == "duplicate"]
    assert summary["duplicates"] == int(duplicates[-1]["count"]) == 500
    assert len(duplicates) < 15


def test_every_file_has_the_columns_of_the_message_table(tmp_path):
    summary, _ = fly(tmp_path, duration_s=3)
    for name, topic in TOPICS.items():
        expected = [field.name for field in topic.fields]
        if topic is HEALTH:
            expected += [f"{task}.{f.name}" for task in summary["tasks"] for f in TASK_HEALTH]
        assert (tmp_path / f"{name}.csv").read_text().splitlines()[0].split(",") == expected
    assert read_csv(tmp_path / "health.csv")["samples"].tolist() == [0, 1024, 2048]


def test_rates_are_means_over_their_interval_and_time_keeps_its_base(tmp_path):
    samples, start, _ = simulate("manoeuvres", 200, 2)
    scenario = log_scenario(tmp_path, samples, start)
    expected = fly(tmp_path, scenario)[0]["state"]
    lines = ["time_s,gyro_x_radps,gyro_y_radps,gyro_z_radps,accel_x_mps2,accel_y_mps2,accel_z_mps2"]
    lines += [f"{1.75e9 + t:.3f}," + ",".join(str(x * 200) for x in row) for t, *row in samples]
    (tmp_path / "imu.csv").write_text("\n".join(lines))
    del scenario["initial"]["time_s"]
    summary, out = fly(tmp_path, scenario)
    assert out["nav"]["time_s"][:2].tolist() == [1.75e9, 1750000000.2]
    assert summary["state"] == pytest.approx({**expected, "time_s": 1.75e9 + 2}, abs=1e-9)


def test_at_rest_the_track_is_the_heading_and_the_path_is_level(tmp_path):
    nav = fly(tmp_path, "parked", duration_s=2, overrides={"initial.heading_deg": 70})[1]["nav"]
    assert nav["track_deg"] == pytest.approx(70)
    assert not nav["drift_deg"].any()
    assert not nav["flight_path_deg"].any()


def test_a_change_of_mode_is_stamped_when_it_happened(tmp_path):
    keys = {"imu.faults": [{"kind": "dropout", "at_s": 0.3, "duration_s": 2}], "imu.rate_hz": 100}
    fly(tmp_path, "parked", duration_s=3, overrides=keys)
    changes_s = [float(event["time_s"]) for event in events(tmp_path) if event["kind"] == "mode"]
    assert changes_s == pytest.approx([0, 1.3], abs=0.011)
