"""The one table of messages. Templates, files, documents and checks all derive from it."""

import re
from dataclasses import dataclass
from typing import Literal

__all__ = [
    "ATTITUDE", "CONTROL", "ESTIMATE_FIELDS", "EVENT", "FILTER", "HEADER", "HEALTH", "MOTION",
    "NAME", "NAV", "OUTPUTS", "SEQ", "TASK_HEALTH", "TIME", "TOPICS", "Field", "Topic",
]  # fmt: skip

NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,63}")
"""Of a topic or a field."""
Kind = Literal["float", "int", "bool", "text"]
_NED = (("n", "north"), ("e", "east"), ("d", "down"))
_BODY = (("x", "forward"), ("y", "right"), ("z", "down"))


@dataclass(frozen=True)
class Field:
    """One field of a topic, as the interface control document states it."""

    name: str
    """Its key in a message."""
    meaning: str
    """What it is, and which way is positive."""
    unit: str = ""
    """Empty if it has none."""
    frame: str = ""
    """The axes that it is on, if any."""
    low: float | None = None
    """The least that it may be."""
    high: float | None = None
    """The most that it may be."""
    kind: Kind = "float"
    """Its type on the bus."""
    high_excluded: bool = False
    """Whether it stays below `high`, as a heading does below 360."""


@dataclass(frozen=True)
class Topic:
    """A topic's name, rate, users and fields."""

    name: str
    """What a subscriber asks for."""
    rate_hz: float | None
    """How often it is published, if that is fixed."""
    serves: str
    """Whom it is for."""
    fields: tuple[Field, ...]
    """What each message holds."""


def _along(pattern: str, meaning: str, unit: str, frame: str) -> tuple[Field, ...]:
    """A vector's three fields."""
    axes = _BODY if frame == "body" else _NED
    return tuple(Field(pattern.format(a), meaning.format(word), unit, frame) for a, word in axes)


def _increments(pattern: str, meaning: str, unit: str, frame: str) -> tuple[Field, ...]:
    return (
        *_along(pattern, f"{meaning}, over the period that ends at time_s", unit, frame),
        *_along(f"total_{pattern}", f"{meaning}, since the start", unit, frame),
    )


def _count(name: str, meaning: str) -> Field:
    return Field(name, meaning, low=0, kind="int")


def _bearing(name: str, meaning: str) -> Field:
    text = f"{meaning}, clockwise from true north"
    return Field(name, text, "deg", "NED", 0, 360, high_excluded=True)


SEQ = _count("seq", "The message's number on its topic, from 0")
"""The first field of every message."""
TIME = Field("time_s", "Time of validity, in the source's time base", "s")
"""The second."""
RELEASE = Field("release_ns", "When it was due, on the sender's monotonic clock", "ns", kind="int")
HEADER = (
    SEQ,
    TIME,
    RELEASE,
    _count("imu_seq", "The last IMU sample used, counting from 1; 0 before the first"),
    Field("valid", "Whether the rest may be used", kind="bool"),
)
"""The fields with which every output begins."""
_POSITION = (
    Field("lat_deg", "Geodetic latitude, north positive", "deg", "WGS-84", -90, 90),
    Field("lon_deg", "Longitude, east positive", "deg", "WGS-84", -180, 180, high_excluded=True),
    Field("height_m", "Height above the ellipsoid", "m", "WGS-84"),
)
_VELOCITY = _along("v{}_mps", "Velocity over the Earth, {}", "m/s", "NED")
_ANGLES = (
    Field("roll_deg", "Roll, right wing down positive", "deg", "NED", -180, 180),
    Field("pitch_deg", "Pitch, nose up positive", "deg", "NED", -90, 90),
    _bearing("heading_deg", "Heading"),
)
_STATE = (*_POSITION, *_VELOCITY, *_ANGLES)
_DV_NED = _increments("dv_{}_mps", "Specific force integrated, {}", "m/s", "NED")
_ESTIMATE = (
    *(
        Field(f"sd_{a}_m", f"Standard deviation of position, {w}; 0 with no filter", "m", "NED", 0)
        for a, w in _NED
    ),
    *(
        Field(f"sd_v{a}_mps", f"Standard deviation of velocity, {w}", "m/s", "NED", 0)
        for a, w in _NED
    ),
    *(
        Field(f"sd_tilt_{a}_deg", f"Standard deviation of tilt about {w}", "deg", "NED", 0)
        for a, w in _NED[:2]
    ),
    Field("sd_heading_deg", "Standard deviation of the turn about down", "deg", "NED", 0),
    *(
        Field(f"wind_{a}_mps", f"The air's velocity, {w}; 0 with no airspeed", "m/s", "NED")
        for a, w in _NED[:2]
    ),
    _count("corrections", "How often the filter has used new readings to correct the solution"),
)
ESTIMATE_FIELDS = tuple(field.name for field in _ESTIMATE)
"""What the filter adds to `nav`: nine deviations, the wind, and its count of corrections."""

NAV = Topic(
    "nav",
    5,
    "navigation, displays",
    (
        *HEADER,
        *_STATE,
        Field("ground_speed_mps", "Horizontal speed over the Earth", "m/s", "NED", 0),
        _bearing("track_deg", "Direction of travel; the heading, below 1 mm/s"),
        Field(
            "flight_path_deg",
            "Flight path angle, climbing positive; 0 at rest",
            "deg",
            "NED",
            -90,
            90,
        ),
        Field("drift_deg", "Drift angle: track less heading", "deg", "NED", -180, 180),
        *_ESTIMATE,
        _bearing("wander_deg", "Azimuth of the level frame's or platform's x axis; 0 with neither"),
        *(
            Field(
                f"torque_{a}_radps",
                f"Gyro torquing signal about its {a} axis, z down",
                "rad/s",
                "level",
            )
            for a in "xyz"
        ),
    ),
)
"""The output for navigation and displays."""
ATTITUDE = Topic(
    "attitude",
    25,
    "attitude users",
    (
        *HEADER,
        *_ANGLES,
        *(
            Field(f"{angle}_rate_degps", f"Filtered rate of change of {angle}", "deg/s", "NED")
            for angle in ("roll", "pitch", "heading")
        ),
        *_VELOCITY,
        *_DV_NED,
    ),
)
"""The output for users of attitude."""
CONTROL = Topic(
    "control",
    100,
    "flight control",
    (
        *HEADER,
        *_along("gyro_{}_radps", "Inertial angular rate, right-handed about {}", "rad/s", "body"),
        *_along("accel_{}_mps2", "Specific force, {}", "m/s²", "body"),
        *_increments("dtheta_{}_rad", "Angular rate integrated, about {}", "rad", "body"),
        *_increments("dv_{}_mps", "Specific force integrated, {}", "m/s", "body"),
    ),
)
"""The output for flight control."""
MOTION = Topic(
    "motion",
    256,
    "antenna motion compensation",
    (
        *HEADER,
        *_STATE,
        Field("q_w", "Body-to-NED quaternion, scalar part", "", "NED", 0, 1),
        *(Field(f"q_{a}", f"Body-to-NED quaternion, {a} part", "", "NED", -1, 1) for a in "xyz"),
        *_DV_NED,
    ),
)
"""The output for an antenna's motion compensation."""
OUTPUTS = (NAV, ATTITUDE, CONTROL, MOTION)
"""The four outputs."""

HEALTH = Topic(
    "health",
    1,
    "the bench",
    (
        SEQ,
        TIME,
        RELEASE,
        Field("mode", "navigating, aligning, paused or invalid", kind="text"),
        Field("clock", "realtime, virtual or external", kind="text"),
        Field("policy", "SCHED_FIFO or SCHED_OTHER; none off the real-time clock", kind="text"),
        _count("priority", "The highest task's real-time priority, or 0"),
        Field("memory_locked", "Whether the process's memory is locked", kind="bool"),
        _count("samples", "IMU samples integrated"),
        _count("duplicates", "Samples dropped for repeating a stamp"),
        _count("rejected", "Other bad samples dropped"),
        _count("gaps", "Gaps bridged"),
        _count("missed_deadlines", "Jobs of all tasks that finished late"),
        _count("skipped_outputs", "Messages too late to send"),
    ),
)
"""The topic that says how the flight and its tasks are doing."""
TASK_HEALTH = (
    _count("runs", "Jobs run"),
    _count("missed", "Jobs that finished late"),
    Field("lateness_p50_us", "Median delay from release to start", "µs", low=0),
    Field("lateness_p99_us", "99th percentile of that delay", "µs", low=0),
    Field("lateness_max_us", "Longest such delay", "µs", low=0),
    Field("execution_p99_us", "99th percentile of the time from start to finish", "µs", low=0),
)
"""`health` carries these for each task too, as `<task>.<field>`."""

EVENT = Topic(
    "event",
    None,
    "the bench",
    (
        SEQ,
        Field("time_s", "When it happened, in the source's time base", "s"),
        Field("kind", "What happened: gap, overrun, mode and so on", kind="text"),
        Field("level", "info or warning", kind="text"),
        Field("subject", "The task, topic or input concerned, if any", kind="text"),
        Field("text", "The same for a person to read", kind="text"),
        _count("count", "How often this kind has happened to this subject, throttled ones too"),
    ),
)
"""The topic that says what has happened."""

FILTER = Topic(
    "filter",
    1,
    "judging the filter",
    (
        SEQ,
        TIME,
        RELEASE,
        Field("status", "aligning, tracking, disputing or doubting", kind="text"),
        Field("reason", "What it is waiting for, or what it doubts; else empty", kind="text"),
        *_along("gyro_bias_{}_radps", "Gyro bias, about {}", "rad/s", "body"),
        *_along("sd_gyro_bias_{}_radps", "Its standard deviation, {}", "rad/s", "body"),
        *_along("accel_bias_{}_mps2", "Accelerometer bias, {}", "m/s²", "body"),
        *_along("sd_accel_bias_{}_mps2", "Its standard deviation, {}", "m/s²", "body"),
    ),
)
"""Only a flight with a filter has it, and each aid adds its fields. So it is not among `TOPICS`."""
AID_STATUS = (
    Field(
        "verdict",
        "On its last reading: none, used, discounted, rejected, ignored or withheld",
        kind="text",
    ),
    _count("used", "Readings that have corrected the solution"),
    _count("rejected", "Readings of which a part failed the test"),
    _count("ignored", "Readings that were no measurement: repeated, zeros, or marked as no fix"),
    Field("sigmas", "Its last residual's length, in its own standard deviations", low=0),
)
"""`filter` carries these for each aid, as `<aid>_<field>`."""

TOPICS = {topic.name: topic for topic in (*OUTPUTS, HEALTH, EVENT)}
"""The outputs, `health` and `event`, by name."""

USER_HEADER = (SEQ, TIME, RELEASE)
"""What a user's topic begins with."""
