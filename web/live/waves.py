"""Wave fronts, from the same travel times as the forecasts."""

from functools import cache, lru_cache

from gateway.model.report import Hypocentre

# mypy knows this package by its folder's name.
from gateway_plugins.forecast.conventional.travel import TravelTimes  # type: ignore[import-not-found]

from .picture import Waves

_KM = [0, 4, 10, 16, 24, 34, 46, 60, 80, 100, 130, 160, 200, 250, 300, 400, 500, 700, 1000, 1400, 2000]


@cache
def travel_times() -> tuple[TravelTimes, TravelTimes]:
    """P and S. The first call reads files."""
    return TravelTimes("p"), TravelTimes("s")


def waves_of(at: Hypocentre, offset: float) -> Waves | None:
    """`offset` turns a telegram's time into the screen's."""
    deepest_km = travel_times()[0].max_depth_km
    if at.origin_time is None or at.depth_km is None or not 0 <= at.depth_km <= deepest_km:
        return None
    return Waves(round(at.origin_time + offset, 2), _KM, *_seconds(at.depth_km))


@lru_cache(maxsize=16)  # most reports keep the depth of the one before
def _seconds(depth_km: float) -> list[list[float]]:
    return [[round(table.seconds(depth_km, km), 2) for km in _KM] for table in travel_times()]
