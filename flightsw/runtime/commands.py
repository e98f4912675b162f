"""The commands that a flight takes, and their arguments."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Annotated, Any

import msgspec

from flightsw._kernels import ffi, lib
from flightsw.config import Table, convert
from flightsw.errors import InputError, unknown
from flightsw.filter.initial import StateKeys
from flightsw.navigation.setup import c_state
from flightsw.state import State


class Bare(Table, frozen=True, kw_only=True):
    """No arguments."""


class Step(Table, frozen=True, kw_only=True):
    samples: Annotated[int, msgspec.Meta(ge=1)] = 1


class SetPosition(Table, frozen=True, kw_only=True):
    lat_deg: float
    lon_deg: float
    height_m: float


class Reset(StateKeys, frozen=True, kw_only=True):
    """The fields that are to differ from the initial state's."""


class AidChoice(Table, frozen=True, kw_only=True):
    aid: str


COMMANDS: dict[str, type[Table]] = {
    "status": Bare,
    "pause": Bare,
    "resume": Bare,
    "step": Step,
    "reset": Reset,
    "set-position": SetPosition,
    "accept": AidChoice,
    "reject": AidChoice,
    "override": AidChoice,
    "stop": Bare,
}
FAILURE = "fail"
"""Recorded like a command when one of the flight's own tasks has failed."""


def parse(command: object, arguments: Mapping[str, Any], others: Iterable[str] = ()) -> Table:
    """`others` are the commands that go to tasks, for an error to list."""
    if not isinstance(command, str) or command not in COMMANDS:
        raise InputError(unknown("command", str(command)[:100], [*COMMANDS, *others]))
    return convert(dict(arguments), COMMANDS[command], command)


def given(arguments: Table) -> dict[str, Any]:
    return {k: v for k, v in msgspec.structs.asdict(arguments).items() if v is not None}


def edit_for(arguments: SetPosition | Reset, initial: State) -> Any:
    """The C edit, with the sample after which it applies still to be set."""
    kind = lib.FSW_RESET if isinstance(arguments, Reset) else lib.FSW_SET_POSITION
    state = c_state(replace(initial, **given(arguments)))
    return ffi.new("fsw_edit *", {"kind": kind, "state": state})
