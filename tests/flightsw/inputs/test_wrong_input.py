"""What users really bring is named, by `run` and by `inspect` alike; and sound input is not."""

import json
import re
import tomllib

import numpy as np
import pytest
from typer.testing import CliRunner

from flightsw import Flight, InputError, State, navigate, verify
from flightsw.cli import application
from hil.flights import FLIGHTS
from tests.flightsw.inputs.live.test_zeromq import END, sample, sender
from tests.support import (
    ROOT,
    SPARSE,
    events,
    fly,
    live_scenario,
    log_scenario,
    real_data,
    simulate,
)

ALARMS = {"implausible", "dead", "stuck", "saturated", "spike", "bunched", "aid_unused"}
RATES = "time_s,gyro_x_radps,gyro_y_radps,gyro_z_radps,accel_x_mps2,accel_y_mps2,accel_z_mps2"


def inspected(scenario, folder):
    """The problems that `flightsw inspect` finds."""

    def lines(table, prefix=""):
        for key, value in table.items():
            if isinstance(value, dict):
                yield from lines(value, f"{prefix}{key}.")
            else:
                yield f"{prefix}{key} = {json.dumps(value, default=str)}"

    (path := folder / "s.toml").write_text("\n".join(lines(scenario)))
    result = CliRunner().invoke(application(), ["inspect", str(path), "--json"])
    return json.loads(result.stdout)["problems"]


def alarms(folder):
    return [event["text"] for event in events(folder) if event["kind"] in ALARMS]


def noisy(seed=0, duration_s=20):
    samples, start, _ = simulate("parked", 100, duration_s)
    sds = np.repeat([2e-5, 3e-4], 3)
    samples[:, 1:] += np.random.default_rng(seed).normal(size=(len(samples), 6)) * sds
    return samples, start


def in_degrees():
    samples, start, _ = simulate("rolls", 100, 12)
    return samples * [1, *[180 / np.pi] * 3, 1, 1, 1], start


def changed(factors, order=range(7)):
    samples, start, _ = simulate("manoeuvres", 100, 12)
    return samples[:, list(order)] * factors, start


def on_its_side():
    samples, start = noisy()
    return samples[:, [0, 1, 3, 2, 4, 6, 5]] * [1, 1, -1, 1, 1, -1, 1], start


WRONG = {
    "look like g: set scale.dv": lambda: changed([1, 1, 1, 1, *[1 / 9.80665] * 3]),
    "look like ft/s²": lambda: changed([1, 1, 1, 1, *[1 / 0.3048] * 3]),
    "rates under the titles of increments": lambda: changed([1, *[100] * 6]),
    "gravity was not taken out": lambda: changed([1, 1, 1, 1, 1, 1, 0]),
    "z pointing up. Check `axes`": lambda: changed([1, 1, -1, -1, 1, -1, -1]),
    "90° from where the initial attitude": on_its_side,
    "degrees taken for radians: check units.dtheta": in_degrees,
}


@pytest.mark.parametrize("words", WRONG)
def test_wrong_units_and_axes_are_named_by_run_and_by_inspect(tmp_path, words):
    scenario = log_scenario(tmp_path, *WRONG[words]())
    fly(tmp_path / "out", scenario, overrides=SPARSE)
    assert any(words in text for text in alarms(tmp_path / "out"))
    assert any(words in text for text in inspected(scenario, tmp_path))


@pytest.mark.parametrize("clock", ["realtime", "external"])
def test_live_input_gets_the_same_checks(start_flight, tmp_path, clock):
    samples, start = noisy(duration_s=2)
    samples[:, 4:] /= 9.80665
    samples[120:140, 1:] = 0
    flight = start_flight(live_scenario(start, rate_hz=100), clock=clock, out=tmp_path)
    with sender(flight) as send:
        for frames in [*map(sample, samples), END]:
            send(frames)
    flight.wait(60)
    assert {"implausible", "dead"} == {event["kind"] for event in events(tmp_path)} & ALARMS


def stick(samples):
    samples[1000:1050, 1:] = samples[1000, 1:]


def stick_one_axis(samples):
    samples[1000:1300, 2] = samples[1000, 2]


def die(samples):
    samples[1000:1050, 1:] = 0


def saturate(samples):
    samples[990:1000, 1] = np.linspace(0.001, 0.04, 10) + samples[990:1000, 1]
    samples[1000:1020, 1] = 0.0436


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("spoil", "words", "invalid_s", "recovers"),
    [
        (stick, "is stuck", 10.3, True),
        (stick_one_axis, "no more change in dtheta_y_rad", 12.0, False),
        (die, "is dead", 10.1, True),
        (saturate, "dtheta_x_rad stays at its limit, 4.36 rad/s", 10.1, False),
    ],
)
def test_a_failed_sensor_is_named_with_its_line_and_is_not_valid(
    tmp_path, seed, spoil, words, invalid_s, recovers
):
    samples, start = noisy(seed)
    spoil(samples)
    scenario = log_scenario(tmp_path, samples, start)
    summary, out = fly(
        tmp_path / "out",
        scenario,
        record=tmp_path / "a.mcap",
        overrides={"outputs.motion.rate_hz": 1},
    )
    assert any("imu.csv:1002: " in text and words in text for text in alarms(tmp_path / "out"))
    assert any(t.startswith("line 1002") and words in t for t in inspected(scenario, tmp_path))
    valid = out["control"]["valid"]
    assert (valid[:1000].all(), valid[round(invalid_s * 100)]) == (True, False)
    assert summary["valid"] == recovers
    assert verify(tmp_path / "a.mcap")["ok"]


@pytest.mark.parametrize(("dv_mps", "is_valid"), [(5000, False), (20, False), (4, True)])
def test_a_spike_is_named_and_a_wild_one_is_not_valid(tmp_path, dv_mps, is_valid):
    samples, start = noisy()
    samples[700, 4] = dv_mps
    scenario = log_scenario(tmp_path, samples, start)
    _, out = fly(tmp_path, scenario, overrides={"outputs.motion.rate_hz": 1})
    [said], [found] = alarms(tmp_path), inspected(scenario, tmp_path)
    assert "imu.csv:702: a spike in dv_x_mps" in said
    assert found.startswith("line 702: a spike")
    assert out["control"]["valid"].tolist() == [True] * 701 + [is_valid] * 1299


def test_a_shock_that_lasts_is_no_spike(tmp_path):
    samples, start = noisy()
    samples[700:703, 4] += 20
    summary, _ = fly(tmp_path, log_scenario(tmp_path, samples, start), overrides=SPARSE)
    assert (alarms(tmp_path), summary["valid"]) == ([], True)


def test_a_solution_that_has_run_away_is_invalid_with_the_cause(tmp_path, caplog):
    samples, start, _ = simulate("parked", 25, 120)
    samples[:, 6] *= 0.5  # it sinks at half of g, and so passes 12 km down after 70 s
    summary, out = fly(tmp_path, log_scenario(tmp_path, samples, start), overrides=SPARSE)
    nav = out["nav"]
    assert nav["valid"][nav["height_m"] > -11_000].all()
    assert not nav["valid"][nav["height_m"] < -13_000].any()
    assert "no vehicle could be" in events(tmp_path)[-1]["text"]
    assert not summary["valid"]
    caplog.clear()
    navigate(samples, start)
    assert "no vehicle could be" in caplog.text


def test_a_missing_column_is_named(tmp_path):
    (path := tmp_path / "imu.csv").write_text(f"{RATES[:-13]}\n" + "0.1,0,0,0,0,0\n" * 9)
    with pytest.raises(InputError, match="no column accel_z_mps2"):
        Flight(
            live_scenario(State(lat_deg=45, lon_deg=10, height_m=0), "log", path=str(path)),
            endpoint=None,
        )


def aided(folder, change):
    samples, start, trajectory = simulate("manoeuvres", 50, 60)
    truth = trajectory.states(np.arange(1.0, 61))
    fixes = np.column_stack([truth[name] for name in ("time_s", "lat_deg", "lon_deg", "height_m")])
    header = {"header": "time_s,lat_deg,lon_deg,height_m", "comments": "", "delimiter": ","}
    np.savetxt(folder / "gnss.csv", change(fixes), **header)
    scenario = log_scenario(folder, samples, start, grade="tactical")
    return scenario | {"aids": {"gnss": {"path": str(folder / "gnss.csv")}}}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda f: np.add(f, [1e9, 0, 0, 0]),
            ["1000000001.000 to 1000000060.000 s", "to 60.000 s", "time_offset_s"],
        ),
        (lambda f: f - [500, 0, 0, 0], ["-499.000 to -440.000 s", "to 60.000 s", "time_offset_s"]),
        (lambda f: f[:, [0, 2, 1, 3]], ["look swapped"]),
        (lambda f: f[:25], ["ends early, at 25.000 s"]),
        (lambda f: f, []),
    ],
)
def test_an_aid_that_cannot_be_used_is_named_by_run_and_by_inspect(tmp_path, change, words):
    scenario = aided(tmp_path, change)
    fly(tmp_path / "out", scenario, overrides=SPARSE)
    for said in (alarms(tmp_path / "out"), inspected(scenario, tmp_path)):
        assert bool(said) == bool(words)
        assert all(each in said[0] for each in words)


def test_an_aid_of_which_no_reading_is_taken_is_named(tmp_path):
    scenario = aided(tmp_path, lambda fixes: np.add(fixes, [0, 0, 0, 1e11]))
    fly(tmp_path / "out", scenario, overrides=SPARSE)
    assert "rejected every reading" in alarms(tmp_path / "out")[0]


@pytest.mark.parametrize("flight", FLIGHTS)
def test_no_built_in_flight_draws_an_alarm_even_from_a_log(tmp_path, flight):
    samples, start, _ = simulate(flight, 100, min(FLIGHTS[flight].duration_s, 200))
    summary = Flight(
        log_scenario(tmp_path, samples, start), clock="virtual", endpoint=None, overrides=SPARSE
    ).run()
    assert (summary["events"], summary["valid"]) == ({"mode": 1}, True)


@pytest.mark.parametrize("grade", ["navigation", "tactical", "consumer"])
def test_no_simulated_sensor_draws_an_alarm(grade):
    for seed in range(3):
        scenario = {"imu": {"flight": "uav", "grade": grade, "seed": seed}}
        summary = Flight(
            scenario, clock="virtual", endpoint=None, overrides=SPARSE, duration_s=60
        ).run()
        assert summary["events"] == {"mode": 1}


@pytest.mark.parametrize("gyro", [(0, 0, 0), (5.2e-7, 0, -5.2e-7)])
def test_a_bench_s_constant_stream_draws_no_alarm(tmp_path, gyro):
    samples = np.tile([0, *gyro, 0, 0, -0.098062], (6000, 1))
    samples[:, 0] = np.arange(1, 6001) / 100
    samples[3000:3200, 4] = 0.01  # and a step, as a bench may give
    scenario = log_scenario(tmp_path, samples, State(lat_deg=45, lon_deg=10, height_m=0))
    summary, _ = fly(tmp_path / "out", scenario, overrides=SPARSE)
    assert (summary["events"], summary["valid"]) == ({"mode": 1}, True)
    assert inspected(scenario, tmp_path) == []


@pytest.mark.parametrize(
    ("flight", "rate_hz", "arcsec", "mps"),
    [("airliner", 256, 2, 0.05), ("parked", 400, 1, 0.03), ("parked", 1000, 2, 0.01)],
)
def test_a_sensor_that_counts_pulses_is_not_dead_between_them(flight, rate_hz, arcsec, mps):
    sensor = {"gyro_quantum_arcsec": arcsec, "accel_quantum_mps": mps}
    imu = {"flight": flight, "grade": "navigation", "rate_hz": rate_hz, "sensor": sensor}
    summary = Flight({"imu": imu}, clock="virtual", endpoint=None, duration_s=40).run()
    assert summary["events"] == {"mode": 1}
    assert summary["error"]["max_position_m"] < 1


def engine_stops():
    samples, start = noisy()
    samples[:1000, 1:] += np.random.default_rng(1).normal(size=(1000, 6)) * np.repeat(
        [2e-3, 1e-2], 3
    )
    samples[:, 1:4] = np.round(samples[:, 1:4] / 2e-4) * 2e-4
    return samples, start


def on_a_rate_table():
    samples, start = noisy()
    samples[:, 3] += np.radians(150) / 100
    return samples, start


def one_stamp_late():
    samples, start = noisy()
    samples[700, 0] += 0.008
    return samples, start


def with_finer_steps():
    samples, start = noisy()
    fine = np.repeat(samples[700:720], 5, axis=0) / 5
    fine[:, 0] = 7 + np.arange(1, 101) / 500
    return np.vstack([samples[:700], fine, samples[720:]]), start


@pytest.mark.parametrize("make", [engine_stops, on_a_rate_table, one_stamp_late, with_finer_steps])
def test_odd_but_sound_input_draws_no_alarm(tmp_path, make):
    summary, _ = fly(tmp_path, log_scenario(tmp_path, *make()), overrides=SPARSE)
    assert (alarms(tmp_path), summary["valid"]) == ([], True)


def real_scenarios():
    def example(name, **paths):
        scenario = tomllib.loads((ROOT / "examples" / name).read_text())
        scenario["imu"]["path"] = real_data(paths.pop("imu"))
        for aid, path in paths.items():
            scenario["aids"][aid]["path"] = real_data(path)
        return scenario

    def logs(folder, delay_s):
        imu = {"source": "log", "path": real_data(f"{folder}/imu.csv"), "grade": "consumer"}
        gnss = {"path": real_data(f"{folder}/gnss.csv"), "delay_s": delay_s}
        return {"imu": imu, "aids": {"gnss": gnss}}

    def walk():
        scenario = example("drive.toml", imu="walk/imu_1730.csv")
        del scenario["imu"]["mounting"], scenario["aids"]
        scenario["imu"] |= {"axes": "left-backward-up", "bad_rows": "skip"}
        return scenario | {
            "initial": {"lat_deg": 40, "lon_deg": -105, "height_m": 1580, "align": "level"}
        }

    return {
        "laser-gyro": lambda: example("laser-gyro.toml", imu="laser-gyro/lasergyro.imu"),
        "drive": lambda: example(
            "drive.toml", imu="drive/imu_1934.csv", gnss="drive/gnss_1934_sf.pos"
        ),
        "uav": lambda: logs("uav", 0.14),
        **{
            name: lambda name=name: logs(f"multirotors/{name}", 0.2)
            for name in ("fast", "hover", "glitch")
        },
        "walk": walk,
        "px4": lambda: {
            "imu": {"source": "log", "path": real_data("formats/px4.ulg"), "grade": "consumer"},
            "aids": {"gnss": {}},
        },
    }


@pytest.mark.parametrize("name", real_scenarios())
def test_no_real_recording_draws_an_alarm(tmp_path, name, caplog):
    scenario = real_scenarios()[name]()
    # `inspect` looks at all of it, with the same checks.
    summary = Flight(
        scenario, clock="virtual", endpoint=None, overrides=SPARSE, duration_s=100
    ).run()
    assert not ALARMS & summary["events"].keys(), caplog.text
    assert not any(words in caplog.text for words in ("the sensor is", "no vehicle could"))
    said = inspected(scenario, tmp_path)
    assert [text for text in said if not re.search("bad rows|no header says", text)] == []
