"""Passing on what JMA says of a site's area."""

from collections.abc import Sequence

from gateway.api import Area, Context, Estimate, Forecast, Quake, Settings, Site

_SHOWN = 10
_FEW_SITES = 4


class JmaArea(Forecast[Settings]):
    settings_class = Settings
    pinpoint = False

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context)
        self._codes = [site.area for site in context.sites]

    def advice(self) -> Sequence[str]:
        names = [site.name for site in self.context.sites if site.area is None]
        if not names:
            return ()
        more = f" and {len(names) - _SHOWN} more" if len(names) > _SHOWN else ""
        return [f"sites without an `area` get no area forecast: {', '.join(names[:_SHOWN])}{more}"]

    def estimate(self, quake: Quake, site: Site) -> Estimate | None:
        return None if site.area is None else _estimate(quake.areas.get(site.area), quake.area_stations)

    def estimate_all(self, quake: Quake) -> Sequence[Estimate | None]:
        if len(self._codes) <= max(len(quake.areas), _FEW_SITES):
            return [_estimate(quake.areas.get(code or ""), quake.area_stations) for code in self._codes]
        by_area: dict[str | None, Estimate | None] = {
            code: _estimate(area, quake.area_stations) for code, area in quake.areas.items()
        }
        return list(map(by_area.get, self._codes))


def _estimate(area: Area | None, stations: int) -> Estimate | None:
    if area is None:
        return None
    # Under PLUM, JMA's time is when the forecast was made.
    arrival = None if area.plum else area.arrival
    if area.intensity is None and area.long_period is None and arrival is None:
        return None
    return Estimate(
        area.intensity,
        stations,
        arrival=arrival,
        or_more=area.or_more,
        long_period=area.long_period,
        plum=area.plum,
    )
