"""A report with one site's forecast, as the fields of a message."""

from collections.abc import Mapping
from typing import Any

from gateway.api import Area, Hypocentre, Intensity, Mode, Report, Series, Site, SiteValue

MAX_LEAD_S = 600
_HYPOCENTRE = {"latitude": (-90, 90), "longitude": (-180, 180), "depth_km": (0, 800), "magnitude": (-2, 10)}
_YEARS_2000_TO_2200 = (946_684_800, 7_258_118_400)


def forecast_fields(report: Report) -> dict[str, Any]:
    """What a server sends: the report's first site value, and its first area as that site's."""
    flags = {"cancelled": report.cancelled, "final": report.final, "warning": report.warning}
    fields: dict[str, Any] = {
        name: getattr(report, name) for name in ("event_id", "series", "serial", "issued", "mode", "rank")
    }
    if hypocentre := report.hypocentre:
        fields |= {name: getattr(hypocentre, name) for name in (*_HYPOCENTRE, "origin_time")}
        flags["assumed"] = hypocentre.assumed
    for value in report.site_values[:1]:
        level = None if value.level is None else str(value.level)
        fields |= {"class": level, "intensity": value.intensity, "arrival": value.arrival}
        fields["stations"] = value.stations
    area = report.areas[0] if report.areas else Area("")
    fields["long_period"], flags["warned"] = area.long_period, area.warning
    return fields | {name: "yes" if flag else "no" for name, flag in flags.items()}


def forecast_report(fields: Mapping[str, Any], site: Site | None) -> Report:
    """The report in a UDP forecast's fields, with its value given to `site`. Raises `ValueError`."""
    issued = fields["issued"]
    if not fields["event_id"] or fields["serial"] is None or issued is None:
        raise ValueError("a forecast lacks its event ID, serial or issue time")
    if not _YEARS_2000_TO_2200[0] <= issued <= _YEARS_2000_TO_2200[1]:
        raise ValueError("a forecast's issue time is impossible")
    cancelled = fields["cancelled"] == "yes"
    value = _site_value(fields, site.name) if site and not cancelled else None
    impossible = [
        f"{name} {fields[name]:g} is impossible"
        for name, (low, high) in _HYPOCENTRE.items()
        if fields.get(name) is not None and not low <= fields[name] <= high
    ]
    return Report(
        event_id=fields["event_id"],
        serial=fields["serial"],
        issued=issued,
        mode=Mode(fields["mode"] or Mode.TEST),
        series=Series(fields.get("series") or Series.FORECAST),
        product="site forecast",
        cancelled=cancelled,
        final=fields.get("final") == "yes",
        warning=fields.get("warning") == "yes",
        hypocentre=None if impossible or cancelled else _hypocentre(fields),
        dropped=", ".join(impossible),
        rank=fields.get("rank") or 0,
        areas=_areas(fields, site.area) if site and site.area and not cancelled else (),
        site_values=(value,) if value else (),
    )


def _areas(fields: Mapping[str, Any], code: str) -> tuple[Area, ...]:
    long_period = fields["long_period"] if fields.get("long_period") in range(5) else None
    area = Area(code, long_period=long_period, warning=fields.get("warned") == "yes")
    return () if area == Area(code) else (area,)


def _site_value(fields: Mapping[str, Any], site: str) -> SiteValue | None:
    intensity, arrival = fields.get("intensity"), _near_issue(fields, "arrival")
    if intensity is not None and not -10 <= intensity <= 10:
        raise ValueError(f"a forecast's intensity of {intensity:g} is impossible")
    level = None if intensity is None else Intensity.of(intensity)
    if fields.get("class") is not None:
        level = Intensity.parse(fields["class"])
    value = SiteValue(site, level, intensity, arrival, max(fields.get("stations") or 0, 0))
    return None if value == SiteValue(site, None) else value


def _hypocentre(fields: Mapping[str, Any]) -> Hypocentre | None:
    values: dict[str, Any] = {name: fields.get(name) for name in _HYPOCENTRE}
    if all(value is None for value in values.values()):
        return None
    assumed = fields.get("assumed") == "yes"
    return Hypocentre(**values, origin_time=_near_issue(fields, "origin_time"), assumed=assumed)


def _near_issue(fields: Mapping[str, Any], name: str) -> float | None:
    """A time far from the report's own counts as unknown: a rule must not wait days for it."""
    time = fields.get(name)
    return time if time is not None and abs(time - fields["issued"]) <= MAX_LEAD_S else None
