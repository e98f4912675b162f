"""Flies the route, with a gain changed on the way. Build rates.so, and run pytest on this file."""

import math
import tomllib
from pathlib import Path

import flightsw

SCENARIO = Path(__file__).with_name("cessna.toml")
ROUTE = tomllib.loads(SCENARIO.read_text())["tasks"][0]["params"]["route"]


def test_it_passes_within_100_m_of_each_waypoint():
    def retune(context):
        if context.seq == 30:
            flight.command("set", task="hold_attitude", track_gain=1.5)

    tasks = [flightsw.Task("retune", retune, rate_hz=1)]
    flight = flightsw.Flight(SCENARIO, tasks=tasks, clock="virtual", endpoint=None, duration_s=88)
    summary = flight.run()
    assert summary["ok"]
    truth = flight.truth([step / 10 for step in range(880)])
    for lat_deg, lon_deg in ROUTE:
        north_m = (truth["lat_deg"] - lat_deg) * 111_132
        east_m = (truth["lon_deg"] - lon_deg) * 78_847
        assert min(map(math.hypot, north_m, east_m)) < 100
    assert abs(truth["height_m"] - 1200).max() < 30
