import json
import shutil
import subprocess
from datetime import UTC, datetime, timedelta

import pynmea2
import pytest

from flightsw.geo.geoid import Geoid
from hil.gateways.nmea import Nmea
from tests.hil.gateways.bench import HEMISPHERES, fed, message, translate_flight, until
from tests.support import require

KT = 1852 / 3600
EPOCH = "2025-12-31T23:59:59Z"
START = datetime(2025, 12, 31, 23, 59, 59, tzinfo=UTC)


def parse(data):
    assert all(len(line) <= 82 and line.endswith(b"\r\n") for line in data.splitlines(True))
    return [pynmea2.parse(line, check=True) for line in data.decode().splitlines()]


def sentences(unit=None, **fields):
    return parse((unit or Nmea(Geoid(0), EPOCH)).on_message("nav", message("nav", **fields)).data)


def gpsdecode(data):
    require(shutil.which("gpsdecode"), "gpsdecode, from gpsd-clients")
    out = subprocess.run(["gpsdecode", "-j"], input=data, capture_output=True, check=True).stdout
    return [json.loads(line) for line in out.splitlines()]


@pytest.fixture(scope="module", params=HEMISPHERES, ids=["NE", "NW", "SE", "SW"])
def flown(request, tmp_path_factory):
    data, published = translate_flight(
        tmp_path_factory.mktemp("flight"),
        "nmea",
        request.param,
        lambda data: data.count(b",,,E*") == 10 and data.endswith(b"\n"),
        epoch=EPOCH,
        dead_reckoning=True,
        geoid_separation_m=-31.5,
    )
    return data, published["nav"]


def test_pynmea2_reads_back_the_published_state_across_the_new_year(flown):
    data, published = flown
    read = parse(data)
    fixes = [read[i : i + 3] for i in range(0, len(read), 3) if read[i + 1].status == "A"]
    for (gga, rmc, hdt), nav in zip(fixes, published, strict=True):
        assert {rmc.talker, gga.talker, hdt.talker} == {"IN"}
        assert rmc.datetime == START + timedelta(seconds=nav["time_s"])
        assert (gga.timestamp, gga.gps_qual, rmc.mode_indicator) == (rmc.timestamp, 6, "E")
        for fix in (gga, rmc):
            place = fix.latitude, fix.longitude
            assert place == pytest.approx((nav["lat_deg"], nav["lon_deg"]), abs=1e-8)
        assert (gga.altitude, float(gga.geo_sep), rmc.spd_over_grnd, rmc.true_course) == (
            pytest.approx(
                (nav["height_m"] + 31.5, -31.5, nav["ground_speed_mps"] / KT, nav["track_deg"]),
                abs=0.0051,
            )
        )
        assert float(hdt.heading) == pytest.approx(nav["heading_deg"], abs=0.0051)


def test_gpsdecode_reads_back_the_published_state(flown):
    data, published = flown
    reports = gpsdecode(data)
    fixes = {r["time"]: r for r in reports if r["class"] == "TPV" and {"altHAE", "time"} <= set(r)}
    assert len(fixes) >= 9
    for stamp, fix in fixes.items():
        nav = published[round((datetime.fromisoformat(stamp) - START).total_seconds() * 5)]
        assert (fix["lat"], fix["lon"]) == pytest.approx((nav["lat_deg"], nav["lon_deg"]), abs=1e-8)
        assert (fix["altHAE"], fix["speed"], fix["track"]) == pytest.approx(
            (nav["height_m"], nav["ground_speed_mps"], nav["track_deg"]), abs=0.0051
        )
    headings = [r["heading"] for r in reports if r["class"] == "ATT"]
    assert headings == pytest.approx(published["heading_deg"], abs=0.0051)


@pytest.mark.parametrize(
    ("lat_deg", "lon_deg", "text"),
    [
        (44.9999999999, 179.9999999999, "4500.000000,N,18000.000000,E"),
        (-(9 + 59.9999 / 60), -180, "0959.999900,S,18000.000000,W"),
        (-90, -0.9999999999, "9000.000000,S,00100.000000,W"),
    ],
)
def test_minutes_carry_into_degrees_and_never_read_60(lat_deg, lon_deg, text):
    gga, rmc, *_ = sentences(lat_deg=lat_deg, lon_deg=lon_deg)
    assert text in str(rmc) and text in str(gga)


def test_bearings_never_read_360_nor_seconds_60():
    _, rmc, hdt, _ = sentences(time_s=0.999, track_deg=359.999, heading_deg=359.996)
    assert (rmc.true_course, hdt.heading) == (0, 0)
    assert rmc.datetime == datetime(2026, 1, 1, tzinfo=UTC)


def test_with_no_epoch_the_computers_clock_dates_the_fixes(monkeypatch):
    unit, stamps = Nmea(Geoid(0)), []
    for time_s, clock_s in [(7.0, 0), (7.2, 0.23), (7.4, 60)]:  # jitter, and then a pause
        monkeypatch.setattr("time.time", lambda s=clock_s: START.timestamp() + s)
        stamps.append((sentences(unit, time_s=time_s)[1].datetime - START).total_seconds())
    assert stamps == [0, 0.2, 60]


@pytest.mark.parametrize(("rate_hz", "every"), [(5, 1), (1, 5)])
def test_the_rate_thins_the_fixes_evenly(rate_hz, every):
    unit = Nmea(Geoid(0), EPOCH, rate_hz)
    sent = [k for k in range(50) if unit.on_message("nav", message("nav", time_s=k / 5))]
    assert sent == list(range(0, 50, every))


@pytest.mark.parametrize("fields", [{"time_s": 1e12}, {"height_m": -1e12}])
def test_what_a_sentence_cannot_hold_is_void(fields):
    assert sentences(**fields)[1].status == "V"


def test_an_invalid_message_voids_the_fix_at_once_and_leaves_no_position():
    unit = Nmea(Geoid(0), EPOCH)
    unit.on_message("nav", None)
    sentences(unit, lat_deg=10)
    data = unit.on_message("nav", None).data
    gga, rmc, hdt = parse(data)
    assert (rmc.status, rmc.mode_indicator, gga.gps_qual, hdt.heading) == ("V", "N", 0, None)
    assert rmc.lat == gga.lat == ""


def test_bad_messages_give_no_fix_and_silence_voids_the_last(tmp_path):
    path = tmp_path / "out"
    with fed("nmea", to=path) as gateway:
        for bad in [{"valid": False}, {"lat_deg": 91}, {"height_m": "high"}, {"time_s": None}]:
            gateway.publish("nav", **bad)
        gateway.publish("nav", lat_deg=12, release_ns=None)
        until(lambda: b"$INRMC,,V" in path.read_bytes().partition(b",A,1200.")[2])
    assert path.read_bytes().count(b",A,") == 1
    assert (gateway.counts["heard"], gateway.counts["invalid"]) == (5, 4)


@pytest.mark.parametrize(("is_plain", "aided"), [(False, (1, "A")), (True, (6, "E"))])
def test_it_is_a_fix_while_gnss_aids_the_solution_unless_the_old_form_is_asked(is_plain, aided):
    unit, marks = Nmea(Geoid(0), EPOCH, dead_reckoning=is_plain), []
    for time_s, used in [(1, 0), (2, 1), (3, 1), (9, 1), (10, 2)]:
        unit.on_message("filter", {"time_s": time_s, "gnss_used": used})
        gga, rmc, *_ = sentences(unit, time_s=time_s)
        marks.append((gga.gps_qual, rmc.mode_indicator))
    assert marks == [(6, "E"), aided, aided, (6, "E"), aided]


def test_the_magnetic_heading_is_the_true_one_less_the_variation():
    _, rmc, _, hdm = sentences(Nmea(Geoid(0), EPOCH, variation_deg=-12.5), heading_deg=350)
    assert (rmc.mag_variation, rmc.mag_var_dir, float(hdm.heading)) == ("12.5", "W", 2.5)
