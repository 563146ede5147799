"""What conditions measure at a site. A value that is not known is None."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from gateway.alarm.outlook import Outlook
from gateway.model.intensity import Intensity
from gateway.model.report import Hypocentre
from gateway.model.site import distance_km

MAX_LEAD_S = 600.0  # no S wave takes longer to reach Japan, so a later arrival is bad data
_LEAST_KM_PER_DEGREE = 110.0  # of latitude


@dataclass(slots=True)
class Moment:
    """An outlook, and the time at which it is judged."""

    outlook: Outlook
    now: float  # by JMA's clock
    monotonic: float

    def lead_s(self, site: int) -> float | None:
        forecast = self.outlook.forecasts()[site]
        if forecast is None or forecast.arrival is None or forecast.arrival - self.now > MAX_LEAD_S:
            return None
        return forecast.arrival - self.now

    def leads_s(self, sites: Sequence[int]) -> list[float | None]:
        arrivals, now = map(self.outlook.arrivals().__getitem__, sites), self.now
        return [None if it is None or it - now > MAX_LEAD_S else it - now for it in arrivals]


Measure = Callable[[Moment, int], float | None]
Measures = Callable[[Moment, Sequence[int]], Iterable[float | None]]  # the same, at many sites


def level(stations: int) -> Measure:
    def measure(moment: Moment, site: int) -> Intensity | None:
        forecast = moment.outlook.forecasts(stations)[site]
        return forecast.level if forecast else None

    return measure


def levels(stations: int) -> Measures:
    return lambda moment, sites: map(moment.outlook.levels(stations).__getitem__, sites)


def long_periods(one: Measure) -> Measures:
    def measures(moment: Moment, sites: Sequence[int]) -> list[float | None]:
        outlook = moment.outlook
        everywhere, estimated = outlook.sites, outlook.may_have_long_period()
        listed = {code for code, area in outlook.quake.areas.items() if area.long_period is not None}
        return [one(moment, it) if it in estimated or everywhere[it].area in listed else None for it in sites]

    return measures


def long_period(stations: int) -> Measure:
    def measure(moment: Moment, site: int) -> int | None:
        # JMA's own class needs no forecast method.
        outlook = moment.outlook
        area = outlook.quake.areas.get(outlook.sites[site].area or "")
        if area is not None and area.long_period is not None and outlook.quake.area_stations >= stations:
            return area.long_period
        forecast = outlook.forecasts(stations)[site]
        return forecast.long_period if forecast else None

    return measure


def _located(moment: Moment, stations: int) -> Hypocentre | None:
    quake = moment.outlook.quake
    hypocentre = quake.hypocentre
    return (
        None
        if hypocentre is None or hypocentre.assumed or quake.hypocentre_stations < stations
        else hypocentre
    )


def magnitude(stations: int) -> Measure:
    return lambda moment, _: hypocentre.magnitude if (hypocentre := _located(moment, stations)) else None


def distance(stations: int) -> Measure:
    def measure(moment: Moment, index: int) -> float | None:
        at = _located(moment, stations)
        # Without an origin time the position is that of a station (the level method).
        if at is None or at.latitude is None or at.longitude is None or at.origin_time is None:
            return None
        site = moment.outlook.sites[index]
        return distance_km(at.latitude, at.longitude, site.latitude, site.longitude)

    return measure


def level_method_distance(moment: Moment, index: int) -> float | None:
    """How far away the station is that a level-method report names in place of an epicentre."""
    at, site = moment.outlook.quake.hypocentre, moment.outlook.sites[index]
    if at is None or at.assumed or at.origin_time is not None or at.magnitude is not None:
        return None
    if at.latitude is None or at.longitude is None:
        return None
    return distance_km(at.latitude, at.longitude, site.latitude, site.longitude)


def distances(one: Measure, farthest_km: float | None) -> Measures:
    """Sites that their latitude alone puts too far away are not measured."""
    degrees = math.inf if farthest_km is None else farthest_km / _LEAST_KM_PER_DEGREE

    def measures(moment: Moment, sites: Sequence[int]) -> list[float | None]:
        at, everywhere = moment.outlook.quake.hypocentre, moment.outlook.sites
        north = (at and at.latitude) or 0.0
        return [one(moment, it) if abs(everywhere[it].latitude - north) <= degrees else None for it in sites]

    return measures


def since_arrivals(moment: Moment, sites: Sequence[int]) -> list[float]:
    return [-lead_s if lead_s and lead_s < 0 else 0.0 for lead_s in moment.leads_s(sites)]


def since_arrival(moment: Moment, site: int) -> float:
    """An unknown arrival counts as not yet come, so that it cannot silence a rule."""
    return max(0.0, -(moment.lead_s(site) or 0.0))
