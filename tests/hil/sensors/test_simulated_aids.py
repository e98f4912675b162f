from pathlib import Path

import numpy as np
import pytest

from flightsw.aids.registry import Aids, Baro
from flightsw.errors import InputError
from flightsw.source import Request
from hil.flights import FLIGHTS
from hil.sensors.aid import Sampler
from hil.sensors.air import Air
from hil.sensors.doppler import DopplerRadar
from hil.sensors.gnss import GnssReceiver
from hil.sensors.heading import DirectionalGyro
from hil.sensors.master import MasterIns
from hil.sensors.position_fix import PositionFixer
from hil.sensors.range_bearing import RangeBearingRadio
from hil.sources.sim import SimImu
from hil.trajectory import Trajectory


def opened(duration_s=60, baro=None, **keys):
    request = Request({}, duration_s, pytest.fail, aids=Aids(baro=baro))
    return SimImu(**{"rate_hz": 25, **keys}).open(request)


def readings(name, duration_s=60, **keys):
    """All of an aid's readings, and the truth at their stamps."""
    stream = opened(duration_s, **keys)
    parts = [batch.aids[name] for batch in stream.batches if name in batch.aids]
    values = {key: np.concatenate([p.values[key] for p in parts]) for key in parts[0].values}
    return values, stream.truth(np.concatenate([p.time_ns for p in parts]) / 1e9)


def test_a_perfect_barometer_gives_the_true_height_at_every_stamp():
    read, true = readings("baro", baro=Baro(), rate_hz=100)
    assert np.array_equal(true["time_s"], np.arange(6001) / 100)
    assert np.array_equal(read["altitude_m"], true["height_m"])


def test_a_slower_barometer_reaches_the_end_of_every_batch():
    stream = opened(150, air={"rate_hz": 1.3})
    assert stream.aids == {"baro"}
    assert all(b.aids["baro"].time_ns[-1] >= b.time_ns[-1] for b in stream.batches)


def test_a_barometers_log_is_not_simulated_over():
    logged = Baro(path=Path("air.csv"))
    assert not opened(baro=logged).aids
    with pytest.raises(InputError, match=r"imu\.air.*reads a file"):
        opened(baro=logged, air={})


def test_airspeed_is_speed_through_the_wind():
    tailwind = [10, 10 * 3**0.5, 0]  # 20 m/s towards 60°
    air = {"wind_ned_mps": tailwind, "tas_bias_mps": 1, "altitude_bias_m": -7}
    read, _ = readings("baro", 1, flight="rolls", air=air)
    assert read["tas_mps"] == pytest.approx(200 - 20 + 1, abs=1e-3)
    assert read["altitude_m"] == pytest.approx(4993)


def test_fixes_scatter_as_stated():
    gnss = {"rate_hz": 50, "position_noise_m": 3, "velocity_noise_mps": 0.2}
    read, true = readings("gnss", flight="parked", gnss=gnss)
    metres = {"lat_deg": 111_132, "lon_deg": 78_847, "height_m": 1}
    scatter = [np.std(read[name] - true[name]) * metres.get(name, 1) for name in read]
    assert scatter == pytest.approx([3] * 3 + [0.2] * 3, rel=0.05)


def test_a_late_fix_describes_an_earlier_time():
    read, true = readings("gnss", 10, gnss={"rate_hz": 5, "latency_s": 0.4})
    assert read["lat_deg"][2:] == pytest.approx(true["lat_deg"][:-2], abs=1e-12)


def test_fixes_over_the_pole_stay_on_the_globe():
    read, _ = readings("gnss", 61, flight="pole", gnss={"rate_hz": 100, "position_noise_m": 50})
    assert 89.999 < read["lat_deg"].max() <= 90


@pytest.mark.parametrize(
    ("keys", "deg_per_h"),
    [({"drift_deg_per_h": 2}, 2), ({"compensated": False}, -15.041 * np.sin(np.pi / 4))],
)
def test_a_parked_directional_gyro_drifts(keys, deg_per_h):
    read, _ = readings("heading", 360, flight="parked", heading=keys)
    assert read["heading_deg"][-1] - 60 == pytest.approx(deg_per_h / 10, rel=1e-4)


def test_a_directional_gyro_errs_in_a_bank():
    read, true = readings("heading", 0.4, flight="rolls", heading={"gimbal_error": True})
    roll, heading = np.radians(true["roll_deg"]), np.radians(true["heading_deg"])
    assert np.tan(np.radians(read["heading_deg"])) == pytest.approx(np.tan(heading) * np.cos(roll))


@pytest.mark.parametrize(
    "model",
    [Air, GnssReceiver, DirectionalGyro, PositionFixer, DopplerRadar, RangeBearingRadio, MasterIns],
)
def test_readings_do_not_depend_on_the_batching(model):
    truth = Trajectory(FLIGHTS["manoeuvres"]).states

    def read(foresight_s, *ends_s):
        sampler = Sampler(model(**model.TYPICAL, lever_arm_m=(1, 2, 3)), 3, truth, foresight_s)
        parts = [part for end_s in ends_s if (part := sampler.until(round(end_s * 1e9)))]
        return np.hstack([[part.time_ns, *part.values.values()] for part in parts])

    assert np.array_equal(read(2, 40), read(0, 0.01, 0.02, 1, 7.77, 40))


def test_a_heading_is_true_in_a_bank_unless_the_gimbal_error_is_asked_for():
    read, true = readings("heading", 2, flight="rolls", heading={})
    assert read["heading_deg"] == pytest.approx(true["heading_deg"])


def test_an_antenna_on_a_wing_tip_circles_a_rolling_aircraft():
    read, true = readings("gnss", 3, flight="rolls", gnss={"rate_hz": 9, "lever_arm_m": [0, 5, 0]})
    roll = np.radians(true["roll_deg"])
    assert true["height_m"] - read["height_m"] == pytest.approx(5 * np.sin(roll), abs=1e-6)
    swing_mps = 5 * np.radians(200) * np.cos(roll)
    assert read["vd_mps"] - true["vd_mps"] == pytest.approx(swing_mps, abs=0.005)


def test_a_jump_moves_the_fixes_for_its_duration():
    jumps = [{"at_s": 2, "duration_s": 2, "north_m": 100}, {"at_s": 5, "down_m": 7}]
    read, true = readings("gnss", 6, flight="parked", gnss={"jumps": jumps})
    north_m = (read["lat_deg"] - true["lat_deg"]) * 111_132
    assert north_m == pytest.approx([0, 0, 100, 100, 0, 0, 0], abs=0.01)
    assert read["height_m"] == pytest.approx([100] * 5 + [93] * 2)


def test_position_fixes_and_a_master_scatter_as_stated():
    fix = {"rate_hz": 50, "position_noise_m": 30}
    master = {**fix, "velocity_noise_mps": 0.2, "attitude_noise_deg": 0.5}
    metres = {"lat_deg": 111_132, "lon_deg": 78_847}
    for aid, expected in ("position_fix", [30] * 2), ("master", np.repeat([30, 0.2, 0.5], 3)):
        read, true = readings(aid, flight="parked", position_fix=fix, master=master)
        scatter = [np.std(read[name] - true[name]) * metres.get(name, 1) for name in read]
        assert scatter == pytest.approx(expected, rel=0.05)


def test_a_dopplers_scale_and_bias_are_constant_in_a_run_and_spread_over_seeds():
    true = Trajectory(FLIGHTS["rolls"]).states([0, 1])  # 200 m/s, straight ahead
    doppler = DopplerRadar(scale_sd_ppm=5000, drift_bias_sd_deg=0.3)
    runs = np.array([list(doppler.reader(seed)(true).values()) for seed in range(500)])
    assert runs[..., 0] == pytest.approx(runs[..., 1], abs=1e-3)
    assert runs[..., 0].mean(axis=0) == pytest.approx([200, 0], abs=0.15)
    assert runs[..., 0].std(axis=0) == pytest.approx([1, 0.3], rel=0.1)


def test_drift_is_positive_when_the_track_is_right_of_the_nose():
    true = Trajectory(FLIGHTS["rolls"]).states([0])
    true["heading_deg"] = 350  # the track is 60°
    assert DopplerRadar().reader(0)(true)["drift_deg"] == pytest.approx(70)


def test_a_station_is_20_km_abeam_unless_it_is_placed():
    read, _ = readings("range_bearing", 1, flight="parked", range_bearing={})
    assert read["range_m"] == pytest.approx(20_000, abs=1)
    assert read["bearing_deg"] == pytest.approx(150, abs=1e-3)
    south = {"station_lat_deg": 44.99, "station_lon_deg": 10, "station_height_m": 600}
    read, _ = readings("range_bearing", 1, flight="parked", range_bearing=south)
    assert read["range_m"] == pytest.approx(np.hypot(1111.3, 500), abs=0.2)
    assert (read["bearing_deg"][0], read["station_height_m"][1]) == pytest.approx((180, 600))
    with pytest.raises(InputError, match=r"imu\.range_bearing: give both"):
        opened(range_bearing={"station_lat_deg": 45})


def test_a_magnetometer_reads_the_published_declination_and_its_disturbance():
    disturbances = [{"at_s": 1, "field_ut": [0, 0, 9]}]
    sensor = {"year": 2026, "disturbances": disturbances}
    read, _ = readings("magnetometer", 2, flight="parked", magnetometer=sensor)
    magnetic_heading_deg = np.degrees(np.arctan2(-read["mag_y_ut"], read["mag_x_ut"]))
    assert magnetic_heading_deg == pytest.approx(60 - 3.750, abs=0.01)  # at 45° N, 10° E
    assert read["mag_z_ut"][-1] - read["mag_z_ut"][0] == pytest.approx(9)


def test_a_pitot_tube_feels_the_air_data_s_wind():
    air = {"wind_ned_mps": [10, 10 * 3**0.5, 0]}  # 20 m/s towards 60°
    read, _ = readings("airspeed", 1, flight="rolls", air=air, airspeed={})
    assert read["tas_mps"] == pytest.approx(200 - 20, abs=1e-3)
