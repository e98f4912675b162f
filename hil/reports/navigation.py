"""A flight report's sections on the solution: track, states and errors."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from flightsw.geo.maps import on_map_m
from flightsw.state import Floats, Track
from hil.reports import drawing
from hil.reports.aiding import Aiding
from hil.reports.drawing import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    PALE_BLUE,
    PALE_GREY,
    PURPLE,
    RED,
    TIME_LABEL,
)
from hil.reports.page import Grid, Section, number
from hil.reports.solution import SIGMAS, Solution

_STATES = (
    *("Latitude, °", "Longitude, °", "Height, m"),
    *("Velocity north, m/s", "Velocity east, m/s", "Velocity down, m/s"),
    *("Roll, °", "Pitch, °", "Heading, °"),
)
_ERRORS = (
    *("Position north, m", "Position east, m", "Position down, m"),
    *_STATES[3:6],
    *("Tilt about north, °", "Tilt about east, °", "Turn about down, °"),
)
_WRAPPING = ("lon_deg", "roll_deg", "heading_deg")
_KILOMETRES_FROM_M, _ROOM_M = 5000, 100
_TRUTH_COLOUR = "#f7cf94"


def track(solution: Solution, aiding: Aiding, smoothed: Track | None) -> Section | None:
    fixes_deg = aiding.fixes.columns[1:]
    if not (solution.centre_deg or fixes_deg.size):
        return None
    centre_deg = solution.centre_deg or (fixes_deg[0, 0], fixes_deg[1, 0])
    fixes_m = on_map_m(fixes_deg[0], fixes_deg[1], centre_deg)
    time_s, place_m = solution.track.columns[0], solution.track.columns[1:]
    reach_m = np.nanmax(np.abs(place_m if solution.centre_deg else fixes_m))
    unit, unit_m = ("km", 1e3) if reach_m > _KILOMETRES_FROM_M else ("m", 1.0)
    figure, (axes,) = drawing.panels(1, 1, 6.4)
    key = []

    def draw(name: str, points_m: Floats, style: str, colour: str, **look: Any) -> None:
        if np.isfinite(points_m).any():
            axes.plot(*points_m / unit_m, style, color=colour, **look)
            key.append((colour, name))

    draw("truth", solution.true_track.columns[1:], "-", _TRUTH_COLOUR, linewidth=4, zorder=1)
    draw("solution", place_m, "-", BLUE)
    is_blind = np.zeros(len(time_s), bool)
    for start_s, end_s in aiding.outages.bounds_s:
        is_blind |= (start_s <= time_s) & (time_s <= end_s)
    draw("solution with no fixes", np.where(is_blind, place_m, np.nan), "-", ORANGE, linewidth=2)
    if smoothed is not None:
        best_m = on_map_m(smoothed["lat_deg"], smoothed["lon_deg"], centre_deg)
        draw("smoothed", best_m, "-", PURPLE, linewidth=0.8)
    # A wild fix would shrink everything else to a dot.
    draw("fixes", _near(fixes_m, reach_m), ".", PALE_GREY, markersize=4, zorder=1.5)
    _, lat_deg, lon_deg = aiding.rejected_fixes.columns
    rejected_m = _near(on_map_m(lat_deg, lon_deg, centre_deg), reach_m)
    draw("rejected fixes", rejected_m, "x", RED, markersize=4)
    if solution.centre_deg:
        _mark(axes, place_m[:, 0] / unit_m, "start", "o", GREEN, 6)
        _mark(axes, place_m[:, -1] / unit_m, "end", "s", INK, -12)
    poles_m = on_map_m(np.array([90.0, -90.0]), np.zeros(2), centre_deg)
    for name, pole_m in zip(("North Pole", "South Pole"), poles_m.T, strict=True):
        if np.hypot(*pole_m) <= 1.5 * reach_m:
            _mark(axes, pole_m / unit_m, name, "+", INK, 6)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel=f"East at the start, {unit}", ylabel=f"North at the start, {unit}")
    text = "An azimuthal equidistant map about {:.6f}°, {:.6f}°. Far fixes are drawn nearer."
    plot = drawing.picture("track", figure, key)
    return Section("Track", text.format(*centre_deg), [plot])


def states(solution: Solution, duration_s: float) -> Section | None:
    if not solution.valid_messages:
        return None
    figure, grid = drawing.panels(3, 3, 6.2, sharex=True)
    for axes, title, (name, peaks) in zip(grid, _STATES, solution.states.items(), strict=True):
        time_s, values = peaks.columns
        if name in _WRAPPING:
            wraps = np.flatnonzero(np.abs(np.diff(values)) > 180) + 1
            time_s, values = np.insert(time_s, wraps, np.nan), np.insert(values, wraps, np.nan)
        _line(axes, time_s, values)
        axes.set_title(title)
        axes.ticklabel_format(axis="y", useOffset=bool(np.ptp(axes.get_ylim()) < 1e-5))
        drawing.over_time(axes, duration_s, solution.invalid)
    grid[-2].set_xlabel(TIME_LABEL)
    plot = drawing.picture("states", figure, drawing.invalid_key(solution.invalid))
    return Section("States", "The valid nav messages.", [plot])


def errors(solution: Solution, duration_s: float) -> Section | None:
    score, heading = solution.score, "Errors against truth"
    if not score.count:
        return None
    has_bounds = score.bounded > 0
    figure, grid = drawing.panels(3, 3, 6.4, sharex=True)
    for index, axes in enumerate(grid):
        axes.set_title(_ERRORS[index])
        _line(axes, *score.errors[index].columns)
        if has_bounds:
            time_s, bound = score.bounds[index].columns
            axes.fill_between(time_s, -bound, bound, color=PALE_BLUE, linewidth=0, zorder=0.2)
            # A filter's first bounds can be so wide that they would flatten everything else.
            if reach := max(score.largest[index], 1.5 * np.nanmedian(bound)):
                axes.set_ylim(-1.15 * reach, 1.15 * reach)
        drawing.over_time(axes, duration_s, solution.invalid)
    grid[-2].set_xlabel(TIME_LABEL)
    key = [(BLUE, "error"), (PALE_BLUE, f"the filter's ±{SIGMAS}σ")][: 1 + has_bounds]
    plot = drawing.picture("errors", figure, key + drawing.invalid_key(solution.invalid))
    shown = 3 + has_bounds
    figures = np.sqrt(score.squares / score.count), score.largest, score.within
    rows = [
        (title, number(rms), number(largest), f"{within / max(score.bounded, 1):.1%}")
        for title, rms, largest, within in zip(_ERRORS, *figures, strict=True)
    ]
    titles = ("Error", "RMS", "Largest", f"Within {SIGMAS}σ")
    table = Grid(titles[:shown], [row[:shown] for row in rows], range(1, shown))
    text = "The solution less the truth. " + (
        "Wide bounds run off the plot." if has_bounds else "No filter ran to give bounds."
    )
    return Section(heading, text, [plot, table])


def _near(points_m: Floats, reach_m: float) -> Floats:
    most_m = 2 * reach_m + _ROOM_M
    return np.asarray(points_m * most_m / np.maximum(np.hypot(*points_m), most_m))


def _line(axes: Axes, time_s: Floats, values: Floats) -> None:
    """A point between two breaks is drawn as a dot."""
    is_break = np.pad(np.isnan(values), 1, constant_values=True)
    is_alone = is_break[:-2] & is_break[2:]
    axes.plot(time_s, values, color=BLUE, marker=".", markersize=2, markevery=is_alone)


def _mark(axes: Axes, place: Floats, text: str, marker: str, colour: str, up_pt: int) -> None:
    axes.plot(*place, marker=marker, color=colour)
    axes.annotate(text, (place[0], place[1]), (7, up_pt), textcoords="offset points", color=colour)
