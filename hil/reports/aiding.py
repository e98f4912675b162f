"""What a report keeps of the filter and its aids. Times count from the start."""

from collections import defaultdict

import numpy as np

from flightsw.state import Floats, Table
from hil.reports.solution import SIGMAS
from hil.reports.thinning import Peaks, Spans

_LEAST_OUTAGE_S, _OUTAGE_INTERVALS = 2.0, 3
_MOST_SERIES = 24


class Residuals:
    """Of one observation of one aid. The sums are of residuals over their deviations."""

    def __init__(self, size: int) -> None:
        self.used, self.rejected, self.bounds = ([Peaks() for _ in range(size)] for _ in range(3))
        self.count = self.rejections = 0
        self.first_rejected_s = np.inf
        self.sums, self.squares, self.counts = np.zeros((3, size))

    def add(self, time_s: Floats, rows: Table) -> None:
        is_rejected = rows["verdict"] == "rejected"
        self.count, self.rejections = self.count + len(rows), self.rejections + is_rejected.sum()
        self.first_rejected_s = time_s[is_rejected].min(initial=self.first_rejected_s)
        for n in range(len(self.used)):
            residual, sd = (
                np.asarray_chkfinite(rows[f"{w}_{n}"], float) for w in ("residual", "sd")
            )
            used, rejected = (sd > 0) & ~is_rejected, (sd > 0) & is_rejected
            self.used[n].add(time_s[used], residual[used])
            self.rejected[n].add(time_s[rejected], residual[rejected])
            self.bounds[n].add(time_s[sd > 0], SIGMAS * sd[sd > 0])
            ratios = residual[used] / sd[used]
            self.sums[n] += ratios.sum()
            self.squares[n] += ratios @ ratios
            self.counts[n] += len(ratios)


class Series:
    """A topic's numbers against time."""

    def __init__(self) -> None:
        self.peaks: dict[str, Peaks] = defaultdict(Peaks)
        self.last: dict[str, float] = {}

    def add(self, time_s: Floats, rows: Table) -> None:
        for name in rows.dtype.names or ():
            if name not in ("seq", "time_s", "release_ns") and rows.dtype[name].kind in "fib":
                values = np.where(np.abs(rows[name].astype(float)) < 1e100, rows[name], np.nan)
                self.peaks[name].add(time_s, values)
                self.last[name] = float(values[-1])


class Aiding:
    def __init__(self) -> None:
        self.residuals: dict[tuple[str, str], Residuals] = {}
        self.fixes, self.rejected_fixes = Peaks(2), Peaks(2)
        """Latitude and longitude. The first has those that were withheld too."""
        self.outages = Spans()
        """In which the filter was given no fix."""
        self.learnt = Series()
        """The `filter` topic, once it has begun."""
        self.waited_for = ""
        self._fix_s: float | None = None
        self._usual_s = 1.0

    def add_fixes(self, time_s: Floats, rows: Table) -> None:
        lat_deg, lon_deg = (rows[name].astype(float) for name in ("lat_deg", "lon_deg"))
        is_place = (np.abs(lat_deg) <= 90) & (np.abs(lon_deg) <= 360) & (lat_deg * lon_deg != 0)
        self.fixes.add(time_s[is_place], lat_deg[is_place], lon_deg[is_place])

    def add_status(self, time_s: Floats, rows: Table) -> None:
        waits = [text for text in rows["reason"][rows["status"] == "aligning"] if text]
        self.waited_for = str(waits[-1]) if waits else self.waited_for
        if (has_begun := rows["sd_gyro_bias_x_radps"] > 0).any():
            self.learnt.add(time_s[has_begun], rows[has_begun])

    def add_residuals(self, time_s: Floats, rows: Table) -> None:
        for aid, label in dict.fromkeys(zip(rows["aid"], rows["label"], strict=True)):
            own = rows[is_own := (rows["aid"] == aid) & (rows["label"] == label)]
            if (key := (str(aid), str(label))) not in self.residuals:
                if len(self.residuals) == _MOST_SERIES:
                    continue
                self.residuals[key] = Residuals(min(max(int(own["size"].max()), 1), 3))
            self.residuals[key].add(time_s[is_own], own)
            if label == "position":
                is_bad = own["verdict"] == "rejected"
                place = own["lat_deg"][is_bad], own["lon_deg"][is_bad]
                self.rejected_fixes.add(time_s[is_own][is_bad], *place)
                for each_s in time_s[is_own].tolist() if aid == "gnss" else ():
                    self.note_fix(each_s)

    def note_fix(self, time_s: float) -> None:
        """Or the end of the flight."""
        if self._fix_s is not None and (step_s := time_s - self._fix_s) > 0:
            if step_s > max(_LEAST_OUTAGE_S, _OUTAGE_INTERVALS * self._usual_s):
                self.outages.add(self._fix_s, time_s)
            self._usual_s += (min(step_s, 2 * self._usual_s) - self._usual_s) / 4
        self._fix_s = time_s
