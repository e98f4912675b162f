"""`python -m tests.fuzz PARSER --seconds N`: feed a parser spoiled inputs, and report its faults.

A fault is an exception other than `InputError`, a numerical warning, a crash, a hang, or memory
beyond a cap. Input k depends only on the seed and k, so `--first k --count 1` runs it again.
"""

import argparse
import faulthandler
import functools
import importlib
import itertools
import logging
import random
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

from flightsw import InputError, scenario
from tests.fuzz.memory import cap_memory

PARSERS = ("tables", "binary", "layouts", "scenario", "serial", "live", "commands", "recordings")
HANG_CPU_S, HANG_WALL_S = 10, 300


class Hang(BaseException):
    """Not an Exception, so that no parser can take it for bad input."""


def hang(*_):
    raise Hang(f"one input took {HANG_CPU_S} s of processor time")


def outcome(parser, data):
    signal.setitimer(signal.ITIMER_VIRTUAL, HANG_CPU_S)
    faulthandler.dump_traceback_later(HANG_WALL_S, exit=True)  # for a hang in C, or on a lock
    try:
        parser.read(data)
    except InputError:
        return "refused"
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        faulthandler.cancel_dump_traceback_later()
    return "taken"


def fuzz(name, seed, numbers, seconds, folder):
    """Each input is saved before it is read, so that a crash leaves it in the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    parser = importlib.import_module(f"tests.fuzz.{name}").Parser(folder)
    counts, places, end_s = Counter(), set(), time.monotonic() + seconds
    for number in itertools.takewhile(lambda _: time.monotonic() < end_s, numbers):
        data = parser.make(random.Random(f"{seed} {number}"))
        (folder / "last").write_bytes(data)
        try:
            counts[outcome(parser, data)] += 1
        except (Exception, Hang) as error:
            counts["faults"] += 1
            place = (type(error), *traceback.extract_tb(error.__traceback__)[-1][:2])
            if place not in places:
                places.add(place)
                kept = (folder / "last").rename(folder / f"fault-{number}")
                print(f"Input {number}, kept as {kept}:\n{traceback.format_exc(-5)}", flush=True)
    return counts


def main():
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("parser", choices=PARSERS)
    options.add_argument("--seconds", type=float, default=600)
    options.add_argument("--count", type=int, default=10**9)
    options.add_argument("--first", type=int, default=0)
    options.add_argument("--seed", type=int, default=0)
    options.add_argument("--folder", type=Path, help="for the inputs; by default a new one")
    given = options.parse_args()
    folder = (given.folder or Path(tempfile.mkdtemp(prefix="fuzz-"))).resolve()
    print(f"Inputs are in {folder}", flush=True)

    cap_memory()
    faulthandler.enable()
    signal.signal(signal.SIGVTALRM, hang)
    warnings.simplefilter("error", RuntimeWarning)
    logging.disable()
    scenario.entry_points = functools.cache(scenario.entry_points)  # most of an input's time
    began_s, numbers = time.monotonic(), range(given.first, given.first + given.count)
    counts = fuzz(given.parser, given.seed, numbers, given.seconds, folder)
    print(
        f"{given.parser}: {counts.total()} inputs in {time.monotonic() - began_s:.0f} s "
        f"({time.process_time():.0f} s of processor time): {counts['taken']} taken, "
        f"{counts['refused']} refused, {counts['faults']} faults"
    )
    sys.exit(bool(counts["faults"]))


if __name__ == "__main__":
    main()
