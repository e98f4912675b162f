"""The look that every plot shares. Nothing here touches pyplot or needs a screen."""

import contextlib
import io
import math
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from flightsw.cli.terminal import printable
from flightsw.files import head_of
from hil.reports.page import Picture, number
from hil.reports.thinning import Spans

BLUE, ORANGE, GREEN, PURPLE, RED = "#1f6fb5", "#e08a1e", "#2a9474", "#8460b8", "#c2352b"
INK, GREY, PALE_BLUE, PALE_RED = "#1c2733", "#5b6b7c", "#cfe2f3", "#f8dcd9"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, RED, "#3fb6d3", "#8c6141", "#d668a8", "#98a62b", GREY)
PALE_ORANGE, PALE_GREY = "#fdf0d9", "#b9c4d0"
ROW_IN = 1.75
TIME_LABEL = "Time since the start, s"
_WIDTH_IN, _DPI = 11, 160
_MAX_LABEL = 60
_LINE_CHARACTERS, _KEY_CHARACTERS = 140, 8
_STYLE = {
    "text.parse_math": False,
    "font.size": 9,
    "text.color": INK,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.edgecolor": "#b9c4d0",
    "axes.labelcolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-4, 6),
    "grid.color": "#e8edf2",
    "lines.linewidth": 1.1,
    "legend.frameon": False,
    **{f"{axis}tick.color": "#b9c4d0" for axis in "xy"},
    **{f"{axis}tick.labelcolor": GREY for axis in "xy"},
}


@contextlib.contextmanager
def style() -> Iterator[None]:
    """Whatever the user's own settings are, a `$` in a name is only a `$`."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def panels(rows: int, columns: int, height_in: float, **options: Any) -> tuple[Figure, list[Axes]]:
    figure = Figure((_WIDTH_IN, height_in), _DPI, layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def named_panels(names: Sequence[str], row_in: float = ROW_IN) -> tuple[Figure, dict[str, Axes]]:
    """Three across, each against time."""
    columns = min(len(names), 3)
    rows = math.ceil(len(names) / columns)
    figure, grid = panels(rows, columns, 0.6 + row_in * rows)
    for axes in grid[len(names) :]:
        axes.set_visible(False)
    figure.supxlabel(TIME_LABEL, fontsize=9, color=GREY)
    return figure, dict(zip(names, grid, strict=False))


def picture(name: str, figure: Figure, key: Sequence[tuple[str, str]] = ()) -> Picture:
    """`key` is the legend: each colour and its meaning."""
    if key:
        texts = [label(text) for _, text in key]
        widths = [len(text) + _KEY_CHARACTERS for text in texts]
        figure.legend(
            [Line2D([], [], color=colour, linewidth=5) for colour, _ in key],
            texts,
            loc="outside upper right",
            ncols=len(key) if sum(widths) <= _LINE_CHARACTERS else _LINE_CHARACTERS // max(widths),
            handlelength=1.2,
        )
    file = io.BytesIO()
    figure.savefig(file, format="png")
    return Picture(name, file.getvalue())


def label(text: str) -> str:
    """Text from a file, on one line that fits."""
    line = " ".join(printable(text).encode(errors="replace").decode().split())
    return line if len(line) <= _MAX_LABEL else f"…{line[1 - _MAX_LABEL :]}"


def file_name(text: str) -> str:
    return re.sub(r"\W", "_", text, flags=re.ASCII)[:_MAX_LABEL]


def logarithmic(axis: Axis) -> None:
    """Make the axis so, once its data are drawn. The usual labels would need mathtext."""
    axes = axis.axes
    (axes.set_xscale if axis is axes.xaxis else axes.set_yscale)("log")
    low, high = axis.get_view_interval()
    if high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(lambda value, _: number(value))
    axis.set_minor_formatter(NullFormatter())


def over_time(axes: Axes, duration_s: float, invalid: Spans) -> None:
    axes.set_xlim(0, duration_s or 1)
    shade(axes, invalid, PALE_RED)


def shade(axes: Axes, spans: Spans, colour: str, zorder: float = 0) -> None:
    if bars := [(start, end - start) for start, end in spans.bounds_s]:
        whole_height = axes.get_xaxis_transform()
        axes.broken_barh(bars, (0, 1), transform=whole_height, color=colour, zorder=zorder)


def invalid_key(invalid: Spans) -> list[tuple[str, str]]:
    return [(PALE_RED, "invalid")] if invalid.bounds_s else []


def lanes(axes: Axes, rows: Mapping[str, Mapping[str, Sequence[tuple[float, float]]]]) -> None:
    """A lane for each name, with its intervals by colour. The shortest still shows as a line."""
    for lane, by_colour in enumerate(rows.values()):
        for colour, bounds in by_colour.items():
            bars = [(start, end - start) for start, end in bounds]
            axes.broken_barh(bars, (lane - 0.3, 0.6), color=colour, linewidth=1.2, zorder=3)
    name_rows(axes, list(rows))


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), [label(name) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0, labelcolor=INK)


def is_our_picture(path: Path) -> bool:
    """A PNG from Matplotlib, of just our width."""
    head = head_of(path)
    return b"Matplotlib" in head and head[16:20] == (_WIDTH_IN * _DPI).to_bytes(4)
