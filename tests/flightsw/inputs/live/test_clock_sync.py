import numpy as np
import pytest

from flightsw.inputs.live.clock_sync import ClockSync


@pytest.mark.parametrize("error_ppm", [100, -100, 5000])
def test_mission_time_follows_a_sender_off_nominal_through_jitter(error_ppm):
    """An hour of a simulated wire, with a millisecond's jitter and some long stalls."""
    random = np.random.default_rng(3)
    stamps_ns = np.arange(1, 72_001) * 50_000_000
    sent_ns = stamps_ns / (1 + error_ppm * 1e-6)
    delays_ns = random.exponential(1e6, len(sent_ns)) + 3e7 * (random.random(len(sent_ns)) < 0.01)
    sync, mission_ns, now_ns, speed, lags_ns = ClockSync(), 0.0, 0, 1.0, []
    for stamp_ns, arrival_ns in zip(
        stamps_ns.tolist(), (sent_ns + delays_ns).astype(int).tolist(), strict=True
    ):
        mission_ns, now_ns = mission_ns + speed * (arrival_ns - now_ns), arrival_ns
        sync.observe(stamp_ns, now_ns)
        speed = sync.speed(round(mission_ns), now_ns) or speed
        lags_ns.append(now_ns * (1 + error_ppm * 1e-6) - mission_ns)
    assert np.abs(lags_ns[200:]).max() < 1e6 + 4000 * abs(error_ppm)
