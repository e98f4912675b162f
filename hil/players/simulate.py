"""`simulate`: opens a scenario's simulator, and chooses the player."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import msgspec

from flightsw.bus.layout import LayoutLike
from flightsw.bus.sockets import Keys
from flightsw.errors import BadKey, InputError
from flightsw.geo.geoid import sea_level
from flightsw.scenario import Scenario, ScenarioLike, load_scenario
from flightsw.source import Batch, SimulatedStream
from flightsw.state import INPUT_FIELDS
from hil.players.datagrams import LayoutWire
from hil.players.folder import write_folder
from hil.players.mavlink import MavlinkWire
from hil.players.vectornav import VectorNavWire
from hil.players.wire import Wire, play
from hil.players.zeromq import LockstepWire, ZmqWire
from hil.sensors.faults import between_jumps, with_faults
from hil.sensors.instruments import Instruments

_OPTIONS = {
    "a folder": (),
    "tcp": ("speed", "lockstep", "keys"),
    "ipc": ("speed", "lockstep", "keys"),
    "udp": ("speed", "geoid_separation_m"),
    "udp with a layout": ("speed", "lockstep", "layout"),
    "serial": ("speed", "baud"),
}
"""What each kind of target takes."""


def simulate(
    scenario: ScenarioLike = None,
    *,
    to: str | Path,
    overrides: Mapping[str, Any] | None = None,
    duration_s: float | None = None,
    speed: float | None = None,
    lockstep: bool = False,
    keys: Keys = None,
    baud: int | None = None,
    timeout_s: float = 10.0,
    overwrite: bool = False,
    geoid_separation_m: float | None = None,
    layout: LayoutLike | None = None,
    insecure: bool = False,
) -> dict[str, Any]:
    """Play a simulated flight to a folder, tcp:// or ipc:// (zmq), udp:// (MAVLink) or serial://.

    A wire is paced in real time unless there is a `speed`; `math.inf` is unpaced. Gives the
    `initial` state, and the messages `sent` by topic. Raises `TimeoutError` if the receiver takes
    nothing for `timeout_s`. Without `overwrite`, only an earlier simulation's files are replaced.
    MAVLink's heights are above the sea, by `geoid_separation_m` or else EGM96. With a
    `layout`, udp:// takes its datagrams in place of MAVLink, and beyond loopback needs `insecure`.

    Args:
        scenario: A TOML file, a built-in scenario's name, or a mapping shaped like the file.
        to: The folder or the address.
        overrides: Values for dotted scenario keys.
        duration_s: Mission seconds to play; by default, the flight's own length.
        lockstep: Wait for the flight's answer to each sample.
        keys: A folder from `flightsw keys`, for ZeroMQ.
        baud: A serial port's rate.
    """
    options = {"speed": speed, "lockstep": lockstep or None, "keys": keys, "baud": baud}
    kind = _kind(to, options | {"geoid_separation_m": geoid_separation_m, "layout": layout})
    speed = 1.0 if speed is None else speed
    if not speed >= 1e-3:
        raise InputError(f"the speed must be at least 0.001, not {speed}")
    if not 0.001 <= timeout_s <= 1e6:
        raise InputError(f"the timeout must lie between 0.001 and 1e6 s, not {timeout_s}")
    loaded = load_scenario(scenario, overrides)
    with loaded.locating():
        channels = loaded.imu.front_end.fields if loaded.imu.front_end else ()
        stream, batches = _open(loaded, duration_s, channels)
    names = channels or INPUT_FIELDS[stream.input]

    def connect() -> Wire:
        if layout is not None:
            wait_s = timeout_s if lockstep else None
            return LayoutWire(str(to), layout, stream, loaded.aids.present(), insecure, wait_s)
        if kind == "udp":
            return MavlinkWire(str(to), stream, sea_level(geoid_separation_m))
        if kind == "serial":
            return VectorNavWire(str(to), stream, baud, speed if speed < math.inf else 0, timeout_s)
        return (LockstepWire if lockstep else ZmqWire)(str(to), keys, timeout_s)

    with contextlib.closing(stream):
        if kind == "a folder":
            sent = write_folder(Path(to), loaded, stream, names, batches, overwrite)
        else:
            with contextlib.closing(connect()) as wire:
                sent = play(wire, stream, names, batches, speed)
    return {"initial": asdict(stream.initial), "sent": dict(sent)}


def _kind(to: str | Path, options: Mapping[str, object]) -> str:
    scheme, is_wire, _ = str(to).partition("://")
    kind = scheme if is_wire else "a folder"
    kind += " with a layout" if kind == "udp" and options["layout"] is not None else ""
    if kind not in _OPTIONS or not to:
        raise InputError(
            f"{str(to)!r} is not a target. Write a folder's name, tcp://HOST:PORT, ipc://PATH, "
            "udp://HOST:PORT or serial:///dev/PORT"
        )
    for name, value in options.items():
        if value is not None and name not in _OPTIONS[kind]:
            takers = ", ".join(
                re.sub(r"^\w+", r"\g<0>://", k) for k in _OPTIONS if name in _OPTIONS[k]
            )
            raise InputError(f"{name} means nothing to {kind}. It goes with {takers}")
    return kind


def _open(
    scenario: Scenario, duration_s: float | None, channels: Sequence[str]
) -> tuple[SimulatedStream, Iterator[tuple[Batch, Batch]]]:
    """With each batch twice: before its clock's jumps, which says when it is due, and after."""
    imu = scenario.imu
    if not isinstance(imu, Instruments):
        raise BadKey("imu.source", f'{imu.source!r} is no simulator. Use "sim" or "jsbsim"')
    jumps = [fault for fault in imu.faults if fault.kind == "clock-jump"]
    others = tuple(fault for fault in imu.faults if fault not in jumps)
    stream = msgspec.structs.replace(imu, faults=others).open(scenario.request(duration_s))
    with_faults(stream, imu.faults, channels)  # checks the jumps, under their own numbers
    parts = (part for batch in stream.batches for part in between_jumps(batch, jumps))
    steady, jumping = itertools.tee(parts)
    jumped = with_faults(replace(stream, batches=jumping), jumps).batches
    return stream, zip(steady, jumped, strict=True)
