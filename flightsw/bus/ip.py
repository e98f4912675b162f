"""Plain UDP and TCP sockets, for the protocols that are not ZeroMQ."""

import errno
import re
import socket

from flightsw.bus.sockets import AddressInUse, is_local
from flightsw.errors import InputError

__all__ = ["listen", "udp_address"]


def listen(endpoint: str, insecure: bool, scheme: str) -> tuple[socket.socket, str]:
    """A bound tcp:// or udp:// socket, and its address with the port filled in if it was `*`."""
    form = re.fullmatch(rf"{scheme}://([\w.-]+|\*|):(\d{{1,5}}|\*)", endpoint, re.ASCII)
    if not form or (port := int(form[2].replace("*", "0"))) > 65535:
        raise InputError(f"{endpoint!r} is not an endpoint. Write {scheme}://127.0.0.1:PORT")
    host = form[1] or "127.0.0.1"
    if not (is_local(f"{scheme}://{host}:{port}") or insecure):
        raise InputError(
            f"{endpoint} is open to other machines, and keys do not protect it. Write {scheme}://"
            "127.0.0.1:PORT, or give --insecure on a network that you trust"
        )
    address = {"*": "0.0.0.0", "localhost": "127.0.0.1", "lo": "127.0.0.1"}.get(host, host), port
    bound = socket.socket(type=socket.SOCK_STREAM if scheme == "tcp" else socket.SOCK_DGRAM)
    try:
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, scheme == "tcp")
        bound.bind(address)
        if scheme == "tcp":
            bound.listen()
    except OSError as error:
        bound.close()
        if error.errno == errno.EADDRINUSE:
            raise AddressInUse(endpoint) from None
        raise InputError(f"cannot bind {endpoint}: {error.strerror}") from None
    return bound, "{}://{}:{}".format(scheme, *bound.getsockname())


def udp_address(endpoint: str) -> tuple[str, int]:
    form = re.fullmatch(r"udp://([\w.-]+):(\d{1,5})", endpoint, re.ASCII)
    if not (form and 0 < int(form[2]) <= 65535):
        raise InputError(f"{endpoint!r} is not an endpoint. Write udp://127.0.0.1:PORT")
    try:
        return socket.gethostbyname(form[1]), int(form[2])
    except (OSError, UnicodeError):
        raise InputError(f"{endpoint}: no such host. Give its IPv4 address") from None
