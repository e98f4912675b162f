import pytest

from flightsw.geo.geoid import Geoid
from tests.support import require_geoid


@pytest.mark.parametrize(
    ("lat_deg", "lon_deg", "separation_m"),
    [
        (38.6281550, 269.7791550, -31.628),
        (-14.6212170, 305.0211140, -2.969),
        (46.8743190, 102.4487290, -43.575),
        (-23.6174460, 133.8747120, 15.871),
        (38.6254730, 359.9995000, 50.066),
        (-0.4667440, 0.0023000, 17.329),
    ],
)
def test_egm96_gives_the_heights_that_its_makers_publish(lat_deg, lon_deg, separation_m):
    """Their test points, which they interpolate by splines."""
    require_geoid()
    assert Geoid().separation_m(lat_deg, lon_deg) == pytest.approx(separation_m, abs=0.07)


def test_it_is_continuous_across_the_date_line_and_at_the_poles():
    require_geoid()
    for lat_deg in (-90, 10, 90):
        east, west = Geoid().separations_m([lat_deg] * 2, [179.9999, -180])
        assert east == pytest.approx(west, abs=1e-3)
