"""Multirate real-time flight software: strapdown navigation in C, published on ZeroMQ."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flightsw.bus.requests import command
    from flightsw.bus.subscriber import Subscriber
    from flightsw.errors import InputError
    from flightsw.exports.export import export
    from flightsw.navigation.batch import navigate
    from flightsw.recording.arrays import read
    from flightsw.recording.replay import replay
    from flightsw.runtime.flight import Flight
    from flightsw.runtime.smoothing import smooth
    from flightsw.runtime.verify import verify
    from flightsw.state import State
    from flightsw.tasks.context import Context
    from flightsw.tasks.declaration import Task, include_dir

__all__ = [
    "Context", "Flight", "InputError", "State", "Subscriber", "Task",
    "command", "export", "include_dir", "navigate", "read", "replay", "smooth", "verify",
]  # fmt: skip

# Imported on first use, so that the command line answers before numpy has loaded.
_HOMES = {
    "Context": "tasks.context",
    "Flight": "runtime.flight",
    "InputError": "errors",
    "State": "state",
    "Subscriber": "bus.subscriber",
    "Task": "tasks.declaration",
    "command": "bus.requests",
    "export": "exports.export",
    "include_dir": "tasks.declaration",
    "navigate": "navigation.batch",
    "read": "recording.arrays",
    "replay": "recording.replay",
    "smooth": "runtime.smoothing",
    "verify": "runtime.verify",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'flightsw' has no attribute {name!r}")
    return getattr(import_module(f"flightsw.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
