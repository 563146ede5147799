"""Single values, checked in the same way for every format."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import TypeVar

from gateway.model.report import Area, Hypocentre, Station, new_hypocentre, new_station
from gateway.model.time import JST
from gateway.telegrams.errors import TelegramError, quoted

# From before 1970, so that a drill works on a host whose clock was never set.
EARLIEST = datetime(1969, 1, 1, tzinfo=UTC).timestamp()
LATEST = datetime(2200, 1, 1, tzinfo=UTC).timestamp()
# An origin or arrival further ahead of its report than this would hold an output for as long.
MAX_AHEAD_S = 3600
HYPOCENTRE_LIMITS = {
    "latitude": (-90, 90),
    "longitude": (-180, 180),
    "depth_km": (0, 1000),
    "magnitude": (-3, 10),
}
INTENSITY_LIMITS = (-10, 10)
MAX_ENTRIES = 2000  # JMA has 188 areas and 665 real-time stations

_DECIMAL = re.compile(r"[+-]?[0-9]{1,9}(?:\.[0-9]{1,20})?")
_UNKNOWN = frozenset({"", "nan", "inf", "+inf", "-inf", "infinity", "-infinity", "不明", "over"})
_EVENT_ID = re.compile(r"[0-9A-Za-z][0-9A-Za-z_.:-]{0,63}")
_SERIAL_DIGITS = 6
_SHORTEST_TIME = len("20240101T000000")

_Class = TypeVar("_Class")
_Entry = TypeVar("_Entry")


def bounded(entries: list[_Entry]) -> list[_Entry]:
    """A report's areas or stations, unless reading so many would hold up the alarm path."""
    if len(entries) > MAX_ENTRIES:
        raise TelegramError(f"a list in the message is longer than the limit of {MAX_ENTRIES} entries")
    return entries


def read_time(text: str, what: str) -> float:
    """An ISO 8601 time. One without an offset is in JST, never in the host's zone."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or len(text) < _SHORTEST_TIME:
        raise TelegramError(f"the {what} {quoted(text)} is not a time" if text else f"the {what} is missing")
    time = (moment if moment.tzinfo else moment.replace(tzinfo=JST)).timestamp()
    if not EARLIEST <= time < LATEST:
        raise TelegramError(f"the {what} {quoted(text)} is out of range")
    return time


def read_number(text: str, what: str, limits: tuple[float, float]) -> float | None:
    """A decimal within its limits, or `None` where the sender says that it is unknown."""
    if _DECIMAL.fullmatch(text):
        lowest, highest = limits
        if lowest <= (value := float(text)) <= highest:
            return value
        raise TelegramError(f"{what} {text} is outside {lowest} to {highest}")
    if text.strip("/").lower() in _UNKNOWN:
        return None
    raise TelegramError(f"{what} {quoted(text)} is not a number")


def read_event_id(text: str) -> str:
    """An event ID. JMA's has 14 digits; drills may use a short word."""
    if not _EVENT_ID.fullmatch(text):
        raise TelegramError(f"{quoted(text)} is not an event ID" if text else "the event ID is missing")
    return text


def read_serial(text: str, cancelled: bool = False) -> int:
    """A serial number. A cancel acts whatever its serial, so it may lack one."""
    if text.isdigit() and text.isascii() and len(text) <= _SERIAL_DIGITS:
        return int(text)
    if cancelled:
        return 0
    raise TelegramError(f"the serial {quoted(text)} is not a number" if text else "the serial is missing")


def upper_class(classes: dict[str, _Class], lower: str, upper: str) -> tuple[_Class | None, bool]:
    """The class that rules compare, and whether it is only a lower bound."""
    if upper in classes:
        return classes[upper], False
    return classes.get(lower), lower in classes


def read_hypocentre(
    latitude: str,
    longitude: str,
    depth_km: str | float | None,  # a number has been checked already
    magnitude: str,
    origin_time: str,
    assumed: bool,
    name: str,
    issued: float,
) -> Hypocentre:
    """A hypocentre from text. Raises `TelegramError` for an impossible one, which the caller drops alone."""
    origin = read_time(origin_time, "origin time") if origin_time else None
    if origin is not None and origin > issued + MAX_AHEAD_S:
        raise TelegramError(f"the origin time {quoted(origin_time)} is long after the report")
    limits = HYPOCENTRE_LIMITS
    return new_hypocentre(
        read_number(latitude, "latitude", limits["latitude"]),
        read_number(longitude, "longitude", limits["longitude"]),
        read_number(depth_km, "depth", limits["depth_km"]) if isinstance(depth_km, str) else depth_km,
        read_number(magnitude, "magnitude", limits["magnitude"]),
        origin,
        assumed,
        name,
    )


def read_stations(rows: Iterable[Sequence[str]]) -> tuple[Station, ...]:
    """Stations from (name, code, intensity). They are counted, so each is listed once and has a value."""
    stations: dict[str, Station] = {}
    for name, code, text in rows:
        try:
            intensity = read_number(text, "intensity", INTENSITY_LIMITS)
        except TelegramError:
            continue
        if code and intensity is not None and (code not in stations or intensity > stations[code].intensity):
            stations[code] = new_station(code, intensity, name)
    return tuple(stations.values())


def with_warned(areas: list[Area], warned: list[str]) -> list[Area]:
    """The areas of a warning, completed from its own list of warned areas."""
    unmarked = set(warned).difference([area.code for area in areas if area.warning])
    if not unmarked:
        return areas
    unlisted = unmarked.difference([area.code for area in areas])
    marked = [replace(area, warning=True) if area.code in unmarked else area for area in areas]
    return marked + [Area(code, warning=True) for code in sorted(unlisted)]
