"""IMU tables and aids' logs: flown, inspected, and read as an aid's."""

import contextlib
import json
import operator
import re
from functools import reduce

from msgspec.structs import replace

from flightsw import InputError
from flightsw.aids.registry import AIDS
from flightsw.inputs.logs.aids import read_aid
from flightsw.inputs.logs.inspection import inspect_log
from flightsw.scenario import load_scenario
from flightsw.source import Request
from tests.fuzz.mutate import joined, pieces, spoil_bytes, spoil_text, spoil_value
from tests.support import INCREMENTS


def table(header, row):
    return header + "\n" + "".join(row.format(k=k) + "\n" for k in range(10, 22))


def with_checksums(text):
    def summed(match):
        return f"${match[1]}*{reduce(operator.xor, match[1].encode(), 0):02X}"

    return re.sub(r"(?m)^\$([^*\n]*)$", summed, text)


_RATES = "gyro_x (deg/s),gyro_y (deg/s),gyro_z (deg/s),accX_g,accY_g,accZ_g"
_ROW = "0.1,-2e-3,0,0.01,0,-1"
_AXES = {"axes": "forward-left-up"}
_BARE = {"columns": {"gyro": [1, 2, 3], "accel": [4, 5, 6]}, "scale": {"gyro": 0.1, "accel": 1}}
_POS = "latitude(deg) longitude(deg) height(m) Q ns sdn(m) sde(m) sdu(m) vn(m/s) ve(m/s) vu(m/s)"
_FIX = " 40.5 -105.25 1601.5 1 21 0.1 0.7 2.0 1 2 3"
_NMEA = """$GPGGA,1200{k}.00,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,
$GNRMC,1200{k}.00,A,4807.038,N,01131.000,E,22.4,84.4,080725,,,A
$GPGST,1200{k}.00,1,2,1,30,1.5,1.2,3
$GPZDA,1200{k}.00,08,07,2025,00,00
$GNVTG,90.0,T,,M,10.0,N,18.52,K,A
$GNGNS,1200{k}.50,4807.038,N,01131.000,E,AAN,14,0.9,545.4,,,,V"""
LOG = table(INCREMENTS, "0.{k},0,1e-6,0,0,0,-0.098")
GNSS = table("time_s,lat_deg,lon_deg,height_m,vn_mps,ve_mps,vd_mps", "0.{k},45,10,100,0,,nan")
SEEDS = [
    (LOG, {}),
    (LOG, {"bad_rows": "skip", "time_offset_s": 5, "scale": {"time": 1.0}}),
    (table(f"# logger\n# Time (ms),{_RATES}", "17520032617{k}," + _ROW + " # ok"), _AXES),
    (table(f"date,time,{_RATES}", "2025-07-08,19:34:18.{k}," + _ROW), _AXES),
    (table(f"timestamp,{_RATES}", '"2025-07-08T21:34:18.{k}+02:00",' + _ROW), _AXES),
    (table(f"time,{_RATES}", "23:59:59.{k}," + _ROW), _AXES),
    (table(f"week,tow,{_RATES}", "2374,604799.{k}," + _ROW), _AXES),
    (table("t;gx;gy;gz;ax;ay;az\ns;rad/s;rad/s;rad/s;g;g;g", "0,{k};0,5;0;0;0;0;-1,0"), _AXES),
    (table("% counts\n1 2 3 4 5 6", "{k} 2 -3  4\t5 98"), {"rate_hz": 100, "skip_rows": 1} | _BARE),
    (table("", "0.0,0.1,1.0,0.5,0.2,0.1,2619{k}0"), {"separator": ",", "encoding": "cp1252"}),
    (GNSS, {}),
    (table("Time (ms);Altitude (ft);ias_mps", "{k}00;1000,5;30"), {}),
    (table(f"% (lat/lon/height=WGS84/ellipsoidal)\n%  GPST {_POS}", "2374 1728{k}.25" + _FIX), {}),
    (table(f"%  UTC {_POS}", "2025/07/08 00:00:{k}.250" + _FIX), {}),
    (table("", _NMEA), {}),
    (
        table(
            "", "2374 1728{k}.25 40.500000000 -105.250000000 1601.5 5 9 1 1 2 0 0 0 0 0"
        ).lstrip(),
        {},
    ),
    (table("", "{k} 45.0000001 10.0000001 100.0 0.01 0.01 0.02"), {}),
    (table("time,speed,bearing,altitude msl,longitude,latitude", "{k}000,0,0,100,10,45"), {}),
    (table("time,z,y,x", "{k},0.3,0.2,0.1"), {}),
]
_WORDS = sorted({word for text, _ in SEEDS for word in re.findall(r"[\w.:+/-]+", text)})


class Parser:
    def __init__(self, folder):
        self._path = folder / "log.csv"

    def make(self, rng):
        text, keys = rng.choice(SEEDS)
        if keys and rng.random() < 0.2:
            keys = spoil_value(rng, keys)
        else:
            text = spoil_text(rng, text, _WORDS)
        data = with_checksums(text).encode(rng.choice(["utf-8"] * 8 + ["utf-16", "utf-32-be"]))
        data = spoil_bytes(rng, data) if rng.random() < 0.2 else data
        return joined([json.dumps(keys if isinstance(keys, dict) else {}).encode(), data])

    def read(self, data):
        keys, content = pieces(data)
        self._path.write_bytes(content)
        imu = load_scenario({"imu": json.loads(keys) | {"source": "log", "path": self._path}}).imu
        with contextlib.suppress(InputError):
            list(imu.open(Request({}, None, str)).batches)
        with contextlib.suppress(InputError):
            list(replace(imu, accel_path=self._path).open(Request({}, None, str)).batches)
        for aid in ("gnss", "baro"):
            with contextlib.suppress(InputError):
                list(read_aid(AIDS[aid](path=self._path), str))
        json.dumps(inspect_log(imu), allow_nan=False)
