"""The real recordings with GNSS, as scenarios, and how a solution is scored against their fixes."""

import tomllib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from flightsw import Flight, Task, smooth
from flightsw.aids.gnss import Gnss
from flightsw.inputs.logs.aids import read_aid

ROOT = Path(__file__).parent.parent
DATA = ROOT.parent / "shared" / "data"
SLOW_OUTPUTS = {name: {"rate_hz": 1} for name in ("nav", "attitude", "control", "motion")}
KEPT = ["time_s", "valid", "lat_deg", "lon_deg", "height_m", "vn_mps", "ve_mps", "vd_mps"]
KEPT += ["roll_deg", "pitch_deg", "heading_deg", "sd_n_m", "sd_e_m", "sd_d_m", "sd_vn_mps"]
KEPT += ["sd_ve_mps", "sd_vd_mps", "sd_tilt_n_deg", "sd_tilt_e_deg", "sd_heading_deg"]


@dataclass(frozen=True)
class Log:
    imu: dict
    gnss: dict
    others: dict
    """The aids that it can have beside GNSS."""
    starts_s: np.ndarray = field(default_factory=lambda: np.empty(0))
    """Of the outages, in one placement."""
    shifts_s: tuple = (0, 10, 20, 30)
    outage_s: float = 10

    def scenario(self, *others, shift_s=None):
        starts_s = [] if shift_s is None else (self.starts_s + shift_s).tolist()
        gnss = self.gnss | {"outages_s": [[t, t + self.outage_s] for t in starts_s]}
        return {"imu": self.imu, "aids": {"gnss": gnss} | {n: self.others[n] for n in others}}

    def fixes(self):
        """By field, with `time_s` as each fix's stamp less the stated delay."""
        parts = list(read_aid(Gnss(path=self.gnss["path"]), print))
        fixes = {n: np.concatenate([part.values[n] for part in parts]) for n in parts[0].values}
        stamps_s = np.concatenate([part.time_ns for part in parts]) / 1e9
        return fixes | {"time_s": stamps_s - self.gnss.get("delay_s", 0)}

    def outage_errors(self, ours, shift_s):
        """North and east at each outage's end, and the deviations published then."""
        ends_s = self.starts_s + shift_s + self.outage_s - self.gnss.get("delay_s", 0)
        ends = {n: c[np.searchsorted(ours["time_s"], ends_s - 0.05) - 1] for n, c in ours.items()}
        return level_errors_m(ends, self.fixes()), np.array([ends["sd_n_m"], ends["sd_e_m"]])

    def smoothed_errors_m(self):
        """The largest in each outage of each placement, at the times that the fixes describe."""
        fixes, largest_m = self.fixes(), []
        stamps_s = fixes["time_s"] + self.gnss.get("delay_s", 0)
        for shift_s in self.shifts_s:
            track = smooth(self.scenario(shift_s=shift_s) | {"outputs": SLOW_OUTPUTS})
            time_s = stamps_s - np.interp(stamps_s, track["time_s"], track["gnss_delay_s"])
            ours = {n: np.interp(time_s, track["time_s"], track[n]) for n in ("lat_deg", "lon_deg")}
            errors_m = np.hypot(*level_errors_m(ours | {"time_s": fixes["time_s"]}, fixes))
            since_s = stamps_s - (self.starts_s[:, None] + shift_s)
            largest_m += list((errors_m * ((since_s >= 0) & (since_s < self.outage_s))).max(axis=1))
        return largest_m


def level_errors_m(ours, fixes):
    north, east = (
        np.radians(ours[name] - np.interp(ours["time_s"], fixes["time_s"], fixes[name]))
        for name in ("lat_deg", "lon_deg")
    )
    return np.array([6.365e6 * north, 6.387e6 * east * np.cos(np.radians(ours["lat_deg"]))])


def rms(errors):
    """Of the columns' lengths."""
    return float(np.sqrt(np.mean(np.sum(np.square(np.atleast_2d(errors)), axis=0))))


def solve(scenario, rate_hz=10, **options):
    """The summary, and the solution by field."""
    rows = []

    def keep(context):
        solution = context.solution
        rows.append([solution[name] for name in KEPT])

    tasks = [Task("keep", keep, rate_hz)]
    options["overrides"] = {"outputs": SLOW_OUTPUTS, **options.get("overrides", {})}
    summary = Flight(scenario, clock="virtual", endpoint=None, tasks=tasks, **options).run()
    return summary, dict(zip(KEPT, np.array(rows).T, strict=True))


def _drive():
    imu = tomllib.loads((ROOT / "examples/drive.toml").read_text())["imu"]
    return Log(
        imu | {"path": DATA / "drive/imu_1934.csv"},
        {"path": DATA / "drive/gnss_1934_sf.pos"},
        {"vehicle": {}},
        1752003261.719 + np.arange(100, 501, 50),
        (0, 12, 25, -12),
        15,
    )


def _walk():
    imu = _drive().imu | {"path": DATA / "walk/imu_1730.csv", "mounting": None}
    imu |= {"axes": "left-backward-up", "scale": {"time": 1.00014152e-3}}
    imu["time_offset_s"] = 1756402240.961 - 3326345 * 1.00014152e-3
    starts_s = 1756402240.961 + np.arange(40, 101, 30)
    return Log(imu, {"path": DATA / "walk/gnss_1730.ubx"}, {}, starts_s, (0, 5, 10, 15))


def _aircraft(folder, delay_s, starts_s=()):
    folder = DATA / folder
    others = {"baro": {"path": folder / "air.csv"}}
    if folder.name == "uav":
        others["airspeed"] = {"path": folder / "air.csv"}
    else:
        others["magnetometer"] = {"path": folder / "mag.csv", "year": 2014}
    imu = {"source": "log", "path": folder / "imu.csv", "grade": "consumer"}
    return Log(imu, {"path": folder / "gnss.csv", "delay_s": delay_s}, others, np.array(starts_s))


LOGS = {
    "drive": _drive(),
    "walk": _walk(),
    "uav": _aircraft("uav", 0.14, range(250, 531, 40)),
    "fast": _aircraft("multirotors/fast", 0.2, range(100, 621, 40)),
    "hover": _aircraft("multirotors/hover", 0.2),
    "glitch": _aircraft("multirotors/glitch", 0.2),
}
