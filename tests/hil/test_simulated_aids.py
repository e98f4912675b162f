from pathlib import Path

import numpy as np
import pytest

from flightsw.aids.tables import Aids, Baro
from flightsw.errors import InputError
from flightsw.source import Request
from hil.flights import FLIGHTS
from hil.sensors.aid import Sampler
from hil.sensors.air import Air
from hil.sensors.gnss import Gnss
from hil.sensors.heading import DirectionalGyro
from hil.sim import SimImu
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
    read, true = readings("heading", 0.4, flight="rolls", heading={})
    roll, heading = np.radians(true["roll_deg"]), np.radians(true["heading_deg"])
    assert np.tan(np.radians(read["heading_deg"])) == pytest.approx(np.tan(heading) * np.cos(roll))


@pytest.mark.parametrize("model", [Air, Gnss, DirectionalGyro])
def test_readings_do_not_depend_on_the_batching(model):
    truth = Trajectory(FLIGHTS["manoeuvres"]).states

    def read(foresight_s, *ends_s):
        sampler = Sampler(model(**model.TYPICAL), 3, truth, foresight_s)
        parts = [part for end_s in ends_s if (part := sampler.until(round(end_s * 1e9)))]
        return np.hstack([[part.time_ns, *part.values.values()] for part in parts])

    assert np.array_equal(read(2, 40), read(0, 0.01, 0.02, 1, 7.77, 40))
