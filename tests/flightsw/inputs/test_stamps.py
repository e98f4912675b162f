"""One time line: wrong stamps, stamps of arrival, long increments, weeks, and instants."""

import time
from fractions import Fraction

import numpy as np
import pytest

from flightsw import Flight, InputError, navigate, verify
from flightsw.aids.aid import Readings
from flightsw.aids.gnss import Gnss
from flightsw.filter.inbox import Inbox
from flightsw.geo import scoring
from flightsw.navigation.timeline import Timeline
from flightsw.navigation.timing import Timing
from flightsw.state import STATE_FIELDS, TRACK_DTYPE
from hil import Lockstep
from tests.flightsw.inputs.live.test_zeromq import END, sample, sender
from tests.support import (
    ANY_PORT,
    INCREMENTS,
    SPARSE,
    events,
    fly,
    live_scenario,
    log_scenario,
    read_csv,
    simulate,
)

RATES = "time_s,gyro_x_radps,gyro_y_radps,gyro_z_radps,accel_x_mps2,accel_y_mps2,accel_z_mps2"


def off_m(state, trajectory, time_s=None):
    track = np.array([tuple(state[name] for name in STATE_FIELDS)], TRACK_DTYPE)
    truth = trajectory.states([state["time_s"] if time_s is None else time_s])
    track["time_s"] = truth["time_s"]
    return scoring.position_error_m(track, truth)[0]


def fly_live(samples, start, clock="external", **imu):
    scenario = live_scenario(start, endpoint=ANY_PORT, **imu)
    if not imu.get("rate_hz"):
        del scenario["initial"]["time_s"]
    with Flight(scenario, clock=clock, endpoint=None) as flight:
        with sender(flight) as send:
            for frames in [*map(sample, samples), END]:
                send(frames)
        return flight.wait(60)


def with_one_wrong_stamp(seed, samples):
    rng, spoiled = np.random.default_rng(seed), samples.copy()
    row = rng.choice([rng.integers(4), -1 - rng.integers(3), *rng.integers(len(samples), size=2)])
    by_s = rng.choice(
        [10 ** rng.uniform(-5, 9), 10 ** rng.uniform(-3, 0), rng.integers(1, 4) / 100]
    )
    spoiled[row, 0] += rng.choice([-1, 1]) * by_s
    return spoiled


@pytest.mark.parametrize("seeds", [range(first, first + 25) for first in range(0, 100, 25)])
def test_any_one_wrong_stamp_leaves_the_end_state_within_a_decimetre(seeds):
    samples, start, trajectory = simulate("manoeuvres", 100, 4)
    for seed in seeds:
        summary = fly_live(
            with_one_wrong_stamp(seed, samples), start, **({"rate_hz": 100} if seed % 2 else {})
        )
        assert summary["valid"], seed
        assert off_m(summary["state"], trajectory, 4) < 0.1, seed


@pytest.mark.parametrize("seed", range(4))
def test_and_so_it_does_in_real_time(seed):
    samples, start, trajectory = simulate("manoeuvres", 100, 1)
    summary = fly_live(with_one_wrong_stamp(seed, samples), start, "realtime", rate_hz=100)
    assert off_m(summary["state"], trajectory, 1) < 0.1


def test_in_lockstep_a_stamp_far_ahead_is_answered_and_then_mended(start_flight):
    samples, start, trajectory = simulate("manoeuvres", 100, 3)
    samples[100, 0] += 0.9
    flight = start_flight(live_scenario(start, lockstep=True, rate_hz=100), clock="external")
    with Lockstep(flight.source_endpoint) as bench:
        replies = [bench.step(row[0], row[1:4], row[4:]) for row in samples]
    assert [reply["time_s"] for reply in replies] == pytest.approx(samples[:, 0])
    assert not replies[100]["valid"]
    assert off_m(replies[-1], trajectory) < 1e-3


def test_in_lockstep_a_long_step_that_its_increments_cover_is_flown_at_once(start_flight):
    _, start, _ = simulate("parked", 100, 1)
    flight = start_flight(live_scenario(start, lockstep=True, rate_hz=100), clock="external")
    with Lockstep(flight.source_endpoint) as bench:
        for k in range(1, 11):
            bench.step(k / 100, (0, 0, 0), (0, 0, -0.09806))
        assert bench.step(0.13, (0, 0, 0), (0.15, 0, -0.29418))["ground_speed_mps"] > 0.14
        bench.step(0.5, (0, 0, 0), (0, 0, -0.09806))  # held, and nothing bears it out
        bench.send("end")
    assert flight.wait(60)["rejected"] == 1


def test_in_real_time_a_jump_that_the_wall_clock_does_not_bear_out_is_a_restart():
    stamps = np.append(np.arange(1, 51), np.arange(141, 200)) * 10**7
    for is_paced, shift_ns in ((False, 0), (True, -9 * 10**8)):
        timeline = Timeline(Timing(Fraction(100), 0, 10**7), 0, 1, 6, is_paced=is_paced)
        passed = timeline.judge(stamps, np.ones((len(stamps), 6)))
        assert passed.time_ns[50:].tolist() == (stamps[50:] + shift_ns).tolist()


@pytest.mark.parametrize("at_once", [1, 50])
def test_a_fix_stamped_far_ahead_holds_up_no_other(at_once):
    inbox, stamps = Inbox({"gnss": Gnss()}), np.arange(1, 51) * 250_000_000
    good = np.delete(stamps, 5)
    stamps[5] += 9 * 10**9
    taken = {}
    for first in range(0, 50, at_once):
        inbox.add("gnss", Readings(stamps[first : first + at_once], {}))
        for now_ns in (np.arange(first, first + at_once) + 1) * 250_000_000:
            for arrival in inbox.take_until(now_ns, now_ns + 10**10):
                taken.setdefault(now_ns, []).append(arrival.stamp_ns)
    assert all(stamp_ns in taken[stamp_ns] for stamp_ns in good)
    assert sum(map(len, taken.values())) == 50


def bunched(time_s, rng, size):
    """Each is stamped when the last of its bunch was taken."""
    index = np.arange(len(time_s))
    last = np.minimum(index // size * size + size - 1, index[-1])
    return time_s[last] - (last - index) * 5e-6


def polled(time_s, rng, size):
    """As a USB adapter hands over what it has every 16 ms, and a busy computer stamps it."""
    poll = np.ceil(time_s / 0.016).astype(int)
    return (
        np.maximum.accumulate(poll * 0.016 + rng.exponential(3e-4, poll.max() + 1)[poll])
        + 1e-6 * np.arange(len(poll)) % 2e-5
    )


def jittered(time_s, rng, size):
    return np.maximum.accumulate(time_s + rng.exponential(1.5e-3, len(time_s)))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("arrive", [bunched, polled, jittered])
def test_the_sensor_s_clock_is_recovered_and_lost_samples_are_seen(tmp_path, arrive, seed):
    samples, start, trajectory = simulate("manoeuvres", 200, 30)
    samples = np.delete(samples, np.r_[2000:2008, 4000:4020], axis=0)
    samples[:, 0] = arrive(samples[:, 0], np.random.default_rng(seed), 2 ** (seed + 1))
    scenario = log_scenario(tmp_path, samples, start, stamps="arrival")
    del scenario["initial"]["time_s"]
    summary, _ = fly(tmp_path, scenario, record=tmp_path / "a.mcap", overrides=SPARSE)
    gaps_s = [float(e["text"].split()[-2]) for e in events(tmp_path) if e["kind"] == "gap"]
    assert gaps_s == pytest.approx([0.045, 0.105], abs=0.002)
    assert (summary["samples"], summary["valid"]) == (len(samples), True)
    assert off_m(summary["state"], trajectory, 30) < 1
    assert verify(tmp_path / "a.mcap")["ok"]


def test_stamps_of_arrival_serve_navigate_and_a_live_source_too():
    samples, start, trajectory = simulate("manoeuvres", 200, 10)
    samples[:, 0] = bunched(samples[:, 0], None, 4)
    assert off_m(navigate(samples, start, stamps="arrival")[-1], trajectory) < 0.01
    assert off_m(fly_live(samples, start, stamps="arrival")["state"], trajectory) < 0.01
    with pytest.raises(InputError, match='stamps = "arrival"'):
        navigate(samples, start)


@pytest.mark.parametrize("is_rates", [False, True])
@pytest.mark.parametrize("size", [2, 3, 8])
def test_bunching_that_is_not_declared_is_named_and_not_valid(tmp_path, size, is_rates):
    samples, start, _ = simulate("manoeuvres", 100, 12)
    samples[600:, 0] = bunched(samples[600:, 0], None, size)
    scenario = log_scenario(tmp_path, samples, start)
    if is_rates:
        rates = samples * [1, *[100] * 6]
        np.savetxt(tmp_path / "imu.csv", rates, delimiter=",", header=RATES, comments="")
    _, out = fly(tmp_path, scenario, overrides={"outputs.motion.rate_hz": 1})
    assert any('stamps = "arrival"' in event["text"] for event in events(tmp_path))
    valid = out["control"]["valid"]
    assert valid[:600].all()
    assert not valid[640 if is_rates else 610 :].any()


@pytest.mark.parametrize("factor", [2, 3, 10])
def test_increments_that_cover_a_longer_interval_are_taken_so(tmp_path, factor):
    samples, start, trajectory = simulate("manoeuvres", 100, 12)
    slow = samples[600:].reshape(-1, factor, 7)
    samples = np.vstack(
        [samples[:600], np.column_stack([slow[:, -1, 0], slow[..., 1:].sum(axis=1)])]
    )
    summary, _ = fly(tmp_path, log_scenario(tmp_path, samples, start), overrides=SPARSE)
    assert (summary["gaps"], summary["valid"]) == (0, True)
    assert off_m(summary["state"], trajectory) < 0.05
    assert off_m(navigate(samples, start)[-1], trajectory) < 0.05


@pytest.mark.parametrize("late_rows", [-7, -1, 0, 1, 7, 500])
def test_a_week_that_steps_late_or_early_is_flown_across(tmp_path, late_rows):
    samples, start, trajectory = simulate("manoeuvres", 100, 4)
    ticks = np.arange(-199, 201)
    weeks, seconds = 2300 + (ticks >= late_rows), ticks % 60_480_000 / 100
    scenario = log_scenario(tmp_path, samples, start)
    del scenario["initial"]["time_s"]
    header = INCREMENTS.replace("time_s", "week,tow (s)")
    rows = np.column_stack([weeks, seconds, samples[:, 1:]])
    np.savetxt(tmp_path / "imu.csv", rows, delimiter=",", header=header, comments="", fmt="%.15g")
    summary, _ = fly(tmp_path, scenario, overrides=SPARSE)
    assert summary["state"]["time_s"] == 315_964_800 + 2301 * 604_800 + 2
    assert off_m(summary["state"], trajectory, 4) < 1e-3


def test_no_valid_message_carries_more_than_its_own_period(start_flight, tmp_path):
    samples, start, _ = simulate("manoeuvres", 200, 2)
    options = {"out": tmp_path, "record": tmp_path / "a.mcap"}
    flight = start_flight(live_scenario(start, rate_hz=200), **options)
    with sender(flight) as send:
        began_s = time.monotonic()
        for row in np.vstack([samples[:100], samples[200:]]):
            time.sleep(max(began_s + row[0] - time.monotonic(), 0))  # the sender's own pace
            send(sample(row))
        send(END)
    flight.wait(60)
    control = read_csv(tmp_path / "control.csv")
    assert np.abs(control["dv_z_mps"]).max() > 1, "one message makes the totals good"
    assert np.abs(control["dv_z_mps"][control["valid"] == 1]).max() < 0.2
    assert verify(tmp_path / "a.mcap")["ok"]


def test_rates_at_instants_keep_fast_rolls_within_a_centimetre(tmp_path):
    _, start, trajectory = simulate("rolls", 100, 1)
    time_ns = np.arange(1, 12_001) * 10**7
    edges_ns = np.column_stack([time_ns - 5000, time_ns + 5000]).ravel()
    rates = trajectory.increments(edges_ns)[::2] / 1e-5
    scenario = log_scenario(
        tmp_path, np.column_stack([time_ns / 1e9, rates]), start, sampling="instant"
    )
    with pytest.raises(InputError, match="sampling: only rates"):
        Flight(scenario, endpoint=None)
    path = tmp_path / "imu.csv"
    path.write_text(path.read_text().replace(INCREMENTS, RATES))
    _, out = fly(tmp_path / "out", scenario, record=tmp_path / "a.mcap", overrides=SPARSE)
    nav = out["nav"]
    track = np.array(nav[list(STATE_FIELDS)].tolist(), TRACK_DTYPE)
    assert scoring.position_error_m(track, trajectory.states(nav["time_s"])).max() < 0.01
    assert verify(tmp_path / "a.mcap")["ok"]
