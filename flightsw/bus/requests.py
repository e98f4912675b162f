"""The request socket. A request and its reply are each one msgpack map."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import msgpack
import zmq

from flightsw.bus.endpoints import COMMAND_ENDPOINT
from flightsw.bus.sockets import Access, Keys, Link
from flightsw.bus.subscriber import unpack
from flightsw.errors import InputError

MAX_REQUEST_BYTES = 1 << 16
_LINGER_MS = 200

Handler = Callable[[object, Mapping[str, Any]], dict[str, Any]]


def command(
    name: str,
    /,
    *,
    endpoint: str = COMMAND_ENDPOINT,
    keys: Keys = None,
    timeout_s: float = 5.0,
    **arguments: Any,
) -> dict[str, Any]:
    """Send a command to a flight in another process, and give its acknowledgement.

    Raises `InputError` if the flight refuses it, and TimeoutError if none answers.

    Args:
        name: Such as "status", "pause" or one that a task declares.
        endpoint: The flight's command socket.
        keys: A folder from `flightsw keys`.
        timeout_s: How long to wait for the answer.
        arguments: The command's own, such as `samples=10`.
    """
    try:
        request = msgpack.packb({**arguments, "command": name})
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name}: its arguments must be plain numbers: {error}") from None
    if len(request) > MAX_REQUEST_BYTES:
        raise InputError(f"a request is at most {MAX_REQUEST_BYTES} bytes. Shorten its arguments")
    link = Link(zmq.REQ)
    link.connect(endpoint, keys)
    with link:
        socket = link.socket
        socket.send(request)
        if not socket.poll(round(timeout_s * 1000)):
            raise TimeoutError(f"no flight answered on {endpoint} within {timeout_s:g} s")
        reply = unpack(socket.recv()) or {}
    if not reply.pop("ok", False):
        raise InputError(str(reply.get("error", f"{endpoint} is not a flight's command socket")))
    return reply


class RequestServer:
    """Binds when made, and answers from a thread of its own while it is `serving`."""

    def __init__(self, endpoint: str, access: Access) -> None:
        self._link = Link(zmq.REP)
        self._link.socket.linger = _LINGER_MS
        self._link.socket.maxmsgsize = MAX_REQUEST_BYTES
        self._answering = threading.Lock()
        self.endpoint = self._link.bind(endpoint, access)

    @contextlib.contextmanager
    def serving(self, handler: Handler) -> Iterator[None]:
        thread = threading.Thread(None, self._answer, "commands", (handler,), daemon=True)
        thread.start()
        try:
            yield
        finally:
            with self._answering:  # the reply to `stop` goes out first
                pass
            self._link.terminate()
            thread.join()

    def close(self) -> None:
        self._link.close()

    def _answer(self, handler: Handler) -> None:
        with self._link.socket as socket, contextlib.suppress(zmq.ContextTerminated):
            while True:
                frames = socket.recv_multipart()
                with self._answering:
                    socket.send(packed_reply(frames, handler))


def packed_reply(frames: list[bytes], handler: Handler) -> bytes:
    """Whatever goes wrong, there is a reply: without one the socket would take no more."""
    try:
        return msgpack.packb(reply_to(frames, handler), unicode_errors="backslashreplace")
    except Exception as error:
        return msgpack.packb({"ok": False, "error": ascii(f"the command failed: {error!r}")[1:-1]})


def reply_to(frames: list[bytes], handler: Handler) -> dict[str, Any]:
    request = unpack(frames[0]) if len(frames) == 1 else None
    try:
        if request is None:
            raise InputError('a request is one msgpack map, such as {"command": "status"}')
        return {"ok": True, **handler(request.pop("command", None), request)}
    except InputError as error:
        return {"ok": False, "error": str(error)}
