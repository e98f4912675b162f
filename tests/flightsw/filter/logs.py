"""Simulated flights as logs that a test can spoil, flown and then held against their truth."""

import csv
from dataclasses import dataclass
from functools import cache

import numpy as np

from flightsw import Flight
from flightsw.geo import scoring
from flightsw.scenario import load_scenario
from flightsw.source import Request
from flightsw.state import INCREMENT_FIELDS, STATE_FIELDS
from tests.support import events, read_csv

RATE_HZ = 50
SLOW_OUTPUTS = {name: {"rate_hz": 1} for name in ("attitude", "control", "motion")}


def steer(duration_s, turn_deg):
    return {"duration_s": duration_s, "turn_deg": turn_deg, "banked": False}


def go(duration_s, **changes):
    return {"duration_s": duration_s, **changes}


_TOWN = [go(4), go(6, to_speed_mps=9), go(6), steer(7, -100), go(7), steer(7, 80)]
ROUTES = {
    "town": (0, [*_TOWN, go(5, to_speed_mps=14), steer(8, 90), go(10)]),
    "bends": (11, [go(5), steer(8, 90), go(6), steer(8, -90), go(13)]),
    "straight": (22, [go(20)]),
    "parked": (0, [go(60)]),
}
"""Each one's speed at the start, and its segments."""


@cache
def _simulated(route, heading_deg, aids, fix_hz):
    speed_mps, segments = ROUTES[route]
    imu = {"segments": segments, "start_speed_mps": speed_mps, "grade": "consumer", "seed": 4}
    imu |= {"rate_hz": RATE_HZ, "gnss": {"rate_hz": fix_hz, "position_noise_m": 0.3}}
    initial = {"lat_deg": -31, "lon_deg": 116, "height_m": 40, "heading_deg": heading_deg}
    scenario = load_scenario({"imu": imu, "initial": initial, "aids": {a: {} for a in aids}})
    stream = scenario.imu.open(Request(initial, None, print, aids=scenario.aids))
    batches = list(stream.batches)
    samples = dict(zip(INCREMENT_FIELDS, np.vstack([b.values for b in batches]).T, strict=True))
    tables = {"imu": {"time_s": np.concatenate([b.time_ns for b in batches]) / 1e9, **samples}}
    for name in stream.aids:
        parts = [batch.aids[name] for batch in batches if name in batch.aids]
        tables[name] = {"time_s": np.concatenate([part.time_ns for part in parts]) / 1e9}
        for field in parts[0].values:
            tables[name][field] = np.concatenate([part.values[field] for part in parts])
    return tables, stream.truth


class Logs:
    def __init__(self, folder, route="town", heading_deg=215, aids=(), fix_hz=2):
        tables, self.truth = _simulated(route, heading_deg, aids, fix_hz)
        self.tables = {name: {f: c.copy() for f, c in t.items()} for name, t in tables.items()}
        self.aids = {name: {} for name in tables if name != "imu"}
        self.aids["gnss"] = {"position_sd_m": 0.3, "velocity_sd_mps": 0.1}
        self._folder = folder

    def start(self):
        return {name: float(self.truth(np.zeros(1))[0][name]) for name in STATE_FIELDS[1:]}

    def during(self, table, from_s, until_s=np.inf):
        time_s = self.tables[table]["time_s"]
        return (time_s > from_s) & (time_s <= until_s)

    def add(self, table, field, amount, from_s, until_s=np.inf):
        self.tables[table][field] += amount * self.during(table, from_s, until_s)

    def drop_velocity(self):
        for axis in "ned":
            del self.tables["gnss"][f"v{axis}_mps"]

    def fly(self, initial=None, **options):
        paths = {name: {"path": self._folder / f"{name}.csv"} for name in self.tables}
        for name, table in self.tables.items():
            rows = np.column_stack(list(table.values()))
            np.savetxt(paths[name]["path"], rows, "%.13g", ",", header=",".join(table), comments="")
        scenario = {
            "imu": {"source": "log", "grade": "consumer", **paths["imu"]},
            "initial": initial or {},
            "aids": {name: keys | paths.get(name, {}) for name, keys in self.aids.items()},
        }
        return flown(self._folder / "out", scenario, self.truth, **options)


@dataclass
class Flown:
    summary: dict
    nav: np.ndarray
    truth: np.ndarray
    events: list
    status: dict
    """The last `filter` message."""

    @property
    def valid(self):
        return self.nav["valid"] == 1

    @property
    def valid_from_s(self):
        """Since when it has been valid without a break."""
        assert self.valid[-1]
        return self.nav["time_s"][np.flatnonzero(np.append(True, ~self.valid))[-1]]

    @property
    def error_m(self):
        return scoring.position_error_m(self.nav, self.truth)

    @property
    def heading_error_deg(self):
        return np.abs((self.nav["heading_deg"] - self.truth["heading_deg"] + 180) % 360 - 180)

    @property
    def misleading_s(self):
        """For how long it was valid, and over five deviations out in position or heading."""
        sd_m = np.sqrt(sum(self.nav[f"sd_{axis}_m"] ** 2 for axis in "ned"))
        is_out = (self.error_m > 5 * sd_m) | (
            self.heading_error_deg > 5 * self.nav["sd_heading_deg"]
        )
        return (is_out & self.valid).sum() / 5

    @property
    def warnings(self):
        return {event["kind"] for event in self.events if event["level"] == "warning"}

    def after(self, time_s):
        return self.nav["time_s"] >= time_s

    def said(self, kind):
        return " ".join(event["text"] for event in self.events if event["kind"] == kind)


def flown(folder, scenario, truth, **options):
    scenario = {**scenario, "outputs": SLOW_OUTPUTS}
    summary = Flight(scenario, clock="virtual", endpoint=None, out=folder, **options).run()
    nav = read_csv(folder / "nav.csv")
    with (folder / "filter.csv").open() as file:
        status = list(csv.DictReader(file))[-1]
    status = {
        k: v if k.endswith(("status", "reason", "verdict")) else float(v) for k, v in status.items()
    }
    return Flown(summary, nav, truth(nav["time_s"]), events(folder), status)
