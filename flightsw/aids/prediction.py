"""What the filter expects at an aid's own place and time, and how that depends on its state."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from flightsw.geo.matrices import skew
from flightsw.state import Floats


@dataclass(frozen=True, slots=True, kw_only=True)
class Prediction:
    """Vectors are on the Earth's axes. Each `_by_state` is that quantity's Jacobian.

    The filter writes its next prediction over these arrays, so copy any that you keep.
    """

    position: Floats
    """From the Earth's centre, in metres."""
    velocity: Floats
    """Over the Earth, in metres a second."""
    acceleration: Floats
    """The rate of change of that velocity."""
    body_to_ecef: Floats
    """The attitude, as a rotation matrix."""
    ecef_to_ned: Floats
    """The rotation matrix onto the local north-east-down axes."""
    rate_body: Floats
    """The angular rate on the body's axes, in radians a second."""
    position_by_state: Floats
    """The Jacobian of `position`."""
    velocity_by_state: Floats
    """The Jacobian of `velocity`."""
    turn_by_state: Floats
    """The Jacobian of a small turn of the attitude."""
    _height_m: Floats
    _state: Floats
    _extras: Mapping[str, int]
    _identity: Floats

    @property
    def height_m(self) -> float:
        """Above the ellipsoid."""
        return float(self._height_m[0])

    def extra(self, name: str) -> tuple[float, Floats]:
        """A state that an aid has added, and its Jacobian."""
        index = self._extras[name]
        return self._state.item(index), self._identity[index]

    def extra_vector(self, names: Sequence[str]) -> tuple[Floats, Floats]:
        """Several that it has added one after another."""
        first = self._extras[names[0]]
        states = slice(first, first + len(names))
        return self._state[states], self._identity[states]

    def velocity_body(self) -> tuple[Floats, Floats]:
        """The velocity over the Earth on the body's axes, and its Jacobian."""
        to_body = self.body_to_ecef.T
        by_state = self.velocity_by_state + skew(self.velocity).dot(self.turn_by_state)
        return to_body.dot(self.velocity), to_body.dot(by_state)

    def heading(self) -> tuple[float, Floats] | None:
        """In radians, with its Jacobian. None with the nose within 10° of the vertical."""
        north, east, down = (self.ecef_to_ned @ self.body_to_ecef[:, 0]).tolist()
        if (level2 := north * north + east * east) < 0.03:
            return None
        by_turn = np.array([-down * north / level2, -down * east / level2, 1])
        return float(np.arctan2(east, north)), by_turn @ self.ecef_to_ned @ self.turn_by_state
