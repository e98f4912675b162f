"""The command's start, against a bare interpreter's; and an hour on the virtual clock."""

import statistics
import subprocess
import sys
import time

import zmq

from benchmarks.listening import FLIGHTSW, RUN, flight, start


def time_to_end(command):
    began_s = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - began_s


def time_to_first_message(command):
    began_s = time.perf_counter()
    process, endpoint = start(command)
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe(b"motion")
        socket.connect(endpoint)
        socket.recv_multipart()
    took_s = time.perf_counter() - began_s
    process.terminate()
    process.communicate()
    return took_s


def main():
    hour = [*RUN, "airliner", "--clock", "virtual"]
    cases = {
        "python -c 'import numpy'": (time_to_end, [sys.executable, "-c", "import numpy"], 7),
        "flightsw --help": (time_to_end, [*FLIGHTSW, "--help"], 7),
        "first message": (time_to_first_message, flight(), 7),
        "an hour at 1024 Hz": (time_to_end, hour, 3),
    }
    bare_s = None
    for name, (timer, command, rounds) in cases.items():
        took_s = statistics.median(timer(command) for _ in range(rounds))
        bare_s = bare_s or took_s
        print(f"  {name:<26}{took_s:5.2f} s ({took_s / bare_s:.1f}×)")
