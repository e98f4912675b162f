"""A simulated flight through a front end, without the scheduler."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import flightsw
from flightsw.inputs.front_ends.conversion import converted
from flightsw.scenario import load_scenario
from flightsw.source import Batch, Request


class RawFlight:
    def __init__(self, kind, duration_s, front_end=(), warn=pytest.fail, **imu):
        table = {"rate_hz": 200, "front_end": {"kind": kind, **dict(front_end)}, **imu}
        source = load_scenario({"imu": table}).imu
        self.table = source.front_end
        self.stream = source.open(Request({}, duration_s, warn, fields=self.table.fields))
        batches = list(self.stream.batches)
        self.time_ns = np.concatenate([batch.time_ns for batch in batches])
        self.raw = np.concatenate([batch.values for batch in batches])

    def convert(self, cuts=()):
        """The rates and the notices."""
        pieces = itertools.pairwise([0, *cuts, len(self.raw)])
        batches = (Batch(self.time_ns[a:b], self.raw[a:b]) for a, b in pieces)
        out = list(
            converted(
                self.table, replace(self.stream, batches=batches), self.stream.initial
            ).batches
        )
        return np.concatenate([b.values for b in out]), [n for b in out for n in b.notices]

    def errors(self):
        """The largest errors of free navigation: metres, and degrees of roll or pitch."""
        time_s = self.time_ns / 1e9
        increments = self.convert()[0] * np.diff(time_s, prepend=0)[:, None]
        track = flightsw.navigate(
            np.column_stack([time_s, increments]), self.stream.initial, every=20
        )
        true = self.stream.truth(track["time_s"])
        metres = {"lat_deg": 111_132, "lon_deg": 78_847, "height_m": 1}
        off_m = np.linalg.norm([(track[n] - true[n]) * size for n, size in metres.items()], axis=0)
        off_deg = [(track[n] - true[n] + 180) % 360 - 180 for n in ("roll_deg", "pitch_deg")]
        return off_m.max(), np.abs(off_deg).max()
