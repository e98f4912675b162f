"""What a worker does: flies a few runs of one point, and scores them."""

import contextlib
import logging
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from flightsw import Context, Flight, InputError, Task
from flightsw.geo import scoring
from flightsw.state import STATE_FIELDS, TRACK_DTYPE, Floats, Track
from hil.campaigns.points import Point
from hil.campaigns.shortcut import find_shortcut

MEASURES: Mapping[str, Callable[[Track, Track], Floats]] = {
    "horizontal_m": scoring.horizontal_error_m,
    "vertical_m": lambda track, truth: np.abs(track["height_m"] - truth["height_m"]),
    "velocity_mps": scoring.velocity_error_mps,
    "attitude_deg": lambda track, truth: np.degrees(scoring.attitude_error_rad(track, truth)),
}


@dataclass(frozen=True)
class Flown:
    outcomes: dict[int, Floats | str]
    """By run: measures × times, with NaN where the solution was not valid; or why it failed."""
    warnings: list[str]
    took_s: float


def fly_runs(point: Point, runs: list[int]) -> Flown:
    began_s = time.monotonic()
    outcomes: dict[int, Floats | str] = {}
    with held_warnings() as warnings:
        for run in runs:
            try:
                track, truth, sizes = _fly(point, point.first_seed + run)
                errors = [measure(track, truth) for measure in MEASURES.values()]
                outcomes[run] = np.vstack([errors, sizes])
            except Exception as error:
                outcomes[run] = describe(error)
    return Flown(outcomes, warnings, time.monotonic() - began_s)


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


@contextlib.contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collects what flights would log, so that a thousand runs need not each say it."""
    warnings: list[str] = []

    def hold(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            warnings.append(record.getMessage())
        return False

    logger = logging.getLogger("flightsw")
    logger.addFilter(hold)
    try:
        yield warnings
    finally:
        logger.removeFilter(hold)


def _fly(point: Point, seed: int) -> tuple[Track, Track, Floats]:
    """The solution, the truth, and the size of each field that is measured."""
    sizes = np.full((len(point.fields), len(point.times_s)), np.nan)
    if shortcut := find_shortcut(point):
        with contextlib.suppress(InputError):  # a flight goes on, and says which times are invalid
            return shortcut.fly(seed), shortcut.truth, sizes
    point.load()
    track = np.full(len(point.times_s), np.nan, TRACK_DTYPE)

    wanted = [name.split(".") for name in point.fields]

    def measure(context: Context) -> None:
        for row, (topic, name) in enumerate(wanted if context.seq else ()):
            sizes[row, context.seq - 1] = abs((context.read(topic) or {}).get(name, np.nan))

    def read(context: Context) -> None:
        measure(context)
        if context.seq and context.valid:
            track[context.seq - 1] = tuple(context.solution[name] for name in STATE_FIELDS)

    flight = Flight(
        point.scenario,
        overrides={**point.overrides, "imu.seed": seed},
        tasks=[
            Task(
                "campaign score",
                read,
                Fraction(10**9, point.every_ns),
                reads=[topic for topic, _ in wanted],
                stop=measure,
            )
        ],
        duration_s=point.duration_ns / 1e9,
        clock="virtual",
        endpoint=None,
    )
    summary = flight.run()
    if not summary["ok"]:
        raise InputError("; ".join(summary["problems"]))
    has_reached_end = summary["state"]["time_s"] > point.times_s[-1] - 1e-6
    if summary["valid"] and has_reached_end:  # no task is released at the end itself
        track[-1] = tuple(summary["state"][name] for name in STATE_FIELDS)
    return track, flight.truth(point.times_s), sizes
