"""What a thin terminal is told, so that its rules decide as they would here."""

import math
from dataclasses import replace

from gateway.api import Area, Forecasted, Mode, Quake, Report, Series, Site, SiteValue

from ...common.products import METER_PRODUCT

_REMEMBERED = 256  # events
_RANK_BY_STATIONS = (0, 1, 2, 3, 3, 4)
_STEP_S = 0.001


class Headings:
    """The part of each update that is the same for all terminals."""

    def __init__(self) -> None:
        self._issued: dict[tuple[Mode, str], float] = {}

    def of(self, quake: Quake) -> Report:
        """It keeps JMA's series and serial, by which a terminal knows the copies from two servers."""
        report = quake.report
        # JMA's serials must not seem late behind the meters', and a warning's cancel voids every series.
        series = Series.WARNING if quake.cancelled or report.product == METER_PRODUCT else report.series
        return Report(
            event_id=quake.event_id,
            serial=report.serial,
            issued=self._next_issue_time(quake),
            mode=quake.mode,
            series=series,
            cancelled=quake.cancelled,
            final=quake.final,
            warning=quake.warning,
            hypocentre=quake.hypocentre,
            rank=_RANK_BY_STATIONS[min(quake.hypocentre_stations, 5)],
        )

    def _next_issue_time(self, quake: Quake) -> float:
        """A terminal takes the value that was issued last, and JMA issues several in one second."""
        event = (quake.mode, quake.event_id)
        issued = max(quake.report.issued, self._issued.pop(event, 0.0) + _STEP_S)
        if quake.cancelled:  # it covers the other server's steps too
            issued = math.floor(issued) + 1 - _STEP_S
        self._issued[event] = issued
        if len(self._issued) > _REMEMBERED:
            del self._issued[next(iter(self._issued))]
        return issued


def for_site(heading: Report, event: Forecasted, site: Site, min_stations: int) -> Report:
    """The heading with one site's value, and what JMA says of its area."""
    quake = event.quake
    if quake.cancelled:
        return heading
    value = SiteValue(site.name, None, stations=quake.station_count)
    if anyhow := event.forecasts.at(site.name):
        sound = event.forecasts.at(site.name, min_stations)
        chosen = sound if sound and sound.level is not None else anyhow
        value = SiteValue(
            site.name, chosen.level, chosen.intensity, anyhow.arrival, min(chosen.stations, 255)
        )
    area = quake.areas.get(site.area or "")
    long_period = area.long_period if area and quake.area_stations >= min_stations else None
    said = Area(site.area or "", long_period=long_period, warning=site.area in quake.warned_areas)
    return replace(heading, site_values=(value,), areas=(said,))
