"""Laying what meters measured over what JMA's reports say."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from gateway.alarm.combining import plain_numbers
from gateway.alarm.outlook import Column, Outlook
from gateway.alarm.rule import rank
from gateway.model.quake import Estimate, Quake, SiteForecast
from gateway.model.site import Site


class Peak(NamedTuple):
    method: str
    estimate: Estimate


Peaks = dict[str, Peak]  # by site


def raise_peaks(peaks: Peaks, columns: Sequence[Column], sites: Sequence[Site]) -> bool:
    """Keep each site's highest estimate. Returns whether a rule could now decide otherwise."""
    news = False
    for method, _, estimates in columns:
        for site, estimate in zip(sites, estimates, strict=True):
            if estimate is None:
                continue
            old = peaks.get(site.name)
            if old is None or _weight(estimate) > _weight(old.estimate):
                news = news or old is None or _weight(estimate)[:2] > _weight(old.estimate)[:2]
                peaks[site.name] = Peak(method, estimate)
    return news


class MeasuredOutlook(Outlook):
    """Meters only ever raise a site's value: what they have measured so far may be just the P wave."""

    def __init__(self, quake: Quake, reported: Outlook, index: Mapping[str, int], *peaks: Peaks) -> None:
        self._peaks = [(index[site], peak) for each in peaks for site, peak in each.items() if site in index]
        stations = max([quake.station_count, *(peak.estimate.stations for _, peak in self._peaks)])
        super().__init__(replace(quake, station_count=stations), reported.sites, [])
        self._reported = reported
        self._raised: dict[int, list[SiteForecast | None]] = {}

    def forecasts(self, min_stations: int = 0) -> list[SiteForecast | None]:
        if (raised := self._raised.get(min_stations)) is None:
            raised = self._raised[min_stations] = list(self._reported.forecasts(min_stations))
            for index, peak in self._peaks:
                if peak.estimate.stations >= min_stations:
                    raised[index] = plain_numbers(_raised(raised[index], self.sites[index].name, peak))
        return raised


def _weight(estimate: Estimate) -> tuple[int, int, float]:
    return rank(estimate.level), estimate.stations, estimate.intensity or 0.0


def _raised(old: SiteForecast | None, site: str, peak: Peak) -> SiteForecast:
    method, new = peak
    if old is not None and (rank(old.level), old.intensity or 0.0) >= (rank(new.level), new.intensity or 0.0):
        return old
    raised = SiteForecast(site, method, new.level, new.stations, new.intensity, plum=new.plum)
    if old is None:
        return raised
    # No rule may wait for an arrival that is still ahead when the site's own meter says that it has come.
    if old.arrival is not None and new.arrival is not None and new.arrival < old.arrival:
        return raised._replace(arrival=new.arrival, long_period=old.long_period)
    return raised._replace(
        arrival=old.arrival, arrival_is_area=old.arrival_is_area, long_period=old.long_period
    )
