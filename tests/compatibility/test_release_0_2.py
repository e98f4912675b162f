"""What programs and files made with 0.2 rely on. Add to these files; never change them.

`python -m tests.compatibility.test_release_0_2` prints the names that 0.1 did not have.
"""

import platform
from importlib import import_module
from pathlib import Path

import msgspec.inspect
import pytest

import flightsw
from flightsw.aids.registry import AIDS
from flightsw.bus.layout import LayoutFile, load_layout
from flightsw.filter.status import filter_topic
from hil.conformance.profile import EquipmentLimits
from tests.compatibility.interface import interface, keys
from tests.support import fly

HERE = Path(__file__).parent
FILES = HERE / "release-0.2"
MODULES = """
flightsw.source flightsw.aids.aid flightsw.errors flightsw.files flightsw.state flightsw.config
flightsw.config.units flightsw.scenario flightsw.geo.rotations flightsw.geo.ellipsoid
flightsw.geo.tracks flightsw.geo.scoring flightsw.geo.geoid flightsw.geo.magnetic flightsw.geo.maps
flightsw.geo.offset flightsw.exports.tracks flightsw.protocols.framing flightsw.protocols.nmea
flightsw.bus.messages flightsw.bus.layout flightsw.bus.sockets flightsw.bus.ip
flightsw.bus.endpoints flightsw.cli.terminal hil.sensors.aid hil.gateways.translator hil.flights
hil.trajectory
"""
OUTPUTS = {"nav": 30, "attitude": 12, "control": 12, "motion": 24}
OTHERS = {"imu": 150, "gnss": 29, "flightsw_residual": 41, "correction": 60, "filter": 6}


def names():
    topic = filter_topic({name: aid() for name, aid in AIDS.items()})
    smoothed = flightsw.smooth(FILES / "scenario.toml", duration_s=2).dtype.names
    return {
        *interface(),
        *(f"{module}.{n}" for module in MODULES.split() for n in import_module(module).__all__),
        *keys("layout", msgspec.inspect.type_info(LayoutFile)),
        *keys("profile.equipment", msgspec.inspect.type_info(EquipmentLimits)),
        *(f"topic filter.{field.name}" for field in topic.fields),
        *(f"smoothed {name}" for name in smoothed),
    }


def test_every_released_name_flag_key_and_field_is_still_there():
    assert set((HERE / "released-0.2.txt").read_text().splitlines()) - names() == set()


def test_its_recording_opens_whole_recomputes_and_smooths():
    path, expected = FILES / "flight.mcap", OUTPUTS | OTHERS
    assert {topic: len(flightsw.read(path, topic)) for topic in expected} == expected
    assert flightsw.smooth(path)["height_m"] == pytest.approx(100, abs=0.1)
    result = flightsw.verify(path)
    if platform.machine() == "x86_64":  # elsewhere the maths library may round otherwise
        assert (result["difference"], result["messages"]) == (None, OUTPUTS)


def test_its_scenario_flies_as_it_did(tmp_path):
    last = fly(tmp_path, FILES / "scenario.toml")[1]["nav"][-1]
    assert last[["valid", "lat_deg", "lon_deg"]].item() == pytest.approx((1, 45, 10), abs=1e-6)
    assert last[["height_m", "heading_deg"]].item() == pytest.approx((100, 60), abs=0.1)


def test_its_layout_gives_the_same_bytes():
    data, _ = load_layout(FILES / "layout.toml").encode([99.5], counter=7)
    assert data == bytes([1, 2, 7, 0, 0xFF, 0xFE, 4])


if __name__ == "__main__":
    print(*sorted(names() - set((HERE / "released.txt").read_text().splitlines())), sep="\n")
