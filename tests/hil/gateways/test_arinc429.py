import struct
from collections import defaultdict

import numpy as np
import pytest

import hil
from flightsw.geo.geoid import Geoid
from hil.flights import FLIGHTS
from hil.gateways.arinc429 import Arinc429
from hil.gateways.words import Codec
from hil.trajectory import Trajectory
from tests.hil.gateways.bench import fed, message
from tests.support import OUTPUT_RATES, fly

KT, FT, G = 1852 / 3600, 0.3048, 9.80665
RANGES_MS = {
    "310 311 367": (100, 200),
    "312 313 314 317 320 321 322": (25, 50),
    "315 316 366": (50, 100),
    "361 365": (20, 40),
    "323 324 325 326 327 330 331 332 333 335 336 337 362 363 364": (10, 20),
}


def words_at(unit, now_s=0.0, alive=OUTPUT_RATES):
    data = unit.on_time(now_s, alive).data
    return {w.label: w for w in (Codec().decode(raw) for (raw,) in struct.iter_unpack("<I", data))}


def at_rest(settings=None, **nav):
    unit = Arinc429(Geoid(0), settings, 0)
    unit.on_message("nav", message("nav", **nav))
    unit.on_message("attitude", message("attitude"))
    unit.on_message("control", message("control", accel_z_mps2=-G))
    for seq in (0, 2):
        unit.on_message("motion", message("motion", seq=seq, time_s=seq / 64, dv_d_mps=-G / 64))
    return unit


def having(words, status):
    return {label for label, word in words.items() if word.status == status}


def test_each_label_keeps_the_middle_of_its_interval_within_the_buss_capacity():
    unit, times = at_rest(), defaultdict(list)
    now_s = 0.0
    while now_s < 3:
        for label in words_at(unit, now_s):
            times[label].append(now_s)
        now_s = unit.due_s
    for labels, range_ms in RANGES_MS.items():
        for label in labels.split():
            assert np.diff(times[label]) * 1000 == pytest.approx(np.mean(range_ms))
    assert sum(map(len, times.values())) / 3 < 2777


def test_a_stall_is_not_followed_by_a_burst():
    unit = at_rest({"labels": {"324": {"interval_ms": 10}}})
    assert len(words_at(unit, 0)) == len(words_at(unit, 5)) == 31
    assert unit.due_s == pytest.approx(5.01)


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    return fly(tmp_path_factory.mktemp("flight"), "manoeuvres", duration_s=45)[1]


@pytest.mark.parametrize("time_s", [9, 27, 44])
def test_the_labels_follow_the_truth_of_a_manoeuvring_jet(flown, time_s):
    unit = Arinc429(Geoid(47), variation_deg=-8)
    for topic, rate_hz in OUTPUT_RATES.items():
        for row in flown[topic][time_s * rate_hz - 1 : time_s * rate_hz + 1]:
            unit.on_message(topic, dict(zip(row.dtype.names, row.tolist(), strict=True)))
    truth = Trajectory(FLIGHTS["manoeuvres"]).states([time_s - 0.01, time_s, time_s + 0.01])
    ground = np.hypot(truth["vn_mps"], truth["ve_mps"])
    track = np.degrees(np.arctan2(truth["ve_mps"], truth["vn_mps"]))
    now, control = truth[1], flown["control"][time_s * 100]

    def rate(values):
        return (values[2] - values[0]) / 0.02

    expected = {
        "310": (now["lat_deg"], 1e-4),
        "311": (now["lon_deg"], 1e-4),
        "312": (ground[1] / KT, 0.07),
        "313": (track[1], 0.003),
        "314": (now["heading_deg"], 0.003),
        "317": ((track[1] + 8) % 360, 0.003),
        "320": ((now["heading_deg"] + 8) % 360, 0.003),
        "321": (track[1] - now["heading_deg"], 0.05),
        "322": (np.degrees(np.arctan(-now["vd_mps"] / ground[1])), 0.03),
        "323": (rate(np.hypot(ground, truth["vd_mps"])) / G, 0.002),
        "324": (now["pitch_deg"], 0.006),
        "325": (now["roll_deg"], 0.006),
        "326": (np.degrees(control["gyro_y_radps"]), 0.008),
        "327": (np.degrees(control["gyro_x_radps"]), 0.008),
        "330": (np.degrees(control["gyro_z_radps"]), 0.008),
        "331": (control["accel_x_mps2"] / G, 0.0005),
        "332": (control["accel_y_mps2"] / G, 0.0005),
        "333": (-control["accel_z_mps2"] / G, 0.0005),
        "335": (rate(track), 0.02),
        "336": (rate(truth["pitch_deg"]), 0.05),
        "337": (rate(truth["roll_deg"]), 0.1),
        "361": ((now["height_m"] - 47) / FT, 0.07),
        "362": (rate(ground) / G, 0.002),
        "363": (np.radians(rate(track)) * ground[1] / G, 0.005),
        "364": (1 - rate(truth["vd_mps"]) / G, 0.008),
        "365": (-now["vd_mps"] / FT * 60, 0.5),
        "366": (now["vn_mps"] / KT, 0.07),
        "367": (now["ve_mps"] / KT, 0.07),
    }
    words = words_at(unit)
    assert having(words, "normal") == {*expected, "270"}
    for label, (value, tolerance) in expected.items():
        assert words[label].value == pytest.approx(value, abs=tolerance), label


def test_at_rest_in_unknown_wind_only_the_directions_are_not_computed():
    missing = having(words_at(at_rest()), "no computed data")
    assert missing == {"313", "315", "316", "317", "321", "322", "335"}


def test_wind_is_named_for_where_it_comes_from():
    words = words_at(at_rest(wind_e_mps=20 * KT))
    assert (words["315"].value, words["316"].value, words["316"].status) == (20, 270, "normal")


@pytest.mark.parametrize(
    ("given", "at_rest_g"), [({}, 1), ({"sign": -1}, -1), ({"offset_g": -1}, 0)]
)
def test_what_333_and_364_read_at_rest_is_a_setting(given, at_rest_g):
    words = words_at(at_rest({"labels": {"333": given, "364": given}}))
    assert words["333"].value == words["364"].value == at_rest_g


def test_a_topic_that_is_invalid_or_silent_flags_its_own_labels():
    unit = at_rest()
    unit.on_message("attitude", None)
    words = words_at(unit, alive={"nav", "attitude", "motion"})
    assert having(words, "failure") == {"326", "327", "330", "331", "332", "333"}
    assert {"336", "337"} <= having(words, "no computed data")
    assert words["324"].status == "normal"


def test_over_udp_the_ssm_follows_validity_and_then_silence():
    with (
        hil.Arinc429Decoder("udp://127.0.0.1:*") as decoder,
        fed("arinc429", to=decoder.source) as gateway,
    ):
        pitches = (word for word in decoder.words(60) if word.label == "324")

        def await_word(status, value, **fields):
            for word in pitches:
                if (word.status, word.value) == (status, value):
                    return True
                if fields:
                    gateway.publish("motion", release_ns=None, **fields)
            return False

        assert await_word("normal", 45, pitch_deg=45)
        assert await_word("no computed data", 0, pitch_deg=45, valid=False)
        assert await_word("normal", -45, pitch_deg=-45)
        assert await_word("no computed data", 0, pitch_deg=float("nan"))
        assert await_word("failure", 0)


def test_without_a_stated_variation_the_world_magnetic_model_gives_it():
    unit = Arinc429(Geoid(0))
    unit.on_message("motion", message("motion", lat_deg=47.6, lon_deg=-122.3, heading_deg=90))
    assert words_at(unit)["320"].value == pytest.approx(90 - 15, abs=1)  # Seattle's is 15° east


def test_the_status_label_tells_aligning_from_navigating_and_from_a_fault():
    unit = at_rest()
    assert words_at(unit)["270"].name == "status: navigating"
    unit.on_message("motion", None)
    unit.on_message("health", {"mode": "aligning"})
    assert "aligning" in words_at(unit, 9)["270"].name
    assert "fault" in words_at(unit, 18, alive=())["270"].name
