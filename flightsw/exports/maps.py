"""A track as GeoJSON or KML: a line for each stretch in which it is valid."""

import itertools
import json
import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np

from flightsw.errors import InputError, explaining
from flightsw.exports.tracks import Columns
from flightsw.geo.geoid import Geoid
from flightsw.state import POSITION_FIELDS

_Point = tuple[float, float, float, float]
"""Time, longitude, latitude and height, which is NaN if the track has none."""
_KML = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>{}</name>
<Style id="track"><LineStyle><color>ffb56f1f</color><width>3</width></LineStyle></Style>
"""
_PLACEMARK = """<Placemark><name>From {:.3f} s</name><styleUrl>#track</styleUrl>
<LineString><altitudeMode>{}</altitudeMode><coordinates>
"""


def write_geojson(path: Path, track: Iterable[Columns]) -> int:
    """With heights above the ellipsoid, as RFC 7946 has them. Gives the count of points."""
    stretches, count = _stretches(track, lambda piece: piece["height_m"]), 0
    with explaining(f"cannot write {path}"), path.open("w") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        for first, rest in stretches:
            file.write(f'{"," * bool(count)}\n{{"type": "Feature", "geometry": ')
            file.write(f'{{"type": "LineString", "coordinates": [\n[{_text(first)}]')
            last, count = first, count + 1
            for last in rest:
                file.write(f",\n[{_text(last)}]")
                count += 1
            file.write(
                f']}}, "properties": {json.dumps({"from_s": first[0], "until_s": last[0]})}}}'
            )
        file.write("]}\n")
    return count


def write_kml(path: Path, track: Iterable[Columns], geoid: Geoid) -> int:
    """Gives the count of points."""
    stretches = _stretches(
        track,
        lambda piece: piece["height_m"] - geoid.separations_m(piece["lat_deg"], piece["lon_deg"]),
    )
    count = 0
    with explaining(f"cannot write {path}"), path.open("w", encoding="utf-8") as file:
        file.write(_KML.format(escape("".join(filter(str.isprintable, path.stem)))))
        for first, rest in stretches:
            file.write(
                _PLACEMARK.format(first[0], "clampToGround" if math.isnan(first[3]) else "absolute")
            )
            count += sum(bool(file.write(f"{_text(p)}\n")) for p in itertools.chain([first], rest))
            file.write("</coordinates></LineString></Placemark>\n")
        file.write("</Document></kml>\n")
    return count


def _text(point: _Point) -> str:
    return ("{1:.9f},{2:.9f}" if math.isnan(point[3]) else "{1:.9f},{2:.9f},{3:.3f}").format(*point)


def _stretches(
    track: Iterable[Columns], heights: Callable[[Columns], np.ndarray]
) -> Iterator[tuple[_Point, Iterator[_Point]]]:
    """Each one's first point and its others. Raises at once if there is none."""

    def lines() -> Iterator[tuple[_Point, Iterator[_Point]]]:
        for _, stretch in itertools.groupby(_numbered(track, heights), lambda pair: pair[0]):
            points = (point for _, point in stretch)
            if len(two := list(itertools.islice(points, 2))) == 2:
                yield two[0], itertools.chain(two[1:], points)

    if (first := next(found := lines(), None)) is None:
        raise InputError(
            "the track has no two valid positions in a row. Export the log itself to map its fixes"
        )
    return itertools.chain([first], found)


def _numbered(
    track: Iterable[Columns], heights: Callable[[Columns], np.ndarray]
) -> Iterator[tuple[int, _Point]]:
    """By stretch. One ends at an invalid row, and at the date line, which a map cannot cross."""
    number, lon_before = 0, None
    for piece in track:
        if lacking := [name for name in POSITION_FIELDS[:2] if name not in piece]:
            raise InputError(f"the track has no {' or '.join(lacking)}, so it cannot be mapped")
        piece.setdefault("height_m", np.nan * piece["time_s"])
        lon_deg = (piece["lon_deg"] + 180) % 360 - 180
        points = np.column_stack([piece["time_s"], lon_deg, piece["lat_deg"], heights(piece)])
        is_valid = (piece["valid"] > 0) & np.isfinite(points[:, :3]).all(axis=1)
        for point, is_good in zip(points.tolist(), is_valid.tolist(), strict=True):
            number += not is_good or (lon_before is not None and abs(point[1] - lon_before) > 180)
            lon_before = point[1]
            yield from [(number, point)] if is_good else ()
