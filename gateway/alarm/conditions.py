"""Testing a rule's conditions at one site, and saying why they hold or not."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from gateway.alarm import measures
from gateway.alarm.hours import Hours
from gateway.alarm.measures import Measure, Measures, Moment
from gateway.alarm.rule_settings import DEFAULT_STATIONS, Conditions
from gateway.model.intensity import Intensity


class Check(NamedTuple):
    """`holds` and `why` take the index of a site. `among` picks those of many at which it holds, sooner."""

    holds: Callable[[Moment, int], bool]
    why: Callable[[Moment, int], str]
    among: Callable[[Moment, Sequence[int]], Sequence[int]]


def compile_conditions(conditions: Conditions, stations: int) -> Check:
    """One check for a table of conditions. `stations` applies unless the table sets its own."""
    checks = []
    if conditions.min_stations is not None or not stations:
        stations = conditions.min_stations or DEFAULT_STATIONS
        checks.append(_enough_stations(stations))
    if conditions.min_intensity is not None:
        level, levels = measures.level(stations), measures.levels(stations)
        reached = _bound("intensity", level, conditions.min_intensity, None, levels)
        checks.append(_any([reached, _AREA_WARNED]) if conditions.or_warning else reached)
    checks += [_bound(*bound) for bound in _bounds(conditions, stations) if bound[2:4] != (None, None)]
    if conditions.warning is not None:
        checks.append(_AREA_WARNED if conditions.warning == "area" else _WARNED)
    if conditions.hours:
        checks.append(_within([Hours.parse(text) for text in conditions.hours]))
    if conditions.any:
        checks.append(_any([compile_conditions(nested, stations) for nested in conditions.any]))
    return _all(checks + [compile_conditions(nested, stations) for nested in conditions.all])


def _bounds(
    given: Conditions, stations: int
) -> Iterator[tuple[str, Measure, float | None, float | None, Measures | None]]:
    """The arguments of `_bound` for each further value that conditions can limit."""
    yield "intensity", measures.level(stations), None, given.max_intensity, measures.levels(stations)
    yield "magnitude", measures.magnitude(stations), given.min_magnitude, given.max_magnitude, None
    one, most = measures.distance(stations), given.max_distance_km
    yield "distance in km", one, given.min_distance_km, most, measures.distances(one, most)
    one, most = measures.level_method_distance, given.level_method_km
    yield "distance of a level-method report in km", one, None, most, measures.distances(one, most)
    one = measures.long_period(stations)
    yield "long-period class", one, given.min_long_period, None, measures.long_periods(one)
    yield "serial", lambda moment, _: moment.outlook.quake.serial, given.min_serial, None, None
    yield "lead time in s", Moment.lead_s, given.min_lead_s, None, Moment.leads_s
    most = given.max_since_arrival_s
    yield "time since arrival in s", measures.since_arrival, None, most, measures.since_arrivals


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
    name: str, measure: Measure, low: float | None, high: float | None, at_many: Measures | None = None
) -> Check:
    """Without `at_many`, the value is the same at every site."""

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
        if at_many is None:
            return sites if holds(moment, sites[0]) else []
        pairs = zip(sites, at_many(moment, sites), strict=True)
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
