"""The filter on the real recordings, with every placement of their outages; pyins beside it."""

import logging
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.real_logs import DATA, LOGS, level_errors_m, rms, solve
from flightsw.errors import extra
from flightsw.scenario import load_scenario
from flightsw.source import Request
from flightsw.state import RATE_FIELDS, STATE_FIELDS

ROUNDS = 5
PEERS_TUNING = dict.fromkeys(("drive", "walk"), (1e-3, 0.02, 0.05, 0.1))
PEERS_USUAL = (2e-3, 0.05, 2.0, 0.5)
"""pyins' noise of gyros and accelerometers per root second, and its fixes' errors in m and m/s."""


def read_imu(log):
    """Times, and rates on the body's axes."""
    batches = list(load_scenario(log.scenario()).imu.open(Request({}, None, print)).batches)
    return np.concatenate([b.time_ns for b in batches]) / 1e9, np.vstack(
        [b.values for b in batches]
    )


def pyins_solution(name, shift_s, ours):
    """Its feedback filter cannot align, and so starts from our solution before the outages."""
    pyins, pandas, log = extra("pyins", "bench"), extra("pandas", "bench"), LOGS[name]
    gyro_noise, accel_noise, sd_m, sd_mps = PEERS_TUNING.get(name, PEERS_USUAL)
    row = np.searchsorted(ours["time_s"], ours["time_s"][ours["valid"].argmax()] + 10)
    zero_s, (time_s, rates), fixes = ours["time_s"][row], read_imu(log), log.fixes()
    kept = time_s >= zero_s
    imu = pandas.DataFrame(
        rates[kept], time_s[kept] - zero_s, pyins.util.GYRO_COLS + pyins.util.ACCEL_COLS
    )
    numbers = [ours[field][row] for field in STATE_FIELDS[1:]]
    start = pandas.Series(numbers, pyins.util.TRAJECTORY_COLS, name=imu.index[0])
    since_s = fixes["time_s"][:, None] + log.gnss.get("delay_s", 0) - log.starts_s - shift_s
    columns = np.column_stack([fixes[field] for field in STATE_FIELDS[1:7]])
    given = pandas.DataFrame(columns, fixes["time_s"] - zero_s, pyins.util.TRAJECTORY_COLS[:6])
    given = given[~((since_s >= 0) & (since_s < log.outage_s)).any(axis=1)]
    model = pyins.inertial_sensor.EstimationModel
    result = pyins.filters.run_feedback_filter(
        start,
        *(3, 0.5, 2, 10),
        pyins.strapdown.compute_increments_from_imu(imu, "rate"),
        model(bias_sd=3.4e-3, noise=gyro_noise, bias_walk=1e-4),
        model(bias_sd=0.15, noise=accel_noise, bias_walk=1e-3),
        [pyins.measurements.Position(given, sd_m), pyins.measurements.NedVelocity(given, sd_mps)],
        time_step=0.5,
    )
    track, sds = result.trajectory, result.trajectory_sd
    sds_m = {f"sd_{a[0]}_m": np.interp(track.index, sds.index, sds[a]) for a in ("north", "east")}
    place = {"lat_deg": track.lat.to_numpy(), "lon_deg": track.lon.to_numpy()}
    return {"time_s": track.index.to_numpy() + zero_s, **place, **sds_m}


def print_pooled(title, log, solutions):
    scored = [log.outage_errors(*pair) for pair in zip(solutions, log.shifts_s, strict=True)]
    errors, sds = (np.hstack(part) for part in zip(*scored, strict=True))
    each = " ".join(f"{rms(errors):5.1f}" for errors, _ in scored)
    ratio = rms((errors / sds).ravel())
    print(
        f"  {title:<28}{rms(errors):6.2f} m  ({each})  error over deviation {ratio:.2f}", flush=True
    )


def outages(name):
    log = LOGS[name]
    for others in [(), *((other,) for other in log.others)]:
        solutions = [solve(log.scenario(*others, shift_s=shift_s))[1] for shift_s in log.shifts_s]
        print_pooled(" + ".join((name, *others)), log, solutions)
        if not others:
            pairs = zip(log.shifts_s, solutions, strict=True)
            print_pooled(f"{name}, by pyins", log, [pyins_solution(name, *pair) for pair in pairs])
    print(
        f"  {name + ', smoothed':<28}{rms(log.smoothed_errors_m()):6.2f} m  (the largest in each)"
    )


def hover_and_glitch():
    ours = solve(LOGS["hover"].scenario("magnetometer"))[1]
    print(f"  hover + magnetometer is valid from {ours['time_s'][ours['valid'].argmax()]:.1f} s")
    log = LOGS["glitch"]
    air = np.loadtxt(log.others["baro"]["path"], delimiter=",", skiprows=1)
    for others in (("baro",), ("baro", "magnetometer")):
        ours = solve(log.scenario(*others))[1]
        gap_m = (ours["height_m"] - np.interp(ours["time_s"], *air.T))[ours["valid"].argmax() :]
        off_m, is_valid = np.abs(gap_m - gap_m[0]), ours["valid"][-len(gap_m) :] > 0
        print(
            f"  glitch + {' + '.join(others)} is at most {off_m.max():.1f} m from the barometer, "
            f"and {off_m[is_valid].max():.1f} m while valid"
        )


def thinned_drive(folder, first_fix=0, first_line_s=None):
    """With positions alone at 1 Hz; and perhaps 1.6 s of straight lines in the IMU every 20 s."""
    log, folder = LOGS["drive"], Path(folder)
    fixes, (time_s, rates) = log.fixes(), read_imu(log)
    if first_line_s is not None:
        since_s = time_s - time_s[0] - first_line_s
        real = (since_s < 0) | (since_s % 20 >= 1.6)
        rates = np.column_stack([np.interp(time_s, time_s[real], rate[real]) for rate in rates.T])
    names = (*STATE_FIELDS[:4], "position_sd_m", "height_sd_m")
    tables = {
        "imu": (("time_s", *RATE_FIELDS), np.column_stack([time_s, rates])),
        "gnss": (names, np.column_stack([fixes[name] for name in names])[first_fix::4]),
    }
    for name, (titles, rows) in tables.items():
        np.savetxt(folder / f"{name}.csv", rows, "%.9f", ",", header=",".join(titles), comments="")
    imu = {"source": "log", "path": folder / "imu.csv", "grade": "consumer"}
    return {"imu": imu, "aids": {"gnss": {"path": folder / "gnss.csv"}}}


def positions_alone():
    fixes = LOGS["drive"].fixes()
    moved_s = fixes["time_s"][(np.hypot(fixes["vn_mps"], fixes["ve_mps"]) > 0.3).argmax()]
    for first_fix, first_line_s in [(0, None), (2, None), (0, 5), (1, 10), (2, 15), (3, 20)]:
        with tempfile.TemporaryDirectory() as folder:
            ours = solve(thinned_drive(folder, first_fix, first_line_s))[1]
        first, lines = (
            ours["valid"].argmax(),
            f"lines from {first_line_s} s" if first_line_s else "whole",
        )
        print(
            f"  drive at 1 Hz with no velocity, {lines + ':':<16} aligns in "
            f"{ours['time_s'][first] - moved_s:4.1f} s, is valid for "
            f"{ours['valid'][first:].mean():.1%} of the rest, "
            f"{rms(level_errors_m(ours, fixes)[:, first:]):.2f} m RMS"
        )


def main():
    if not DATA.is_dir():
        sys.exit(f"this needs the real recordings in {DATA}")
    logging.disable(logging.WARNING)
    for name in ("drive", "walk", "uav", "fast"):
        outages(name)
    hover_and_glitch()
    positions_alone()
    logging.disable(logging.NOTSET)
