import os
import pty
import re
import subprocess

from tests.hil.displays.bench import ATTITUDE, HEALTH, MARKUP, NAV, event
from tests.support import FLIGHTSW, Running, cli

ESCAPES = "\x1b]0;title\x07\x9b2J"
ESCAPES_SHOWN = r"\x1b]0;title\x07\x9b2J"


def output_until(stream, *patterns):
    text = ""
    for line in stream:
        text += line
        if all(re.search(pattern, text) for pattern in patterns):
            return text
        assert len(text) < 10**6, text[-3000:]
    raise AssertionError(text)


def start(endpoint, **options):
    command = [*FLIGHTSW, "monitor", "--endpoint", endpoint, "--duration", "60"]
    return subprocess.Popen(command, text=True, **options)


def test_off_a_terminal_it_prints_plain_snapshots_of_a_flight():
    with (
        Running("run", "parked") as flight,
        start(flight.endpoint, stdout=subprocess.PIPE) as monitor,
    ):
        wanted = (r"45\.0000000°  10\.0000000°", r"heading 60\.00°", r"motion +live", "strapdown")
        text = output_until(monitor.stdout, *wanted)
        monitor.terminate()
        assert monitor.wait(60) == 0
    assert "\x1b" not in text
    assert max(len(line) for line in text.splitlines() if " s " not in line) <= 80


def test_on_a_terminal_text_from_the_wire_is_shown_and_not_obeyed(publisher):
    publisher.repeated = {
        "nav": NAV,
        "attitude": ATTITUDE,
        "health": HEALTH | {"mode": ESCAPES, f"{ESCAPES}.runs": 1},
        "event": event(MARKUP + ESCAPES),
        ESCAPES: {},
    }
    ours, theirs = pty.openpty()
    terminal = os.environ | {"TERM": "xterm", "COLUMNS": "160", "LINES": "24"}
    with (
        start(publisher.endpoint, stdout=theirs, env=terminal) as monitor,
        os.fdopen(ours) as screen,
    ):
        os.close(theirs)
        wanted = (MARKUP + ESCAPES_SHOWN, "climb 5.0 m/s  wind 10.0 m/s from 0°", "\x1b[?1049h")
        text = output_until(screen, *map(re.escape, wanted))
        monitor.terminate()
        text += output_until(screen, re.escape("\x1b[?1049l"))
        monitor.kill()
    assert not re.search("\x1b]|\x07|\x9b", text)


def test_with_no_flight_it_says_so_and_ends_on_time(publisher):
    done = cli("monitor", "--endpoint", publisher.endpoint, "--duration", 0.1)
    assert done.returncode == 0
    assert "is a flight running?" in done.stdout
