"""The request socket. A request and its reply are each one msgpack map."""

import contextlib
import threading
from collections.abc import Callable, Mapping
from typing import Any

import msgpack
import zmq

from flightsw.bus.sockets import Access, Keys, Link
from flightsw.bus.subscriber import unpack
from flightsw.defaults import COMMAND_ENDPOINT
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
    """
    try:
        request = msgpack.packb({**arguments, "command": name})
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name}: its arguments must be plain numbers: {error}") from None
    if len(request) > MAX_REQUEST_BYTES:
        raise InputError(f"a request is at most {MAX_REQUEST_BYTES} bytes. Shorten its arguments")
    link = Link(zmq.REQ)
    link.connect(endpoint, keys)
    with contextlib.closing(link):
        socket = link.socket
        socket.send(request)
        if not socket.poll(round(timeout_s * 1000)):
            raise TimeoutError(f"no flight answered on {endpoint} within {timeout_s:g} s")
        reply = unpack(socket.recv()) or {}
    if not reply.pop("ok", False):
        raise InputError(str(reply.get("error", f"{endpoint} is not a flight's command socket")))
    return reply


class RequestServer:
    """Binds when made, and answers from a thread of its own once it is given a handler."""

    def __init__(self, endpoint: str, access: Access) -> None:
        self._link = Link(zmq.REP)
        self._socket = self._link.socket
        self._socket.linger = _LINGER_MS
        self._socket.maxmsgsize = MAX_REQUEST_BYTES
        self._thread: threading.Thread | None = None
        self._answering = threading.Lock()
        self.endpoint = self._link.bind(endpoint, access)

    def serve(self, handler: Handler) -> None:
        self._thread = threading.Thread(
            target=self._answer, args=(handler,), name="commands", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        if self._thread is None:
            self._socket.close()
        with self._answering:  # the reply to `stop` goes out first
            pass
        self._link.terminate()
        if self._thread:
            self._thread.join()

    def _answer(self, handler: Handler) -> None:
        with self._socket as socket:
            try:
                while True:
                    frames = socket.recv_multipart()
                    with self._answering:
                        socket.send(msgpack.packb(reply_to(frames, handler)))
            except zmq.ContextTerminated:
                return


def reply_to(frames: list[bytes], handler: Handler) -> dict[str, Any]:
    request = unpack(frames[0]) if len(frames) == 1 else None
    try:
        if request is None:
            raise InputError('a request is one msgpack map, such as {"command": "status"}')
        return {"ok": True, **handler(request.pop("command", None), request)}
    except InputError as error:
        return {"ok": False, "error": str(error)}
