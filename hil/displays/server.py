"""The panel's web server: a fixed set of files, and the view as server-sent events."""

import contextlib
import json
import re
import socketserver
import threading
from collections.abc import Iterator
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from typing import Any

from flightsw.bus.sockets import is_local
from flightsw.errors import InputError
from hil.displays.watch import View

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Server(socketserver.ThreadingTCPServer):
    """Sends each browser the newest view. One that is slow misses views, and holds up nothing."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = 32

    def __init__(self, host: str, port: int) -> None:
        super().__init__((host, port), _Handler)
        self.url = f"http://{host}:{self.server_address[1]}/"
        self.files = {
            f"/{file.name}": (_TYPES[kind], file.read_bytes())
            for file in (files("hil.displays") / "page").iterdir()
            if (kind := file.name.rpartition(".")[2]) in _TYPES
        }
        self.files["/"] = self.files.pop("/index.html")
        self._names = {"localhost", host.lower()}
        self._view: View | None = {}
        self._changed = threading.Condition()

    def show(self, view: View | None) -> None:
        """None ends every stream."""
        with self._changed:
            self._view = view
            self._changed.notify_all()

    def changes(self) -> Iterator[View]:
        """The whole view, and from then on the parts of it that differ."""
        sent: View = {}
        while (view := self._view) is not None:
            yield {key: part for key, part in view.items() if part != sent.get(key)}
            with self._changed:
                sent = view
                while self._view is sent:
                    self._changed.wait()

    def answers_to(self, host_header: str) -> bool:
        """Any other name could be a hostile site's, pointed at this address (DNS rebinding)."""
        name = re.sub(r":\d+$", "", host_header).lower()
        return name in self._names or bool(re.fullmatch(r"\d+(\.\d+){3}|\[[\da-f:]+\]", name))


@contextlib.contextmanager
def serving(host: str, port: int, *, insecure: bool = False) -> Iterator[Server]:
    if not (insecure or is_local(f"tcp://{host}:{port}")):
        raise InputError(
            f"--host {host!r} is open to other machines, and the panel has no password. Use an "
            "SSH tunnel, or add --insecure on a network that you trust"
        )
    try:
        server = Server(host, port)
    except OSError as error:
        raise InputError(
            f"cannot serve on {host}:{port}: {error.strerror}. Choose another --port or --host"
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield server
        finally:
            server.show(None)
            server.shutdown()


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 10
    disable_nagle_algorithm = True

    def handle(self) -> None:
        with contextlib.suppress(ConnectionError):
            super().handle()

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if not self.server.answers_to(self.headers.get("Host", "")):
            self.send_error(HTTPStatus.FORBIDDEN, explain="Open the panel by its IP address")
        elif path == "/stream":
            self._begin("text/event-stream")
            for change in self.server.changes():
                self.wfile.write(f"data: {json.dumps(change)}\n\n".encode())
        elif path in self.server.files:
            content_type, body = self.server.files[path]
            self._begin(content_type)
            self.wfile.write(body)
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def end_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        super().end_headers()

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not news."""

    def _begin(self, content_type: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{content_type}; charset=utf-8")
        self.end_headers()
