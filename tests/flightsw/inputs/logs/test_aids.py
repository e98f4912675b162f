"""Aids' readings from tables, RTKLIB solutions and NMEA."""

import math
import re
from functools import reduce

import numpy as np
import pytest
import pyubx2

from flightsw.errors import InputError
from tests.support import real_data, require_geoid

POSITION = ["lat_deg", "lon_deg", "height_m"]
JULY_8_NS = 1_751_932_800 * 10**9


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
    _, values = read(content, "baro")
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
    assert [text.partition(": ")[2] for text in warned] == [
        "rows left out for having no satellite fix: 1"
    ]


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
    expected = [-33.5, -70.25, 479.5, -9.26, 9.26 * math.sqrt(3), 5, 3]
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


def test_a_table_with_no_header_is_described_by_columns_and_scale(read):
    columns = {"time_s": 1, "lat_deg": 4, "lon_deg": 3, "height_m": 5, "fix": 2}
    scale = {"time_s": 1e-3, "lat_deg": 1e-7, "lon_deg": 1e-7}
    times, values = read("1500 3 -102500000 455000000 7.5\n", columns=columns, scale=scale)
    assert times == [1_500_000_000]
    assert [row[0] for row in values.values()] == pytest.approx([45.5, -10.25, 7.5, 3])


def test_a_phones_unknown_speed_is_none(read):
    content = (
        "time,bearing,speed,altitude,longitude,latitude\n1e9,-1,-1,5,10,45\n2e9,90,3,5,10,45\n"
    )
    scale = {"time_s": 1e-9, "height_m": 1, "speed_mps": 1, "course_deg": 1}
    assert read(content, scale=scale)[1]["speed_mps"] == pytest.approx([math.nan, 3], nan_ok=True)


def test_an_aid_with_no_path_is_read_from_the_imus_table_at_its_times(log):
    header = "t,gx,gy,gz,ax,ay,az,lat_deg,lon_deg,height_m\n"
    rows = [f"{k},0,0,0,0,0,1,{'45,10,7' if k % 5 == 0 else ',,'}\n" for k in range(1, 13)]
    keys = {"units": {"time": "ms", "gyro": "deg/s", "accel": "g"}, "axes": "forward-left-up"}
    batches = list(log(header + "".join(rows), {"gnss": {}}, time_offset_s=1, **keys).batches)
    assert sum(len(batch.time_ns) for batch in batches) == 12
    (fixes,) = (batch.aids["gnss"] for batch in batches if batch.aids)
    assert fixes.time_ns.tolist() == [1_005_000_000, 1_010_000_000]


SEA_LEVEL = {
    "table": "time_s,lat_deg,lon_deg,height_msl_m\n1,45,10,100\n",
    "titled": "time_s,lat,lon,Altitude MSL (ft)\n1,45,10,328.084\n",
    "nmea": sentence("GPGGA,000001,4500.0,N,01000.0,E,1,08,0.9,100.0,M,,,,"),
    "rtklib": POS.replace("ellipsoidal", "geodetic") + "2374 1 45 10 100 1 21 1 1 1 1\n",
}


@pytest.mark.parametrize("content", SEA_LEVEL.values(), ids=SEA_LEVEL)
def test_a_height_above_the_sea_takes_the_stated_separation_or_egm96_or_a_warning(
    read, warned, monkeypatch, tmp_path, content
):
    require_geoid()
    assert read(content, geoid_separation_m=47)[1]["height_m"] == pytest.approx([147])
    assert read(content)[1]["height_m"] == pytest.approx([139.049], abs=1e-3)
    assert not any("geoid" in text for text in warned)
    monkeypatch.setenv("PROJ_DATA", str(tmp_path))
    assert read(content)[1]["height_m"] == pytest.approx([100])
    assert "geoid_separation_m, or install" in warned[-1]


def test_a_receivers_own_separation_outranks_the_scenarios(read):
    assert read(gga("000001"), geoid_separation_m=47)[1]["height_m"] == [479.5]


def test_gps_time_and_utc_convert_by_the_stated_leap_seconds(read, warned):
    in_utc, in_gps = rmc("000000", "080725") + gga("000000"), POS + "2374 172800" + FIX
    assert read(in_utc, leap_seconds=18)[0] == [JULY_8_NS + 18 * 10**9]
    assert read(in_gps, leap_seconds=18)[0] == [JULY_8_NS]
    assert read(in_gps, leap_seconds=18, time_base="utc")[0] == [JULY_8_NS - 18 * 10**9]
    assert read(TABLE + "2,2,3,4\n", leap_seconds=18, time_base="gps")[0] == [20 * 10**9]
    assert not warned
    with pytest.raises(InputError, match="leap_seconds"):
        read(in_utc, time_base="gps")


ROW = "2374 17280{}.000 40.500000000 -105.250000000 1601.5 5 9 1 1 2 0 0 0 0.00 0.0"


def test_rtklibs_zeros_for_no_velocity_are_no_velocity(read, warned):
    rows = [ROW.format(0) + " 0" * 9, ROW.format(1) + " 0 0 0 .1 .1 .1 0 0 0", ROW.format(2)[:40]]
    times, values = read("\n".join(rows))
    assert times == [JULY_8_NS, JULY_8_NS + 10**9]
    assert values["vn_mps"] == pytest.approx([math.nan, 0], nan_ok=True)
    assert "taken as ellipsoidal" in warned[0] and "line 3" in warned[0]


def test_nmea_is_found_late_in_a_file_and_among_binary_frames(read):
    others = b"accel,1,2,3\n" * 9000 + bytes(range(256))
    content = b"".join(b"NMEA," + gga(f"00000{k}").encode()[:-2] + b",17\n" for k in range(3))
    assert read(others + content)[0] == [0, 10**9, 2 * 10**9]


def test_gns_and_vtg_serve_and_a_receiver_at_rest_needs_no_course(read):
    def gns(clock, modes):
        return sentence(f"GNGNS,{clock},3330.0,S,07015.0,W,{modes},14,0.9,500.0,-20.5,,,V")

    content = gns("000001", "NAN") + sentence("GNVTG,180.0,T,,M,36.0,N,66.7,K,A")
    content += gns("000002", "AAA") + sentence("GNRMC,000002,A,3330.0,S,07015.0,W,0.02,,,,,A")
    content += gns("000003", "AAA") + sentence("GNVTG,180.0,T,,M,36.0,N,66.7,K,E")
    values = read(content + gns("000004", "NEN"))[1]
    assert values["height_m"] == [479.5] * 3
    assert values["vn_mps"] == pytest.approx([-18.52, 0, math.nan], nan_ok=True)


@pytest.mark.parametrize("seconds", [(1, 3, 2, 4, 5), (1, 3, 50, 4, 5)])
def test_a_receivers_stamp_that_is_out_of_line_is_left_out_and_counted(read, warned, seconds):
    assert read("".join(gga(f"0000{s:02}") for s in seconds))[0] == [
        s * 10**9 for s in (1, 3, 4, 5)
    ]
    assert "backwards: 1" in warned[-1]


def test_a_real_ubx_log_gives_what_pyubx2_reads(read, warned):
    path = real_data("walk/gnss_1730.ubx")
    data = path.read_bytes()
    theirs = [
        pyubx2.UBXReader.parse(data[m.start() : m.start() + 100])
        for m in re.finditer(b"\xb5b\1\7", data)
    ]
    assert len(theirs) == 536
    times, values = read(path)
    assert times[0] == (315_964_800 + 2381 * 604_800) * 10**9 + 408_639_750 * 10**6
    assert values["lon_deg"] == pytest.approx([m.lon for m in theirs], abs=1e-9)
    for field, name in {"height_m": "height", "vd_mps": "velD", "height_sd_m": "vAcc"}.items():
        assert values[field] == [getattr(m, name) / 1000 for m in theirs]
    assert not warned


REFUSED = {
    "lacks height_m": "time_s,lat_deg,lon_deg,x\n1,2,3,4\n",
    "scale.height_m = 1  # 'height' has no known unit": "time_s,lat,lon,height\n1,2,3,4\n",
    "'time' has no known unit": "time,lat,lon,height_m\n1,2,3,4\n",
    "columns 2 and 3": "time_s,lat,latitude,lon,height_m\n1,2,2,3,4\n",
    "columns.lat_deg": "1,2,3,4\n",
    ":2: lat_deg is 4.5e": TABLE + "1,450000000,3,4\n",
    ":3: time runs backwards": TABLE + "2,2,3,4\n1,2,3,4\n",
    ":3: column 4 .* bad_rows": TABLE + "1,2,3,4\n2,2,3,x\n",
    "x-ecef": POS.replace("latitude(deg)", "x-ecef(m)") + "2374 1" + FIX,
    "out-degform": POS.replace("latitude(deg)", "latitude(d'\")") + "2374 1" + FIX,
    "Tokyo": POS.replace("WGS84", "Tokyo") + "2374 1" + FIX,
    "JST": POS.replace("GPST", "JST") + "2374 1" + FIX,
    "line 3, where it has 3 cells": POS + "2374 1 40.5",
    "line 3, where the time is": POS + "99999999999999 1" + FIX,
    "Sort": POS + "".join(f"2374 {k}{FIX}" for k in range(9, 0, -1)),
    "no gnss readings": POS,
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
