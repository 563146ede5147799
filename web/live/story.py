"""One earthquake as the screen tells it, report by report. Live and replay both use it."""

import heapq
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from gateway.alarm.rule import rank
from gateway.model.intensity import Intensity
from gateway.model.measurement import METER_PRODUCT
from gateway.model.observation import Observation
from gateway.model.quake import Quake, SiteForecast
from gateway.model.site import AREAS, Site
from gateway.model.time import iso_time

from .picture import HypocentreView, ObservedView, QuakeView, SiteView
from .waves import waves_of

MAX_ROWS = 50
AFTER_REPORT_S = 60.0
AFTER_ARRIVAL_S = 30.0
AFTER_CANCEL_S = 30.0
_LONGEST_LEAD_S = 300.0  # so that a wrong time in a telegram cannot keep an alert up
_SOUND_STATIONS = 2
_MAX_METERS = 3

Sites = Mapping[str, Site]


@dataclass(frozen=True)
class Story:
    """Frozen, so that the next can be worked out in a thread. Times are on the screen's clock."""

    view: QuakeView
    began_at: float
    offset: float  # the screen's clock less JMA's
    top: int = -1  # the rank of the highest class at any site
    peaks: Mapping[str, SiteForecast] = field(default_factory=dict)  # by site, on two stations or more


def continued(
    before: Story | None,
    quake: Quake,
    forecasts: Sequence[SiteForecast],
    sites: Sites,
    now: float,
    offset: float,
) -> Story:
    """The story after a report that is no cancel. `offset` turns its times into the screen's."""
    peaks = dict(before.peaks) if before else {}
    latest = {each.site: each for each in forecasts}
    shown = peaks | latest
    for site, forecast in latest.items():
        if (peak := peaks.get(site)) is not None and rank(peak.level) > rank(forecast.level):
            kept = peak._replace(arrival=forecast.arrival, arrival_is_area=forecast.arrival_is_area)
            shown[site] = peaks[site] = kept
        elif forecast.stations >= _SOUND_STATIONS:
            peaks[site] = forecast

    at, report = quake.hypocentre, quake.report
    from_meters = report.product == METER_PRODUCT
    # The level method gives its one station's place, and no magnitude.
    unlocated = at is not None and (at.assumed or at.magnitude is None)
    hypocentre = waves = None
    if at and not unlocated and at.latitude and at.longitude and at.magnitude is not None:
        hypocentre = HypocentreView(at.latitude, at.longitude, at.depth_km, at.magnitude)
        waves = waves_of(at, offset)

    def row(it: SiteForecast) -> SiteView:
        newest, site = latest.get(it.site), sites.get(it.site)
        return SiteView(
            site=it.site,
            level=_label(it.level),
            latest_class=_label(newest.level) if newest else None,
            or_more=it.or_more,
            long_period=it.long_period,
            method=it.method,
            plum=it.plum,
            low_accuracy=it.stations < _SOUND_STATIONS,
            warning=site is not None and site.area in quake.warned_areas,
            arrival_at=None if unlocated or it.arrival is None else round(it.arrival + offset, 2),
            arrival_is_area=it.arrival_is_area and not unlocated,
        )

    urgent = heapq.nsmallest(MAX_ROWS, shown.values(), key=_urgency)
    felt = (it.arrival + offset for it in shown.values() if it.arrival is not None and it.level != 0)
    last_arrival = min(max(felt, default=now), now + _LONGEST_LEAD_S)
    old = before.view if before and not before.view.cancelled else None
    # Some series give no highest class, which does not take the last one back.
    highest = (_label(report.max_intensity), report.max_or_more)
    if report.max_intensity is None and old is not None:
        highest = (old.max_class, old.max_or_more)
    origin = at.origin_time if at and not unlocated else None
    view = QuakeView(
        event_id=quake.event_id,
        mode=quake.mode,
        serial=quake.serial,
        place=quake.name,
        time=old.time if old and origin is None else iso_time(origin or report.issued),
        ends_at=round(
            max(now + AFTER_REPORT_S, last_arrival + AFTER_ARRIVAL_S, old.ends_at if old else 0), 2
        ),
        from_meters=from_meters,
        cancelled=False,
        final=quake.final,
        warning=quake.warning,
        low_accuracy=quake.station_count < _SOUND_STATIONS and not from_meters,
        plum=bool(at and at.assumed and quake.station_count >= _SOUND_STATIONS),
        max_class=highest[0],
        max_or_more=highest[1],
        hypocentre=hypocentre,
        waves=waves,
        warned_prefectures=sorted({AREAS[it].prefecture_code for it in quake.warned_areas if it in AREAS}),
        areas={code: str(it.intensity) for code, it in quake.areas.items() if it.intensity is not None},
        sites=[row(it) for it in urgent],
        site_count=len(shown),
        site_classes="".join(_digit(shown.get(name)) for name in sites),
        observed=old.observed if old else None,
        measured=old.measured if old else {},
    )
    top = rank(urgent[0].level) if urgent else -1
    return Story(view, before.began_at if before else now, offset, top, peaks)


def cancelled(before: Story, now: float) -> Story:
    """Only the place and the time are left."""
    view = replace(
        before.view,
        ends_at=round(now + AFTER_CANCEL_S, 2),
        cancelled=True,
        final=False,
        warning=False,
        low_accuracy=False,
        plum=False,
        max_class=None,
        max_or_more=False,
        hypocentre=None,
        waves=None,
        warned_prefectures=[],
        areas={},
        sites=[],
        site_count=0,
        site_classes="",
    )
    return Story(view, before.began_at, before.offset)


def observed(before: Story, seen: Observation, sites: Sites) -> Story:
    if seen.product == METER_PRODUCT:
        measured = before.view.measured | {meter: str(level) for meter, level in seen.stations.items()}
        strongest = heapq.nlargest(_MAX_METERS, measured.items(), key=lambda it: Intensity.parse(it[1]))
        return replace(before, view=replace(before.view, measured=dict(strongest)))
    areas = {code: str(level) for code, level in seen.areas.items()}
    names = [row.site for row in before.view.sites if row.site in sites] or list(sites)[:MAX_ROWS]
    near = {name: areas.get(sites[name].area or "") for name in names}
    view = None if seen.cancelled else ObservedView(_label(seen.max_intensity), areas, near)
    return replace(before, view=replace(before.view, observed=view))


def _urgency(forecast: SiteForecast) -> tuple[int, float]:
    return -rank(forecast.level), forecast.arrival or 0.0  # with no time, the shaking may be there already


def _label(level: Intensity | None) -> str | None:
    return None if level is None else str(level)


def _digit(forecast: SiteForecast | None) -> str:
    return "." if forecast is None or forecast.level is None else "0123456789"[forecast.level]
