"""`navigate()` against pyins on the same manoeuvring samples, with error beside speed."""

import time

import numpy as np

from flightsw import State, navigate
from flightsw.errors import extra
from flightsw.geo import scoring
from flightsw.geo.ellipsoid import E2, RATE_RADPS, SEMI_MAJOR_M
from flightsw.state import STATE_FIELDS, TRACK_DTYPE
from hil.flights import FLIGHTS
from hil.trajectory import Trajectory

SAMPLES, ROUNDS = 200_000, 15
OURS = [("precise", 1), ("precise", 32), ("savage", 32)]


def pyins_gravitation(r):
    """Its gravity, which is along the normal, less the centrifugal term: for its own truth."""
    pyins = extra("pyins", "bench")
    across, lat = np.hypot(r[0], r[1]), np.arctan2(r[2], np.hypot(r[0], r[1]))
    for _ in range(8):
        prime = SEMI_MAJOR_M / np.sqrt(1 - E2 * np.sin(lat) ** 2)
        lat = np.arctan2(r[2] + E2 * prime * np.sin(lat), across)
    height = across * np.cos(lat) + r[2] * np.sin(lat) - SEMI_MAJOR_M**2 / prime
    up = np.array([np.cos(lat) * r[0] / across, np.cos(lat) * r[1] / across, np.sin(lat)])
    return -pyins.earth.gravity(np.degrees(lat), height) * up - RATE_RADPS**2 * r * [[1], [1], [0]]


def pyins_run(samples, start):
    """A function that does what `navigate` does, from a table made beforehand."""
    pyins, pandas = extra("pyins", "bench"), extra("pandas", "bench")
    rows = np.vstack([samples[0] * [0, 1, 1, 1, 1, 1, 1], samples])  # it does not use the first
    imu = pandas.DataFrame(rows[:, 1:], rows[:, 0], pyins.util.GYRO_COLS + pyins.util.ACCEL_COLS)
    pva = pandas.Series(start.tolist()[1:], pyins.util.TRAJECTORY_COLS, name=0.0)

    def run():
        increments = pyins.strapdown.compute_increments_from_imu(imu, "increment")
        return pyins.strapdown.Integrator(pva).integrate(increments)

    return run


def as_track(result):
    if isinstance(result, np.ndarray):
        return result
    return np.column_stack([result.index, result.to_numpy()]).copy().view(TRACK_DTYPE).ravel()


def compare(rate_hz):
    truths = [Trajectory(FLIGHTS["manoeuvres"], *model) for model in ([pyins_gravitation], [])]
    theirs, ours = (truth.samples(rate_hz, SAMPLES / rate_hz) for truth in truths)
    first = truths[1].states([0.0])[0]
    start = State(**dict(zip(STATE_FIELDS, first.tolist(), strict=True)))
    runs = {"pyins, every sample": (pyins_run(theirs, first), truths[0])}
    for name, every in OURS:
        runs[f"{name}, every {every}"] = (
            lambda n=name, e=every: navigate(ours, start, n, e),
            truths[1],
        )

    times_s = {name: [] for name in runs}
    for _ in range(ROUNDS + 1):
        for name, (run, _) in runs.items():
            began_s = time.perf_counter()
            run()
            times_s[name].append(time.perf_counter() - began_s)
    peer_s = np.median(next(iter(times_s.values()))[1:])
    print(
        f"  {SAMPLES:,} samples at {rate_hz} Hz; medians of {ROUNDS} rounds, after one to warm up"
    )
    for name, (run, truth) in runs.items():
        track, took_s = as_track(run()), np.median(times_s[name][1:])
        error_m = scoring.position_error_m(track, truth.states(track["time_s"])).max()
        speed = f"{took_s / SAMPLES * 1e9:6.0f} ns a sample {peer_s / took_s:5.1f}×"
        print(f"    {name:<22}{speed}  error {error_m:.1e} m")


def main():
    compare(1024)
    compare(256)
