"""What one state of an earthquake means at every site, for rules and for observers."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from gateway.alarm.combining import Column as Column
from gateway.alarm.combining import OnDemand, combine
from gateway.model.events import SiteForecasts
from gateway.model.intensity import Intensity
from gateway.model.quake import Estimate, Quake, SiteForecast
from gateway.model.site import Site

GIVEN = "given"  # the method of values that a server computed or a drill chose
FEW_SITES = 4  # up to here, going site by site is the quickest way


class Outlook:
    """What one state of an earthquake means at every site."""

    def __init__(self, quake: Quake, sites: Sequence[Site], columns: list[Column]) -> None:
        self.quake = quake
        self.sites = sites
        self._columns = [*columns, _given(quake, sites)] if quake.site_values else columns
        self._combined: dict[int, Sequence[SiteForecast | None]] = {}
        self._fewest_stations: float = 0  # behind any estimate; asking for no more leaves none out
        if len(sites) <= FEW_SITES:
            self._fewest_stations = math.inf
            for _, _, estimates in self._columns:
                for each in estimates:
                    if each and each.stations < self._fewest_stations:
                        self._fewest_stations = each.stations

    def forecasts(self, min_stations: int = 0) -> Sequence[SiteForecast | None]:
        """Each site's value from the estimates that enough stations stand behind.

        So one noisy station neither fires a rule nor hides a sound estimate that would.
        """
        if min_stations <= self._fewest_stations:
            min_stations = 0
        if (combined := self._combined.get(min_stations)) is None:
            sites, columns = self.sites, self._columns
            if len(sites) <= FEW_SITES:
                combined = [combine(columns, index, site, min_stations) for index, site in enumerate(sites)]
            else:
                combined = OnDemand(columns, sites, min_stations)
            self._combined[min_stations] = combined
        return combined

    def levels(self, min_stations: int = 0) -> Sequence[Intensity | None]:
        """The class in each of `forecasts`."""
        if isinstance(forecasts := self.forecasts(min_stations), OnDemand):
            return forecasts.levels
        return [each and each.level for each in forecasts]

    def arrivals(self) -> Sequence[float | None]:
        """The arrival in each of `forecasts`."""
        if isinstance(forecasts := self.forecasts(), OnDemand):
            return forecasts.arrivals
        return [each and each.arrival for each in forecasts]

    def may_have_long_period(self) -> set[int]:
        """No other site has a long-period class in any of `forecasts`."""
        if isinstance(forecasts := self.forecasts(), OnDemand):
            return forecasts.with_long_period()
        return set(range(len(self.sites)))

    def covered(self) -> Sequence[int]:
        """The sites that have a value."""
        if isinstance(forecasts := self.forecasts(), OnDemand):
            return forecasts.covered
        return [index for index, each in enumerate(forecasts) if each]


class Published(SiteForecasts):
    """An outlook as observers get it. Each pays only for the sites that it looks at."""

    def __init__(self, outlook: Outlook, index: Mapping[str, int]) -> None:
        self._outlook = outlook
        self._index = index

    def __len__(self) -> int:
        return len(self._outlook.covered())

    def __getitem__(self, position: Any) -> Any:
        forecasts, chosen = self._outlook.forecasts(), self._outlook.covered()[position]
        return [forecasts[index] for index in chosen] if isinstance(position, slice) else forecasts[chosen]

    def __iter__(self) -> Iterator[SiteForecast]:
        return filter(None, map(self._outlook.forecasts().__getitem__, self._outlook.covered()))

    def at(self, site: str, min_stations: int = 0) -> SiteForecast | None:
        return self._outlook.forecasts(min_stations)[self._index[site]] if site in self._index else None

    def strongest(self, count: int) -> list[SiteForecast]:
        forecasts, levels = self._outlook.forecasts(), self._outlook.levels()
        ranks = [-1 if level is None else level for level in levels]
        chosen = sorted(self._outlook.covered(), key=ranks.__getitem__, reverse=True)[:count]
        return list(filter(None, map(forecasts.__getitem__, chosen)))


def _given(quake: Quake, sites: Sequence[Site]) -> Column:
    estimates = {
        value.site: Estimate(
            value.level, value.stations or quake.station_count, value.intensity, value.arrival
        )
        for value in quake.site_values
    }
    return GIVEN, True, [estimates.get(site.name) for site in sites]
