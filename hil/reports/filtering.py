"""A flight report's sections on the filter and on the tasks' own topics."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.axes import Axes

from flightsw.geo.ellipsoid import STANDARD_GRAVITY_MPS2
from flightsw.geo.maps import on_map_m
from flightsw.state import Floats, Track
from hil.reports import drawing
from hil.reports.aiding import Residuals, Series
from hil.reports.digest import Digest
from hil.reports.drawing import BLUE, GREEN, ORANGE, PALE_BLUE, RED, TIME_LABEL
from hil.reports.page import Grid, Section, number
from hil.reports.solution import SIGMAS

BIASES = {
    **{f"gyro_bias_{a}_radps": (f"Gyro bias {a}, °/h", math.degrees(3600)) for a in "xyz"},
    **{
        f"accel_bias_{a}_mps2": (f"Accelerometer bias {a}, mg", 1000 / STANDARD_GRAVITY_MPS2)
        for a in "xyz"
    },
}
_DEVIATIONS = {
    "Position, m": {"sd_n_m": "north", "sd_e_m": "east", "sd_d_m": "down"},
    "Velocity, m/s": {"sd_vn_mps": "north", "sd_ve_mps": "east", "sd_vd_mps": "down"},
    "Attitude, °": {"sd_tilt_n_deg": "north", "sd_tilt_e_deg": "east", "sd_heading_deg": "down"},
}
_AXES = {"north": BLUE, "east": ORANGE, "down": GREEN}
_MOST_FIELDS = 12


def residuals(digest: Digest) -> Iterator[Section]:
    """One for each aid."""
    kept = digest.aiding.residuals
    for aid in dict.fromkeys(aid for aid, _ in kept):
        own = {label: each for (name, label), each in kept.items() if name == aid}
        columns = max(len(each.used) for each in own.values())
        figure, grid = drawing.panels(
            len(own), columns, 0.6 + drawing.ROW_IN * len(own), sharex=True
        )
        names, rows = digest.residual_names(aid), []
        for row, (label, each) in enumerate(own.items()):
            for n, axes in enumerate(grid[row * columns : (row + 1) * columns]):
                axes.set_visible(n < len(each.used))
                if n < len(each.used):
                    part = names[label][n] if n < len(names.get(label, ())) else str(n + 1)
                    axes.set_title(drawing.label(f"{label} {part}"))
                    _residual(axes, each, n)
                    _over_time(axes, digest, outages_zorder=0.3 * (aid == "gnss"))
            ratio = math.sqrt(each.squares.sum() / max(each.counts.sum(), 1))
            rows.append((label, f"{each.count:,}", f"{each.rejections:,}", number(ratio)))
        figure.supxlabel(TIME_LABEL, fontsize=9, color=drawing.GREY)
        key = [(BLUE, "used"), (PALE_BLUE, f"expected ±{SIGMAS}σ")]
        key += [(RED, "rejected")] * any(each.rejections for each in own.values())
        plot = drawing.picture(f"residuals-{drawing.file_name(aid)}", figure, key + _key(digest))
        table = Grid(
            ("Observation", "Readings", "Rejected", "RMS over expected"), rows, range(1, 4)
        )
        text = (
            "Each reading less the filter's prediction of it. A sound aid stays inside its bounds, "
            "with no trend. A point that is off the plot is drawn at its edge."
        )
        yield Section(f"Residuals of {aid}", text, [plot, table])


def learnt(digest: Digest) -> Section | None:
    series = digest.aiding.learnt
    if not (names := [name for name in series.peaks if f"sd_{name}" in series.peaks]):
        return None
    figure, grid = drawing.named_panels(names[: 2 * _MOST_FIELDS])
    for name, axes in grid.items():
        title, size = BIASES.get(name, (drawing.label(name), 1))
        (time_s, values), sds = series.peaks[name].columns, series.peaks[f"sd_{name}"].columns
        bound = SIGMAS * np.interp(time_s, *sds)
        axes.set_title(title)
        band = size * (values - bound), size * (values + bound)
        axes.fill_between(time_s, *band, color=PALE_BLUE, linewidth=0, zorder=0.2)
        axes.plot(time_s, size * values, color=BLUE)
        if np.isfinite(values + bound).all() and (room := 1.5 * np.median(bound)):
            axes.set_ylim(size * (values.min() - room), size * (values.max() + room))
        _over_time(axes, digest)
    key = [(BLUE, "estimate"), (PALE_BLUE, f"±{SIGMAS}σ"), *_key(digest)]
    text = (
        "The sensors' errors as the filter learns them. Each should settle, and then drift slowly."
    )
    return Section("Biases", text, [drawing.picture("biases", figure, key)])


def deviations(digest: Digest) -> Section | None:
    kept = digest.solution.deviations
    if not np.nanmax(kept["sd_n_m"].columns[1], initial=0):
        return None
    figure, grid = drawing.named_panels(list(_DEVIATIONS), 2.6)
    for title, axes in grid.items():
        axes.set_title(title)
        for name, axis in _DEVIATIONS[title].items():
            time_s, values = kept[name].columns
            axes.plot(time_s, np.where(values > 0, values, np.nan), color=_AXES[axis])
        drawing.logarithmic(axes.yaxis)
        _over_time(axes, digest)
    key = [(colour, name) for name, colour in _AXES.items()] + _key(digest)
    text = (
        "The standard deviations that were published. The attitude's about down is the heading's."
    )
    return Section("Deviations", text, [drawing.picture("deviations", figure, key)])


def smoothing(digest: Digest, smoothed: Track) -> Section | None:
    if (centre_deg := digest.solution.centre_deg) is None:
        return None
    (time_s, *place_m), own_s = digest.solution.track.columns, smoothed["time_s"] - digest.start_s
    best_m = on_map_m(smoothed["lat_deg"], smoothed["lon_deg"], centre_deg)
    apart_m = np.hypot(
        *(a - np.interp(time_s, own_s, b) for a, b in zip(place_m, best_m, strict=True))
    )
    apart_m[(time_s < own_s[0]) | (time_s > own_s[-1])] = np.nan
    figure, grid = drawing.named_panels(
        ["The solution's distance from it, m", "Its own deviation, m"], 2.6
    )
    apart, own = grid.values()
    apart.plot(time_s, apart_m, color=BLUE)
    own.plot(own_s, np.hypot(smoothed["sd_n_m"], smoothed["sd_e_m"]), color=drawing.PURPLE)
    for title, axes in grid.items():
        axes.set(title=title, ylim=0)
        _over_time(axes, digest)
    text = (
        "The smoother also uses the readings that came later. So the solution's distance from its "
        "track, on the level, is the best measure of the error where there is no truth."
    )
    return Section("Smoothed track", text, [drawing.picture("smoothed", figure, _key(digest))])


def topics(digest: Digest, own: Mapping[str, Series]) -> Iterator[Section]:
    for topic, series in own.items():
        if not (names := list(series.peaks)):
            continue
        figure, grid = drawing.named_panels(names[:_MOST_FIELDS])
        for name, axes in grid.items():
            axes.set_title(drawing.label(name))
            axes.plot(*series.peaks[name].columns, color=BLUE, drawstyle="steps-post")
            drawing.over_time(axes, digest.duration_s, digest.solution.invalid)
        key = drawing.invalid_key(digest.solution.invalid)
        text = (
            f"The first {len(grid)} of its {len(names)} numbers." if len(grid) < len(names) else ""
        )
        yield Section(f"Topic {topic}", text, [drawing.picture(f"topic-{topic}", figure, key)])


def _residual(axes: Axes, kept: Residuals, n: int) -> None:
    time_s, bound = kept.bounds[n].columns
    if not len(bound):
        return
    axes.fill_between(time_s, -bound, bound, color=PALE_BLUE, linewidth=0, step="pre", zorder=0.2)
    used: Floats = np.abs(kept.used[n].columns[1])
    reach = 1.5 * max(np.median(bound), np.percentile(used, 90) if len(used) else 0)
    for peaks, colour, size in ((kept.used[n], BLUE, 2), (kept.rejected[n], RED, 4)):
        time_s, values = peaks.columns
        axes.plot(time_s, np.clip(values, -reach, reach), ".", color=colour, markersize=size)
    axes.set_ylim(-1.08 * reach, 1.08 * reach)


def _over_time(axes: Axes, digest: Digest, outages_zorder: float = 0) -> None:
    drawing.over_time(axes, digest.duration_s, digest.solution.invalid)
    drawing.shade(axes, digest.aiding.outages, drawing.PALE_ORANGE, outages_zorder)


def _key(digest: Digest) -> list[tuple[str, str]]:
    outages = [(drawing.PALE_ORANGE, "no fixes")] if digest.aiding.outages.bounds_s else []
    return outages + drawing.invalid_key(digest.solution.invalid)
