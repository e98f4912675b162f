"""Plain UDP and TCP sockets, for the protocols that are not ZeroMQ."""

import errno
import re
import socket
from typing import Any

from flightsw.bus.sockets import AddressInUse, is_local
from flightsw.errors import InputError

__all__ = ["address_of", "listen", "require_near"]

_HOST = r"[\w.-]+|\[[\da-fA-F:.]+\]"
_NAMES = {"*": "0.0.0.0", "localhost": "127.0.0.1", "lo": "127.0.0.1"}


def listen(endpoint: str, insecure: bool, scheme: str) -> tuple[socket.socket, str]:
    """A bound tcp:// or udp:// socket, and its address with the port filled in if it was `*`."""
    form = re.fullmatch(rf"{scheme}://({_HOST}|\*|):(\d{{1,5}}|\*)", endpoint, re.ASCII)
    if not form or (port := int(form[2].replace("*", "0"))) > 65535:
        raise InputError(f"{endpoint!r} is not an endpoint. Write {scheme}://127.0.0.1:PORT")
    host = form[1] or "127.0.0.1"
    if not (is_local(f"{scheme}://{host}:{port}") or insecure):
        raise InputError(
            f"{endpoint} is open to other machines, and keys do not protect it. Write {scheme}://"
            "127.0.0.1:PORT, or give --insecure on a network that you trust"
        )
    kind, bound = socket.SOCK_STREAM if scheme == "tcp" else socket.SOCK_DGRAM, None
    try:
        bound = socket.socket(_family(host), kind)
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, scheme == "tcp")
        bound.bind((_NAMES.get(host, host.strip("[]")), port))
        if scheme == "tcp":
            bound.listen()
    except (OSError, UnicodeError, TypeError) as error:
        if bound:
            bound.close()
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise AddressInUse(endpoint) from None
        raise InputError(f"cannot bind {endpoint}: {getattr(error, 'strerror', error)}") from None
    name, port = bound.getsockname()[:2]
    return bound, f"{scheme}://{f'[{name}]' if ':' in name else name}:{port}"


def address_of(endpoint: str, scheme: str = "udp") -> tuple[socket.AddressFamily, Any]:
    """What to make a socket for, and to send or connect to."""
    form = re.fullmatch(rf"{scheme}://({_HOST}):(\d{{1,5}})", endpoint, re.ASCII)
    if not (form and 0 < int(form[2]) <= 65535):
        raise InputError(f"{endpoint!r} is not an endpoint. Write {scheme}://127.0.0.1:PORT")
    try:
        found = socket.getaddrinfo(form[1].strip("[]"), form[2], _family(form[1]))
    except (OSError, UnicodeError):
        raise InputError(f"{endpoint}: no such host. Give its address") from None
    return found[0][0], found[0][4]


def require_near(target: str, insecure: bool) -> None:
    """A layout's datagrams may drive equipment, and nothing in them says whose they are."""
    if "://" in target and not (insecure or is_local(target)):
        raise InputError(
            f"{target} is beyond loopback. Give --insecure on a network that you trust"
        )


def _family(host: str) -> socket.AddressFamily:
    return socket.AF_INET6 if host.startswith("[") else socket.AF_INET
