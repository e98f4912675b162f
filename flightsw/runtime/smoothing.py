"""`smooth`: a flight forwards, and then its filter's history backwards."""

import contextlib
import logging
import math
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from flightsw.aids.gnss import DELAY
from flightsw.config.user_code import named_files
from flightsw.errors import InputError, explaining
from flightsw.files import Destination, begins_with, check_destinations
from flightsw.filter.smoother import SMOOTHED_FIELDS, smoothed
from flightsw.filter.tape import Tape
from flightsw.filter.tuning import MOST_RATE_HZ, Tuning
from flightsw.recording.csv_rows import csv_rows
from flightsw.recording.reader import Recording, is_recording
from flightsw.runtime.flight import Flight
from flightsw.runtime.reflight import scenario_of
from flightsw.scenario import Scenario, ScenarioLike, load_scenario
from flightsw.state import Track

Progress = Callable[[str, float, float | None], None]
_DTYPE = np.dtype([(name, "?" if name == "valid" else "f8") for name in SMOOTHED_FIELDS])
_HEADER = ",".join(SMOOTHED_FIELDS) + "\n"
_BLOCK, _LOOK_S = 2048, 0.25
_log = logging.getLogger("flightsw")


def smooth(
    scenario: ScenarioLike = None,
    *,
    out: str | Path | None = None,
    rate_hz: float = 10.0,
    duration_s: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    progress: Progress = lambda stage, done_s, total_s: None,
) -> Track:
    """The best track that a whole aided flight allows, with its deviations and the biases.

    Gives a structured array, which lies in a temporary file until it is used.

    Args:
        scenario: A scenario, a log that holds its own aids, or a flightsw recording.
        out: A CSV file to write the same into.
        rate_hz: Of the rows, up to 50.
        duration_s: Mission seconds to fly; by default, until the source ends.
        overrides: Values for dotted scenario keys.
        overwrite: Replace a file that is not an earlier smoothed track.
        progress: Is told "forward" or "backward", the seconds done, and those in all if known.
    """
    if not 0.001 <= rate_hz <= MOST_RATE_HZ:
        raise InputError(f"the rate must lie between 0.001 and {MOST_RATE_HZ} Hz, not {rate_hz}")
    inputs, overrides = [scenario], dict(overrides or {})
    wanted = [] if out is None else [Destination(Path(out), begins_with(_HEADER))]
    check_destinations(wanted, inputs, overwrite=overwrite)
    with contextlib.ExitStack() as stack:
        stack.enter_context(explaining(f"cannot work in {tempfile.gettempdir()} (set by TMPDIR)"))
        if isinstance(scenario, str | Path) and is_recording(Path(scenario)):
            recording, folder = Recording(Path(scenario)), tempfile.TemporaryDirectory()
            stack.enter_context(folder)
            sources = named_files(recording.head.scenario, Path())
            check_destinations(wanted, sources, overwrite=overwrite)
            scenario = scenario_of(recording, Path(folder.name))
        loaded = load_scenario(scenario, overrides)
        check_destinations(wanted, loaded.input_files(), overwrite=overwrite)
        every = _every(loaded, rate_hz, overrides)
        tape, spool = Tape(stack.enter_context(tempfile.TemporaryFile())), tempfile.TemporaryFile
        options = {"overrides": overrides, "duration_s": duration_s}
        span_s = _fly(_TapedFlight(tape, scenario, **options), duration_s, progress)
        file = stack.enter_context(spool())
        count = _go_back(tape, loaded, every, file, lambda s: progress("backward", s, span_s))
        if out is not None:
            with explaining(f"cannot write {out}"), Path(out).open("wb") as table:
                table.write(_HEADER.encode())
                table.writelines(map(csv_rows, _forwards(file, count)))
        return np.asarray(np.memmap(file, _DTYPE, "c", shape=count)[::-1])


class _TapedFlight(Flight):
    def __init__(self, tape: Tape, scenario: ScenarioLike, **options: Any) -> None:
        self._tape = tape
        super().__init__(scenario, clock="virtual", endpoint=None, **options)
        if self._source.stream.is_live:
            self.close()
            raise InputError("a live source cannot be smoothed. Record it, and smooth that file")


def _every(scenario: Scenario, rate_hz: float, overrides: dict[str, Any]) -> int:
    """How many of the filter's epochs make a row. Its rate is made a multiple of the rows'."""
    if not scenario.filter_aids:
        raise InputError("smoothing needs the Kalman filter. Add an aid, such as [aids.gnss]")
    every = min(math.ceil(scenario.filter.rate_hz / rate_hz - 1e-9), int(MOST_RATE_HZ / rate_hz))
    if not math.isclose(every * rate_hz, scenario.filter.rate_hz):
        overrides["filter.rate_hz"] = every * rate_hz
    return every


def _fly(flight: Flight, duration_s: float | None, progress: Progress) -> float:
    with flight:
        while True:
            with contextlib.suppress(TimeoutError):
                summary = flight.wait(_LOOK_S)
                break
            progress("forward", flight.command("status")["duration_s"], duration_s)
    if not summary["ok"]:
        raise InputError(f"the flight failed: {'; '.join(summary['problems'])}")
    return float(summary["duration_s"])


def _go_back(
    tape: Tape, scenario: Scenario, every: int, file: IO[bytes], progress: Callable[[float], None]
) -> int:
    """Writes the rows, the last first, and gives their count."""
    noise = Tuning.of(scenario.imu.grade, scenario.filter).gyro.noise
    gnss = scenario.filter_aids.get("gnss")
    rows, count, valid, end_ns = list[tuple[float, ...]](), 0, 0, None

    def flush() -> None:
        nonlocal count, valid
        block = np.array(rows, _DTYPE)
        block[DELAY] += gnss.delay_s if gnss else 0
        file.write(block.tobytes())
        count, valid = count + len(block), valid + int(block["valid"].sum())
        rows.clear()

    for entries in tape.attempts():
        for time_ns, row in smoothed(entries, noise):
            if end_ns is None:
                end_ns = time_ns
                progress(0)
            if tape.epoch_of(time_ns) % every == 0:
                rows.append(tuple(row))
            if len(rows) == _BLOCK:
                flush()
                progress((end_ns - time_ns) / 1e9)
    flush()
    file.flush()
    if not count:
        raise InputError("the filter never began, so there is nothing to smooth. See the warnings")
    if not valid:
        _log.warning("the filter never aligned, so no row is valid and the heading is unknown")
    return count


def _forwards(file: IO[bytes], count: int) -> Iterator[Track]:
    for end in range(count, 0, -_BLOCK):
        file.seek((first := max(end - _BLOCK, 0)) * _DTYPE.itemsize)
        yield np.frombuffer(file.read((end - first) * _DTYPE.itemsize), _DTYPE)[::-1]
