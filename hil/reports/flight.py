"""The report of one recorded flight."""

import logging
import math
from pathlib import Path

import flightsw
from flightsw.state import Track
from hil.reports import drawing, filtering, navigation, timing
from hil.reports.diagnosis import diagnosis
from hil.reports.digest import Digest
from hil.reports.jobs import worst_moment
from hil.reports.page import Grid, Headline, Page, Section, number

_CUT_OFF = (
    "This recording is cut off. The report covers what is intact, and its counters are those of "
    "the last health message."
)


def flight_page(recording: Path, trace: Path | None, smooths: bool) -> Page:
    digest, notes = Digest(recording), list[str]()
    jobs = _jobs(digest, trace)
    smoothed = _smoothed(digest, notes) if smooths else None
    found = [
        diagnosis(digest, notes),
        navigation.track(digest.solution, digest.aiding, smoothed),
        navigation.states(digest.solution, digest.duration_s),
        navigation.errors(digest.solution, digest.duration_s),
        *filtering.residuals(digest),
        filtering.learnt(digest),
        filtering.deviations(digest),
        None if smoothed is None else filtering.smoothing(digest, smoothed),
        *filtering.topics(digest, digest.topics),
        timing.latency(digest),
        timing.timeline(digest),
        jobs,
        _events(digest),
    ]
    sections = [section for section in found if section]
    warning = _CUT_OFF if digest.is_cut_off else ""
    return Page("flight", recording.name, _subtitle(digest), _headlines(digest), sections, warning)


def _smoothed(digest: Digest, notes: list[str]) -> Track | None:
    """Its valid rows, thinned. The flight's warnings are among the events already."""
    if not (digest.aiding.residuals or digest.aiding.fixes.columns.size):
        return None
    log = logging.getLogger("flightsw")
    was_disabled, log.disabled = log.disabled, True
    try:
        track = flightsw.smooth(
            digest.path, rate_hz=10 / math.ceil(digest.duration_s / 1000 + 1e-9)
        )
    except flightsw.InputError as error:
        notes.append(f"There is no smoothed track: {error}.")
        return None
    finally:
        log.disabled = was_disabled
    return track[track["valid"]] if track["valid"].any() else None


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


def _jobs(digest: Digest, trace: Path | None) -> Section | None:
    moment = None if trace is None else worst_moment(trace, digest.first_release)
    return timing.jobs(moment, digest.start_s) if moment else None


def _events(digest: Digest) -> Section | None:
    if not digest.events:
        return None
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
