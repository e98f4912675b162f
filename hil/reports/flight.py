"""The report of one recorded flight."""

from pathlib import Path

from hil.reports import drawing, navigation, timing
from hil.reports.digest import Digest
from hil.reports.jobs import worst_moment
from hil.reports.page import Grid, Headline, Page, Section, number

_CUT_OFF = (
    "This recording is cut off. The report covers what is intact, and its counters are those of "
    "the last health message."
)


def flight_page(recording: Path, trace: Path | None) -> Page:
    digest = Digest(recording)
    jobs = _jobs(digest, trace)
    sections = [
        navigation.track(digest.solution),
        navigation.states(digest.solution, digest.duration_s),
        navigation.errors(digest.solution, digest.duration_s),
        timing.latency(digest),
        timing.timeline(digest),
        jobs,
        _events(digest),
    ]
    warning = _CUT_OFF if digest.is_cut_off else ""
    return Page("flight", recording.name, _subtitle(digest), _headlines(digest), sections, warning)


def _subtitle(digest: Digest) -> str:
    setup, imu = digest.head.setup, digest.head.scenario.get("imu", {})
    aids = [name for name, table in digest.head.scenario.get("aids", {}).items() if table]
    facts = [
        f"{imu.get('source')} source, {imu.get('grade')} IMU at {float(setup.timing.rate_hz):g} Hz",
        f"{setup.navigation.algorithm} algorithm",
        f"aided by {', '.join(aids)}" if aids else "unaided",
        digest.clock and f"{digest.clock} clock",
        digest.policy if digest.clock == "realtime" else "",
        f"start at {digest.start_s:.3f} s" if digest.start_s else "",
        f"flightsw {digest.head.versions.get('flightsw')}",
    ]
    return " · ".join(filter(None, facts))


def _headlines(digest: Digest) -> list[Headline]:
    solution, score = digest.solution, digest.solution.score
    valid, sent = solution.valid_messages, solution.messages
    headlines = [
        Headline("Duration", f"{digest.duration_s:,.1f} s"),
        Headline("Valid nav messages", f"{valid:,} of {sent:,}", valid < sent),
    ]
    if score.count:
        headlines.append(Headline("Last position error", number(score.final_position_m, "m")))
        headlines.append(Headline("Largest position error", number(score.max_position_m, "m")))
    if digest.counters:
        headlines.append(Headline("IMU samples", f"{digest.counters['samples']:,}"))
        losses = {"gaps": "Input gaps"}
        if digest.clock == "realtime":
            losses |= {"missed_deadlines": "Missed deadlines", "skipped_outputs": "Skipped outputs"}
        for name, label in losses.items():
            count = digest.counters[name]
            headlines.append(Headline(label, f"{count:,}", count > 0))
    return headlines


def _jobs(digest: Digest, trace: Path | None) -> Section:
    if trace is None:
        return Section("Jobs", "Left out: single jobs are in a trace, and no --trace was given.")
    if moment := worst_moment(trace, digest.first_release):
        return timing.jobs(moment, digest.start_s)
    return Section("Jobs", "Left out: the trace holds no job.")


def _events(digest: Digest) -> Section:
    if not digest.events:
        return Section("Events", "Left out: there were none.")
    rows = {
        f"{name} ({sum(kind.counts.values()):,})": {
            drawing.BLUE: kind.info.bounds_s,
            drawing.RED: kind.warning.bounds_s,
        }
        for name, kind in list(digest.event_kinds.items())[: timing.MAX_LANES]
    }
    figure, (axes,) = drawing.panels(1, 1, 0.9 + 0.25 * len(rows))
    drawing.lanes(axes, rows)
    drawing.over_time(axes, digest.duration_s, digest.solution.invalid)
    margin_s = axes.get_xlim()[1] / 200
    axes.set(xlim=(-margin_s, digest.duration_s + margin_s), xlabel=drawing.TIME_LABEL)
    key = [(drawing.BLUE, "info"), (drawing.RED, "warning")]
    plot = drawing.picture("events", figure, key + drawing.invalid_key(digest.solution.invalid))
    listed = [(f"{event.time_s:,.3f}", *event[1:]) for event in digest.events]
    table = Grid(("Time, s", "Level", "Kind", "Subject", "Text"), listed, range(1))
    text = "The counts include events that were throttled."
    if digest.event_messages > len(listed):
        text += (
            f" The first {len(listed)} of {digest.event_messages:,} messages are listed; "
            "flightsw export writes them all."
        )
    return Section("Events", text, [plot, table])
