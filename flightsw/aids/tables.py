"""The scenario's `[aids]` table. A new aid is one file beside this, and a line here."""

from typing import get_args

import msgspec

from flightsw.aids.aid import Aid
from flightsw.aids.baro import Baro
from flightsw.aids.doppler import Doppler
from flightsw.aids.gnss import Gnss
from flightsw.aids.heading import Heading
from flightsw.aids.master import Master
from flightsw.aids.position_fix import PositionFix
from flightsw.aids.range_bearing import RangeBearing
from flightsw.aids.vehicle import Vehicle
from flightsw.aids.zero_velocity import ZeroVelocity
from flightsw.tables import Table


class Aids(Table, frozen=True, kw_only=True):
    gnss: Gnss | None = None
    position_fix: PositionFix | None = None
    baro: Baro | None = None
    doppler: Doppler | None = None
    range_bearing: RangeBearing | None = None
    heading: Heading | None = None
    master: Master | None = None
    zero_velocity: ZeroVelocity | None = None
    vehicle: Vehicle | None = None

    def present(self) -> dict[str, Aid]:
        return {name: aid for name, aid in msgspec.structs.asdict(self).items() if aid is not None}


AIDS: dict[str, type[Aid]] = {f.name: get_args(f.type)[0] for f in msgspec.structs.fields(Aids)}
AID_FIELDS = {name: (aid.REQUIRED, aid.OPTIONAL) for name, aid in AIDS.items() if aid.REQUIRED}
"""What each aid's readings must hold after `time_s`, and what they may."""
