"""A publisher that says what a test tells it to, and the panel as a process."""

import re
import subprocess
import threading

import msgpack
import zmq

from tests.support import ANY_PORT, FLIGHTSW

MARKUP = "<img src=x onerror=alert(1)><b>bold</b> [red]red[/red] [/oops]"
NAV = {
    "time_s": 1.0,
    "valid": True,
    "lat_deg": -33.5,
    "lon_deg": -70.25,
    "height_m": 1234.0,
    "vd_mps": -5.0,
    "ground_speed_mps": 100.0,
    "track_deg": 90.0,
    "wind_n_mps": -10.0,
    "wind_e_mps": 0.0,
}
ATTITUDE = {
    "valid": True,
    "roll_deg": 0.0,
    "pitch_deg": 10.0,
    "heading_deg": 80.0,
    "heading_rate_degps": 0.0,
    "vn_mps": 0.0,
    "ve_mps": 100.0,
    "vd_mps": -5.0,
}
HEALTH = {"mode": "navigating", "clock": "realtime", "policy": "SCHED_OTHER", "missed_deadlines": 0}


def event(text):
    return {"time_s": 2.0, "kind": "note", "level": "warning", "text": text, "count": 1}


class Publisher:
    def __init__(self):
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.XPUB)
        self._socket.sndhwm = 0
        self._socket.bind(ANY_PORT)
        self.endpoint = self._socket.last_endpoint.decode()
        self.repeated = {}
        """By topic, the message to send over and over."""
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._repeat)
        self._thread.start()

    def await_subscriber(self):
        with self._lock:
            assert self._socket.poll(60_000)
            self._socket.recv()

    def send(self, topic, body):
        with self._lock:
            self._socket.send_multipart([topic.encode(), msgpack.packb(body)])

    def close(self):
        self._closed.set()
        self._thread.join()
        self._context.destroy(linger=0)

    def _repeat(self):
        while not self._closed.wait(0.04):
            for topic, body in self.repeated.items():
                self.send(topic, body)


class Panel(subprocess.Popen):
    def __init__(self, endpoint, port=0):
        command = [*FLIGHTSW, "panel", "--endpoint", endpoint, "--port", str(port)]
        super().__init__(command, stderr=subprocess.PIPE, text=True)
        found = re.search(r"http://127\.0\.0\.1:(\d+)/", self.stderr.readline())
        self.url, self.port = found[0], int(found[1])

    def __exit__(self, *details):
        self.kill()
        super().__exit__(*details)
