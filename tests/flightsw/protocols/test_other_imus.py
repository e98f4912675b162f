import math
import struct

import pytest

from flightsw.protocols.microstrain import MicroStrain
from flightsw.protocols.xsens import Xsens
from tests.flightsw.inputs.live.wires import microstrain, xsens


def big(*values):
    return struct.pack(f">{len(values)}f", *values)


def test_xsens_delta_v_is_turned_back_so_that_its_rotation_counts_once():
    """A force of 1 along x while the body turns by 0.02 about z, on the interval's first axes."""
    dv_first = big(math.sin(0.02) / 0.02, (1 - math.cos(0.02)) / 0.02, 0)
    (sample,) = Xsens().feed(xsens(x8030=big(math.cos(0.01), 0, 0, math.sin(0.01)), x4010=dv_first))
    assert list(sample.values()) == pytest.approx([0, 0, 0.02, 1, 0, 0], abs=4e-5)


@pytest.mark.parametrize("wrap", [2**32, 864_000_000])
def test_xsens_time_runs_on_across_its_wrap(wrap):
    frames = (
        xsens(x1060=t.to_bytes(4), x8020=big(1, 2, 3), x4020=big(4, 5, 6)) for t in (wrap - 60, 40)
    )
    first, second = Xsens().feed(b"".join(frames))
    assert second["time_s"] - first["time_s"] == pytest.approx(0.01)


def test_xsens_free_acceleration_is_no_sample():
    (text,) = Xsens().feed(xsens(x8020=big(1, 2, 3), x4030=big(0, 0, 0)))
    assert "with gravity" in text


def test_microstrain_increments_count_in_g_seconds_and_may_have_gps_time():
    time = struct.pack(">dHH", 172_800.5, 2374, 3)
    good = microstrain(
        x07=big(1, 2, 3), x08=big(0, 0, -0.5), x04=big(9, 9, 9), x05=big(9, 9, 9), x12=time
    )
    damaged, sample = MicroStrain().feed(good[:-3] + good)
    assert list(sample.values()) == [1, 2, 3, 0, 0, -4.903325, 1_751_932_800.5]
    assert "checksum" in damaged
