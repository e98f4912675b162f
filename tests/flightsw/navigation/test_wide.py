"""`navigate` takes even, small samples several cycles at a time. A flight never does."""

import numpy as np
import pytest

from flightsw import Flight, Task, navigate
from tests.support import log_scenario, simulate


@pytest.mark.parametrize("algorithm", ["precise", "savage"])
@pytest.mark.parametrize("rate_hz", [100, 400, 1000])
def test_every_row_has_the_bits_of_the_flight_s_solution(tmp_path, algorithm, rate_hz):
    samples, start, _ = simulate("manoeuvres", rate_hz, 4000 / rate_hz)
    samples[:, 1:] += np.random.default_rng(5).normal(0, 0.004, (len(samples), 6))
    samples[1500, 2] = 0.3  # too large, a gap and a repeat: each breaks the run
    samples = np.vstack([samples[:2300], samples[2305:3100], samples[3099:]])
    seen = {}
    task = Task("keep", lambda context: seen.update({context.time_s: context.state}), rate_hz)
    scenario = {**log_scenario(tmp_path, samples, start), "navigation": {"algorithm": algorithm}}
    Flight(scenario, clock="virtual", endpoint=None, tasks=[task]).run()
    for every in (1, 7):
        track = navigate(samples, start, algorithm, every)[:-1]
        assert len(track) == 3995 // every - 1
        assert track.tolist() == [
            tuple(getattr(seen[t], n) for n in track.dtype.names) for t in track["time_s"]
        ]
