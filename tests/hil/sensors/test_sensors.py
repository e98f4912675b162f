import itertools

import numpy as np
import pytest

from flightsw.errors import InputError
from flightsw.filter.grades import GRADES
from flightsw.source import Request
from hil.sensors.datasheet import Datasheet
from hil.sensors.imu import Sensor
from hil.sensors.quantizer import Quantizer
from hil.sources.sim import SimImu

G = 9.80665
DEG_PER_H = np.pi / 180 / 3600
EVERYTHING = {
    "gyro_walk_deg_per_h_per_root_h": 5,
    "gyro_g2_sensitivity_deg_per_h_per_g2": 1,
    "gyro_quantum_arcsec": 1e-6,
    "accel_range_g": 8,
    "lever_arm_m": [1, 2, 3],
    "latency_s": 0.025,
}


def sensor(rate_hz=100, seed=0, **keys):
    return Sensor(Datasheet.of("perfect", keys), rate_hz, seed)


def steady(rates, count=10, **keys):
    """What a sensor makes of constant rates, as rates."""
    return 100 * sensor(**keys).measure(np.tile(np.divide(rates, 100), (count, 1)))


def allan_deviation(increments, rate_hz, tau_s):
    """Overlapping, and pooled over the columns."""
    total, m = np.cumsum(increments, axis=0), round(tau_s * rate_hz)
    return np.sqrt(np.mean((total[2 * m :] - 2 * total[m:-m] + total[: -2 * m]) ** 2) / 2) / tau_s


def test_the_allan_deviation_returns_the_noise_and_the_walk_that_azouz_gives():
    at_rest = Sensor(Datasheet.of("azouz"), 200).measure(np.zeros((1_000_000, 6)))
    for axes, noise, walk in ((slice(3), 8.7266e-7, 9.1989e-7), (slice(3, 6), 1.5e-5, 6e-5)):
        short, long = (allan_deviation(at_rest[:, axes], 200, tau_s) for tau_s in (0.005, 15))
        assert short * np.sqrt(0.005) == pytest.approx(noise, rel=0.01)
        assert long / np.sqrt(15 / 3) == pytest.approx(walk, rel=0.08)
    assert at_rest[:20].mean(axis=0) * 200 == pytest.approx([10 * DEG_PER_H] * 3 + [3e-3] * 3, 0.15)


def test_the_allan_deviation_returns_the_instability_and_its_time():
    keys = {"gyro_instability_deg_per_h": 3, "accel_instability_mg": 0.1, "instability_time_s": 5}
    at_rest = sensor(25, **keys).measure(np.zeros((500_000, 6)))
    for axes, sigma in ((slice(3), 3 * DEG_PER_H), (slice(3, 6), 1e-4 * G)):
        for x in (0.2, 1.89, 10):  # IEEE 952's curve for correlated noise, against τ / T
            shape = np.sqrt(2 / x * (1 - (3 - 4 * np.exp(-x) + np.exp(-2 * x)) / (2 * x)))
            deviation = allan_deviation(at_rest[:, axes], 25, 5 * x)
            assert deviation == pytest.approx(sigma * shape, rel=0.06)


@pytest.mark.parametrize("rate_hz", [25, 1000])
def test_noise_is_in_data_sheet_units_at_any_rate(rate_hz):
    keys = {"gyro_noise_deg_per_root_h": 0.3, "accel_noise_mps_per_root_h": 0.06}
    after_an_hour = sensor(rate_hz, **keys).measure(np.zeros((20_000, 6))).std(axis=0)
    after_an_hour *= np.sqrt(3600 * rate_hz)
    assert after_an_hour == pytest.approx([np.radians(0.3)] * 3 + [0.06] * 3, rel=0.03)


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ({"gyro_bias_deg_per_h": [1, -2, 0]}, [DEG_PER_H, -2 * DEG_PER_H, 0, 0, 0, 0]),
        ({"accel_bias_mg": [0, 0, 2]}, [0, 0, 0, 0, 0, 2e-3 * G]),
        ({"gyro_scale_ppm": [0, 0, 100]}, [0, 0, 2e-4, 0, 0, 0]),
        ({"accel_scale_ppm": [100, 0, 0]}, [0, 0, 0, 1e-4 * G, 0, 0]),
        ({"gyro_misalignment_mrad": [[0, 0, 1], [0] * 3, [0] * 3]}, [2e-3, 0, 0, 0, 0, 0]),
        ({"accel_misalignment_mrad": [[0] * 3, [1, 0, 0], [0] * 3]}, [0, 0, 0, 0, 1e-3 * G, 0]),
        (
            {"gyro_g_sensitivity_deg_per_h_per_g": [[0, 5, 0], [0] * 3, [0] * 3]},
            [10 * DEG_PER_H, 0, 0, 0, 0, 0],
        ),
        (
            {"gyro_g2_sensitivity_deg_per_h_per_g2": [1, 1, 1]},
            [-6 * DEG_PER_H, -3 * DEG_PER_H, 2 * DEG_PER_H, 0, 0, 0],
        ),
        ({"gyro_range_dps": 90, "accel_range_g": 2}, [0, 0, np.pi / 2 - 2, 0, 0, G]),
        ({"lever_arm_m": [0.5, 0, 7]}, [0, 0, 0, -2, 0, 0]),
    ],
)
def test_each_constant_error_has_its_closed_form(keys, error):
    true = [0, 0, 2, G, 2 * G, -3 * G]
    assert steady(true, **keys)[-1] - true == pytest.approx(error, abs=1e-13)


def test_a_lever_arm_feels_angular_acceleration():
    increments = np.zeros((100, 6))
    increments[:, 2] = np.diff(1.5 * (np.arange(101) / 100) ** 2)  # 3 rad/s²
    assert 100 * sensor(lever_arm_m=[2, 0, 0]).measure(increments)[2:, 4] == pytest.approx(6)


def test_latency_reports_an_earlier_time():
    ramp = np.arange(20.0)[:, None].repeat(6, axis=1)
    assert sensor(latency_s=0.0225).measure(ramp)[3:] == pytest.approx(ramp[3:] - 2.25)


def test_quantization_carries_its_remainder():
    true = np.random.default_rng(1).normal(0.03, 0.1, (1000, 2))
    quantizer = Quantizer([0.25, 0])
    counted = np.concatenate([quantizer(true[:1]), quantizer(true[:0]), quantizer(true[1:])])
    assert not (counted[:, 0] % 0.25).any()
    assert np.abs(np.cumsum(counted[:, 0] - true[:, 0])).max() <= 0.125
    assert np.array_equal(counted[:, 1], true[:, 1])
    pulses = steady([0.01] * 6, 50, gyro_quantum_arcsec=36, accel_quantum_mps=1e-3) / 100
    assert np.unique(pulses[:, 0]) == pytest.approx([0, np.radians(0.01)])
    assert np.unique(pulses[:, 3]) == pytest.approx([0, 1e-3])


def test_a_seed_gives_the_same_bits_however_the_samples_are_batched():
    true = np.random.default_rng(2).normal(0, 0.3, (12_000, 6))
    sheet = Datasheet.of("consumer", EVERYTHING)
    whole, piecewise = Sensor(sheet, 100, 7).measure(true), Sensor(sheet, 100, 7)
    cuts = itertools.pairwise([0, 1, 1, 2, 9, 10, 5120, 5121, 11_999, 12_000])
    assert np.array_equal(np.concatenate([piecewise.measure(true[a:b]) for a, b in cuts]), whole)
    assert (Sensor(sheet, 100, 8).measure(true) != whole)[:, :3].all()


@pytest.mark.parametrize("grade", ["navigation", "tactical", "consumer"])
def test_a_grades_bias_is_the_spread_between_its_units(grade):
    sheet, figures = Datasheet.of(grade), GRADES[grade]
    biases = np.array([Sensor(sheet, 100, seed).bias for seed in range(200)])
    assert biases[:, :3].std() / DEG_PER_H == pytest.approx(figures["gyro_bias_deg_per_h"], 0.1)
    assert biases[:, 3:].std() / G * 1000 == pytest.approx(figures["accel_bias_mg"], 0.1)


def test_a_key_replaces_one_figure_of_the_grade_and_leaves_the_other_errors_alone():
    def values(**keys):
        stream = SimImu(grade="tactical", sensor=keys).open(Request({}, 1, pytest.fail))
        return next(stream.batches).values

    is_same = values() == values(gyro_bias_deg_per_h=[0, 0, 0], gyro_noise_deg_per_root_h=0)
    assert is_same[:, 3:].all() and not is_same[:, :3].any()


@pytest.mark.parametrize("ppm", [100, -100])
def test_a_clock_error_stretches_the_stamps_to_the_end_of_the_flight(ppm):
    imu = SimImu(rate_hz=100, sensor={"clock_error_ppm": ppm})
    stamps = np.concatenate([b.time_ns for b in imu.open(Request({}, 2, pytest.fail)).batches])
    assert set(np.diff(stamps, prepend=0)) == {10**7 + 10 * ppm}
    assert stamps[-2] < 2 * 10**9 <= stamps[-1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"accel_bias": 1}, "Did you mean 'accel_bias_mg'"),
        ({"preset": "azuz"}, "Did you mean 'azouz'"),
        ({"accel_bias_mg": -1}, "one for each axis"),
        ({"accel_bias_mg": [1, 2]}, "imu.sensor.accel_bias_mg"),
        ({"gyro_noise_deg_per_root_h": float("nan")}, "finite"),
        ({"gyro_misalignment_mrad": [[1, 0, 0]] * 3}, "diagonal"),
        ({"instability_time_s": 0}, "instability_time_s"),
    ],
)
def test_a_bad_key_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Datasheet.of("tactical", keys)
