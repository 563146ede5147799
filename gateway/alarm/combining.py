"""One site's value from the methods' estimates, and a quicker way for thousands of sites."""

from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

from gateway.model.intensity import Intensity
from gateway.model.quake import Estimate, Estimates, SiteForecast
from gateway.model.site import Site

Levels = Sequence[Intensity | None]
Arrivals = Sequence[float | None]
_PLAIN = frozenset((str, float, int, bool, Intensity, type(None)))
# A method's name, whether it is a pinpoint one, and its estimates in the order of the sites.
Column = tuple[str, bool, Sequence[Estimate | None]]


def combine(columns: list[Column], index: int, site: Site, min_stations: int) -> SiteForecast | None:
    best = area = arrival = None
    method = area_method = ""
    for name, pinpoint, estimates in columns:
        if (estimate := estimates[index]) is None:
            continue
        if pinpoint and arrival is None:
            arrival = estimate.arrival
        if estimate.stations < min_stations:
            continue
        if not pinpoint:
            area, area_method = estimate, name
        elif best is None or _strength(estimate) > _strength(best):
            best, method = estimate, name
    if area is not None and (best is None or _area_wins(area, best)):
        best, method = area, area_method
    if best is None:
        return None
    long_period, arrival_is_area = best.long_period, False
    if area is not None:
        long_period = area.long_period if long_period is None else long_period
        if arrival is None and area.arrival is not None:
            arrival, arrival_is_area = area.arrival, True
    forecast = SiteForecast(
        site.name,
        method,
        best.level,
        best.stations,
        best.intensity,
        arrival,
        arrival_is_area,
        best.or_more,
        long_period,
        best.plum,
    )
    return plain_numbers(forecast)


def plain_numbers(forecast: SiteForecast) -> SiteForecast:
    """A method may give numpy's numbers, on which an output that writes JSON would fail."""
    if _PLAIN.issuperset(map(type, forecast)):
        return forecast
    values: Sequence[Any] = forecast
    return SiteForecast._make(it.item() if hasattr(it, "item") else it for it in values)


def _strength(estimate: Estimate) -> tuple[int, float]:
    level, intensity = estimate.level, estimate.intensity
    return -1 if level is None else level, -99.0 if intensity is None else intensity


def _area_wins(area: Estimate, pinpoint: Estimate) -> bool:
    """An area's value is its worst place, so it counts only where pinpoint methods are blind."""
    if area.level is None:
        return False
    return pinpoint.level is None or (area.plum and area.level > pinpoint.level)


class OnDemand(Sequence[SiteForecast | None]):
    """Many sites' values, each combined when it is asked for.

    Rules need only the class and the arrival at all but a few sites, and those come much sooner a method at
    a time. They must agree with `combine`.
    """

    def __init__(self, columns: list[Column], sites: Sequence[Site], min_stations: int) -> None:
        self._columns = columns
        self._sites = sites
        self._min_stations = min_stations
        self._nothing = [None] * len(sites)

    def __len__(self) -> int:
        return len(self._sites)

    def __getitem__(self, index: Any) -> Any:
        return combine(self._columns, index, self._sites[index], self._min_stations)

    @cached_property
    def levels(self) -> Levels:
        levels = reduce(_higher, [self._levels(it) for it in self._pinpoint()] or [self._nothing])
        return [
            it.level if it and (best is None or (it.plum and (it.level or 0) > best)) else best
            for best, it in zip(levels, self._area(), strict=True)
        ]

    @cached_property
    def arrivals(self) -> Arrivals:
        arrivals: Arrivals = self._nothing
        for estimates in self._pinpoint():
            arrivals = _arrivals(estimates) if arrivals is self._nothing else _filled(arrivals, estimates)
            if all(arrivals):
                return arrivals
        return _filled(arrivals, self._area())

    @cached_property
    def covered(self) -> Sequence[int]:
        columns = [estimates for _, _, estimates in self._columns]
        if any(isinstance(it, Estimates) and None not in it.levels for it in columns):
            return range(len(self))
        return [index for index, has_value in enumerate(map(any, zip(*columns, strict=True))) if has_value]

    def with_long_period(self) -> set[int]:
        columns = (enumerate(it) for _, _, it in self._columns if not isinstance(it, Estimates))
        return {index for column in columns for index, it in column if it and it.long_period is not None}

    def _pinpoint(self) -> list[Sequence[Estimate | None]]:
        columns = (estimates for _, pinpoint, estimates in self._columns if pinpoint)
        return [it for it in columns if isinstance(it, Estimates) or any(it)]

    def _levels(self, estimates: Sequence[Estimate | None]) -> Levels:
        least = self._min_stations
        if isinstance(estimates, Estimates):
            return estimates.levels if estimates.stations >= least else self._nothing
        return [it.level if it and it.stations >= least else None for it in estimates]

    def _area(self) -> Sequence[Estimate | None]:
        least = self._min_stations
        area: Sequence[Estimate | None] = self._nothing
        for _, pinpoint, estimates in self._columns:
            if not pinpoint:
                pairs = zip(area, estimates, strict=True)
                area = [it if it and it.stations >= least else earlier for earlier, it in pairs]
        return area


def _higher(some: Levels, others: Levels) -> Levels:
    return [a if b is None or (a is not None and a >= b) else b for a, b in zip(some, others, strict=True)]


def _arrivals(estimates: Sequence[Estimate | None]) -> Arrivals:
    if isinstance(estimates, Estimates):
        return estimates.arrivals
    return [it.arrival if it else None for it in estimates]


def _filled(known: Arrivals, estimates: Sequence[Estimate | None]) -> Arrivals:
    return [
        other if first is None else first for first, other in zip(known, _arrivals(estimates), strict=True)
    ]
