"""Testing a rule's conditions at one site, and saying why they hold or not."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gateway.alarm.hours import Hours
from gateway.alarm.outlook import Outlook
from gateway.alarm.rule_settings import Conditions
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


class Check(NamedTuple):
    """`holds` and `why` take the index of a site. `among` picks those of many at which it holds, sooner."""

    holds: Callable[[Moment, int], bool]
    why: Callable[[Moment, int], str]
    among: Callable[[Moment, Sequence[int]], Sequence[int]]


def compile_conditions(conditions: Conditions, stations: int) -> Check:
    """One check for a table of conditions. `stations` applies unless the table sets its own."""
    checks = []
    if conditions.min_stations is not None or not stations:
        stations = conditions.min_stations or 2
        checks.append(_enough_stations(stations))
    level, levels = _level(stations), _levels(stations)
    if conditions.min_intensity is not None:
        reached = _bound("intensity", level, conditions.min_intensity, None, levels)
        checks.append(_any([reached, _AREA_WARNED]) if conditions.or_warning else reached)
    distance, long_period, farthest = _distance(stations), _long_period(stations), conditions.max_distance_km
    bounds: tuple[tuple[str, Measure, float | None, float | None, Measures | None], ...] = (
        ("intensity", level, None, conditions.max_intensity, levels),
        ("magnitude", _magnitude(stations), conditions.min_magnitude, conditions.max_magnitude, None),
        ("distance in km", distance, conditions.min_distance_km, farthest, _distances(distance, farthest)),
        ("long-period class", long_period, conditions.min_long_period, None, _long_periods(long_period)),
        ("serial", lambda moment, _: moment.outlook.quake.serial, conditions.min_serial, None, None),
        ("lead time in s", Moment.lead_s, conditions.min_lead_s, None, Moment.leads_s),
        ("time since arrival in s", _since_arrival, None, conditions.max_since_arrival_s, _since_arrivals),
    )
    checks += [_bound(*bound) for bound in bounds if bound[2:4] != (None, None)]
    if conditions.warning is not None:
        checks.append(_AREA_WARNED if conditions.warning == "area" else _WARNED)
    if conditions.hours:
        checks.append(_within([Hours.parse(text) for text in conditions.hours]))
    if conditions.any:
        checks.append(_any([compile_conditions(nested, stations) for nested in conditions.any]))
    return _all(checks + [compile_conditions(nested, stations) for nested in conditions.all])


def _all(checks: list[Check]) -> Check:
    tests = [check.holds for check in checks]

    def holds(moment: Moment, site: int) -> bool:
        for test in tests:  # noqa: SIM110 - a generator costs more than the tests do
            if not test(moment, site):
                return False
        return True

    def why(moment: Moment, site: int) -> str:
        failed = [check for check in checks if not check.holds(moment, site)]
        return " and ".join(check.why(moment, site) for check in failed[:1] or checks)

    def among(moment: Moment, sites: Sequence[int]) -> Sequence[int]:
        for check in checks:
            sites = sites and check.among(moment, sites)
        return sites

    return Check(holds, why, among)


def _any(checks: list[Check]) -> Check:
    def why(moment: Moment, site: int) -> str:
        met = [check for check in checks if check.holds(moment, site)]
        return " and ".join(check.why(moment, site) for check in met[:1] or checks)

    def among(moment: Moment, sites: Sequence[int]) -> Sequence[int]:
        met = set[int]().union(*(check.among(moment, sites) for check in checks))
        return list(filter(met.__contains__, sites))

    return Check(lambda moment, site: any(check.holds(moment, site) for check in checks), why, among)


def _bound(
    name: str, measure: Measure, low: float | None, high: float | None, measures: Measures | None = None
) -> Check:
    """With no `measures`, the value is the same at every site."""

    def holds(moment: Moment, site: int) -> bool:
        value = measure(moment, site)
        return value is not None and (low is None or value >= low) and (high is None or value <= high)

    def why(moment: Moment, site: int) -> str:
        value = measure(moment, site)
        if value is None:
            return f"the {name} is unknown"
        if low is not None and value < low:
            return f"{name} {_shown(value)} is below {_shown(low)}"
        if high is not None and value > high:
            return f"{name} {_shown(value)} is above {_shown(high)}"
        limits = (("at least", low), ("at most", high))
        return f"{name} {_shown(value)} is " + ", ".join(
            f"{w} {_shown(n)}" for w, n in limits if n is not None
        )

    def among(moment: Moment, sites: Sequence[int]) -> Sequence[int]:
        if measures is None:
            return sites if holds(moment, sites[0]) else []
        pairs = zip(sites, measures(moment, sites), strict=True)
        return [
            site
            for site, value in pairs
            if value is not None and (low is None or value >= low) and (high is None or value <= high)
        ]

    return Check(holds, why, among)


def _shown(value: float) -> str:
    return str(value) if isinstance(value, Intensity) else f"{round(value, 1):g}"


def _fact(holds: Callable[[Moment, int], bool], yes: str, no: str) -> Check:
    """Something that is the same at every site."""
    return Check(
        holds,
        lambda moment, site: yes if holds(moment, site) else no,
        lambda moment, sites: sites if holds(moment, sites[0]) else [],
    )


def _in_warned_areas(moment: Moment, sites: Sequence[int]) -> list[int]:
    everywhere, warned = moment.outlook.sites, moment.outlook.quake.warned_areas
    return [site for site in sites if everywhere[site].area in warned] if warned else []


def _enough_stations(least: int) -> Check:
    return _bound("station count", lambda moment, _: moment.outlook.quake.station_count, least, None)


def _within(spans: list[Hours]) -> Check:
    return _fact(
        lambda moment, _: any(span.covers(moment.now) for span in spans),
        "it is within working hours",
        "it is outside working hours",
    )


_WARNED = _fact(lambda moment, _: moment.outlook.quake.warning, "JMA has warned", "JMA has not warned")
_AREA_WARNED = _fact(
    lambda moment, site: moment.outlook.sites[site].area in moment.outlook.quake.warned_areas,
    "JMA warns the area",
    "JMA does not warn the area",
)._replace(among=_in_warned_areas)


def _level(stations: int) -> Measure:
    def measure(moment: Moment, site: int) -> Intensity | None:
        forecast = moment.outlook.forecasts(stations)[site]
        return forecast.level if forecast else None

    return measure


def _levels(stations: int) -> Measures:
    return lambda moment, sites: map(moment.outlook.levels(stations).__getitem__, sites)


def _long_periods(long_period: Measure) -> Measures:
    def measures(moment: Moment, sites: Sequence[int]) -> list[float | None]:
        outlook = moment.outlook
        everywhere, estimated = outlook.sites, outlook.may_have_long_period()
        listed = {code for code, area in outlook.quake.areas.items() if area.long_period is not None}
        return [
            long_period(moment, it) if it in estimated or everywhere[it].area in listed else None
            for it in sites
        ]

    return measures


def _long_period(stations: int) -> Measure:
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


def _magnitude(stations: int) -> Measure:
    return lambda moment, _: hypocentre.magnitude if (hypocentre := _located(moment, stations)) else None


def _distance(stations: int) -> Measure:
    def measure(moment: Moment, index: int) -> float | None:
        at = _located(moment, stations)
        # Without an origin time the position is that of a station (the level method).
        if at is None or at.latitude is None or at.longitude is None or at.origin_time is None:
            return None
        site = moment.outlook.sites[index]
        return distance_km(at.latitude, at.longitude, site.latitude, site.longitude)

    return measure


def _distances(distance: Measure, farthest_km: float | None) -> Measures:
    """Sites that their latitude alone puts too far away are not measured."""
    degrees = math.inf if farthest_km is None else farthest_km / _LEAST_KM_PER_DEGREE

    def measures(moment: Moment, sites: Sequence[int]) -> list[float | None]:
        at, everywhere = moment.outlook.quake.hypocentre, moment.outlook.sites
        north = (at and at.latitude) or 0.0
        return [
            distance(moment, it) if abs(everywhere[it].latitude - north) <= degrees else None for it in sites
        ]

    return measures


def _since_arrivals(moment: Moment, sites: Sequence[int]) -> list[float]:
    return [-lead_s if lead_s and lead_s < 0 else 0.0 for lead_s in moment.leads_s(sites)]


def _since_arrival(moment: Moment, site: int) -> float:
    """An unknown arrival counts as not yet come, so that it cannot silence a rule."""
    return max(0.0, -(moment.lead_s(site) or 0.0))
