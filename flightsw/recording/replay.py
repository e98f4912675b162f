"""Publishing a recording again."""

import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from flightsw.bus.endpoints import ENDPOINT
from flightsw.bus.publisher import Channel, Publisher, Sender
from flightsw.bus.sockets import Access, Keys
from flightsw.errors import as_input_errors
from flightsw.recording.reader import Recording
from scheduler import SchedulerError
from scheduler.executive import Clock, check_settings

_RELEASE_KEY = b"\xaarelease_ns"
_INTEGER_BYTES = {0xCC: 2, 0xCD: 3, 0xCE: 5, 0xCF: 9, 0xD0: 2, 0xD1: 3, 0xD2: 5, 0xD3: 9}
_NAP_NS = 10**8


def replay(
    recording: str | Path,
    *,
    clock: Clock = "realtime",
    speed: float = 1.0,
    endpoint: str = ENDPOINT,
    keys: Keys = None,
    insecure: bool = False,
    wait_subscribers: int = 0,
    on_bound: Callable[[str], None] = lambda endpoint: None,
    should_stop: Callable[[], bool] = lambda: False,
) -> dict[str, int]:
    """Send what the recorded flight sent, with `release_ns` made new. Gives the count by topic.

    Only the real-time clock paces it. `on_bound` is told the endpoint, with its port filled in.

    Args:
        recording: An MCAP file that a flight recorded.
        clock: Any but "realtime" sends as fast as it can.
        speed: Mission seconds for each real one.
        endpoint: Where to publish. A port of `*` picks a free one.
        keys: A folder from `flightsw keys`; the socket then admits only their holders.
        insecure: Allow a bind beyond loopback without keys.
        wait_subscribers: How many subscribers must be there before it starts.
        should_stop: Ends it early, once it gives true.
    """
    with as_input_errors(SchedulerError):
        check_settings(clock, speed, (), False)
    opened, is_paced = Recording(Path(recording)), clock == "realtime"
    channels: dict[str, Channel] = {}
    counts: Counter[str] = Counter()
    publisher = Publisher(endpoint, Access(keys, insecure), is_realtime=is_paced)
    sender = Sender(publisher)
    try:
        on_bound(publisher.endpoint or endpoint)
        publisher.wait_for_subscribers(wait_subscribers, should_stop)
        origin_ns = None
        for topic, time_ns, payload in opened:
            if topic in opened.head.input_topics:
                continue
            elapsed_ns = round((time_ns - opened.head.setup.timing.start_ns) / speed)
            origin_ns = origin_ns or time.monotonic_ns() - elapsed_ns
            due_ns = origin_ns + elapsed_ns if is_paced else time.monotonic_ns()
            while not should_stop() and (left_ns := due_ns - time.monotonic_ns()) > 0:
                time.sleep(min(left_ns, _NAP_NS) / 1e9)
            if should_stop():
                break
            if topic not in channels:
                channels[topic] = Channel(sender, topic)
            channels[topic].send(time_ns, _released_at(payload, due_ns))
            counts[topic] += 1
    finally:
        sender.close()
        publisher.close(0.1 if is_paced or should_stop() else 5)
    return dict(counts)


def _released_at(payload: bytes, release_ns: int) -> bytes:
    """Spliced, not packed again, so that every other field keeps its bytes and its place."""
    before, key, after = payload.partition(_RELEASE_KEY)
    if not (after and after[0] in _INTEGER_BYTES):
        return payload
    value = b"\xd3" + release_ns.to_bytes(8, signed=True)
    return before + key + value + after[_INTEGER_BYTES[after[0]] :]
