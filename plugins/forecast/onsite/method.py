"""Shaking that meters measure is taken to reach a nearby site undamped, as in PLUM."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from pydantic import Field

from gateway.api import (
    EARTH_RADIUS_KM,
    Context,
    Estimate,
    Forecast,
    Intensity,
    Measurement,
    Quake,
    Settings,
    Site,
    unit_vector,
)

_ON_SITE_KM = 1.0
_RULE_STATIONS = 2  # what a rule asks for by default


class OnsiteSettings(Settings):
    min_meters: int = Field(2, ge=1, le=5)
    """How many meters must show an intensity at the same time."""
    with_jma: bool = True
    """One meter is enough when JMA reports an earthquake that could be the cause."""
    radius_km: float = Field(30, gt=0, le=100)
    """How far from a site a meter may be."""
    licence_holder: str = ""
    """Who holds the JMA licence, if these forecasts are supplied to others."""
    licence_number: str = ""
    """The number of that licence."""


class _Value(NamedTuple):
    """What one meter means at one site."""

    intensity: float
    arrived: float | None  # when, if the meter stands on the site


class Onsite(Forecast[OnsiteSettings]):
    settings_class = OnsiteSettings
    from_meters = True

    def __init__(self, settings: OnsiteSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._sites = list(context.sites)
        self._directions = [unit_vector(site.latitude, site.longitude) for site in self._sites]
        self._sites_near = lru_cache(maxsize=4096)(self._find_sites)

    def advice(self) -> Sequence[str]:
        return ["with min_meters = 1, a knock on one meter fires rules"] * (self.settings.min_meters == 1)

    def estimate(self, quake: Quake, site: Site) -> Estimate | None:
        return self.estimate_all(quake)[self._sites.index(site)]

    def estimate_all(self, quake: Quake) -> Sequence[Estimate | None]:
        values: defaultdict[int, list[_Value]] = defaultdict(list)
        for measurement in quake.measurements:
            for index, on_site in self._sites_near(measurement.latitude, measurement.longitude):
                intensity = _on_ground_of(self._sites[index], measurement)
                values[index].append(_Value(intensity, measurement.time if on_site else None))
        estimates: list[Estimate | None] = [None] * len(self._sites)
        with_jma = self.settings.with_jma and quake.station_count > 0
        for index, near in values.items():
            estimates[index] = _agreed(near, 1 if with_jma else self.settings.min_meters, with_jma)
        return estimates

    def _find_sites(self, latitude: float, longitude: float) -> list[tuple[int, bool]]:
        """The sites in a meter's reach, and whether it stands on each."""
        here = unit_vector(latitude, longitude)
        # Over such distances the chord is the arc.
        distances = (math.dist(here, there) * EARTH_RADIUS_KM for there in self._directions)
        return [
            (index, km <= _ON_SITE_KM) for index, km in enumerate(distances) if km <= self.settings.radius_km
        ]


def _on_ground_of(site: Site, measurement: Measurement) -> float:
    return measurement.intensity + 1.72 * math.log10(site.amplification / measurement.amplification)


def _agreed(values: list[_Value], needed: int, with_jma: bool) -> Estimate | None:
    """The intensity that `needed` meters reach, so that a knock on one counts for no more than the others."""
    if len(values) < needed:
        return None
    values.sort(key=lambda it: it.intensity, reverse=True)
    intensity = values[needed - 1].intensity
    level = _level(intensity)
    agreeing = [value for value in values if _level(value.intensity) >= level]
    arrived = min((value.arrived for value in agreeing if value.arrived is not None), default=None)
    # Every meter that shakes counts, since in a real earthquake few share the top class.
    # An operator who asks for one meter only has chosen to trust it.
    stations = max(len(values) + with_jma, _RULE_STATIONS)
    return Estimate(level, stations, intensity, arrived, plum=True)


def _level(intensity: float) -> Intensity:
    return Intensity.of(round(intensity, 2))  # as JMA rounds a measured intensity
