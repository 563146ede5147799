"""The report in one of P2P地震情報's messages of code 556."""

from dataclasses import replace

from gateway.api import Area, Intensity, JsonMessage, Mode, Report, Series

_CLASSES: dict[float | None, Intensity] = dict(
    zip((0, 10, 20, 30, 40, 45, 50, 55, 60, 70), Intensity, strict=True)
)
_ARRIVED, _PLUM = 11, 19
_PLACE = "earthquake.hypocenter"
_PATHS = {
    "latitude": f"{_PLACE}.latitude",
    "longitude": f"{_PLACE}.longitude",
    "depth_km": f"{_PLACE}.depth",
    "magnitude": f"{_PLACE}.magnitude",
    "origin_time": "earthquake.originTime",
}
_MAX_LEAD_S = 3600


def read_warning(message: JsonMessage) -> tuple[Report, list[str]]:
    """The report, and the names of the areas that are unknown. Raises `ValueError` with the cause."""
    mode = Mode.TEST if message.flag("test") else Mode.LIVE
    cancelled = bool(message.flag("cancelled"))
    report = message.report("issue.eventId", "issue.serial", "issue.time", mode=mode, cancelled=cancelled)
    report = replace(report, series=Series.WARNING, product="P2P 556")
    if cancelled:
        return report, []
    if any(map(message.text, _PATHS.values())):
        assumed = message.text("earthquake.condition") == "仮定震源要素"
        report = message.locate(report, **_PATHS, name=f"{_PLACE}.name", assumed=assumed, unknown=(-200, -1))
    items = message.items("areas")
    areas = [_area(code, item, report.issued) for item in items if (code := item.area_code("name"))]
    maximum, or_more = max(
        ((area.intensity, area.or_more) for area in areas if area.intensity is not None),
        default=(None, False),
    )
    report = replace(report, warning=True, areas=tuple(areas), max_intensity=maximum, max_or_more=or_more)
    return report, [item.text("name") for item in items if not item.area_code("name")]


def _area(code: str, item: JsonMessage, issued: float) -> Area:
    lower, upper = _CLASSES.get(item.number("scaleFrom")), _CLASSES.get(item.number("scaleTo"))
    kind, arrival = item.number("kindCode"), item.time("arrivalTime")
    if kind == _PLUM or (arrival is not None and arrival > issued + _MAX_LEAD_S):
        arrival = None
    return Area(
        code,
        intensity=lower if upper is None else upper,
        lower=lower,
        or_more=upper is None and lower is not None,  # 99, or unknown
        warning=kind is None or kind >= 10,  # JMA's kinds below 10 are forecasts
        plum=kind == _PLUM,
        arrived=kind == _ARRIVED,
        arrival=arrival,
    )
