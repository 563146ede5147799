"""A report in the words of JMA's XML, which DMDATA's JSON keeps, and what those words mean."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from gateway.model.intensity import Intensity
from gateway.model.report import Area, Hypocentre, Mode, Report, Series, SiteValue, new_area, new_report
from gateway.telegrams.errors import TelegramError, quoted
from gateway.telegrams.values import (
    INTENSITY_LIMITS,
    MAX_AHEAD_S,
    read_event_id,
    read_hypocentre,
    read_number,
    read_serial,
    read_stations,
    read_time,
    upper_class,
    with_warned,
)

# VXSE40 and VXSE41 have the titles of their successors, and nothing else tells them apart.
PRODUCTS = {
    "緊急地震速報（地震動予報）": ("VXSE45", Series.FORECAST),
    "緊急地震速報（予報）": ("VXSE44", Series.FORECAST),
    "緊急地震速報（警報）": ("VXSE43", Series.WARNING),
    "リアルタイム震度": ("VXSE47", Series.REALTIME),
    "緊急地震速報配信テスト": ("VXSE42", Series.LINE_TEST),
}
MODES = {"通常": Mode.LIVE, "訓練": Mode.DRILL, "試験": Mode.TEST}
CLASSES = {str(level): level for level in Intensity}
CANCEL = "取消"
FINAL = "最終報"
PLACEHOLDER = "仮定震源要素"
WARNING_COMMENT = "0201"
WARNED_KIND = "31"
WARNED_AREAS = "緊急地震速報（細分区域）"

_LONG_PERIOD_CLASSES = {str(level): level for level in range(5)}
_RANKS = {str(rank): rank for rank in range(10)}
_COORDINATE = re.compile(r"([+-][0-9.]+)([+-][0-9.]+)([+-][0-9.]+)?/")

# Code, kind code, intensity from and to, long-period class from and to, arrival time, "has arrived" note.
AreaWords = Sequence[str]
# The Earthquake element: origin time, condition, name, coordinate (ISO 6709, height in metres), magnitude.
QuakeWords = Sequence[str]


@dataclass(slots=True)
class Wording:
    """The text of each field that matters, unchecked. An absent field is empty."""

    title: str
    status: str
    issued: str
    event_id: str
    info_type: str
    serial: str
    final: bool
    warning: bool
    quake: QuakeWords | None
    rank: str
    maximum: Sequence[str]  # intensity from and to, long-period class from and to
    areas: Sequence[AreaWords]
    warned: list[str]  # the area codes in the headline
    stations: Sequence[Sequence[str]] = ()  # name, code, intensity
    site_values: Sequence[Sequence[str]] = ()  # site, class, intensity, arrival


# Whatever a cancel says besides must not act. DMDATA, for one, marks it as final.
_EMPTY_BODY: dict[str, Any] = {
    "final": False,
    "warning": False,
    "quake": None,
    "rank": "",
    "maximum": ("", "", "", ""),
    **dict.fromkeys(("areas", "warned", "stations", "site_values"), ()),
}


def is_early_warning(title: str) -> bool:
    """Whether a title is that of a product we act on. An unknown early warning must not pass unseen."""
    if title in PRODUCTS:
        return True
    if title.startswith("緊急地震速報"):
        raise TelegramError(f"unknown early-warning product {quoted(title)}")
    return False


def interpret(words: Wording) -> Report:
    """Check the words and make a report of them."""
    product, series = PRODUCTS[words.title]
    mode = Mode.TEST if series is Series.LINE_TEST else MODES.get(words.status, Mode.TEST)
    issued = read_time(words.issued, "issue time")
    event_id = read_event_id(words.event_id)
    cancelled = words.info_type == CANCEL
    serial = read_serial(words.serial, cancelled)
    if cancelled:
        words = replace(words, **_EMPTY_BODY)

    hypocentre, dropped = interpret_quake(words.quake, issued)
    areas, warning = [], words.warning or bool(words.warned)
    for each in words.areas:
        if each[0]:
            areas.append(area := _area(each, issued))
            warning = warning or area.warning
    # A forecast's headline repeats the warning, but its areas are only those that it still forecasts for.
    if series is Series.WARNING:
        areas = with_warned(areas, words.warned)
    lower, upper, long_lower, long_upper = words.maximum
    max_intensity, max_or_more = upper_class(CLASSES, lower, upper)
    # A site value bypasses every forecast, so no live telegram may carry one.
    has_site_values = words.site_values and mode is not Mode.LIVE
    return new_report(
        event_id=event_id,
        serial=serial,
        issued=issued,
        mode=mode,
        series=series,
        product=product,
        cancelled=cancelled,
        final=words.final,
        warning=warning or (series is Series.WARNING and not cancelled),
        hypocentre=hypocentre,
        dropped=dropped,
        rank=_RANKS.get(words.rank, 0),
        max_intensity=max_intensity,
        max_or_more=max_or_more,
        max_long_period=upper_class(_LONG_PERIOD_CLASSES, long_lower, long_upper)[0],
        areas=tuple(areas),
        stations=read_stations(words.stations) if words.stations else (),
        site_values=tuple(_site_value(*row) for row in words.site_values) if has_site_values else (),
    )


def interpret_quake(words: QuakeWords | None, issued: float) -> tuple[Hypocentre | None, str]:
    """The hypocentre, or why it is left out."""
    if words is None:
        return None, ""
    origin_time, condition, name, coordinate, magnitude = words
    try:
        latitude, longitude, depth_km = _position(coordinate)
        assumed = condition == PLACEHOLDER
        return read_hypocentre(
            latitude, longitude, depth_km, magnitude, origin_time, assumed, name, issued
        ), ""
    except TelegramError as error:
        return None, str(error)


def _position(coordinate: str) -> tuple[str, str, float | None]:
    if not (match := _COORDINATE.fullmatch(coordinate)):
        if coordinate.strip("/") in ("", "不明"):
            return "", "", None
        raise TelegramError(f"the coordinate {quoted(coordinate)} is not a position")
    latitude, longitude, height = match.groups("")
    height_m = read_number(height, "height in metres", (-1_000_000, 0))
    return latitude, longitude, None if height_m is None else abs(height_m) / 1000


def _area(words: AreaWords, issued: float) -> Area:
    code, kind, lower, upper, long_lower, long_upper, time, arrived_note = words
    intensity, or_more = upper_class(CLASSES, lower, upper)
    plum = kind[1:] == "9"
    arrived = kind[1:] == "1" or bool(arrived_note)
    return new_area(
        code,
        intensity,
        CLASSES.get(lower),
        or_more,
        upper_class(_LONG_PERIOD_CLASSES, long_lower, long_upper)[0],
        kind[:1] == "1",
        plum,
        arrived,
        _arrival(time, issued) if time and not plum else None,
    )


def _arrival(text: str, issued: float) -> float | None:
    """One area's bad time makes that time unknown; it does not silence the report."""
    try:
        arrival = read_time(text, "arrival")
    except TelegramError:
        return None
    return arrival if arrival <= issued + MAX_AHEAD_S else None


def _site_value(site: str, level: str, intensity: str, arrival: str) -> SiteValue:
    return SiteValue(
        site,
        CLASSES.get(level),
        read_number(intensity, "the site's intensity", INTENSITY_LIMITS),
        read_time(arrival, "site's arrival") if arrival else None,
    )
