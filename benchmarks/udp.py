"""UDP lockstep against a bare UDP echo, and how well the gateways keep their intervals."""

import socket
import statistics
import struct
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

import hil
from benchmarks.listening import FLIGHTSW, RUN, start
from flightsw.state import INCREMENT_FIELDS, STATE_FIELDS
from hil.gateways.words import LABELS

STEPS, ROUNDS, LISTEN_S = 10_000, 5, 20
SAMPLE = struct.Struct("<7d")


def echo():
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.bind(("127.0.0.1", 0))
    print(f"publishing on udp://127.0.0.1:{udp.getsockname()[1]}", file=sys.stderr, flush=True)
    reply = bytes(8 * len(STATE_FIELDS))
    while True:
        udp.sendto(reply, udp.recvfrom(99)[1])


def flight(folder):
    for name, fields in {"sample": ("time_s", *INCREMENT_FIELDS), "reply": STATE_FIELDS}.items():
        listed = ", ".join(f'{{ name = "{field}", type = "f64" }}' for field in fields)
        Path(folder, f"{name}.toml").write_text(f'byte_order = "little"\nfields = [{listed}]')
    layouts = f'layout="{folder}/sample.toml", reply="{folder}/reply.toml"'
    keys = 'source="udp", lockstep=true, rate_hz=1000, endpoint="udp://127.0.0.1:*"'
    imu = f"imu={{{keys}, {layouts}}}"
    return [
        *RUN,
        "--clock",
        "external",
        "--set",
        imu,
        "--set",
        "initial={lat_deg=90, lon_deg=0, height_m=0}",
    ]


def steps_per_second(command):
    process, endpoint = start(command, which=-1)
    with process, socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        udp.connect(("127.0.0.1", int(endpoint.rpartition(":")[2])))
        for step in range(1, STEPS + 2):
            udp.send(SAMPLE.pack(step / 1000, 0, 0, -7.292115e-8, 0, 0, -9.8321849e-3))
            udp.recv(999)
            if step == 1:
                began_s = time.perf_counter()
        rate = STEPS / (time.perf_counter() - began_s)
        process.terminate()
    return rate


def arrivals(protocol, endpoint, *options):
    """The times at which each label, 1553 message or datagram reaches a UDP port."""
    times = defaultdict(list)
    with hil.Arinc429Decoder("udp://127.0.0.1:*") as decoder:
        command = [*FLIGHTSW, "gateway", protocol, "--endpoint", endpoint, "--to", decoder.source]
        with subprocess.Popen(
            [*command, *options], stdout=subprocess.PIPE, stderr=subprocess.PIPE
        ) as gateway:
            for each in decoder.traffic(LISTEN_S):
                name = getattr(each.item, "label", "1553") if protocol != "udp" else "datagram"
                times[name].append(each.time_s if protocol == "udp" else time.monotonic())
            gateway.terminate()
    return {name: np.unique(found) for name, found in times.items()}


def main():
    with tempfile.TemporaryDirectory() as folder:
        bare, ours = [sys.executable, "-m", "benchmarks.udp"], flight(folder)
        rounds = [(steps_per_second(bare), steps_per_second(ours)) for _ in range(ROUNDS)]
    theirs, ours = (statistics.median(rates) for rates in zip(*rounds, strict=True))
    print(f"  medians of {ROUNDS} rounds of {STEPS:,} steps")
    print(f"  bare echo {theirs:,.0f} a second; flightsw {ours:,.0f} ({ours / theirs:.2f}×)")

    due_s = {number: label.interval_ms / 1000 for number, label in LABELS.items()}
    due_s |= {"1553": 1 / 50, "datagram": 1 / 30}
    process, endpoint = start(RUN)
    with process:
        for protocol, *options in (["arinc429"], ["chapter10"], ["udp", "--layout", "flightgear"]):
            times = arrivals(protocol, endpoint, *options)
            errors = [np.diff(times[n]).mean() / due_s[n] - 1 for n in due_s.keys() & times.keys()]
            print(
                f"  {protocol}: mean intervals within {np.abs(errors).max():.2%}, over {LISTEN_S} s"
            )
        process.terminate()


if __name__ == "__main__":
    echo()
