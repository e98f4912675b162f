"""What a report keeps of the `nav` and `truth` messages. Times count from the start."""

from collections import OrderedDict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib.recfunctions import unstructured_to_structured

from flightsw.bus.messages import ESTIMATE_FIELDS
from flightsw.geo.maps import on_map_m
from flightsw.geo.scoring import errors_ned
from flightsw.state import STATE_FIELDS, TRACK_DTYPE, Floats, Track
from hil.reports.thinning import Peaks, Spans

SD_FIELDS = tuple(name for name in ESTIMATE_FIELDS if name.startswith("sd_"))
"""In the order of `errors_ned`."""
SIGMAS = 3
_MOVING_MPS, _REVERSING_DEG = 0.5, 135
_BATCH = 2048
_MAX_WAITING = 30_000
"""More `nav` messages than the journal holds, which is as far as their truth can lag."""


class Score:
    """The errors against truth. Its figures count every message, thinned out or not."""

    def __init__(self) -> None:
        self.errors = [Peaks() for _ in SD_FIELDS]
        self.bounds = [Peaks() for _ in SD_FIELDS]
        self.count = 0
        self.bounded = 0
        """How many had standard deviations, which are 0 until a filter has run."""
        self.squares = np.zeros(len(SD_FIELDS))
        self.largest = np.zeros(len(SD_FIELDS))
        self.within = np.zeros(len(SD_FIELDS))
        self.final_position_m = self.max_position_m = 0.0

    def add(self, time_s: Floats, errors: Floats, sds: Floats) -> None:
        self.count += len(time_s)
        has_bounds = sds.any(axis=0)
        self.bounded += int(has_bounds.sum())
        self.squares += (errors**2).sum(axis=1)
        self.largest = np.maximum(self.largest, np.abs(errors).max(axis=1))
        self.within += (has_bounds & (np.abs(errors) <= SIGMAS * sds)).sum(axis=1)
        distance_m = np.linalg.norm(errors[:3], axis=0)
        self.final_position_m = float(distance_m[-1])
        self.max_position_m = float(distance_m.max(initial=self.max_position_m))
        for peaks, values in zip(self.errors + self.bounds, [*errors, *SIGMAS * sds], strict=True):
            peaks.add(time_s, values)


class Solution:
    def __init__(self, start_s: float, period_s: float) -> None:
        self.states = {name: Peaks() for name in STATE_FIELDS[1:]}
        self.deviations = {name: Peaks() for name in SD_FIELDS}
        self.track, self.true_track = Peaks(2), Peaks(2)
        self.centre_deg: tuple[float, float] | None = None
        """The first valid position, about which the tracks are mapped."""
        self.score = Score()
        self.invalid = Spans()
        self.messages = self.valid_messages = 0
        self.moving = self.reversing = 0
        """Counts of valid messages."""
        self._start_s, self._period_s = start_s, period_s
        self._next_seq: int | None = None
        self._rows: list[Floats] = []
        self._pairs: list[tuple[Floats, Floats]] = []
        self._breaks_s: list[float] = []
        self._navs: OrderedDict[float, Floats] = OrderedDict()
        self._truths: OrderedDict[float, Floats] = OrderedDict()

    def add_nav(self, message: Mapping[str, Any]) -> None:
        time_s = message["time_s"] - self._start_s
        self.messages += 1
        if not message["valid"]:
            self.invalid.add(time_s, time_s + self._period_s)
            return
        if self._next_seq not in (None, message["seq"]):
            self._breaks_s.append(time_s - self._period_s / 2)
        self._next_seq = message["seq"] + 1
        self.valid_messages += 1
        is_moving = message["ground_speed_mps"] > _MOVING_MPS
        self.moving += is_moving
        self.reversing += is_moving and abs(message["drift_deg"]) > _REVERSING_DEG
        row = _row(message, STATE_FIELDS + SD_FIELDS)
        self.centre_deg = self.centre_deg or (row[1], row[2])
        self._rows.append(row)
        if (truth := _partner(row, self._navs, self._truths)) is not None:
            self._pairs.append((row, truth))
        if len(self._rows) >= _BATCH:
            self.flush()

    def add_truth(self, message: Mapping[str, Any]) -> None:
        truth = _row(message, STATE_FIELDS)
        if (row := _partner(truth, self._truths, self._navs)) is not None:
            self._pairs.append((row, truth))

    def flush(self) -> None:
        if self._rows:
            track = _track(rows := np.array(self._rows))
            for peaks, sds in zip(
                self.deviations.values(), rows.T[len(STATE_FIELDS) :], strict=True
            ):
                peaks.add(track["time_s"] - self._start_s, sds)
            self._map(self.track, track)
            for name, peaks in self.states.items():
                peaks.add(track["time_s"] - self._start_s, track[name])
        if self._pairs:
            rows, truths = map(np.array, zip(*self._pairs, strict=True))
            track, truth = _track(rows), _track(truths)
            self._map(self.true_track, truth)
            sds = rows[:, len(STATE_FIELDS) :].T
            self.score.add(track["time_s"] - self._start_s, errors_ned(track, truth), sds)
        breaks_s, nothing = np.array(self._breaks_s), np.full(len(self._breaks_s), np.nan)
        lines = *self.states.values(), *self.deviations.values()
        for peaks in (*lines, *self.score.errors, *self.score.bounds):
            peaks.add(breaks_s, nothing)
        for peaks in (self.track, self.true_track):
            peaks.add(breaks_s, nothing, nothing)
        self._rows, self._pairs, self._breaks_s = [], [], []

    def _map(self, peaks: Peaks, track: Track) -> None:
        assert self.centre_deg
        place_m = on_map_m(track["lat_deg"], track["lon_deg"], self.centre_deg)
        peaks.add(track["time_s"] - self._start_s, *place_m)


def _row(message: Mapping[str, Any], names: tuple[str, ...]) -> Floats:
    return np.asarray_chkfinite([message[name] for name in names], np.float64)


def _track(rows: Floats) -> Track:
    track: Track = unstructured_to_structured(rows[:, : len(STATE_FIELDS)], TRACK_DTYPE)
    return track


def _partner(
    row: Floats, ours: OrderedDict[float, Floats], theirs: OrderedDict[float, Floats]
) -> Floats | None:
    """The other topic's row of the same time. Either may come first, and then waits."""
    partner = theirs.pop(row[0], None)
    if partner is None:
        ours[row[0]] = row
        if len(ours) > _MAX_WAITING:
            ours.popitem(last=False)
    return partner
