"""The yardstick for latency: a pyzmq loop that sends a `motion` message and does nothing else.

Its thread and ZeroMQ's have the priorities that the flight's have.
"""

import os
import sys
import time

import msgpack
import zmq

from flightsw.bus.messages import MOTION
from scheduler.policy import realtime_ceiling, service_priority

context = zmq.Context()
if ceiling := realtime_ceiling():
    context.set(zmq.THREAD_SCHED_POLICY, os.SCHED_FIFO)
    context.set(zmq.THREAD_PRIORITY, service_priority(ceiling))
socket = context.socket(zmq.XPUB)
socket.bind("tcp://127.0.0.1:*")
print("publishing on", socket.last_endpoint.decode(), file=sys.stderr, flush=True)
socket.recv()
if ceiling:
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(ceiling - 1))

message = {field.name: 0.0 for field in MOTION.fields}
start_ns = time.monotonic_ns() + 50_000_000
for seq in range(int(sys.argv[1]) * 256):
    message["seq"], message["release_ns"] = seq, start_ns + seq * 10**9 // 256
    payload = msgpack.packb(message)
    time.sleep(max(message["release_ns"] - time.monotonic_ns(), 0) / 1e9)
    socket.send(b"motion", zmq.SNDMORE)
    socket.send(payload)
socket.close(linger=1000)
context.term()
print("{}")
