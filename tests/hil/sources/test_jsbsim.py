import contextlib
import json
from pathlib import Path

import numpy as np
import pytest

import hil
from flightsw.errors import InputError
from flightsw.scenario import load_scenario
from flightsw.source import Request
from tests.support import ANY_PORT, ROOT, cli, read_csv


def opened(initial=None, **imu):
    scenario = load_scenario({"imu": {"source": "jsbsim", "duration_s": 1, **imu}})
    return scenario.imu.open(Request(initial or {}, None, pytest.fail))


def sockets():
    found = set()
    for descriptor in Path("/proc/self/fd").iterdir():
        with contextlib.suppress(OSError):
            found.add(str(descriptor.readlink()))
    return {name for name in found if name.startswith("socket:")}


def test_two_minutes_of_turns_end_within_5_cm_of_jsbsims_own_position(tmp_path):
    ports = ("--endpoint", ANY_PORT, "--command-endpoint", ANY_PORT)
    scenario = ROOT / "examples" / "bench" / "cessna.toml"
    ran = cli("run", scenario, "--clock", "virtual", "--json", "--out", "out", *ports, cwd=tmp_path)
    assert json.loads(ran.stdout)["error"]["final_position_m"] < 0.05
    nav = read_csv(tmp_path / "out" / "nav.csv")
    assert nav["time_s"][-1] == 119.8
    assert nav["roll_deg"].min() < -25 and nav["roll_deg"].max() > 25
    assert list(tmp_path.iterdir()) == [tmp_path / "out"]


def test_a_model_that_asks_for_sockets_gets_none():
    before = sockets()
    stream = opened({"height_m": 5000}, aircraft="737", airspeed_mps=200)
    assert len(next(stream.batches).time_ns) and sockets() <= before


def test_initial_places_the_aircraft():
    place = {"time_s": 500, "lat_deg": -33, "lon_deg": 151, "height_m": 900, "heading_deg": 250}
    start = opened(place, airspeed_mps=55).initial
    assert {name: getattr(start, name) for name in place} == pytest.approx(place, abs=0.01)
    assert np.hypot(start.vn_mps, start.ve_mps) == pytest.approx(55, abs=0.01)


def test_a_users_pilot_flies_it_with_errors_aids_and_faults(tmp_path):
    (tmp_path / "pilot.py").write_text("def left(time_s, fdm): fdm['fcs/aileron-cmd-norm'] = -0.5")
    imu = {"source": "jsbsim", "pilot": f"{tmp_path}/pilot.py:left", "rate_hz": 200}
    imu |= {"grade": "tactical", "gnss": {}, "faults": [{"kind": "dropout", "at_s": 1}]}
    sent = hil.simulate({"imu": imu}, to=tmp_path, duration_s=2)["sent"]
    assert sent == {"imu": 399, "gnss": 3, "truth": 201}
    assert read_csv(tmp_path / "truth.csv")["roll_deg"][-1] < -15


@pytest.mark.parametrize(
    ("imu", "message"),
    [
        ({"aircraft": "c172"}, "Did you mean 'c172"),
        ({"airspeed_mps": 300}, "cannot trim"),
        ({"pilot": "absent.py:fly"}, "imu.pilot.*no such file"),
        ({"pilot": "math:sin"}, "pilot failed at 0 s: TypeError"),
    ],
)
def test_what_cannot_be_flown_is_refused(imu, message):
    with pytest.raises(InputError, match=message):
        list(opened(**imu).batches)
