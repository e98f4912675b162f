"""The bench: simulated flights and sensors, faults, lockstep and campaigns."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hil.campaigns.campaign import campaign
    from hil.conformance.check import check
    from hil.gateways.decoder import Arinc429Decoder
    from hil.gateways.gateway import Gateway
    from hil.interface.icd import icd
    from hil.players.simulate import simulate
    from hil.reports.compare import compare
    from hil.reports.report import report
    from hil.sources.lockstep import Lockstep

__all__ = [
    "Arinc429Decoder",
    "Gateway",
    "Lockstep",
    "campaign",
    "check",
    "compare",
    "icd",
    "report",
    "simulate",
]

# Imported on first use, since pytest and the command line load this package whenever they start.
_HOMES = {
    "campaign": "campaigns.campaign",
    "check": "conformance.check",
    "icd": "interface.icd",
    "Arinc429Decoder": "gateways.decoder",
    "Gateway": "gateways.gateway",
    "compare": "reports.compare",
    "report": "reports.report",
    "simulate": "players.simulate",
    "Lockstep": "sources.lockstep",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hil' has no attribute {name!r}")
    return getattr(import_module(f"hil.{_HOMES[name]}"), name)
