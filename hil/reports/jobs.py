"""The worst moment of a `--trace` file, which `scheduler.trace` writes one event a line."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import msgspec

from flightsw.bus.messages import NAV
from flightsw.errors import InputError, explaining

AROUND_US = 20_000
_MAX_JOBS = 5000
_MAX_LINE_BYTES = 4096


class _Arguments(msgspec.Struct):
    seq: int = 0
    time_s: float = 0.0


class _Event(msgspec.Struct):
    ph: str
    name: str
    args: _Arguments
    tid: int = 0
    ts: float = 0.0
    dur: float = 0.0


class Job(NamedTuple):
    rank: int
    task: str
    seq: int
    time_s: float
    release_us: float
    start_us: float
    finish_us: float
    is_missed: bool = False


@dataclass(frozen=True)
class Moment:
    worst: Job
    """The slowest from release to finish, of those that missed a deadline if any did."""
    jobs: list[Job]
    """Those within `AROUND_US` of it."""


def worst_moment(path: Path, nav_release: tuple[int, int] | None) -> Moment | None:
    """`nav_release` is the `seq` and `release_ns` of a `nav` job that the flight ran."""
    jobs = _of_flight(path, nav_release)
    worst = max(jobs, key=lambda j: (j.is_missed, j.finish_us - j.release_us), default=None)
    if worst is None:
        return None
    from_us, to_us = worst.release_us - AROUND_US, worst.finish_us + AROUND_US
    near = (j for j in _jobs(path) if j.finish_us >= from_us and j.release_us <= to_us)
    return Moment(worst, [worst, *islice((j for j in near if j != worst), _MAX_JOBS)])


def _of_flight(path: Path, nav_release: tuple[int, int] | None) -> Iterator[Job]:
    seq, release_ns = nav_release or (None, 0)
    for job in _jobs(path):
        if (job.task, job.seq) == (NAV.name, seq) and abs(job.release_us - release_ns / 1e3) > 1:
            raise InputError(
                f"{path} is the trace of another flight. Give --record and --trace to one run"
            )
        yield job


def _jobs(path: Path) -> Iterator[Job]:
    """A job is its release, then its execution, then perhaps its missed deadline."""
    job, release_us = None, 0.0
    for event in _events(path):
        if event.ph == "X":
            which = (event.tid, event.name, event.args.seq, event.args.time_s)
            job = Job(*which, release_us, event.ts, event.ts + event.dur)
        elif event.name == "missed deadline" and job:
            job = job._replace(is_missed=True)
        elif event.name == "release":
            if job:
                yield job
            job, release_us = None, event.ts
    if job:
        yield job


def _events(path: Path) -> Iterator[_Event]:
    decoder = msgspec.json.Decoder(_Event)
    with explaining(f"{path}"), path.open("rb") as file:
        for number, line in enumerate(iter(lambda: file.readline(_MAX_LINE_BYTES), b""), 1):
            if line.strip() == (b"[" if number == 1 else b"]"):
                continue
            try:
                yield decoder.decode(line.rstrip(b",\r\n"))
            except (msgspec.DecodeError, UnicodeError):
                is_cut_off = number > 1 and not line.endswith(b"\n") and not file.read(1)
                if not is_cut_off:
                    raise InputError(
                        f"{path}:{number}: not a trace event. Give the file that "
                        "`flightsw run --trace` wrote"
                    ) from None
