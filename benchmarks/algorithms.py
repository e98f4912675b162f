"""Every algorithm on the same flights: the largest position error, and the time for a sample."""

import timeit
from functools import cache

from flightsw import InputError, navigate
from flightsw.geo import scoring
from flightsw.navigation.algorithms import ALGORITHMS
from flightsw.navigation.settings import Navigation
from hil.flights import FLIGHTS
from hil.papers.trial import Trial
from hil.platform import platform_samples
from hil.trajectory.earth import GRAVITATIONS

RATE_HZ = 256
COMPARED = ["manoeuvres", "rolls", "coning", "pole", "waldmann-1"]
TIMED = "rolls"


@cache
def trial_of(flight, gravity):
    return Trial(FLIGHTS[flight], RATE_HZ, gravity)


def prepare(flight, algorithm):
    """The trial, and a function of `every` that flies it. Navigator and truth share a gravity."""
    is_preset = ALGORITHMS[algorithm].vertical is not None
    navigation = Navigation(algorithm=algorithm).resolved(has_altitude=is_preset)
    gravity = navigation.gravity if navigation.gravity in GRAVITATIONS else "wgs84"
    trial = trial_of(flight, gravity)
    samples, given = trial.samples, {"baro": trial.altimeter(4) if is_preset else None}
    if navigation.has_platform:
        samples, given["gimbal_deg"] = platform_samples(trial.trajectory, navigation, RATE_HZ)
    return trial, lambda n: navigate(samples, trial.start, algorithm, n, gravity=gravity, **given)


def error_m(flight, algorithm):
    trial, fly = prepare(flight, algorithm)
    try:
        worst_m = scoring.position_error_m(fly(RATE_HZ), trial.truth(RATE_HZ)).max()
    except InputError:
        return "invalid"
    return f"{worst_m:.0e}" if worst_m < 1e-3 else f"{float(f'{worst_m:.2g}'):g}"


def sample_ns(algorithm):
    trial, fly = prepare(TIMED, algorithm)
    count = len(trial.samples)
    return f"{1e9 * min(timeit.repeat(lambda: fly(count), number=1, repeat=7)) / count:.0f}"


def main():
    print("| Algorithm |", " | ".join(f"`{flight}`" for flight in COMPARED), "| ns a sample |")
    print("|---|" + "--:|" * (len(COMPARED) + 1))
    for algorithm in ALGORITHMS:
        cells = [*(error_m(flight, algorithm) for flight in COMPARED), sample_ns(algorithm)]
        print(f"| `{algorithm}` |", " | ".join(cells), "|")
