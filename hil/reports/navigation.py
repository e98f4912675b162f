"""A flight report's sections on the solution: track, states and errors."""

import numpy as np
from matplotlib.axes import Axes

from flightsw.state import Floats
from hil.reports import drawing
from hil.reports.drawing import BLUE, GREEN, INK, PALE_BLUE, TIME_LABEL
from hil.reports.geometry import on_map_m
from hil.reports.page import Grid, Section, number
from hil.reports.solution import SIGMAS, Solution

_NOTHING_VALID = "Left out: the recording has no valid nav message."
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
_KILOMETRES_FROM_M = 5000
_TRUTH_COLOUR = "#f7cf94"


def track(solution: Solution) -> Section:
    if solution.centre_deg is None:
        return Section("Track", _NOTHING_VALID)
    place_m = solution.track.columns[1:]
    reach_m = np.nanmax(np.abs(place_m))
    unit, unit_m = ("km", 1e3) if reach_m > _KILOMETRES_FROM_M else ("m", 1.0)
    figure, (axes,) = drawing.panels(1, 1, 5.4)
    key = [(BLUE, "solution")]
    if solution.score.count:
        axes.plot(*solution.true_track.columns[1:] / unit_m, color=_TRUTH_COLOUR, linewidth=4)
        key.append((_TRUTH_COLOUR, "truth"))
    axes.plot(*place_m / unit_m, color=BLUE)
    _mark(axes, place_m[:, 0] / unit_m, "start", "o", GREEN, 6)
    _mark(axes, place_m[:, -1] / unit_m, "end", "s", INK, -12)
    poles_m = on_map_m(np.array([90.0, -90.0]), np.zeros(2), solution.centre_deg)
    for name, pole_m in zip(("North Pole", "South Pole"), poles_m.T, strict=True):
        if np.hypot(*pole_m) <= 1.5 * reach_m:
            _mark(axes, pole_m / unit_m, name, "+", INK, 6)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel=f"East at the start, {unit}", ylabel=f"North at the start, {unit}")
    text = "An azimuthal equidistant map about the first valid position, {:.6f}°, {:.6f}°."
    plot = drawing.picture("track", figure, key)
    return Section("Track", text.format(*solution.centre_deg), [plot])


def states(solution: Solution, duration_s: float) -> Section:
    if not solution.valid_messages:
        return Section("States", _NOTHING_VALID)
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


def errors(solution: Solution, duration_s: float) -> Section:
    score, heading = solution.score, "Errors against truth"
    if not solution.valid_messages:
        return Section(heading, _NOTHING_VALID)
    if not score.count:
        return Section(heading, "Left out: the recording has no truth. Only a simulator gives it.")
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


def _line(axes: Axes, time_s: Floats, values: Floats) -> None:
    """A point between two breaks is drawn as a dot."""
    is_break = np.pad(np.isnan(values), 1, constant_values=True)
    is_alone = is_break[:-2] & is_break[2:]
    axes.plot(time_s, values, color=BLUE, marker=".", markersize=2, markevery=is_alone)


def _mark(axes: Axes, place: Floats, text: str, marker: str, colour: str, up_pt: int) -> None:
    axes.plot(*place, marker=marker, color=colour)
    axes.annotate(text, (place[0], place[1]), (7, up_pt), textcoords="offset points", color=colour)
