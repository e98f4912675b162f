"""The columns of the newer fields, as loggers title them."""

import pytest

from flightsw import InputError
from flightsw.aids.registry import AIDS
from flightsw.inputs.logs.aids import read_aid

FIX = "time_s,lat_deg,lon_deg,height_m,"


@pytest.fixture
def read(tmp_path):
    def whole(aid, content):
        (path := tmp_path / "aid.csv").write_text(content)
        warnings = []
        (part,) = read_aid(AIDS[aid](path=path), warnings.append)
        return {name: column.tolist() for name, column in part.values.items()}, " ".join(warnings)

    return whole


def test_speed_and_course_are_turned_into_our_units(read):
    values, warned = read("gnss", FIX + "Ground Speed (km/h),COG (deg)\n1,2,3,4,36,270\n")
    assert (values["speed_mps"], values["course_deg"], warned) == (pytest.approx([10]), [270], "")


@pytest.mark.parametrize(
    ("titles", "words"),
    [("speed,course_deg", "no known unit"), ("speed_mps,sats", "lacks course_deg")],
)
def test_a_speed_that_cannot_be_used_is_said_and_the_fixes_are_read(read, titles, words):
    values, warned = read("gnss", f"{FIX}{titles}\n1,2,3,4,5,6\n")
    assert list(values) == ["lat_deg", "lon_deg", "height_m"]
    assert words in warned


def test_the_kind_of_fix_may_be_a_number_or_a_word(read):
    rows = "".join(f"{n},2,3,4,{kind}\n" for n, kind in enumerate(["3", "0", "RTK", "No fix"]))
    assert read("gnss", f"{FIX}Fix Type\n{rows}")[0]["fix"] == [3, 0, 1, 0]


def test_a_magnetic_field_may_be_in_any_usual_unit_but_must_have_one(read):
    values, _ = read("magnetometer", "time_s,Mag X (µT),magY [nT],mag_z_gauss\n1,20,-3000,0.4\n")
    assert [row[0] for row in values.values()] == pytest.approx([20, -3, 40])
    with pytest.raises(InputError, match="'mag_x' has no known unit"):
        read("magnetometer", "time_s,mag_x,mag_y,mag_z\n1,20,-3,40\n")


def test_airspeed_needs_one_of_its_two_fields(read):
    assert read("airspeed", "time_s,IAS (kt)\n1,3600\n")[0] == {"ias_mps": pytest.approx([1852])}
    with pytest.raises(InputError, match="lacks tas_mps or ias_mps"):
        read("airspeed", "time_s,altitude_m\n1,2\n")
