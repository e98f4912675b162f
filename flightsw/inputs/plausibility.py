"""Whether samples look as if their units and axes are right. `run` and `inspect` share this."""

import math

import numpy as np

from flightsw.config.units import ACCELERATION
from flightsw.geo.ellipsoid import SEMI_MAJOR_M
from flightsw.geo.matrices import length
from flightsw.geo.states import gravity_mps2, in_body
from flightsw.state import Floats, Input, Ints, State

NEAR_G = 0.15
_G_MPS2 = ACCELERATION["g"]
_PATIENCE_S = 10
"""A force within a factor of two of gravity must last so long: the start may be a manoeuvre."""
_MOST_G = 50
_TILT_AT_REST_DEG, _TILT_MOVING_DEG = 20, 45
_MOST_RADPS, _MOST_RMS_RADPS = 35.0, 2.0
"""2000°/s is the range of most gyros, and few vehicles keep turning at 115°/s."""
_UPSIDE_DOWN = "the sensor looks upside down: it starts with z pointing up. Check `axes`"
_UNITS = {"g": "g", "mg": "mg", "ft/s2": "ft/s²"}


class Plausibility:
    """Judges a second of samples at a time, by medians, and says each thing once."""

    def __init__(self, kind: Input, rate_hz: float, start: State | None) -> None:
        """`start` is None unless the initial attitude is known."""
        self.start_g: Floats = np.full(3, np.nan)
        """The specific force at the start."""
        self._start_radps: Floats = np.zeros(3)
        speed_mps = math.hypot(start.vn_mps, start.ve_mps, start.vd_mps) if start else 0
        if start and not (speed_mps < 1e6 and -1e6 < start.height_m < 1e10):
            start = None  # the flight says that no vehicle could be there
        self._kind, self._rate_hz, self._start = kind, rate_hz, start
        self._is_moving = speed_mps > 1
        self._window = max(round(rate_hz), 8)
        self._waiting: list[Floats] = []
        self._count = self._seconds = 0
        self._is_odd_at_start = False
        self._force_sum = self._turn_squares = self._turn_peak = 0.0
        self._foretold = self._seen = self._most_foretold = 0.0
        self._said: set[str] = set()

    def add(self, time_ns: Ints | None, values: Floats, *, is_last: bool = False) -> list[str]:
        """What these N × 6 samples newly show. With no stamps they are taken to be even."""
        time_s = np.zeros(len(values)) if time_ns is None else time_ns / 1e9
        self._waiting.append(np.column_stack([values, time_s]))
        self._count += len(values)
        if self._count < (1 if is_last and not self._seconds else self._window):
            return self._news(is_last) if is_last and self._seconds else []
        rows, window = np.concatenate(self._waiting), min(self._window, self._count)
        whole = len(rows) - len(rows) % window
        self._waiting, self._count = [rows[whole:]], len(rows) - whole
        with np.errstate(all="ignore"):
            seconds = rows[:whole].reshape(-1, window, 7)
            steps_s = np.median(np.diff(seconds[..., 6], append=seconds[:, -1:, 6]), axis=1)
            rates_hz = np.where(steps_s > 0.1 / self._rate_hz, 1 / steps_s, self._rate_hz)
            self._take(seconds[..., :6] * (1 if self._kind == "rates" else rates_hz[:, None, None]))
            return self._news(is_last)

    def _take(self, seconds: Floats) -> None:
        if not self._seconds:
            self._look_at_start(seconds[0])
        seconds = seconds[:, :: max(seconds.shape[1] // 100, 1)]
        turn, force = seconds[..., :3], seconds[..., 3:]
        rates = np.median(np.linalg.norm(turn, axis=2), axis=1)
        self._force_sum += float(np.median(np.linalg.norm(force, axis=2), axis=1).sum()) / _G_MPS2
        self._turn_squares += float(rates @ rates)
        self._turn_peak = max(self._turn_peak, float(rates.max()))
        self._seconds += len(seconds)
        if (is_fast := rates > _MOST_RMS_RADPS / 2).any():
            # A body that really turns sees gravity turn the other way.
            turn, force = turn[is_fast], force[is_fast]
            step_s = max(self._window // 100, 1) / self._rate_hz
            foretold = np.cross(force[:, 1:] + force[:, :-1], turn[:, 1:]) * step_s / 2
            self._foretold += float((foretold**2).sum())
            self._most_foretold += float(((force**2).sum(2) * (turn**2).sum(2)).sum()) * step_s**2
            self._seen += float((foretold * np.diff(force, axis=1)).sum())

    def _look_at_start(self, second: Floats) -> None:
        turned = np.linalg.norm(np.cumsum(second[:, :3], axis=0), axis=1) / self._rate_hz
        is_early = (np.maximum.accumulate(turned) < 0.2) | (self._kind == "gimbals")
        early = second[: max(int(is_early.sum()), 1)]
        self._start_radps = np.median(early[:, :3], axis=0)
        self.start_g = np.median(early[:, 3:], axis=0) / _G_MPS2
        sizes_g = (1, length(self._expected_g()))
        self._is_odd_at_start = all(abs(length(self.start_g) - g) > NEAR_G for g in sizes_g)

    def _expected_g(self) -> Floats:
        """Were the velocity steady on the body's axes."""
        if (start := self._start) is None or self._kind == "gimbals":
            return np.array([0.0, 0.0, -1.0])
        level_mps2 = (start.vn_mps**2 + start.ve_mps**2) / (SEMI_MAJOR_M + start.height_m)
        velocity = in_body(start, start.vn_mps, start.ve_mps, start.vd_mps)
        lift = in_body(start, 0, 0, level_mps2 - gravity_mps2(start))
        return np.asarray(lift + np.cross(self._start_radps, velocity)) / _G_MPS2

    def _news(self, is_last: bool) -> list[str]:
        size, size_g = self._size(is_last), length(self.start_g)
        found = {"size": size, "tilt": self._tilt() if 0.5 < size_g < 2 else None}
        found["turn"] = None if self._kind == "gimbals" or "titles" in f"{size}" else self._turn()
        news = {
            subject: text for subject, text in found.items() if text and subject not in self._said
        }
        self._said |= news.keys()
        return list(news.values())

    def _size(self, is_last: bool) -> str | None:
        size_g, mean_g = length(self.start_g), self._force_sum / self._seconds
        is_sure = is_last or self._seconds >= _PATIENCE_S or not 0.5 < size_g < 2
        if not (self._is_odd_at_start and is_sure and abs(mean_g - 1) > NEAR_G):
            return None
        key = "accel" if self._kind == "rates" else "dv"
        if not (why := self._why(size_g, key)) and self._is_moving and 0.5 < size_g < _MOST_G:
            return None  # it may be manoeuvring
        why = why or f"Check columns.{key} and units.{key}, and that gravity was not taken out"
        return f"the specific force is {size_g:.3g} g at the start, not near 1 g. {why}"

    def _why(self, size_g: float, key: str) -> str | None:
        causes = {}
        for unit, name in _UNITS.items():
            advice = f'set units.accel = "{unit}"' if key == "accel" else "set scale.dv"
            causes[1 / ACCELERATION[unit]] = f"Its values look like {name}: {advice}"
        causes[_G_MPS2] = f"Its values look like m/s², taken for g: check units.{key}"
        if key == "accel":
            swapped = 1 / self._rate_hz, "increments under the titles of rates", "dtheta", "dv"
        else:
            swapped = self._rate_hz, "rates under the titles of increments", "gyro", "accel"
        causes[swapped[0]] = "These look like {}: give columns.{} and columns.{}".format(
            *swapped[1:]
        )
        # At 100 Hz, rates for increments and mg for m/s² look alike, and the first is commoner.
        likely = (ratio for ratio in (swapped[0], *causes) if 0.8 < size_g / ratio < 1.4)
        return causes.get(next(likely, 0))

    def _tilt(self) -> str | None:
        force, expected, start = self.start_g, self._expected_g(), self._start
        if start is None or self._kind == "gimbals":
            return None if self._kind == "gimbals" else _not_upright(force)
        # The turn of the velocity is allowed for only if that helps: the gyros may be at fault.
        gravity = in_body(start, 0, 0, -1)
        tilt_deg = min(_angle_deg(force, expected), _angle_deg(force, gravity))
        is_accelerating = abs(force @ gravity - 1) < 0.04  # which leaves the vertical part alone
        if is_accelerating or not tilt_deg > (
            _TILT_MOVING_DEG if self._is_moving else _TILT_AT_REST_DEG
        ):
            return None
        if tilt_deg > 120 and force[2] > length(force) / 2:
            return f"{_UPSIDE_DOWN}, and initial.roll_deg"
        return (
            f"the specific force points {tilt_deg:.0f}° from where the initial attitude puts it. "
            "Check `axes`, initial.roll_deg and initial.pitch_deg"
        )

    def _turn(self) -> str | None:
        rms = math.sqrt(self._turn_squares / self._seconds)
        is_borne_out = self._seen > 0.3 * self._foretold
        is_on_a_table = self._foretold < 1e-3 * self._most_foretold  # where gravity cannot tell
        most_rms = _MOST_RMS_RADPS * (5 if is_on_a_table else 1)
        if is_borne_out or not (self._turn_peak > _MOST_RADPS or rms > most_rms):
            return None
        return (
            f"the gyros read {self._turn_peak:.3g} rad/s, which the accelerometers do not bear "
            "out. That looks like degrees taken for radians: check "
            f"units.{'gyro' if self._kind == 'rates' else 'dtheta'}"
        )


def _not_upright(force: Floats) -> str | None:
    if force[2] > length(force) / 2:
        return _UPSIDE_DOWN
    for name, part in zip("xy", force, strict=False):
        if abs(part) > 0.9 * length(force):
            return f"the sensor looks to be on its side: gravity starts on {name}. Check `axes`"
    return None


def _angle_deg(a: Floats, b: Floats) -> float:
    return math.degrees(math.atan2(length(np.cross(a, b)), a @ b))
