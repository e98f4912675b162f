"""A flight's status and summary, for a person."""

from typing import Any

from rich.console import Console, Group
from rich.text import Text

from flightsw.cli.terminal import one_line

Report = dict[str, Any]


def progress(status: Report) -> Group:
    headline = Text(f"{status['duration_s']:.1f} s, {status['mode']}. Ctrl-C stops.", "bold")
    return Group(headline, *_table(status), Text(_state(status)))


def print_status(status: Report) -> None:
    headline = Text(f"{status['duration_s']:.3f} s, {one_line(status['mode'])}", "bold")
    Console(soft_wrap=True).print(Group(headline, *_table(status), Text(_state(status))))


def print_summary(summary: Report) -> None:
    if summary["mode"] == "waiting":
        print("Stopped before any sample had come")
        return
    verb = {
        "timeout": "A timeout stopped it after",
        "finished": "Flew",
        "stopped": "Stopped after",
        "failed": "A failure stopped it after",
        "overrun": "An overrun stopped it after",
    }
    headline = (
        f"{verb[summary['ended']]} {summary['duration_s']:.3f} s on the {summary['clock']} clock "
        f"in {summary['wall_s']:.2f} s: {summary['samples']:,} IMU samples at "
        f"{summary['imu_rate_hz']:g} Hz"
    )
    lines = [_policy(summary), _losses(summary), _state(summary), _error(summary)]
    console = Console(soft_wrap=True)
    for line in (Text(headline, "bold"), *_table(summary), *map(Text, filter(None, lines))):
        console.print(line)


def _table(report: Report) -> list[Text]:
    """Set by hand, since Rich's tables cost more than the whole flight and squeeze numbers."""
    rows: list[tuple[str, ...]] = [("", "Hz", "messages", "late p50", "p99", "max µs", "missed")]
    for name, task in report["tasks"].items():
        topic, late = report["topics"].get(name), task["lateness"]
        rate_hz = f"{topic['rate_hz']:.2f}" if topic else f"{task['rate_hz']:.2f}"
        timing = (*(f"{late[key]:,.0f}" for key in late), f"{task['missed']:,}")
        rows.append((one_line(name), rate_hz, f"{topic['messages']:,}" if topic else "", *timing))
    for name, topic in report.get("topics", {}).items():
        if name not in report["tasks"] and name != "event":
            rate_hz = f"{topic['rate_hz']:.2f}" if topic["rate_hz"] else ""
            rows.append((one_line(name), rate_hz, f"{topic['messages']:,}"))
    columns = 7 if report["clock"] == "realtime" else 3
    first = max(len(row[0]) for row in rows)
    lines = [f"  {r[0]:<{first}}" + "".join(f"{c:>10}" for c in r[1:columns]) for r in rows]
    return [Text(), Text(lines[0], "dim"), *(Text(line.rstrip()) for line in lines[1:]), Text()]


def _policy(summary: Report) -> str:
    policy = summary["policy"]
    if policy["name"] == "none":
        return "Policy: none needed off the real-time clock"
    priority = f" up to priority {policy['top_priority']}" if policy["top_priority"] else ""
    memory = "locked" if policy["memory_locked"] else "not locked"
    cpus = ",".join(map(str, policy["cpus"])) or "any"
    return f"Policy: {policy['name']}{priority}, memory {memory}, CPUs {cpus}"


def _losses(summary: Report) -> str:
    retired = [one_line(name) for name, task in summary["tasks"].items() if task["failure"]]
    return (
        f"Missed deadlines {summary['missed_deadlines']:,}, skipped outputs "
        f"{summary['skipped_outputs']:,}; input gaps {summary['gaps']:,}, duplicates "
        f"{summary['duplicates']:,}, rejected {summary['rejected']:,}"
        + (f"; retired tasks: {', '.join(retired)}" if retired else "")
        + (
            "; FILES ARE INCOMPLETE"
            if {"file_failed", "file_overflow"} & set(summary["events"])
            else ""
        )
    )


def _state(report: Report) -> str:
    if report["state"] is None:
        return "No sample has come yet"
    return (
        "State{}: {lat_deg:.7f}°, {lon_deg:.7f}°, {height_m:.2f} m; "
        "roll {roll_deg:.2f}°, pitch {pitch_deg:.2f}°, heading {heading_deg:.2f}°"
    ).format("" if report["valid"] else " (INVALID)", **report["state"])


def _error(summary: Report) -> str:
    if not summary["error"]:
        return ""
    return (
        "Error against truth: {final_position_m:.3g} m at the end; at most {max_position_m:.3g} m, "
        "{max_velocity_mps:.3g} m/s, {max_attitude_rad:.3g} rad"
    ).format(**summary["error"])
