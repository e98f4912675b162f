"""The promises of docs/architecture.md, at the usual IMU rates."""

import numpy as np
import pytest

from flightsw import navigate
from flightsw.geo import scoring
from flightsw.geo.rotations import from_euler, rotate
from flightsw.state import STATE_FIELDS
from tests.support import OUTPUT_RATES, assert_same_bits, columns, fly, log_scenario, simulate

at_every_rate = pytest.mark.parametrize("rate_hz", [100, 256, 400, 1024])


@at_every_rate
def test_every_sample_counts_once_and_in_order(tmp_path, rate_hz):
    # Noise makes each sample unlike its neighbours, so that a lost or swapped one would show.
    samples, start, _ = simulate("manoeuvres", rate_hz, 41)
    samples[:, 1:] += np.random.default_rng(0).normal(0, 1e-4, (len(samples), 6))
    summary, out = fly(tmp_path, log_scenario(tmp_path, samples, start))

    assert summary["samples"] == 41 * rate_hz
    for topic, rate in OUTPUT_RATES.items():
        assert out[topic]["seq"].tolist() == list(range(41 * rate))
        assert out[topic]["imu_seq"].tolist() == [k * rate_hz // rate for k in range(41 * rate)]
    by_second = np.cumsum(samples[:, 1:4], axis=0)[rate_hz - 1 : -1 : rate_hz]
    assert np.array_equal(columns(out["control"][100::100], "total_dtheta_{}_rad"), by_second)
    assert tuple(summary["state"].values()) == tuple(navigate(samples, start)[-1])


@at_every_rate
def test_outputs_are_the_same_bits_on_both_clocks(tmp_path, rate_hz):
    options = {"overrides": {"imu.rate_hz": rate_hz}, "duration_s": 1.5}
    summary, paced = fly(tmp_path / "a", clock="realtime", **options)
    _, unpaced = fly(tmp_path / "b", clock="virtual", **options)
    for topic in OUTPUT_RATES:
        assert_same_bits(paced[topic], unpaced[topic], summary["topics"][topic]["skipped"])


@at_every_rate
def test_increments_cover_their_own_period_and_add_up(tmp_path, rate_hz):
    _, _, trajectory = simulate("manoeuvres", rate_hz, 1)
    _, out = fly(tmp_path, overrides={"imu.rate_hz": rate_hz}, duration_s=10)

    control = out["control"]
    body = np.hstack([columns(control, "dtheta_{}_rad"), columns(control, "dv_{}_mps")])
    assert not body[0].any()
    expected = trajectory.increments(np.arange(1000) * 10**7)
    assert body[1:] == pytest.approx(expected, abs=1e-8)
    assert np.cumsum(body[:, 3:], axis=0) == pytest.approx(columns(control, "total_dv_{}_mps"))

    # The truth: fine increments, each turned by the true attitude at its middle.
    edges_ns = np.arange(0, 10**10 + 1, 156_250)
    middle = trajectory.states((edges_ns[1:] + edges_ns[:-1]) / 2e9)
    angles = np.radians([middle["roll_deg"], middle["pitch_deg"], middle["heading_deg"]])
    fine = rotate(from_euler(*angles), trajectory.increments(edges_ns)[:, 3:].T).T
    total = np.vstack([np.zeros(3), np.cumsum(fine, axis=0)])
    for topic, stride in (("motion", 25), ("attitude", 256)):
        late = out[topic]["time_s"] > 0.1
        sums = np.cumsum(columns(out[topic], "dv_{}_mps", "ned"), axis=0)
        assert sums[late] == pytest.approx(total[:-1:stride][late], abs=1e-6)
        assert sums == pytest.approx(columns(out[topic], "total_dv_{}_mps", "ned"), abs=1e-12)


@at_every_rate
@pytest.mark.parametrize(
    ("flight", "initial", "duration_s"),
    [
        ("pole", {}, 61),
        ("parked", {"lat_deg": -90}, 2),
        ("loops", {}, 19),
        ("manoeuvres", {"lon_deg": 179.99, "heading_deg": 90}, 8),
    ],
)
def test_outputs_hold_at_the_poles_the_date_line_and_the_vertical(
    tmp_path, rate_hz, flight, initial, duration_s
):
    scenario = {"imu": {"flight": flight, "rate_hz": rate_hz}, "initial": initial}
    summary, out = fly(tmp_path, scenario, duration_s=duration_s)
    for table in out.values():
        assert table["valid"].all()
        assert all(np.isfinite(table[name]).all() for name in table.dtype.names)
    motion = out["motion"]
    assert ((motion["lon_deg"] >= -180) & (motion["lon_deg"] < 180)).all()
    assert ((motion["heading_deg"] >= 0) & (motion["heading_deg"] < 360)).all()
    assert summary["error"]["max_position_m"] < 1e-4
    assert summary["error"]["max_attitude_rad"] < 1e-6


@pytest.mark.parametrize("flight", ["rolls", "pole"])
def test_outputs_between_samples_are_true_at_their_own_time(tmp_path, flight):
    _, _, trajectory = simulate(flight, 256, 1)
    _, out = fly(tmp_path, flight, overrides={"imu.rate_hz": 256})
    for topic in ("nav", "motion", "attitude"):
        table = out[topic][out[topic]["time_s"] > 0.1]
        truth = trajectory.states(table["time_s"])
        track = truth.copy()
        for name in set(STATE_FIELDS) & set(table.dtype.names):
            track[name] = table[name]
        if topic == "attitude":  # it has no position, and on the pole itself north depends on one
            track, truth = track[truth["lat_deg"] < 89.9999], truth[truth["lat_deg"] < 89.9999]
        assert scoring.position_error_m(track, truth).max() < 1e-3
        assert scoring.attitude_error_rad(track, truth).max() < 1e-5


def test_a_diverged_solution_goes_out_finite_and_invalid(tmp_path):
    samples, start, _ = simulate("parked", 100, 2)
    samples[100, 4] = 1e25
    summary, out = fly(tmp_path, log_scenario(tmp_path, samples, start))
    motion = out["motion"]
    assert motion["valid"].tolist() == (motion["time_s"] < 1.01).tolist()
    assert all(np.isfinite(table[n]).all() for table in out.values() for n in table.dtype.names)
    assert summary["mode"] == "invalid"
