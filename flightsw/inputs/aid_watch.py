"""Says when an aid cannot be of use, and why. `run` and `inspect` share this."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from flightsw.aids.aid import Aid, Readings
from flightsw.errors import InputError
from flightsw.geo.ellipsoid import locate
from flightsw.geo.matrices import length
from flightsw.state import State, to_ns

_PATIENCE_NS = 10 * 10**9
_NEAR_NS = 10**9
_FAR_M = 20e3
_STEADY_READINGS = 10
"""Fewer may be all that there were meant to be, as with fixes on landmarks."""


@dataclass
class _Heard:
    first_ns: int
    last_ns: int
    count: int = 0
    within_ns: int | None = None
    """The first stamp that is not before the start."""
    swapped: str | None = None


class AidWatch:
    """One thread adds, and another asks. Each thing is said once."""

    def __init__(self, aids: Mapping[str, Aid], start_ns: int, place: State | None) -> None:
        self.ended: set[str] = set()
        """The aids whose files have been read to the end."""
        self._aids = {name: aid for name, aid in aids.items() if not aid.is_constraint}
        self._start_ns, self._place = start_ns, place
        self._heard: dict[str, _Heard] = {}
        self._said: set[tuple[str, str]] = set()

    def add(self, name: str, readings: Readings) -> None:
        if not len(time_ns := readings.time_ns):
            return
        if name not in self._heard:
            self._heard[name] = _Heard(int(time_ns[0]), int(time_ns[0]))
        heard = self._heard[name]
        heard.last_ns, heard.count = int(time_ns[-1]), heard.count + len(time_ns)
        if heard.within_ns is None and (is_within := time_ns >= self._start_ns - _NEAR_NS).any():
            row = int(is_within.argmax())
            heard.swapped = self._swapped({k: float(v[row]) for k, v in readings.values.items()})
            heard.within_ns = int(time_ns[row])

    def news(
        self, now_ns: int, used: Mapping[str, int], *, is_last: bool, is_hasty: bool = False
    ) -> Iterator[tuple[str, str]]:
        """Aids and texts. `used` counts the readings taken, of the aids that a filter is testing.

        Unless it `is_hasty`, it names a time base only at the end, when the IMU's span is known.
        """
        for name in self._aids:
            for subject, text in self._findings(name, now_ns, used, is_last, is_hasty):
                self._said.add((name, subject))
                yield name, f"aids.{name}: {text}"

    def _findings(
        self, name: str, now_ns: int, used: Mapping[str, int], is_last: bool, is_hasty: bool
    ) -> Iterator[tuple[str, str]]:
        def is_new(subject: str) -> bool:
            return (name, subject) not in self._said

        heard, has_waited = self._heard.get(name), now_ns - self._start_ns > _PATIENCE_NS
        if heard is None:
            if is_new("span") and is_last and has_waited:
                yield "span", "it was not used, since no reading came"
        elif heard.within_ns is None or heard.within_ns > now_ns + _NEAR_NS:
            is_far = heard.within_ns is None or heard.within_ns > now_ns + 60 * _PATIENCE_NS
            if is_new("span") and (is_last or (is_hasty and has_waited and is_far)):
                yield "span", self._apart(name, heard, now_ns)
        else:
            if heard.swapped and is_new("swapped"):
                yield "swapped", heard.swapped
            usual_ns = (heard.last_ns - heard.first_ns) / max(heard.count - 1, 1)
            is_over = name in self.ended and heard.count >= _STEADY_READINGS
            if (
                is_over
                and is_new("end")
                and now_ns - heard.last_ns > max(_PATIENCE_NS, 5 * usual_ns)
            ):
                text = f"its file ends early, at {heard.last_ns / 1e9:.3f} s, and the IMU goes on"
                yield "end", text
            is_tried = now_ns - heard.within_ns > (2 * _NEAR_NS if is_last else 2 * _PATIENCE_NS)
            if used.get(name) == 0 and is_tried and is_new("rejected"):
                yield (
                    "rejected",
                    (
                        "the filter has rejected every reading. Check its units and its time base, "
                        "the initial state, and the IMU's axes"
                    ),
                )

    def _apart(self, name: str, heard: _Heard, now_ns: int) -> str:
        aid, last_ns = self._aids[name], heard.last_ns
        with contextlib.suppress(InputError):
            for readings in () if name in self.ended else read_whole(aid):
                last_ns = int(readings.time_ns[-1])
        offset_s = aid.time_offset_s + (self._start_ns - heard.first_ns) / 1e9
        return (
            f"it is not used: its readings span {heard.first_ns / 1e9:.3f} to {last_ns / 1e9:.3f} "
            f"s, and the IMU's samples {self._start_ns / 1e9:.3f} to {now_ns / 1e9:.3f} s. If that "
            f"is another time base, set its time_offset_s; {offset_s:.3f} would start them together"
        )

    def _swapped(self, fix: Mapping[str, float]) -> str | None:
        lat_deg, lon_deg = fix.get("lat_deg", np.nan), fix.get("lon_deg", np.nan)
        if self._place is None or not abs(lat_deg) + abs(lon_deg) < 1e3:
            return None
        here = locate(self._place.lat_deg, self._place.lon_deg, 0)[0]
        apart_m = length(locate(lat_deg, lon_deg, 0)[0] - here)
        if apart_m < _FAR_M or length(locate(lon_deg, lat_deg, 0)[0] - here) > apart_m / 10:
            return None
        return (
            f"its first reading is {apart_m / 1e3:,.0f} km from the initial position. Latitude "
            "and longitude look swapped, in the one or in the other"
        )


def read_whole(aid: Aid, warn: Callable[[str], None] = lambda text: None) -> Iterator[Readings]:
    """Its file, if it has one, in the IMU's time base. The header is checked at once."""
    if aid.path is None:
        return iter(())
    from flightsw.inputs.logs.aids import read_aid

    return (offset(aid, part) for part in read_aid(aid, warn))


def offset(aid: Aid, readings: Readings) -> Readings:
    offset_ns = to_ns(aid.time_offset_s)
    return Readings(readings.time_ns + offset_ns, readings.values) if offset_ns else readings


def compare_with_aids(
    aids: Mapping[str, Aid], place: State | None, first_ns: int, last_ns: int
) -> list[str]:
    """What a flight over this span would say of the aids that have files."""
    logged, found = {name: aid for name, aid in aids.items() if aid.path}, list[str]()
    watch = AidWatch(logged, first_ns, place)
    for name, aid in logged.items():
        try:
            for readings in read_whole(aid, found.append):
                watch.add(name, readings)
            watch.ended.add(name)
        except InputError as error:
            found.append(str(error))
    return found + [text for _, text in watch.news(last_ns, {}, is_last=True)]
