"""The document for people."""

from collections.abc import Iterable, Sequence

from flightsw.bus.endpoints import ENDPOINT
from flightsw.bus.messages import EVENT, HEALTH, TASK_HEALTH, Field
from hil.interface.entries import Entry

EVENT_KINDS = {
    "mode": "The mode has changed",
    "command": "A command was carried out",
    "gap": "Samples were missing, and the gap was bridged",
    "duplicate": "A sample repeated a stamp, and was dropped",
    "rejected": "A bad sample or message was dropped",
    "restart": "A live sender's clock began again",
    "restamped": "One stamp was out of line, and its sample was put between its neighbours",
    "bunched": "The stamps come in bunches, as times of arrival do",
    "implausible": "The samples look as if their units or axes are wrong",
    "dead": "The sensor gives only zeros",
    "stuck": "A noisy channel has stopped changing",
    "saturated": "A channel is at or past its limit, or a reply's value did not fit its layout",
    "spike": "One sample stands far out from its neighbours",
    "aid_unused": "An aid is not being used, or looks wrong",
    "timeout": "A live source was silent for so long that the flight ends",
    "disconnected": "A serial port or a connection has gone",
    "reconnected": "It is back",
    "ignored": "Something on a MAVLink link is not being used",
    "isolated": "A redundant sensor's axis has failed, and is left out",
    "disagreement": "Redundant sensors disagree, and none can be blamed",
    "fault": "The simulator began to inject a sensor fault",
    "fix_rejected": "An aid's reading failed the filter's test, or was no fix",
    "fix_forced": "An aid's reading was taken as true, and the solution moved to it",
    "fix_repeated": "A fix repeated the last, and was left out",
    "reopened": "The solution gave way to an aid that it was drifting from",
    "aid_faulty": "The IMU and another aid contradict this one, which is left out",
    "doubt": "The filter and an aid go on disagreeing; the text names the likely cause",
    "delay": "The filter has learnt the delay of the fixes",
    "wrong_delay": "The fixes' delay is far from that given, and alignment starts again",
    "aligning": "What alignment is waiting for",
    "not_at_rest": "The vehicle moved while levelling, which starts again",
    "heading_unknown": "The start has a position and no heading",
    "overrun": "A task missed its deadline",
    "skipped": "Outputs were over 0.1 s late, and were not sent",
    "late": "A message came after its deadline, and a task that reads it went without",
    "task": "A user's task has posted it",
    "task_failed": "A task raised an error, and is retired",
    "task_hung": "A task has not returned",
    "file_failed": "A file cannot be written",
    "file_overflow": "The disk is too slow, and messages are missing from the files",
}

_PREAMBLE = f"""\
# Interface control document

Made by `flightsw icd` from the table of messages. `--format json-schema` and `--format c` give the
same for programs, and [`flightsw check`](checking.md) judges a publisher against it.

## Wire format

- The publisher binds one ZeroMQ PUB socket, by default `{ENDPOINT}`.
- A message is two frames: the topic in ASCII, and a flat [msgpack](https://msgpack.org) map with
  string keys. No topic is a prefix of another.
- Look fields up by key, and pass over unknown ones: later versions may add fields and topics.
- flightsw sends every field below. In the four outputs a `float` is a msgpack float 64, an `int` is
  an int 64 and a `bool` is one byte, so each has a fixed size. No number is NaN or infinite.
- Another publisher must send the fields marked as required. It may use any msgpack encoding of a
  number, and need not send `health` or `event`.

## Time, axes and signs

- An output's `time_s` is start + `seq` / rate. A step of more than one in `seq` is a loss.
- While `valid` is false the outputs stay on the clock, and their values must not be used.
- An increment covers exactly its message's period, and is zero at `seq` 0. Its `total_` field is
  the sum so far, which survives a lost message.
- Body axes (`x`, `y`, `z`) are forward, right and down. NED is north, east and down. A vector's
  component is positive in the direction named, and a rotation is right-handed about it.
- Attitude is heading, then pitch, then roll. The quaternion is scalar-first, from body to NED.
- Specific force points up at rest: level and still, `accel_z_mps2` is about −9.8.
"""


def markdown(listed: Sequence[Entry]) -> str:
    rows = [(f"[`{e.topic.name}`](#{e.topic.name})", _rate(e), e.topic.serves) for e in listed]
    parts = [_PREAMBLE.rstrip(), "## Topics", _table(("Topic", "Rate", "Serves"), rows)]
    for entry in listed:
        parts += [f"## {entry.topic.name}", " ".join([f"Sent {_rate(entry)}.", *entry.remarks])]
        parts.append(_fields(entry.topic.fields, entry.required))
        if entry.topic.name == HEALTH.name:
            parts += ["For each task it also has these, as `<task>.<field>`:", _fields(TASK_HEALTH)]
        if entry.topic.name == EVENT.name:
            parts += [
                "After a burst of one kind about one subject, one a second is sent. `count` stays "
                "true.\nLater versions may add kinds.",
                _table(("`kind`", "Meaning"), [(f"`{k}`", v) for k, v in EVENT_KINDS.items()]),
            ]
    return "\n\n".join(parts) + "\n"


def range_of(field: Field) -> str:
    if field.low is None or field.high is None:
        return "" if field.low is None else f">= {field.low:g}"
    return f"[{field.low:g}, {field.high:g}{')' if field.high_excluded else ']'}"


def _rate(entry: Entry) -> str:
    return f"at {entry.topic.rate_hz:g} Hz" if entry.topic.rate_hz else "as things happen"


def _fields(fields: Iterable[Field], required: Sequence[str] = ()) -> str:
    titles = ("Field", "Type", "Unit", "Frame", "Range", "Required", "Meaning and sign")
    rows = []
    for f in fields:
        mark = "yes" * (f.name in required)
        rows.append((f"`{f.name}`", f.kind, f.unit, f.frame, range_of(f), mark, f.meaning))
    return _table(titles, rows)


def _table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head, *body = (" | ".join(c.replace("|", r"\|") for c in row) for row in (titles, *rows))
    return "\n".join([f"| {head} |", "|---" * len(titles) + "|", *(f"| {row} |" for row in body)])
