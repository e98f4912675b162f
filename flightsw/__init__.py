"""Multirate real-time flight software: strapdown navigation in C, published on ZeroMQ."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flightsw.bus.subscriber import Subscriber
    from flightsw.errors import InputError
    from flightsw.navigation.batch import navigate
    from flightsw.runtime.flight import Flight
    from flightsw.state import State

__all__ = ["Flight", "InputError", "State", "Subscriber", "navigate"]

# Imported on first use, so that the command line answers before numpy has loaded.
_HOMES = {
    "Flight": "runtime.flight",
    "InputError": "errors",
    "State": "state",
    "Subscriber": "bus.subscriber",
    "navigate": "navigation.batch",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'flightsw' has no attribute {name!r}")
    return getattr(import_module(f"flightsw.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
