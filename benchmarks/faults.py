"""The filter under random faults: how often valid outputs lie within five deviations of the truth.

Each seed draws a flight, an IMU's grade, a set of aids and one fault. The simulator's samples and
readings are written as logs, spoilt, and flown from an alignment on the way.
"""

import logging
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.real_logs import level_errors_m, solve
from flightsw.scenario import load_scenario
from flightsw.source import Request
from flightsw.state import INCREMENT_FIELDS
from hil.flights import FLIGHTS
from hil.trajectory import Trajectory

RUNS, DURATION_S, RATE_HZ = 100, 150, 50
FAULTS = ("slip", "bias", "jump", "delay", "dead")
OTHER_AIDS = {
    "car": {"baro": {}, "vehicle": {}, "magnetometer": {"year": 2026}, "heading": {}},
    "uav": {"baro": {}, "airspeed": {}, "magnetometer": {"year": 2026}},
}
JUMPS = {"altitude_m": 50, "heading_deg": 40, "mag_y_ut": 30, "tas_mps": 10}
"""The largest that each of the other aids makes."""


def draw_logs(random, seed):
    """The flight's name, the `[imu]` and `[aids]` tables, and each log's columns by field."""
    flight, grade = str(random.choice(["car", "uav"])), random.choice(["consumer", "tactical"])
    gnss = {"position_sd_m": float(random.choice([0.3, 1.5])), "velocity_sd_mps": 0.1}
    aids = {"gnss": gnss} | {n: k for n, k in OTHER_AIDS[flight].items() if random.random() < 0.35}
    imu = {"flight": flight, "grade": str(grade), "rate_hz": RATE_HZ, "seed": seed}
    imu["gnss"] = {"rate_hz": float(random.choice([1, 5]))}
    imu |= {"air": {"rate_hz": 5}} if "baro" in aids else {}
    scenario = load_scenario({"imu": imu, "aids": aids})
    batches = list(scenario.imu.open(Request({}, DURATION_S, print, aids=scenario.aids)).batches)
    samples = dict(zip(INCREMENT_FIELDS, np.vstack([b.values for b in batches]).T, strict=True))
    logs = {"imu": {"time_s": np.concatenate([b.time_ns for b in batches]) / 1e9, **samples}}
    for name in [name for name in aids if name != "vehicle"]:
        parts = [batch.aids[name] for batch in batches if name in batch.aids]
        logs[name] = {"time_s": np.concatenate([part.time_ns for part in parts]) / 1e9}
        logs[name] |= {
            n: np.concatenate([part.values[n] for part in parts]) for n in parts[0].values
        }
    if random.random() < 0.25:
        logs["gnss"] = {n: column for n, column in logs["gnss"].items() if not n.endswith("_mps")}
    return flight, {"source": "log", "grade": str(grade)}, aids, logs


def spoil(random, fault, logs):
    """Gives what was done, in words."""
    at_s, lasts_s = random.uniform(65, 110), random.choice([5, 30, DURATION_S])
    aid = "gnss" if random.random() < 0.5 else str(random.choice(list(logs)[1:]))
    log = logs["imu" if fault in ("slip", "bias") else aid]
    hit = (log["time_s"] > at_s) & (log["time_s"] <= at_s + (1 if fault == "slip" else lasts_s))
    size, axis = random.uniform(0.2, 1) * random.choice([-1, 1]), random.integers(6)
    if fault in ("slip", "bias"):
        degps, mps2 = (10, 3) if fault == "slip" else (1, 0.5)
        log[INCREMENT_FIELDS[axis]][hit] += (
            size * (np.radians(degps) if axis < 3 else mps2) / RATE_HZ
        )
        return f"{INCREMENT_FIELDS[axis]} by {size:.1f} from {at_s:.0f} s"
    if fault == "delay":
        logs["gnss"]["time_s"] += (delay_s := size * random.choice([0.3, 2]))
        return f"gnss by {delay_s:.2f} s"
    if fault == "jump":
        sizes = {["lat_deg", "lon_deg", "height_m"][axis % 3]: [1e-3, 1e-3, 100][axis % 3]}
        for name in (sizes := sizes if aid == "gnss" else JUMPS).keys() & log.keys():
            log[name][hit] += size * sizes[name]
    elif axis % 3 == 0:
        logs[aid] = {name: column[~hit] for name, column in log.items()}
    else:
        for name in log.keys() - {"time_s"}:
            log[name][hit] = log[name][hit.argmax()] if axis % 3 == 1 else 0
    how = f"by {size:.1f}" if fault == "jump" else ("silent", "frozen", "zeros")[axis % 3]
    return f"{aid} {how} from {at_s:.0f} s for {lasts_s} s"


def deviations_out(ours, flight):
    """The worst axis of position, of velocity and of attitude, in published deviations."""
    truth = Trajectory(FLIGHTS[flight]).states(ours["time_s"])
    roll, pitch, heading = (
        (ours[name] - truth[name] + 180) % 360 - 180
        for name in ("roll_deg", "pitch_deg", "heading_deg")
    )
    position = [*level_errors_m(ours, truth), ours["height_m"] - truth["height_m"]]
    velocity = [ours[f"v{axis}_mps"] - truth[f"v{axis}_mps"] for axis in "ned"]
    tilt_sd_deg = np.maximum(ours["sd_tilt_n_deg"], ours["sd_tilt_e_deg"])
    sds = [ours[f"sd_{axis}_m"] for axis in "ned"] + [ours[f"sd_v{axis}_mps"] for axis in "ned"]
    sds += [tilt_sd_deg, tilt_sd_deg, ours["sd_heading_deg"]]
    is_valid = ours["valid"] > 0
    errors = np.abs([*position, *velocity, roll, pitch, heading])[:, is_valid]
    return (errors / np.array(sds)[:, is_valid]).reshape(3, 3, -1).max(axis=1)


def fly(seed, folder, **options):
    """The kind of fault, its story, the share of time that is valid, and `deviations_out`."""
    random, fault = np.random.default_rng(seed), FAULTS[seed % len(FAULTS)]
    flight, imu, aids, logs = draw_logs(random, seed)
    story = spoil(random, fault, logs)
    for name, log in logs.items():
        rows, path = np.column_stack(list(log.values())), Path(folder, f"{name}.csv")
        np.savetxt(path, rows, "%.13g", ",", header=",".join(log), comments="")
        if name == "imu":
            imu["path"] = path
        else:
            aids[name] = aids[name] | {"path": path}
    _, ours = solve({"imu": imu, "aids": aids}, rate_hz=5, **options)
    story = f"{flight}, {imu['grade']}, {'+'.join(aids)}: {fault} of {story}"
    return fault, story, ours["valid"][ours["time_s"] > 60].mean(), deviations_out(ours, flight)


def main(seeds=range(3000, 3000 + RUNS)):
    logging.disable(logging.WARNING)
    runs = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for seed in seeds:
            fault, _, *result = fly(seed, folder)
            runs[fault].append(result)
    runs["all"] = [run for fault in FAULTS for run in runs[fault]]
    titles = ("position", "velocity", "attitude", "all nine", "valid")
    print(f"  {'% within':<10}", *(f"{title:>9}" for title in titles))
    for fault, results in runs.items():
        within = np.hstack([out for _, out in results]) <= 5
        shares = [*within.mean(axis=1), within.all(axis=0).mean(), np.mean([v for v, _ in results])]
        print(f"  {fault:<10}", *(f"{100 * share:9.2f}" for share in shares))
    logging.disable(logging.NOTSET)
