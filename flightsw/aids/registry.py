"""The scenario's `[aids]` table. A new aid is a line here, or an entry point in `flightsw.aids`."""

from collections.abc import Iterable
from importlib.metadata import entry_points
from typing import get_args

import msgspec

from flightsw.aids.aid import Aid
from flightsw.aids.airspeed import Airspeed
from flightsw.aids.baro import Baro
from flightsw.aids.doppler import Doppler
from flightsw.aids.gnss import Gnss
from flightsw.aids.heading import Heading
from flightsw.aids.magnetometer import Magnetometer
from flightsw.aids.master import Master
from flightsw.aids.position_fix import PositionFix
from flightsw.aids.range_bearing import RangeBearing
from flightsw.aids.vehicle import Vehicle
from flightsw.aids.zero_velocity import ZeroVelocity
from flightsw.config import Table
from flightsw.errors import BadKey, unknown


class Aids(Table, frozen=True, kw_only=True):
    gnss: Gnss | None = None
    """Fixes from a satellite receiver."""
    position_fix: PositionFix | None = None
    """Positions from anything else."""
    baro: Baro | None = None
    """Barometric altitude."""
    doppler: Doppler | None = None
    """Ground speed and drift angle from a radar."""
    range_bearing: RangeBearing | None = None
    """The slant range and the bearing to a known station."""
    heading: Heading | None = None
    """True heading."""
    master: Master | None = None
    """The state of a better inertial navigator on the same body."""
    zero_velocity: ZeroVelocity | None = None
    """The constraint that the vehicle sometimes stands still."""
    vehicle: Vehicle | None = None
    """The constraint that a land vehicle moves neither sideways nor off the road."""
    magnetometer: Magnetometer | None = None
    """The magnetic field on the body's axes."""
    airspeed: Airspeed | None = None
    """A fixed-wing aircraft's true or indicated airspeed."""

    def present(self) -> dict[str, Aid]:
        return {name: aid for name, aid in msgspec.structs.asdict(self).items() if aid is not None}

    def fields(self) -> dict[str, tuple[tuple[str, ...], tuple[str, ...]]]:
        """As `AID_FIELDS`, for the aids here and for those whose names are reserved."""
        sensed = {name: aid for name, aid in self.present().items() if not aid.is_constraint}
        reserved = {name: AID_FIELDS[name] for name in RESERVED}
        return reserved | {name: (aid.REQUIRED, aid.OPTIONAL) for name, aid in sensed.items()}


AIDS: dict[str, type[Aid]] = {f.name: get_args(f.type)[0] for f in msgspec.structs.fields(Aids)}
CONSTRAINTS = tuple(name for name, aid in AIDS.items() if aid().is_constraint)
AID_FIELDS = {n: (aid.REQUIRED, aid.OPTIONAL) for n, aid in AIDS.items() if n not in CONSTRAINTS}
"""What each aid's readings must hold after `time_s`, and what they may."""
RESERVED = ("gnss", "position_fix", "baro", "doppler", "range_bearing", "heading", "master")
"""No task's topic may have these names. A later aid's name is taken only where it is used."""


def aids_table(names: Iterable[str]) -> type[Aids]:
    """The table that takes these aids. Another package is imported only if its aid is named."""
    if not (others := [name for name in names if name not in AIDS]):
        return Aids
    added = entry_points(group="flightsw.aids")
    for name in set(others) - added.names:
        raise BadKey(f"aids.{name}", unknown("key", str(name), {*AIDS, *added.names}))
    fields = [(name, added[name].load() | None, None) for name in others]
    return msgspec.defstruct("Aids", fields, bases=(Aids,), frozen=True, kw_only=True)  # type: ignore[return-value]
