"""Live input: invalid outputs beside a task that holds the GIL, and the cost of 8 kHz."""

import binascii
import contextlib
import os
import statistics
import struct
import time
import tty

import msgpack
import zmq

from benchmarks.listening import ROUND_S, ROUNDS, cpu_clock, flight, start
from flightsw.state import INCREMENT_FIELDS
from scheduler.policy import realtime_ceiling

HOLDER = ("--set", 'tasks=[{call="benchmarks.hogs:hold", rate_hz=10}]')
AT_THE_POLE = ("--set", "initial={lat_deg=90, lon_deg=0, height_m=0}")
RATES = (0, 0, -7.292115e-5, 0, 0, -9.8321849)


def message(time_s, rate_hz):
    fields = dict(zip(INCREMENT_FIELDS, (rate / rate_hz for rate in RATES), strict=True))
    return [b"imu", msgpack.packb({"time_s": time_s, **fields})]


def frame(time_s, rate_hz):
    """A VectorNav's, with its time and its rates."""
    body = struct.pack("<BHQ6f", 1, 0x0121, round(time_s * 1e9), *RATES)
    return b"\xfa" + body + struct.pack(">H", binascii.crc_hqx(body, 0))


def play(send, items, rate_hz, pid):
    """As punctually as a sensor. Gives the share of a core that the flight took meanwhile."""
    if ceiling := realtime_ceiling():
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(ceiling))
    began_s, cpu_s = time.monotonic(), []
    for index, item in enumerate(items):
        time.sleep(max(began_s + index / rate_hz - time.monotonic(), 0))
        send(item)
        if index in (rate_hz, (ROUND_S - 1) * rate_hz):
            cpu_s.append(time.clock_gettime(cpu_clock(pid)))
    os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    return (cpu_s[1] - cpu_s[0]) / (ROUND_S - 2)


def one_round(wire, rate_hz, *arguments):
    with contextlib.ExitStack() as stack, zmq.Context() as context:
        if wire == "serial":
            ours, theirs = os.openpty()
            stack.callback(os.close, ours), stack.callback(os.close, theirs)
            tty.setraw(theirs)
            imu, encode = f'source="serial", port="{os.ttyname(theirs)}"', frame
        else:
            imu, encode = 'source="zmq", endpoint="tcp://127.0.0.1:*"', message
        items = [encode(k / rate_hz, rate_hz) for k in range(1, ROUND_S * rate_hz + 20)]
        table = f"imu={{{imu}, rate_hz={rate_hz}}}"
        process, endpoints = start(flight("--set", table, *AT_THE_POLE, *arguments), slice(None))
        with context.socket(zmq.SUB) as bus, context.socket(zmq.PUSH) as push:
            bus.rcvhwm, push.linger = 0, 0
            bus.subscribe(b"motion")
            bus.connect(endpoints[0])
            push.connect(endpoints[-1]) if wire == "zmq" else None
            time.sleep(0.5)
            send = push.send_multipart if wire == "zmq" else lambda data: os.write(ours, data)
            share = play(send, items, rate_hz, process.pid)
            process.communicate()
            valid = 0
            while bus.poll(0):
                valid += msgpack.unpackb(bus.recv_multipart()[1])["valid"]
    return 1 - valid / (ROUND_S * 256), share


def main():
    cases = {
        "zmq, 1 kHz, GIL held": ("zmq", 1000, *HOLDER),
        "serial, 1 kHz, GIL held": ("serial", 1000, *HOLDER),
        "zmq, 8 kHz": ("zmq", 8000),
    }
    rounds = [{name: one_round(*case) for name, case in cases.items()} for _ in range(ROUNDS)]
    print(f"  {ROUNDS} rounds of {ROUND_S} s; an output that is missing counts as invalid")
    for name in cases:
        invalid, shares = zip(*(each[name] for each in rounds), strict=True)
        share = "" if "GIL" in name else f"  {statistics.median(shares):.1%} of a core"
        print(
            f"  {name:<26}invalid {statistics.mean(invalid):.2%}, worst {max(invalid):.2%}{share}"
        )
