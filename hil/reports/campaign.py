"""The report of a campaign, from its `summary.json`."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np
from matplotlib.axes import Axes

from flightsw.errors import InputError
from flightsw.state import Floats
from hil.campaigns.folder import FORMAT_VERSION, SUMMARY
from hil.campaigns.statistics import STATISTICS
from hil.reports import drawing
from hil.reports.drawing import BLUE, COLOURS, GREY, ORANGE, PALE_BLUE
from hil.reports.page import Grid, Headline, Page, Section, number

_MEASURES = {
    "horizontal_m": "Horizontal, m",
    "vertical_m": "Vertical, m",
    "velocity_mps": "Velocity, m/s",
    "attitude_deg": "Attitude, °",
}
_BANDS = (("p95", "p99", PALE_BLUE), ("p50", "p95", "#97c0e4"))
_KEY = ((BLUE, "median"), *((c, f"to {high}") for _, high, c in _BANDS[::-1]), (GREY, "largest"))
_MAX_BANDED, _MAX_COMPARED, _MAX_FAILURES, _MAX_TEXT = 12, 60, 200, 500
_LOGARITHMIC_FROM = 100
"""The ratio between points beyond which a linear axis would hide the smaller."""
_T = TypeVar("_T")


class _Failure(msgspec.Struct):
    run: int
    error: str


class _Point(msgspec.Struct):
    settings: dict[str, Any]
    runs: int
    failures: list[_Failure]
    time_s: list[float]
    errors: dict[str, dict[str, list[float | None]]]
    cep_m: list[float | None]

    def __post_init__(self) -> None:
        for measure in _MEASURES if self.time_s else ():
            for statistic in STATISTICS:
                if len(self.errors.get(measure, {}).get(statistic, ())) != len(self.time_s):
                    raise ValueError(f"errors.{measure}.{statistic} must be as long as time_s")

    @property
    def name(self) -> str:
        values = {k: v if isinstance(v, str) else json.dumps(v) for k, v in self.settings.items()}
        return ", ".join(f"{key} = {value}" for key, value in values.items()) or "the scenario"

    @property
    def has_errors(self) -> bool:
        return bool(self.time_s and np.isfinite(self.series("horizontal_m", "rms")).any())

    def series(self, measure: str, statistic: str) -> Floats:
        return np.array(self.errors[measure][statistic], np.float64)

    def final(self, measure: str, statistic: str) -> float | None:
        return self.errors[measure][statistic][-1] if self.time_s else None

    @property
    def final_cep_m(self) -> float | None:
        return self.cep_m[-1] if self.cep_m else None


class _Version(msgspec.Struct):
    format_version: int


class _Summary(msgspec.Struct):
    scenario: str
    runs: int
    points: list[_Point]


def campaign_page(path: Path) -> Page:
    if (version := _load(path, _Version).format_version) != FORMAT_VERSION:
        raise InputError(
            f"{path}: its format is version {version}, and this flightsw reads version "
            f"{FORMAT_VERSION}. Upgrade flightsw"
        )
    summary = _load(path, _Summary)
    points = summary.points
    scored = [point for point in points if point.has_errors]
    failed = sum(len(point.failures) for point in points)
    headlines = [
        Headline("Runs done", f"{sum(point.runs for point in points):,}"),
        Headline("Runs failed", f"{failed:,}", failed > 0),
    ]
    for label, finals in (
        ("Final CEP", [point.final_cep_m for point in scored]),
        ("Final horizontal p95", [point.final("horizontal_m", "p95") for point in scored]),
    ):
        if known := sorted(value for value in finals if value is not None):
            ends = dict.fromkeys(map(number, (known[0], known[-1])))
            headlines.append(Headline(label, f"{' to '.join(ends)} m"))
    subtitle = f"{summary.runs:,} runs"
    subtitle += f" at each of {len(points):,} points" if len(points) > 1 else ""
    found = [_table(points), _comparison(scored), _bands(scored), _failures(points)]
    sections = [section for section in found if section]
    return Page("campaign", summary.scenario, subtitle, headlines, sections)


def _load(path: Path, kind: type[_T]) -> _T:
    remedy = f"Give a recording, or the folder or {SUMMARY} that `flightsw campaign` wrote"
    try:
        return msgspec.json.decode(path.read_bytes(), type=kind)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. {remedy}") from None
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"{path}: not a campaign's summary: {error}. {remedy}") from None


def _table(points: Sequence[_Point]) -> Section:
    titles = ["Point", "Runs", "Failed", "CEP, m", "Horizontal p95, m"]
    titles += (title.replace(",", " RMS,") for title in _MEASURES.values())
    rows = [
        (
            *(p.name, f"{p.runs:,}", f"{len(p.failures):,}"),
            *map(number, (p.final_cep_m, p.final("horizontal_m", "p95"))),
            *(number(p.final(measure, "rms")) for measure in _MEASURES),
        )
        for p in points
    ]
    text = "Over the runs that were valid at the end. A dash means that none was."
    return Section("Final errors", text, [Grid(titles, rows, range(1, len(titles)))])


def _comparison(points: Sequence[_Point]) -> Section | None:
    if len(points) < 2:
        return None
    lined, shown = points[: len(COLOURS)], points[:_MAX_COMPARED]
    growth, grid = drawing.panels(2, 2, 5.6, sharex=True)
    ends, row = drawing.panels(1, len(_MEASURES), 1.2 + 0.28 * len(shown), sharey=True)
    for (measure, title), in_time, at_end in zip(_MEASURES.items(), grid, row, strict=True):
        for colour, point in zip(COLOURS, lined, strict=False):
            in_time.plot(point.time_s, point.series(measure, "rms"), color=colour, linewidth=1.5)
        in_time.set(title=title.replace(",", " RMS,"), xmargin=0)
        finals = {s: np.array([p.series(measure, s)[-1] for p in shown]) for s in STATISTICS}
        _ranges(at_end, finals)
        at_end.set_title(title)
        if len(positive := finals["rms"][finals["rms"] > 0]) and (
            positive.max() > _LOGARITHMIC_FROM * positive.min()
        ):
            drawing.logarithmic(in_time.yaxis)
            drawing.logarithmic(at_end.xaxis)
        else:
            in_time.set_ylim(bottom=0)
            at_end.set_xlim(left=0)
    for axes in grid[2:]:
        axes.set_xlabel("Time, s")
    drawing.name_rows(row[0], [point.name for point in shown])
    parts = [
        drawing.picture("sweep", growth, list(zip(COLOURS, (p.name for p in lined), strict=False))),
        drawing.picture("sweep-final", ends, _KEY),
    ]
    text = f"RMS error against time{_first(lined, points)}, "
    text += f"then the spread at the end{_first(shown, points)}."
    return Section("Sweep", text, parts)


def _ranges(axes: Axes, finals: dict[str, Floats]) -> None:
    lanes = np.arange(len(finals["max"]))
    for low, high, colour in _BANDS:
        axes.hlines(lanes, finals[low], finals[high], color=colour, linewidth=8)
    axes.plot(finals["p50"], lanes, "o", color=BLUE, markersize=5)
    axes.plot(finals["max"], lanes, "|", color=GREY, markersize=8)
    axes.tick_params(axis="y", length=0)


def _bands(points: Sequence[_Point]) -> Section | None:
    if not points:
        return None
    shown, parts = points[:_MAX_BANDED], []
    for index, point in enumerate(shown, 1):
        figure, grid = drawing.panels(*((2, 2, 5.6) if len(points) == 1 else (1, 4, 2.7)))
        for axes, (measure, title) in zip(grid, _MEASURES.items(), strict=True):
            series = {statistic: point.series(measure, statistic) for statistic in STATISTICS}
            for low, high, colour in _BANDS:
                axes.fill_between(point.time_s, series[low], series[high], color=colour, lw=0)
            axes.plot(point.time_s, series["max"], color=GREY, linewidth=0.7)
            axes.plot(point.time_s, series["p50"], color=BLUE, linewidth=1.5)
            axes.plot(point.time_s, series["rms"], color=ORANGE)
            axes.set(title=title, xlabel="Time, s", xmargin=0)
            axes.set_ylim(bottom=0)
        if point.settings:
            figure.suptitle(drawing.label(point.name), x=0.005, ha="left", size=10, weight="bold")
        parts.append(drawing.picture(f"errors-{index}", figure, [*_KEY, (ORANGE, "RMS")]))
    text = f"Percentiles over the valid runs{_first(shown, points)}. "
    return Section("Errors against time", text + "The horizontal median is the CEP.", parts)


def _failures(points: Sequence[_Point]) -> Section | None:
    rows = [(p.name, str(f.run), f.error[-_MAX_TEXT:]) for p in points for f in p.failures]
    if not rows:
        return None
    listed = rows[:_MAX_FAILURES]
    text = f"Runs that count in no statistic{_first(listed, rows)}."
    return Section("Failures", text, [Grid(("Point", "Run", "Error"), listed, range(1, 2))])


def _first(shown: Sequence[object], every: Sequence[object]) -> str:
    return f" (the first {len(shown)} of {len(every):,})" if len(shown) < len(every) else ""
