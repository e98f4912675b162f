"""A view as lines for a terminal. Text from the wire is never read as markup or as escapes."""

import contextlib
import math
import sys
from collections.abc import Callable, Iterator

from rich.live import Live
from rich.text import Text

from flightsw.cli.terminal import printable
from hil.displays.readings import Reading
from hil.displays.watch import View, Watch

_STYLES = {"live": "green", "invalid": "bold red", "stale": "bold red", "silent": "yellow"}
_ATTITUDE = "roll {roll_deg:z.2f}°  pitch {pitch_deg:z.2f}°  heading {heading_deg:.2f}°"
_POSITION = "{lat_deg:z.7f}°  {lon_deg:z.7f}°  height {height_m:z.1f} m  at {time_s:.1f} s"
_NAME_WIDTH = 10
# A column's key, title and format. An output's topic and its task share a row.
_COLUMNS = (
    ("rate_hz", "Hz", "7.1f"),
    ("latency_p50_ms", "p50", "7.2f"),
    ("latency_p99_ms", "p99", "7.2f"),
    ("lost", "lost", "6.0f"),
    ("lateness_p50_us", "p50", "7.0f"),
    ("lateness_p99_us", "p99", "7.0f"),
    ("lateness_max_us", "max", "7.0f"),
    ("execution_p99_us", "p99", "7.0f"),
    ("missed", "missed", "7.0f"),
)
_GROUPS = f"{'latency ms':>39}{'start delay µs':>27}{'run µs':>7}"


def lines(view: View) -> list[Text]:
    """At most 80 columns, but for text from the wire. The newest event comes first."""
    return [
        _headline(view),
        _instrument("Attitude", view["attitude"], _ATTITUDE.format_map),
        _instrument("Position", view["nav"], _POSITION.format_map),
        _instrument("Velocity", view["nav"], _velocity),
        Text(_GROUPS, "dim"),
        Text(" " * (_NAME_WIDTH + 8) + "".join(f"{t:>{f[0]}}" for _, t, f in _COLUMNS), "dim"),
        *map(_row, _rows(view)),
        Text(),
        *map(_event, view["events"]),
    ]


@contextlib.contextmanager
def full_screen(watch: Watch) -> Iterator[None]:
    """Keeps the terminal filled with the view, from a thread of its own."""
    newline = Text("\n", no_wrap=True, overflow="ellipsis")
    before_s = sys.getswitchinterval()
    sys.setswitchinterval(1e-4)  # or the 5 ms that drawing may hold the GIL would show as latency
    try:
        with Live(get_renderable=lambda: newline.join(lines(watch.view)), screen=True):
            yield
    finally:
        sys.setswitchinterval(before_s)


def _safe(text: str) -> str:
    return " ".join(printable(text).split())


def _headline(view: View) -> Text:
    health = view["health"]
    words = [view["endpoint"]]
    if health["status"] == "live":
        words += [health["mode"], f"{health['clock']} clock", health["policy"]]
    elif all(topic["status"] in ("silent", "stale") for topic in view["topics"]):
        words += ["no data; is a flight running?"]
    if view["malformed"]:
        words += [f"{view['malformed']:,} malformed"]
    return Text(_safe(", ".join(words)), "bold")


def _instrument(title: str, reading: Reading, describe: Callable[[Reading], str]) -> Text:
    status = reading["status"]
    body = describe(reading) if status == "live" else (status.upper(), _STYLES[status])
    return Text.assemble((f"{title:<{_NAME_WIDTH + 1}}", "cyan"), body)


def _velocity(nav: Reading) -> str:
    text = "{ground_speed_mps:.1f} m/s  track {track_deg:.1f}°".format(**nav)
    text += f"  climb {-nav['vd_mps']:z.1f} m/s"
    north, east = nav.get("wind_n_mps", 0), nav.get("wind_e_mps", 0)
    if north or east:
        from_deg = math.degrees(math.atan2(-east, -north)) % 360
        text += f"  wind {math.hypot(north, east):.1f} m/s from {from_deg:.0f}°"
    return text


def _rows(view: View) -> list[Reading]:
    rows = {topic["name"]: topic for topic in view["topics"]}
    for task in view["tasks"] if view["health"]["status"] == "live" else ():
        rows[task["name"]] = rows.get(task["name"], {}) | task
    return list(rows.values())


def _row(row: Reading) -> Text:
    line, status = Text(_safe(row["name"])), row.get("status", "")
    line.truncate(_NAME_WIDTH + (0 if status else 8), overflow="ellipsis", pad=True)
    if status:
        line.append(f" {status:<7}", _STYLES[status])
    for key, _, form in _COLUMNS:
        width, value = int(form[0]), row.get(key)
        cell = "" if value is None else format(value, form).strip()
        cell = cell if len(cell) < width else f"{value:.0e}"
        line.append(cell.rjust(width), "yellow" if value and key in ("lost", "missed") else None)
    line.rstrip()
    return line


def _event(event: Reading) -> Text:
    so_far = f" ({event['count']:,} so far)" if event["count"] > 1 else ""
    return Text.assemble(
        (f"{event['time_s']:8.2f} s ", "dim"),
        (_safe(event["kind"]), "cyan" if event["level"] == "info" else "yellow"),
        f" {_safe(event['text'])}{so_far}",
    )
