"""A flight report's sections on time: latency, the tasks' timeline, and single jobs."""

from collections import defaultdict

import numpy as np

from flightsw.bus.messages import TASK_HEALTH
from hil.reports import drawing
from hil.reports.digest import Digest
from hil.reports.drawing import BLUE, COLOURS, INK, ORANGE, PALE_BLUE, RED, TIME_LABEL
from hil.reports.jobs import AROUND_US, Moment
from hil.reports.page import Grid, Section, number

MAX_LANES = 40
_BINS_JOINED = 5
_TASK_TITLES = (
    *("Task", "Jobs", "Missed"),
    *("Start delay p50, µs", "p99, µs", "max, µs", "Execution p99, µs"),
)


def latency(digest: Digest) -> Section | None:
    if digest.clock != "realtime":
        return None
    figure, grid = drawing.panels(1, len(digest.latencies), 2.7, sharex=True, sharey=True)
    rows = []
    for axes, colour, (name, topic) in zip(grid, COLOURS, digest.latencies.items(), strict=False):
        histogram = topic.histogram
        axes.set(title=f"{name}, {digest.rates_hz[name]:g} Hz", xlabel="µs")
        counts = histogram.counts.reshape(-1, _BINS_JOINED).sum(axis=1)
        if not len(used := np.flatnonzero(counts)):
            rows.append((name, "0", *[number(None)] * 4))
            continue
        edges_us = histogram.EDGES_US[::_BINS_JOINED][used[0] : used[-1] + 2]
        axes.stairs(counts[used[0] : used[-1] + 1], edges_us, fill=True, color=colour)
        axes.axvline(histogram.percentile_us(99), color=INK, linestyle="--", linewidth=0.8)
        delays_us = [histogram.percentile_us(percent) for percent in (50, 99, 99.9)]
        rows.append((name, f"{counts.sum():,}", *map(number, [*delays_us, histogram.max_us])))
    if all(row[1] == "0" for row in rows):
        return None
    drawing.logarithmic(grid[0].xaxis)
    drawing.logarithmic(grid[0].yaxis)
    grid[0].set_ylim(bottom=0.6)
    grid[0].set_ylabel("Messages")
    titles = ("Topic", "Messages", "p50, µs", "p99, µs", "p99.9, µs", "max, µs")
    text = "From each output's release until it was sent. The dashed line is the 99th percentile."
    parts = (drawing.picture("latency", figure), Grid(titles, rows, range(1, 6)))
    return Section("Latency", text, parts)


def timeline(digest: Digest) -> Section | None:
    if digest.clock != "realtime":
        return None
    tasks = list(digest.tasks.items())[:MAX_LANES]
    heights_in = [0.3 + 0.22 * len(tasks), 2.6]
    figure, (upper, lower) = drawing.panels(
        2, 1, sum(heights_in) + 0.8, sharex=True, height_ratios=heights_in
    )
    drawing.lanes(upper, {n: {PALE_BLUE: t.ran.bounds_s, RED: t.missed.bounds_s} for n, t in tasks})
    upper.set_title("Seconds in which each task ran")
    key = [(PALE_BLUE, "on time"), (RED, "missed a deadline")]
    for order, (name, topic) in enumerate(digest.latencies.items()):
        time_s, late_us = topic.peaks.columns
        dots = {"color": COLOURS[order], "markersize": 2, "zorder": 9 - order}
        lower.plot(time_s, np.maximum(late_us, 1), ".", **dots)  # type: ignore[arg-type]
        key.append((COLOURS[order], name))
    drawing.logarithmic(lower.yaxis)
    lower.set(title="From release until sent, µs", xlabel=TIME_LABEL)
    drawing.over_time(lower, digest.duration_s, digest.solution.invalid)
    plot = drawing.picture("timeline", figure, key + drawing.invalid_key(digest.solution.invalid))
    rows = [(name, *(number(task.latest[f.name]) for f in TASK_HEALTH)) for name, task in tasks]
    text = (
        "From the health messages and the outputs' send times. Where messages are too many to "
        "draw, the quickest and the slowest of each moment remain."
    )
    return Section("Tasks", text, [plot, Grid(_TASK_TITLES, rows, range(1, 7))])


def jobs(moment: Moment, start_s: float) -> Section:
    worst = moment.worst
    rows: dict[str, dict[str, list[tuple[float, float]]]] = defaultdict(
        lambda: {ORANGE: [], BLUE: [], RED: []}
    )
    for job in sorted(moment.jobs):
        release_ms, start_ms, finish_ms = (
            (at_us - worst.release_us) / 1e3
            for at_us in (job.release_us, job.start_us, job.finish_us)
        )
        rows[job.task][ORANGE].append((release_ms, start_ms))
        rows[job.task][RED if job.is_missed else BLUE].append((start_ms, finish_ms))
    shown = dict(list(rows.items())[:MAX_LANES])
    figure, (wide, close) = drawing.panels(2, 1, 1.8 + 0.44 * len(shown))
    took_ms = (worst.finish_us - worst.release_us) / 1e3
    for axes, margin_ms in ((wide, AROUND_US / 1e3), (close, np.clip(took_ms / 10, 1e-3, 2))):
        drawing.lanes(axes, shown)
        axes.set_xlim(-margin_ms, took_ms + margin_ms)
    wide.axvspan(*close.get_xlim(), color=PALE_BLUE, alpha=0.5, linewidth=0)
    close.set(title="The shaded part, closer", xlabel="Time since that job's release, ms")
    key = [(ORANGE, "released, waiting"), (BLUE, "running"), (RED, "ran, and missed its deadline")]
    text = (
        f"Around the slowest job{' that missed its deadline' * worst.is_missed}: {worst.task} "
        f"number {worst.seq}, at {worst.time_s - start_s:.3f} s, took {number(took_ms, 'ms')} "
        "from release to finish."
    )
    return Section("Jobs", text, [drawing.picture("jobs", figure, key)])
