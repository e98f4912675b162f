"""Rotations against SciPy's, geodesy against its definition, and codecs against their peers."""

import math
import struct

import msgpack
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from flightsw import State
from flightsw._kernels import ffi, lib
from flightsw.bus.messages import Field
from flightsw.geo import ellipsoid, rotations
from flightsw.navigation.pipeline import Form, Pipeline, state_of
from flightsw.navigation.settings import Navigation
from flightsw.navigation.setup import Setup
from flightsw.navigation.timing import find_timing
from flightsw.protocols.vectornav import VectorNav
from flightsw.recording.pending import SampleQueue
from flightsw.state import RATE_FIELDS, to_ns
from tests.flightsw.inputs.live.wires import floats, frame
from tests.properties import seeded

A_M, B_M = 6378137.0, 6356752.314245179


def degrees(limit):
    """With the places where our atan2 changes its reduction."""
    edges = st.integers(-int(limit / 11.25), int(limit / 11.25)).map(lambda k: k * 11.25)
    return st.floats(-limit, limit) | edges


ATTITUDES = st.tuples(degrees(720), degrees(90), degrees(720))
VECTORS = st.tuples(*[st.floats(-1e3, 1e3)] * 3).map(np.array)
HEIGHTS_M = st.floats(-1e3, 1e6)


def turn(roll_deg, pitch_deg, heading_deg):
    return Rotation.from_euler("ZYX", [heading_deg, pitch_deg, roll_deg], degrees=True)


def apart_rad(a, b):
    return (a * b.inv()).magnitude()


def apart_deg(a, b):
    return abs(math.remainder(a - b, 360))


def up(lat_deg, lon_deg):
    lat, lon = np.radians([lat_deg, lon_deg])
    return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def through_c(state, algorithm="precise"):
    """Into the algorithm's own frame and form, and out again."""
    timing = find_timing(np.array([10**7, 2 * 10**7]), 0, 1)
    navigation = Navigation(algorithm=algorithm).resolved(has_altitude=False)
    pipeline = Pipeline(Setup(navigation, state, timing, "increments", False, 1))
    return State(**state_of(pipeline.read(0)))


@seeded
@given(ATTITUDES, ATTITUDES, VECTORS)
def test_quaternions_compose_rotate_and_invert(first, second, vector):
    p, q = (rotations.from_euler(*np.radians(angles)) for angles in (first, second))
    product, expected = rotations.multiply(p, q), turn(*first) * turn(*second)
    assert np.allclose(rotations.rotate(product, vector), expected.apply(vector), 0, 1e-11)
    back = rotations.rotate(rotations.conjugate(product), vector)
    assert np.allclose(back, expected.inv().apply(vector), 0, 1e-11)
    assert np.allclose(rotations.z_axis(product), expected.as_matrix()[2], 0, 1e-14)


@seeded
@given(ATTITUDES)
def test_euler_angles_give_back_the_rotation_even_at_the_vertical(angles):
    found = rotations.to_euler(np.roll(turn(*angles).as_quat(), 1))
    assert apart_rad(turn(*np.degrees(found)), turn(*angles)) < 1e-14


@seeded
@given(st.floats(-1e6, 1e6), st.sampled_from([0, -180]))
def test_a_wrapped_angle_is_the_same_angle_within_its_range(angle_deg, lowest_deg):
    wrapped = float(rotations.wrap_deg(np.array(angle_deg), lowest_deg))
    assert lowest_deg <= wrapped < lowest_deg + 360
    assert apart_deg(wrapped, angle_deg) < 1e-9


@seeded
@given(ATTITUDES)
def test_an_attitude_comes_back_from_c_as_the_same_rotation_within_its_ranges(angles):
    roll, pitch, heading = angles
    out = through_c(
        State(
            lat_deg=40, lon_deg=9, height_m=0, roll_deg=roll, pitch_deg=pitch, heading_deg=heading
        )
    )
    assert abs(out.roll_deg) <= 180 and abs(out.pitch_deg) <= 90 and 0 <= out.heading_deg < 360
    # Roll and heading each lose digits as the cosine of pitch shrinks, until they are merged.
    limit_rad = 5e-15 / max(math.cos(math.radians(pitch)), 1e-7)
    assert apart_rad(turn(out.roll_deg, out.pitch_deg, out.heading_deg), turn(*angles)) < limit_rad


@seeded
@given(degrees(90), degrees(540), HEIGHTS_M)
def test_a_place_comes_back_from_c_s_earth_fixed_axes(lat_deg, lon_deg, height_m):
    out = through_c(State(lat_deg=lat_deg, lon_deg=lon_deg, height_m=height_m))
    assert -180 <= out.lon_deg < 180
    assert abs(out.lat_deg - lat_deg) < 1e-13
    assert apart_deg(out.lon_deg, lon_deg) * math.cos(math.radians(lat_deg)) < 2e-13
    assert abs(out.height_m - height_m) < 1e-8


@seeded
@given(degrees(90), degrees(180), HEIGHTS_M)
def test_a_position_is_its_height_along_the_normal_of_the_ellipsoid(lat_deg, lon_deg, height_m):
    normal, axes_m = up(lat_deg, lon_deg), np.array([A_M, A_M, B_M])
    foot = ellipsoid.position(normal, height_m) - height_m * normal
    assert abs(np.linalg.norm(foot / axes_m) - 1) < 1e-14
    gradient = foot / axes_m**2
    assert np.allclose(gradient / np.linalg.norm(gradient), normal, 0, 1e-14)
    to_ecef = ellipsoid.ned_to_ecef(*np.radians([lat_deg, lon_deg]))
    north_and_down = [rotations.rotate(to_ecef, axis) for axis in np.eye(3)[::2]]
    assert np.allclose(north_and_down, [up(lat_deg + 90, lon_deg), -normal], 0, 1e-14)


@seeded
@given(st.integers(-4 * 10**15, 4 * 10**15))
def test_a_stamp_in_microseconds_keeps_its_digits(time_us):
    assert to_ns(time_us / 10**6) == time_us * 1000
    assert abs(lib.fsw_seconds_to_ns(time_us / 10**6) - time_us * 1000) <= (
        math.ulp(time_us / 10**6) * 1e9 / 2 + 0.5
    )


FIELD_VALUES = st.floats() | st.integers(-(2**63), 2**63 - 1) | st.booleans()


@seeded
@given(st.dictionaries(st.text(max_size=40), FIELD_VALUES, min_size=1, max_size=20))
def test_a_template_that_c_fills_unpacks_to_the_values(message):
    forms = {float: "d", int: "q", bool: "?7x"}
    memory = b"".join(struct.pack(forms[type(value)], value) for value in message.values())
    fields = [Field(name, "", kind=type(value).__name__) for name, value in message.items()]
    form = Form(fields, None, range(0, len(memory), 8))
    template = ffi.new("fsw_template *", form.c)
    lib.fsw_fill(template, ffi.from_buffer(memory))
    assert repr(msgpack.unpackb(ffi.buffer(template.payload, template.size))) == repr(message)


@seeded
@given(
    st.lists(st.integers(-50, 200), min_size=1, unique=True).map(sorted),
    st.lists(st.integers(0, 30)).map(sorted),
    st.lists(st.integers(0, 200)).map(sorted),
)
def test_a_recording_gets_each_sample_once_however_they_are_batched(stamps, cuts, asked_ns):
    stamps, queue = [*stamps, 201], SampleQueue(start_ns=0)
    for batch in np.split(np.array(stamps), cuts):
        queue.add(batch, batch[:, None] / 2)
    batches = [batch for until_ns in [*asked_ns, 201] for batch in queue.take_until(until_ns)]
    taken = [pair for t, values in batches for pair in zip(t, values.tolist(), strict=True)]
    kept = [t for t in stamps if t <= 0][-1:] + [t for t in stamps if t > 0]
    assert taken == [(t, [t / 2]) for t in kept]


RATES = st.tuples(*[st.floats(width=32, allow_nan=False)] * 6)
CHATTER = st.binary(max_size=9).map(lambda data: data.replace(b"\xfa", b""))


@seeded
@given(st.lists(st.tuples(CHATTER, RATES), max_size=6), st.integers(1, 70))
def test_vectornav_frames_survive_chatter_and_any_size_of_read(sent, read_bytes):
    data = b"".join(chatter + frame(0x01, [0x0120], floats(*rates)) for chatter, rates in sent)
    decoder, reads = VectorNav(), range(0, len(data), read_bytes)
    heard = [sample for at in reads for sample in decoder.feed(data[at : at + read_bytes])]
    assert heard == [dict(zip(RATE_FIELDS, rates, strict=True)) for _, rates in sent]
