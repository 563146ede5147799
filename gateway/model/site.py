"""Sites, JMA's areas and distances between places."""

import csv
import math
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.resources import files
from types import MappingProxyType

EARTH_RADIUS_KM = 6371.0
"""The radius of the sphere on which distances are measured."""
_AXIS_RATIO_SQUARED = (1 - 1 / 298.257222101) ** 2  # GRS80
_RADIANS_PER_DEGREE = math.pi / 180


@dataclass(frozen=True, slots=True)
class Site:
    """A place that the gateway forecasts for."""

    name: str
    latitude: float
    longitude: float
    amplification: float  # of peak velocity, from 600 m/s rock to the surface
    area: str | None = None


@dataclass(frozen=True, slots=True)
class AreaInfo:
    """One of JMA's forecast areas (細分区域), with a central point."""

    code: str
    name: str
    prefecture_code: str
    prefecture: str
    latitude: float
    longitude: float


def _read_areas() -> dict[str, AreaInfo]:
    lines = (files("gateway.model") / "data" / "areas.csv").read_text("utf-8").splitlines()
    return {
        code: AreaInfo(code, name, prefecture_code, prefecture, float(latitude), float(longitude))
        for code, name, prefecture_code, prefecture, latitude, longitude in csv.reader(lines[1:])
    }


AREAS: Mapping[str, AreaInfo] = MappingProxyType(_read_areas())
"""JMA's 188 forecast areas, by code."""


def unit_vector(latitude: float, longitude: float) -> tuple[float, float, float]:
    """The direction of a place from the earth's centre."""
    north, east = latitude * _RADIANS_PER_DEGREE, longitude * _RADIANS_PER_DEGREE
    out, up = math.cos(north), _AXIS_RATIO_SQUARED * math.sin(north)
    length = math.sqrt(out * out + up * up)
    return out / length * math.cos(east), out / length * math.sin(east), up / length


def distance_km(latitude: float, longitude: float, other_latitude: float, other_longitude: float) -> float:
    """The great circle between two geocentric positions."""
    chord = math.dist(unit_vector(latitude, longitude), unit_vector(other_latitude, other_longitude))
    return 2 * EARTH_RADIUS_KM * math.asin(min(1.0, chord / 2))
