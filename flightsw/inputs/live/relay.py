"""Runs a live source in a process of its own, where no task can keep its decoder from the GIL.

A packet from there is "S" and samples, which C reads too, or else "P" and a pickle for Python.
"""

import contextlib
import gc
import logging
import pickle
import select
import socket
import struct
import subprocess
import sys
import traceback
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from flightsw._kernels import lib
from flightsw.errors import InputError
from flightsw.inputs.live.collector import IDLE_S, MOST_AT_ONCE
from flightsw.inputs.live.wire import WiredStream
from flightsw.source import Batch, Imu, LiveStream, Readings, Request
from flightsw.state import Input
from scheduler import policy

_SAMPLE = np.dtype([("time_ns", np.int64), ("values", np.float64, 6)])
_NOTHING = Batch(np.empty(0, np.int64), np.empty((0, 6)))
_DESCRIPTION = ("name", "input", "aids", "rate_hz", "timeout_s", "endpoint")
_ASKED = ("initial", "duration_s", "folder", "fields", "keys", "insecure")
_CLOSING_S = 1.0
_CHILD = (
    f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as r; r.serve(int(sys.argv[1]))"
)


def relayed(imu: Imu, request: Request) -> LiveStream:
    """What `imu.open(request)` would give, and raise."""
    relay = _Relay()
    try:
        described = relay.ask(imu, {key: getattr(request, key) for key in _ASKED})
    except BaseException:
        relay.close()
        raise
    return WiredStream(batches=relay.batches(), close=relay.close, wire=relay, **described)


class _Relay:
    has_ended = False

    def __init__(self) -> None:
        self._socket, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._input: Input | None = None
        with theirs:  # in a session of its own, Ctrl-C reaches it only as our closing
            self._child = subprocess.Popen(
                [sys.executable, "-c", _CHILD, str(theirs.fileno()), *sys.path],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )

    def ask(self, imu: Imu, asked: dict[str, Any]) -> dict[str, Any]:
        self._socket.send(pickle.dumps((imu, asked)))
        described: dict[str, Any] = self._unpack(self._socket.recv(lib.FSW_MESSAGE_BYTES))
        idle = struct.pack("ll", 0, round(IDLE_S * 1e6))
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, idle)
        return described

    def batches(self) -> Iterator[Batch]:
        while True:
            samples, other = b"", None
            with contextlib.suppress(BlockingIOError):
                while len(samples) < MOST_AT_ONCE * _SAMPLE.itemsize and not other:
                    flags = socket.MSG_DONTWAIT if samples else 0
                    packet = self._socket.recv(lib.FSW_MESSAGE_BYTES, flags)
                    if packet[:1] == b"S":
                        samples += packet[1:]
                    else:
                        other = self.read([b"", packet])
            rows = np.frombuffer(samples, _SAMPLE)
            time_ns, values = rows["time_ns"], rows["values"]
            yield replace(other or _NOTHING, time_ns=time_ns, values=values, input=self._input)

    def to_c(self) -> dict[str, Any]:
        return {"kind": lib.FSW_WIRE_RELAY, "descriptor": self._socket.fileno()}

    def read(self, frames: list[bytes]) -> Batch:
        batch: Batch = self._unpack(frames[1])
        self._input = self._input or batch.input
        return batch

    def close(self) -> None:
        self._socket.close()
        try:
            self._child.wait(_CLOSING_S)
        except subprocess.TimeoutExpired:
            self._child.kill()
            self._child.wait()

    def _unpack(self, packet: bytes) -> Any:
        if not packet:
            raise RuntimeError("the process that decodes the source has died")
        if isinstance(item := pickle.loads(packet[1:]), Exception):
            raise item
        return item


def serve(descriptor: int) -> None:
    """The child's whole life, which ends when the flight closes its end."""
    with socket.socket(fileno=descriptor) as link, contextlib.suppress(ConnectionError, EOFError):
        imu, asked = pickle.loads(link.recv(lib.FSW_MESSAGE_BYTES))
        try:
            stream = imu.open(Request(warn=logging.getLogger("flightsw").warning, **asked))
            with contextlib.closing(stream):
                _send(link, {key: getattr(stream, key) for key in _DESCRIPTION})
                _forward(stream, link)
        except InputError as error:
            _send(link, error)
        except Exception:
            _send(link, RuntimeError(traceback.format_exc()[-4000:].strip()))


def _forward(stream: LiveStream, link: socket.socket) -> None:
    policy.serve(0, below=1)
    gc.freeze()
    kind = None
    for batch in stream.batches:
        if batch.skipped or batch.notices or batch.input != kind:
            kind, notices = batch.input, batch.notices[:100]
            told = replace(_NOTHING, skipped=batch.skipped, cause=batch.cause[:4000], input=kind)
            _send(link, replace(told, notices=notices))
        for name, readings in batch.aids.items():
            for first in range(0, len(readings.time_ns), lib.FSW_MESSAGE_SAMPLES):
                some = slice(first, first + lib.FSW_MESSAGE_SAMPLES)
                values = {field: column[some] for field, column in readings.values.items()}
                _send(
                    link, replace(_NOTHING, aids={name: Readings(readings.time_ns[some], values)})
                )
        rows = np.empty(len(batch.time_ns), _SAMPLE)
        rows["time_ns"], rows["values"] = batch.time_ns, batch.values
        for first in range(0, len(rows), lib.FSW_MESSAGE_SAMPLES):
            link.send(b"S" + rows[first : first + lib.FSW_MESSAGE_SAMPLES].tobytes())
        if not len(rows) and select.select([link], [], [], 0)[0]:
            return


def _send(link: socket.socket, item: object) -> None:
    link.send(b"P" + pickle.dumps(item))
