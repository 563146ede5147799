"""A configured rule, and what it makes of one report."""

from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter

from gateway.alarm.conditions import compile_conditions
from gateway.alarm.measures import MAX_LEAD_S, Moment
from gateway.alarm.outlook import FEW_SITES
from gateway.alarm.rule_settings import RuleSettings
from gateway.model.channel import Alert, new_alert
from gateway.model.intensity import Intensity
from gateway.model.report import Mode

STALE_S = 180.0


def rank(level: Intensity | None) -> int:
    """Orders classes, with unknown below all."""
    return -1 if level is None else level


class Rule:
    def __init__(
        self, name: str, settings: RuleSettings, sites: Sequence[int], linked: Sequence[str] = ()
    ) -> None:
        self.name = name
        self.reach = (*settings.channels, *linked)  # with the channels that its outputs switch in turn
        self.settings = settings
        self.sites = sites  # indexes into the outlook's sites
        self.stations = settings.stations
        self.follows_area_warning = settings.follows_area_warning
        self.modes = {Mode.LIVE: True, Mode.DRILL: settings.drills, Mode.TEST: settings.tests}
        self._check = compile_conditions(settings, 0)

    def channels(self, mode: Mode) -> Sequence[str]:
        own = self.settings.drill_channels
        return self.settings.channels if mode is Mode.LIVE or own is None else own

    def qualifying(self, moment: Moment) -> list[int]:
        """The sites at which the conditions hold."""
        if len(self.sites) > FEW_SITES:
            return list(self._check.among(moment, self.sites))
        holds = self._check.holds
        if len(self.sites) == 1:
            return list(self.sites) if holds(moment, self.sites[0]) else []
        return [site for site in self.sites if holds(moment, site)]

    def strongest(self, moment: Moment, sites: Sequence[int]) -> int:
        if len(sites) == 1:
            return sites[0]
        if len(sites) > FEW_SITES:
            levels = list(map(moment.outlook.levels(self.stations).__getitem__, sites))
            return sites[levels.index(max(set(levels), key=rank))]
        forecasts = moment.outlook.forecasts(self.stations)
        return max(sites, key=lambda site: rank(it.level) if (it := forecasts[site]) else -1)

    def has_outgrown(self, moment: Moment) -> bool:
        """Whether the class has passed this rule's band."""
        forecast = moment.outlook.forecasts(self.stations)[self.strongest(moment, self.sites)]
        return forecast is not None and rank(forecast.level) > rank(self.settings.max_intensity)

    def why(self, moment: Moment, sites: Sequence[int]) -> str:
        site = self.strongest(moment, sites or self.sites)
        accuracy = " (low accuracy: one station)" if sites and self._stations(moment, site) < 2 else ""
        return f"at {moment.outlook.sites[site].name}, {self._check.why(moment, site)}{accuracy}"

    def alert(self, moment: Moment, sites: Sequence[int]) -> Alert:
        """The highest intensity and the earliest arrival among `sites`."""
        outlook, quake = moment.outlook, moment.outlook.quake
        site = self.strongest(moment, sites)
        forecast = outlook.forecasts(self.stations)[site]
        lead_s, first = self._first_arrival(moment, sites)
        arriving = outlook.forecasts()[first]
        hypocentre, warned = quake.hypocentre, quake.warned_areas
        real = hypocentre is not None and not hypocentre.assumed and hypocentre.origin_time is not None
        return new_alert(
            event_id=quake.event_id,
            serial=quake.report.serial,
            mode=quake.mode,
            rule=self.name,
            site=outlook.sites[site].name,
            level=forecast.level if forecast else None,
            intensity=forecast.intensity if forecast else None,
            or_more=forecast.or_more if forecast else False,
            method=forecast.method if forecast else "",
            plum=forecast.plum if forecast else False,
            long_period=forecast.long_period if forecast else None,
            warning=bool(warned) and any(outlook.sites[each].area in warned for each in sites),
            low_accuracy=(forecast.stations if forecast else quake.station_count) < 2,
            arrival=None if lead_s is None else moment.now + lead_s,
            arrival_monotonic=None if lead_s is None else moment.monotonic + lead_s,
            arrival_is_area=arriving.arrival_is_area if arriving else False,
            place=quake.name,
            hypocentre=hypocentre if real else None,
            stale_monotonic=moment.monotonic + (lead_s if lead_s and lead_s > 0 else 0.0) + STALE_S,
        )

    def last_arrival(self, moment: Moment, sites: Sequence[int]) -> float:
        """When the last of several sites shakes, monotonic. It is 0 where the alert's arrival says all."""
        if len(sites) < 2:
            return 0.0
        last = max(filter(None, map(moment.outlook.arrivals().__getitem__, sites)), default=moment.now)
        return moment.monotonic + last - moment.now if 0 < last - moment.now <= MAX_LEAD_S else 0.0

    def _stations(self, moment: Moment, site: int) -> int:
        forecast = moment.outlook.forecasts(self.stations)[site]
        return forecast.stations if forecast else moment.outlook.quake.station_count

    def _first_arrival(self, moment: Moment, sites: Sequence[int]) -> tuple[float | None, int]:
        if len(sites) == 1:
            return moment.lead_s(sites[0]), sites[0]
        if len(sites) > FEW_SITES:
            arrivals = list(map(moment.outlook.arrivals().__getitem__, sites))
            sites = [sites[0], sites[arrivals.index(min(filter(None, arrivals), default=arrivals[0]))]]
        leads = [(lead_s, site) for site in sites if (lead_s := moment.lead_s(site)) is not None]
        return min(leads, key=itemgetter(0)) if leads else (None, sites[0])


def only_upward(old: Alert, new: Alert) -> Alert:
    """The newer alert, keeping the highest intensity so far and the last known arrival."""
    if rank(new.level) < rank(old.level):
        new = replace(
            new,
            site=old.site,
            level=old.level,
            intensity=old.intensity,
            or_more=old.or_more,
            method=old.method,
            plum=old.plum,
            low_accuracy=old.low_accuracy,
        )
    if new.arrival is None and old.arrival is not None:
        new = replace(
            new,
            arrival=old.arrival,
            arrival_monotonic=old.arrival_monotonic,
            arrival_is_area=old.arrival_is_area,
            stale_monotonic=max(old.stale_monotonic or 0.0, new.stale_monotonic or 0.0),
        )
    return new
