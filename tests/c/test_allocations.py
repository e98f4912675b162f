"""A real flight, on the real bus, under a preloaded allocator that counts."""

import ctypes
import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

from flightsw import Flight, Subscriber, Task
from scheduler import CFunction
from tests.flightsw.inputs.live.test_zeromq import sample, sender
from tests.support import ANY_PORT, OUTPUT_RATES, ROOT, compile_c, live_scenario, simulate


def test_the_stages_and_outputs_allocate_nothing_outside_libzmq(tmp_path):
    source = Path(__file__).with_name("allocations.c")
    library = compile_c(source, tmp_path / "allocations.so", "-shared", "-fPIC")
    node = ROOT / "tests/flightsw/runtime/tasking/node.c"
    compile_c(node, tmp_path / "node.so", "-shared", "-fPIC", "-lm")
    flown = subprocess.run(
        [sys.executable, "-m", "tests.c.test_allocations", library],
        cwd=ROOT,
        env=os.environ | {"LD_PRELOAD": str(library)},
        stdout=subprocess.PIPE,
        check=True,
        timeout=120,
    )
    own, in_zmq = json.loads(flown.stdout)
    # Tasks of one rate share a thread, which has the name of the first.
    threads = ["strapdown", "velocity", "position", "control", "attitude", "nav"]
    assert {name: own[name] for name in threads} == dict.fromkeys(threads, 0)
    assert own.keys() & {"motion", "attitude_filter"} == set()
    assert sum(in_zmq[name] for name in threads) > OUTPUT_RATES["motion"]
    assert (own["receiver"], own["node"]) == (0, 0)
    assert own["wasteful"] == 2 * 14, "a malloc and a free in each of its jobs"


def addresses_of(library):
    lines = [line for line in Path("/proc/self/maps").read_text().splitlines() if library in line]
    bounds = [int(bound, 16) for line in lines for bound in line.split()[0].split("-")]
    return ctypes.c_size_t(min(bounds)), ctypes.c_size_t(max(bounds))


def count_in_flight(library):
    threads = {}

    def find_threads(_):
        threads.update({thread.name: thread.native_id for thread in threading.enumerate()})

    samples, start, _ = simulate("manoeuvres", 1024, 2)
    samples[900, 0] += 0.5
    node = CFunction.load(library.with_name("node.so"), "node")
    reading = {"topic": "n0", "fields": ["value"], "reads": ["n0", "motion"], "params": {"mask": 1}}
    flight = Flight(
        live_scenario(start, endpoint=ANY_PORT, rate_hz=1024),
        duration_s=2,
        endpoint=ANY_PORT,
        wait_subscribers=1,
        record=library.with_name("flight.mcap"),
        trace=library.with_name("trace.json"),
        tasks=[
            Task("finder", find_threads, 3),
            Task("wasteful", CFunction.load(library, "wasteful_task"), 7),
            Task("node", node, 50, **reading),
        ],
    )
    counter = ctypes.CDLL(library)
    counter.watch(*addresses_of("/_executive."), *addresses_of("/libzmq"))
    with Subscriber(endpoint=flight.endpoint), flight, sender(flight) as send:
        began_s = time.monotonic()
        for index, row in enumerate(samples):
            time.sleep(max(began_s + index / 1024 - time.monotonic(), 0))
            send(sample(row))
        flight.wait()
    return [{name: counter.calls(id_, zmq) for name, id_ in threads.items()} for zmq in (0, 1)]


if __name__ == "__main__":
    print(json.dumps(count_in_flight(Path(sys.argv[1]))))
