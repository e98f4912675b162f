"""What the filter's task is to do, settled before the flight."""

from collections.abc import Mapping
from dataclasses import dataclass

from flightsw.aids.aid import Aid
from flightsw.filter.bank import UNKNOWN_HEADING_DEG
from flightsw.filter.initial import Initial
from flightsw.filter.tuning import Tuning
from flightsw.state import Floats, State

EXACT = (1e-3, 1e-4, 1e-6, 1e-6)
ROUGH = (10.0, 1.0, 2.0, 10.0)
"""The errors of an initial state from a simulator, and from a person."""


@dataclass(frozen=True)
class FilterPlan:
    initial: Initial
    start: State
    is_start_exact: bool
    tuning: Tuning
    aids: Mapping[str, Aid]
    """The filter's. With none, it does not run."""
    is_live: bool

    @property
    def needs_task(self) -> bool:
        return bool(self.aids or self.initial.align)

    @property
    def has_heading(self) -> bool:
        return self.initial.has_heading(self.is_start_exact)

    @property
    def heading_sd_deg(self) -> float:
        """Of the heading that the run starts with, unless `[initial]` says."""
        return ROUGH[3] if self.has_heading else UNKNOWN_HEADING_DEG

    def start_sds(self) -> Floats:
        """With no alignment."""
        return self.initial.sds(EXACT if self.is_start_exact else (*ROUGH[:3], self.heading_sd_deg))
