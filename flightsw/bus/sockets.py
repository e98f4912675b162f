"""Binding and connecting: on loopback unless there are keys, with errors that say what to do."""

import ctypes
import os
import re
import socket as posix
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import zmq

from flightsw._kernels import ffi
from flightsw.bus.keys import read_key
from flightsw.errors import InputError
from flightsw.files import refuse_to_replace_with_socket
from scheduler.policy import realtime_ceiling, service_priority

__all__ = ["Access", "Closable", "Keys", "Link", "is_local"]

Keys = str | Path | None
"""A folder from `flightsw keys`, or None for no encryption."""

_SPIN_NS = 500_000


class AddressInUse(InputError):
    def __init__(self, endpoint: str) -> None:
        super().__init__(
            f"cannot bind {endpoint}: the address is already in use. Stop the program that has "
            "it, or choose another endpoint"
        )
        self.endpoint = endpoint


@dataclass(frozen=True)
class Access:
    """Who may connect: with `keys`, only their holders, on any address."""

    keys: Keys = None
    """The folder of CURVE keys, if there is one."""
    insecure: bool = False
    """Allow a bind beyond loopback with no keys."""


class Closable:
    """`with` closes it."""

    def close(self) -> None:
        """Free what it holds."""
        raise NotImplementedError

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Link(Closable):
    """A socket with a context of its own, so that closing it ends every thread behind it."""

    def __init__(self, kind: int, *, is_realtime: bool = False) -> None:
        self.context = zmq.Context()
        """Its own ZeroMQ context."""
        if is_realtime and (ceiling := realtime_ceiling()):
            self.context.set(zmq.THREAD_SCHED_POLICY, os.SCHED_FIFO)
            self.context.set(zmq.THREAD_PRIORITY, service_priority(ceiling))
        self.socket = self.context.socket(kind)
        """The ZeroMQ socket."""
        self._authenticator: Any = None

    def bind(self, endpoint: str, access: Access) -> str:
        """Gives the address, with the port filled in if it was `*`. Closes itself on failure."""
        try:
            _check_form(endpoint)
            if access.keys is not None:
                self._admit_only(Path(access.keys))
            elif not (is_local(endpoint) or access.insecure):
                raise InputError(
                    f"{endpoint} is open to other machines. Give --keys DIR (`flightsw keys DIR` "
                    "makes them), or --insecure on a network that you trust"
                )
            return self._bind(endpoint)
        except BaseException:
            self.close()
            raise

    def connect(self, endpoint: str, keys: Keys) -> None:
        """Closes itself on failure."""
        try:
            _check_form(endpoint)
            if keys is not None:
                self.socket.curve_serverkey = read_key(Path(keys), "server.key")[0]
                pair = read_key(Path(keys), "client.key_secret")
                self.socket.curve_publickey, self.socket.curve_secretkey = pair
            self.socket.connect(endpoint)
        except BaseException as error:
            self.close()
            if isinstance(error, zmq.ZMQError):
                cause = zmq.strerror(error.errno or 0)
                raise InputError(f"cannot connect to {endpoint}: {cause}") from None
            raise

    def close(self, linger_s: float = 0) -> None:
        """Give what is still queued this long to leave."""
        self.socket.close(linger=round(linger_s * 1000))
        self.terminate()

    def terminate(self) -> None:
        """End the context, which waits for the socket to be closed and interrupts its reader."""
        if self._authenticator:
            self._authenticator.stop()
            self._authenticator = None
        self.context.term()

    def _bind(self, endpoint: str) -> str:
        if (path := endpoint.removeprefix("ipc://")) != endpoint:
            refuse_to_replace_with_socket(path)
            if _is_listening(path):
                raise AddressInUse(endpoint)  # ZeroMQ would silently take the path over
        try:
            self.socket.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            if error.errno == zmq.EADDRINUSE:
                raise AddressInUse(endpoint) from None
            raise InputError(f"cannot bind {endpoint}: {zmq.strerror(error.errno or 0)}") from None
        return self.socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def _admit_only(self, folder: Path) -> None:
        from zmq.auth.thread import ThreadAuthenticator

        self.socket.curve_publickey, self.socket.curve_secretkey = read_key(
            folder, "server.key_secret"
        )
        self.socket.curve_server = True
        admitted = _OneClient(read_key(folder, "client.key")[0])
        self._authenticator = ThreadAuthenticator(self.context)
        self._authenticator.start()
        self._authenticator.configure_curve_callback("*", admitted)


@dataclass(frozen=True)
class _OneClient:
    key: bytes

    def callback(self, domain: str, key: bytes) -> bool:
        return key == self.key


def is_local(endpoint: str) -> bool:
    """Whether only this machine can reach it."""
    return bool(
        re.match(r"ipc://|\w+://(127(\.\d{1,3}){3}|\[::1\]|localhost|lo):[\d*]+$", endpoint)
    )


def _check_form(endpoint: Any) -> None:
    form = isinstance(endpoint, str) and re.fullmatch(
        r"tcp://[!-~]+:(\d{1,5}|\*)|ipc://[^\0]+", endpoint, re.ASCII
    )
    if not form or (form[1] and form[1] != "*" and int(form[1]) > 65535):
        raise InputError(
            f"{endpoint!r} is not an endpoint. Write tcp://127.0.0.1:PORT, or ipc://PATH"
        )


def _is_listening(path: str) -> bool:
    with posix.socket(posix.AF_UNIX) as probe:
        try:
            probe.connect(path)
        except OSError:
            return False
        return True


def spin_for_message(socket: zmq.Socket[bytes]) -> None:
    """Stay awake a moment, since waking an idle core can take longer than a step of lockstep."""
    until_ns = time.monotonic_ns() + _SPIN_NS
    while not zmq.zmq_poll([(socket, zmq.POLLIN)], 0) and time.monotonic_ns() < until_ns:
        os.sched_yield()


def libzmq(*names: str) -> list[Any]:
    """Functions for C to call. pyzmq's extension has the library loaded, so we link to nothing."""
    library = ctypes.CDLL(sys.modules[zmq.backend.Socket.__module__].__file__)
    addresses = (ctypes.cast(getattr(library, name), ctypes.c_void_p).value for name in names)
    return [ffi.cast("void *", address) for address in addresses]
