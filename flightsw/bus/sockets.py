"""Binding and connecting, with errors that say what to do."""

import re
import socket as posix
from typing import Any

import zmq

from flightsw.errors import InputError

Socket = zmq.Socket[bytes]


class AddressInUse(InputError):
    def __init__(self, endpoint: str) -> None:
        super().__init__(
            f"cannot bind {endpoint}: the address is already in use. Stop the program that has "
            "it, or choose another endpoint"
        )
        self.endpoint = endpoint


def bind(socket: Socket, endpoint: str) -> str:
    """Gives the address that was bound, with the port filled in if it was `*`."""
    _check_form(endpoint)
    try:
        if endpoint.startswith("ipc://") and _is_listening(endpoint.removeprefix("ipc://")):
            raise zmq.ZMQError(zmq.EADDRINUSE)  # ZeroMQ would silently take the path over
        socket.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
    except zmq.ZMQError as error:
        if error.errno == zmq.EADDRINUSE:
            raise AddressInUse(endpoint) from None
        raise InputError(f"cannot bind {endpoint}: {zmq.strerror(error.errno or 0)}") from None
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def connect(socket: Socket, endpoint: str) -> None:
    _check_form(endpoint)
    try:
        socket.connect(endpoint)
    except zmq.ZMQError as error:
        cause = zmq.strerror(error.errno or 0)
        raise InputError(f"cannot connect to {endpoint}: {cause}") from None


def is_local(endpoint: str) -> bool:
    """Whether only this machine can reach it."""
    return bool(
        re.match(r"ipc://|tcp://(127(\.\d{1,3}){3}|localhost|lo|\[::1\]):[\d*]+$", endpoint)
    )


def _check_form(endpoint: Any) -> None:
    form = isinstance(endpoint, str) and re.fullmatch(
        r"tcp://[!-~]+:(\d{1,5}|\*)|ipc://[^\0]+", endpoint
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
