"""Aids' readings from tables, RTKLIB solutions and NMEA."""

import math
from functools import reduce

import numpy as np
import pytest

from flightsw.errors import InputError
from flightsw.inputs.logs.aids import read_aid
from tests.support import real_data

POSITION = ["lat_deg", "lon_deg", "height_m"]
MORE = ["vn_mps", "ve_mps", "vd_mps", "position_sd_m", "height_sd_m", "velocity_sd_mps"]
JULY_8_NS = 1_751_932_800 * 10**9


@pytest.fixture
def read(tmp_path, warned):
    def whole(content, required=POSITION, optional=MORE):
        path = content
        if isinstance(content, str):
            (path := tmp_path / "aid.txt").write_text(content)
        parts = list(read_aid(path, required, optional, warned.append))
        values = {n: np.concatenate([p.values[n] for p in parts]).tolist() for n in parts[0].values}
        return np.concatenate([p.time_ns for p in parts]).tolist(), values

    return whole


def test_a_tables_titles_and_units_may_be_spelled_as_usual(read, warned):
    header = "Time (ms);Latitude;GPS Lon [°];Height (feet);Vel North (knots);vu_mps\n"
    times, values = read(header + "1500;45,5;-10,25;1000;3600;2\n")
    assert times == [1_500_000_000]
    assert [row[0] for row in values.values()] == pytest.approx([45.5, -10.25, 304.8, 1852, -2])
    assert list(values) == [*POSITION, "vn_mps", "vd_mps"]
    assert not warned


def test_an_altitude_stands_for_a_height_with_a_warning(read, warned):
    assert read("t_s,lat,lon,alt_m\n1,2,3,4\n")[1]["height_m"] == [4]
    assert "ellipsoid" in warned[0]


def test_a_reading_may_lack_an_optional_field_and_a_repeat_is_dropped(read):
    content = "time_s,altitude_m,ias_mps\n1,10,30\n1,11,31\n2,12,\n3,13,NaN\n"
    _, values = read(content, ["altitude_m"], ["ias_mps"])
    assert values["altitude_m"] == [10, 12, 13]
    assert np.isnan(values["ias_mps"]).tolist() == [False, True, True]


TABLE = "time_s,lat_deg,lon_deg,height_m\n"
POS = "% (lat/lon/height=WGS84/ellipsoidal,Q=1:fix)\n"
POS += "%  GPST latitude(deg) longitude(deg) height(m) Q ns sdn(m) sde(m) sdu(m) vu(m/s)\n"
FIX = " 40.5 -105.25 1601.5 1 21 0.1 0.7 2.0 3.0\n"


@pytest.mark.parametrize("time", ["2025/07/08 00:00:01.250", "2374 172801.250"])
@pytest.mark.parametrize("separator", [" ", ",", "\t"])
def test_an_rtklib_solution_is_in_gps_time_with_up_turned_to_down(read, warned, time, separator):
    no_solution = "2374 172802 0 0 0 0 0 0 0 0 0\n"
    times, values = read((POS + time + FIX + no_solution).replace(" ", separator))
    assert times == [JULY_8_NS + 1_250_000_000]
    assert list(values) == [*POSITION, "vd_mps", "position_sd_m", "height_sd_m"]
    assert [row[0] for row in values.values()] == pytest.approx([40.5, -105.25, 1601.5, -3, 0.5, 2])
    assert not warned


def test_an_rtklib_solution_in_utc_says_so(read, warned):
    assert read(POS.replace("GPST", "UTC") + "2025/07/08 00:00:00" + FIX)[0] == [JULY_8_NS]
    assert "UTC" in warned[0]


def sentence(body):
    return f"${body}*{reduce(lambda total, c: total ^ ord(c), body, 0):02X}\r\n"


def gga(clock, quality=1):
    return sentence(f"GNGGA,{clock},3330.000,S,07015.000,W,{quality},08,0.9,500.0,M,-20.5,M,,")


def rmc(clock, date):
    return sentence(f"GNRMC,{clock},A,3330.000,S,07015.000,W,36.0,120.0,{date},,,A")


def test_nmea_gives_ellipsoidal_height_and_dates_across_midnight(read, warned):
    deviations = sentence("GNGST,000000.00,1,1,1,0,1.0,7.0,3.0")
    content = gga("235959.50") + gga("000000.00") + rmc("000000.00", "080725") + deviations
    times, values = read("0.00,3*11\n" + content + gga("000000.50"))
    assert times == [JULY_8_NS + k * 500_000_000 for k in (-1, 0, 1)]
    expected = [-33.5, -70.25, 479.5, -9.26, 9.26 * math.sqrt(3), math.nan, 5, 3]
    assert [row[1] for row in values.values()] == pytest.approx(expected, nan_ok=True)
    assert math.isnan(values["vn_mps"][0])
    assert "UTC" in warned[0]


def test_nmea_leaves_out_and_counts_what_is_damaged_or_no_fix(read, warned):
    damaged = gga("000002").replace("3330", "3430")
    times, _ = read(gga("000001") + damaged + gga("000003", 0) + gga("000004", 6) + gga("000005"))
    assert times == [10**9, 5 * 10**9]
    assert "first midnight" in warned[0]
    assert "checksum: 1" in warned[1]
    assert "fix: 2" in warned[1]


REFUSED = {
    "lacks height_m": "time_s,lat_deg,lon_deg,x\n1,2,3,4\n",
    "'height' has no known unit": "time_s,lat,lon,height\n1,2,3,4\n",
    "'time' has no known unit": "time,lat,lon,height_m\n1,2,3,4\n",
    "columns 2 and 3": "time_s,lat,latitude,lon,height_m\n1,2,2,3,4\n",
    ":2: lat_deg is 4.5e": TABLE + "1,450000000,3,4\n",
    ":3: time runs backwards": TABLE + "2,2,3,4\n1,2,3,4\n",
    ":2: column 4 .* or remove it": TABLE + "1,2,3,nan\n",
    "x-ecef": POS.replace("latitude(deg)", "x-ecef(m)") + "2374 1" + FIX,
    "out-degform": POS.replace("latitude(deg)", "latitude(d'\")") + "2374 1" + FIX,
    "geodetic": POS.replace("ellipsoidal", "geodetic") + "2374 1" + FIX,
    "JST": POS.replace("GPST", "JST") + "2374 1" + FIX,
    ":3: the row has 3 cells": POS + "2374 1 40.5",
    ":3: the time is": POS + "99999999999999 1" + FIX,
    "no readings": POS,
    "RMC alone": rmc("000000", "080725"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_interpreted_is_refused(read, cause):
    with pytest.raises(InputError, match=cause):
        read(REFUSED[cause])


def test_a_real_solutions_velocities_match_its_positions(read):
    times, values = read(real_data("drive/gnss_1934_sf.pos"))
    assert (len(times), times[0]) == (2197, JULY_8_NS + 70_458_499 * 10**6)
    climb_m = np.subtract(values["height_m"][8:], values["height_m"][:-8])
    assert np.corrcoef(climb_m, values["vd_mps"][4:-4])[0, 1] < -0.9
