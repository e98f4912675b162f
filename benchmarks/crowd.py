"""`python -m benchmarks.crowd ENDPOINT N`: N connections that read every topic, until killed."""

import sys

import zmq

poller = zmq.Poller()
for _ in range(int(sys.argv[2])):
    socket = zmq.Context.instance().socket(zmq.SUB)
    socket.subscribe(b"")
    socket.connect(sys.argv[1])
    poller.register(socket, zmq.POLLIN)
while True:
    for socket, _ in poller.poll():
        socket.recv_multipart()
