"""How far a unit's quantities are from a flightsw recording of the same flight."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

import flightsw
from flightsw.geo.geoid import Geoid
from flightsw.geo.offset import Series, find_offset_s, wrapped
from flightsw.state import STATE_FIELDS
from hil.conformance.findings import Finding, judged, not_judged
from hil.conformance.profile import EquipmentLimits

_KEPT = 2048
_DEGREE_M = 111_200
_LIMITS = {
    **dict.fromkeys(("lat_deg", "lon_deg", "height_m", "height_msl_m"), ("position_rms_m", " m")),
    **dict.fromkeys(
        ("vn_mps", "ve_mps", "vd_mps", "ground_speed_mps"), ("velocity_rms_mps", " m/s")
    ),
    **dict.fromkeys(("roll_deg", "pitch_deg"), ("level_rms_deg", "°")),
    "heading_deg": ("azimuth_rms_deg", "°"),
}


def load_reference(path: Path, geoid: Geoid) -> dict[str, Series]:
    """The valid rows of its fastest topic that has the whole state."""
    rows = flightsw.read(path, "motion")
    rows = rows[rows["valid"]]
    if len(rows) < 2:
        raise flightsw.InputError(f"{path}: it has no valid motion to compare with")
    columns = {name: rows[name] for name in STATE_FIELDS[1:]}
    columns["height_msl_m"] = rows["height_m"] - geoid.separations_m(
        rows["lat_deg"], rows["lon_deg"]
    )
    columns["ground_speed_mps"] = np.hypot(rows["vn_mps"], rows["ve_mps"])
    return {name: Series(rows["time_s"], column) for name, column in columns.items()}


class Accuracy:
    """Keeps evenly spread values of each quantity, in bounded memory."""

    def __init__(self) -> None:
        self._kept: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self._counts: dict[str, int] = defaultdict(int)
        self._every: dict[str, int] = defaultdict(lambda: 1)
        self._carriers: dict[str, str] = {}

    def add(self, carrier: str, values: Mapping[str, float], time_s: float | None) -> None:
        for name in values.keys() & _LIMITS.keys() if time_s is not None else ():
            assert time_s is not None
            self._counts[name] += 1
            if self._counts[name] % self._every[name] or not abs(values[name]) + abs(time_s) < 1e12:
                continue
            self._carriers[name] = carrier
            self._kept[name].append((time_s, values[name]))
            if len(self._kept[name]) > _KEPT:
                self._kept[name], self._every[name] = self._kept[name][::2], 2 * self._every[name]

    def findings(
        self, reference: Mapping[str, Series], limits: EquipmentLimits
    ) -> Iterator[tuple[str, Finding]]:
        """For each label, message or sentence that carries any."""
        ours = {name: Series(*np.array(sorted(kept)).T) for name, kept in self._kept.items()}
        if (offset_s := find_offset_s(ours, reference)) is None:
            yield "bus", not_judged("accuracy", "it has no timed values to compare")
            return
        found = defaultdict(list)
        for name in (name for name in _LIMITS if name in ours):
            rms = _rms(name, ours[name], reference, offset_s, limits.jitter_s)
            (key, unit), title = _LIMITS[name], name.rpartition("_")[0].replace("_", " ")
            limit = getattr(limits, key)
            text = (
                f"{title} {rms:.3g}{unit} ({'limit' if rms <= limit else 'over'} {limit:g}{unit})"
            )
            found[self._carriers[name]].append((rms <= limit, text))
        for carrier, parts in found.items():
            detail = f"RMS {', '.join(text for _, text in parts)}"
            yield carrier, judged("accuracy", all(is_met for is_met, _ in parts), detail)


def _rms(
    name: str, ours: Series, reference: Mapping[str, Series], offset_s: float, jitter_s: float
) -> float:
    """A value is right if the reference had it within the jitter of its time."""
    theirs, time_s = reference[name].continuous(name), ours.time_s + offset_s
    is_shared = (time_s >= theirs.time_s[0]) & (time_s <= theirs.time_s[-1])
    around_s = time_s[is_shared] + np.array([[-jitter_s], [0], [jitter_s]])
    errors = wrapped(name, ours.values[is_shared] - np.interp(around_s, *theirs))
    errors = np.clip(0, errors.min(axis=0), errors.max(axis=0))
    if name in ("lat_deg", "lon_deg"):
        lat_rad = np.radians(np.interp(around_s[1], *reference["lat_deg"]))
        errors = errors * _DEGREE_M * (np.cos(lat_rad) if name == "lon_deg" else 1)
    return math.sqrt(np.mean(errors**2)) if errors.size else math.inf
