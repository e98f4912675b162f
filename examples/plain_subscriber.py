"""Count the messages on the bus with only pyzmq and msgpack, until it has been quiet for 2 s.

python examples/plain_subscriber.py [ENDPOINT]
"""

import json
import sys
from collections import Counter

import msgpack
import zmq

socket = zmq.Context().socket(zmq.SUB)
socket.subscribe(b"")
socket.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:9872")

counts, gaps, expected = Counter(), Counter(), Counter()
while socket.poll(2000 if counts else 30_000):
    name, payload = socket.recv_multipart()
    topic, message = name.decode(), msgpack.unpackb(payload)
    counts[topic] += 1
    gaps[topic] += message["seq"] - expected[topic]
    expected[topic] = message["seq"] + 1
print(json.dumps({"messages": counts, "missing": gaps}))
