"""Another package, which adds a source, an aid with its simulated sensor, and a gateway."""

import math

import numpy as np

from flightsw.aids.aid import Aid, Observation, Readings, Sd
from flightsw.source import Batch, Imu, Stream
from hil.gateways.translator import Packet
from hil.sensors.aid import SimulatedAid


class Pole(Imu, frozen=True, kw_only=True):
    """At rest on the North Pole, with a gauge that reads a steady depth."""

    depth_m: float = 0.0

    def open(self, request):
        time_ns = np.arange(1, 2001) * 10**7
        rates = np.tile([0, 0, -7.292115e-5, 0, 0, -9.8321849], (len(time_ns), 1))
        depths = Readings(time_ns[::10], {"depth_m": np.full(200, self.depth_m)})
        batch = Batch(time_ns, rates, aids={"depth": depths})
        return Stream("the pole", iter([batch]), "rates", aids=frozenset(["depth"]))


class Depth(Aid, frozen=True, kw_only=True):
    REQUIRED = ("depth_m",)

    depth_sd_m: Sd = 0.1

    def observe(self, reading, view):
        residual = np.array([reading["depth_m"] + view.height_m])
        by_state = view.ecef_to_ned[2:] @ view.position_by_state
        yield Observation("altitude", residual, by_state, self.depth_sd_m)


class DepthGauge(SimulatedAid, frozen=True, kw_only=True):
    def reader(self, seed):
        return lambda true: {"depth_m": -true["height_m"]}


class Heights:
    unit, due_s = "lines", math.inf

    def __init__(self, geoid):
        self.needs, self._separation_m = {"nav": ["height_m"]}, geoid.separation_m(0, 0)

    def on_message(self, topic, fields):
        return fields and Packet(f"{fields['height_m'] - self._separation_m:.0f}\n".encode(), 1)

    def on_time(self, now_s, alive):
        return None
