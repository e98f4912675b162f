"""`python -m benchmarks.soak [realtime] [brief] [day] [follow] [starts]`: the long runs."""

import json
import random
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import msgpack
import numpy as np
import zmq

import flightsw
from benchmarks.listening import FLIGHTSW, RUN, start

IMU_HZ, LIVE_S = 1024, 1200
LIVE = """
imu = {{ source = "zmq", endpoint = "ipc://{folder}/imu", grade = "tactical", rate_hz = 1024 }}
aids.gnss = {{}}

[[tasks]]
call = "{laws}:lead"
rate_hz = 50
reads = ["following"]
topic = "leading"
fields = ["height_m", "count"]

[[tasks]]
call = "{laws}:follow"
rate_hz = 20
reads = ["leading"]
topic = "following"
fields = ["count"]
"""


def resident_mib(pid):
    return int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def subscribe(context, endpoint, topic):
    socket = context.socket(zmq.SUB)
    socket.subscribe(topic)
    socket.connect(endpoint)
    return socket


def soak(duration_s, topic, rate_hz, *arguments, leaver=None):
    """One subscriber hears `topic` throughout. Others come and never read, and `leaver` picks
    which of so many goes."""
    command = [*RUN, *arguments, "--duration", str(duration_s), "--wait-subscribers", "1"]
    process, endpoint = start(command)
    count, memory_mib, visitors, visits = duration_s * rate_hz, [], [], 0
    is_realtime = "virtual" not in arguments
    with zmq.Context() as context, subscribe(context, endpoint, topic) as socket:
        socket.rcvtimeo = 30_000
        last = msgpack.unpackb(socket.recv_multipart()[1])
        heard = 1
        while last["seq"] < count - 1:
            last = msgpack.unpackb(socket.recv_multipart()[1])
            heard += 1
            if last["seq"] >= (len(memory_mib) + 1) * count / 20:
                memory_mib.append(resident_mib(process.pid))
            if is_realtime and last["seq"] % (2 * rate_hz) == 0:
                visitors.append(subscribe(context, endpoint, ""))
                visits += 1
                if len(visitors) > 3:
                    visitors.pop(leaver(len(visitors))).close(0)
        for visitor in visitors:
            visitor.close(0)
    summary = json.loads(process.communicate()[0])
    due_ns = last["seq"] * 10**9 // rate_hz
    print(f"  {duration_s} s on the {summary['clock']} clock, in {summary['wall_s']:.0f} s")
    print(f"    samples {summary['samples']} of {duration_s * IMU_HZ}; {topic} {heard} of {count}")
    print(f"    {summary['missed_deadlines']} jobs late, {summary['skipped_outputs']} skipped")
    print(f"    last time_s {last['time_s']!r}, due {due_ns / 1e9!r}; valid {last['valid']}")
    if is_realtime:
        print(f"    {visits} subscribers came and went")
    print("    MiB at each twentieth:", *(f"{mib:.1f}" for mib in memory_mib))
    print("    events:", summary["events"], flush=True)


def live(leaver):
    """A live source with GNSS, the filter, two tasks that read each other, and a recording."""
    with tempfile.TemporaryDirectory() as folder:
        path, scenario = Path(folder, "soak.mcap"), Path(folder, "soak.toml")
        scenario.write_text(
            LIVE.format(folder=folder, laws=Path(__file__).with_name("soak_tasks.py"))
        )
        sender = [
            *FLIGHTSW,
            "simulate",
            "airliner",
            "--to",
            f"ipc://{folder}/imu",
            "--timeout",
            "60",
        ]
        sender += [
            "--set",
            "imu.grade=tactical",
            "--set",
            "aids.gnss={}",
            "--duration",
            str(LIVE_S),
        ]
        with subprocess.Popen(sender, stdout=subprocess.DEVNULL):
            soak(LIVE_S, "motion", 256, scenario, "--record", str(path), leaver=leaver)
        began_s = time.monotonic()
        result = flightsw.verify(path, scenario=scenario)
        print(f"    verified, with its tasks, in {time.monotonic() - began_s:.0f} s:", result["ok"])
        print("   ", result["difference"] or result["messages"])


def realtime():
    live(random.Random(1).randrange)


def brief():
    """The oldest visitor goes, after 6 s, so that no backlog is longer than the first."""
    live(lambda count: 0)


def day():
    soak(86_400, "nav", 5, "r977-circuits", "--set", "aids.baro={}", "--clock", "virtual")


def follow(duration_s=300, error_ppm=100):
    """A live sender whose clock runs fast. The lag is of mission time behind that clock."""
    at_rest = ["imu.source=zmq", "imu.endpoint=tcp://127.0.0.1:*", "initial.lat_deg=45"]
    at_rest += ["initial.lon_deg=10", "initial.height_m=100"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "live.mcap")
        settings = [word for setting in at_rest for word in ("--set", setting)]
        process, source = start([*RUN, *settings, "--record", path, "--out", folder], which=2)
        sender = [*FLIGHTSW, "simulate", "parked", "--to", source, "--duration", str(duration_s)]
        subprocess.run([*sender, "--speed", str(1 + error_ppm / 1e6)], check=True)
        summary = json.loads(process.communicate()[0])
        motion = np.genfromtxt(Path(folder, "motion.csv"), delimiter=",", names=True)[:-256]
        wall_s = (motion["release_ns"] - motion["release_ns"][0]) / 1e9
        lags_s = np.array_split(wall_s * (1 + error_ppm / 1e6) - motion["time_s"], 10)
        growth_ms = [(np.median(part) - np.median(lags_s[0])) * 1e3 for part in lags_s]
        print(f"  {error_ppm} ppm fast: samples {summary['samples']} of {duration_s * IMU_HZ}")
        print("    growth of the lag in ms, at each tenth:", *(f"{ms:.2f}" for ms in growth_ms))
        print(f"    valid {motion['valid'].mean():.2%}; verified: {flightsw.verify(path)['ok']}")


def start_and_stop(folder, clock):
    free = "tcp://127.0.0.1:*"
    options = {"endpoint": free, "command_endpoint": free, "wait_subscribers": 1}
    options |= {"record": Path(folder, "flight.mcap"), "overwrite": True, "out": folder}
    scenario = {"imu": {"flight": "parked", "rate_hz": 50}, "aids": {"gnss": {}}}
    tasks = [flightsw.Task("idle", lambda context: None, rate_hz=50)]
    with (
        flightsw.Flight(scenario, clock=clock, tasks=tasks, duration_s=0.5, **options) as flight,
        flightsw.Subscriber("motion", flight.endpoint) as bus,
    ):
        bus.receive()
    return flight


def left_behind(count):
    """The threads and descriptors that are new after this many flights, none of them collected."""

    def held():
        return {entry for kind in ("task", "fd") for entry in Path("/proc/self", kind).iterdir()}

    with tempfile.TemporaryDirectory() as folder:
        flights = [start_and_stop(folder, "realtime")]
        before = held()
        flights += [start_and_stop(folder, ("realtime", "virtual")[k % 2]) for k in range(count)]
        until_s = time.monotonic() + 5  # a joined thread takes a moment to leave the kernel's list
        while (new := held() - before) and time.monotonic() < until_s:
            time.sleep(0.01)
        return new


def starts():
    print(f"  200 starts leave {len(left_behind(200))} threads and descriptors behind")


if __name__ == "__main__":
    runs = {run.__name__: run for run in (realtime, brief, day, follow, starts)}
    for name in sys.argv[1:] or runs:
        runs[name]()
