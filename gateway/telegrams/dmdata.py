"""DMDATA's JSON form of JMA's XML (schema eew-information)."""

from gateway.model.report import Report, Series
from gateway.telegrams.bulletin import Bulletin
from gateway.telegrams.errors import TelegramError, one_line
from gateway.telegrams.json_values import as_text, list_of, member, parse_json, text_of
from gateway.telegrams.values import bounded
from gateway.telegrams.wording import (
    CANCEL,
    PRODUCTS,
    WARNED_KIND,
    AreaWords,
    QuakeWords,
    Wording,
    interpret,
    is_early_warning,
)


def read_json(data: bytes) -> Report | Bulletin:
    """A report, or a bulletin for DMDATA's other schemas."""
    document = parse_json(data)
    title = text_of(document, "type")
    if not title or not text_of(document, "_schema", "type"):
        raise TelegramError("this JSON is no DMDATA telegram: it lacks _schema or type")
    if not is_early_warning(title):
        return Bulletin(one_line(title), data)
    if PRODUCTS[title][1] is Series.REALTIME:
        raise TelegramError("real-time intensity is not read from JSON: ask the feed for XML")
    body = member(document, "body")
    quake, intensity = member(body, "earthquake"), member(body, "intensity")
    ranks = list_of(quake, "hypocenter", "accuracy", "epicenters")
    return interpret(
        Wording(
            title=title,
            status=text_of(document, "status"),
            issued=text_of(document, "reportDateTime") or text_of(document, "pressDateTime"),
            event_id=text_of(document, "eventId"),
            info_type=CANCEL if member(body, "isCanceled") is True else text_of(document, "infoType"),
            serial=text_of(document, "serialNo"),
            final=member(body, "isLastInfo") is True,
            warning=member(body, "isWarning") is True,
            quake=_quake(quake) if isinstance(quake, dict) else None,
            rank=as_text(ranks[0]) if ranks else "",
            maximum=_ranges(intensity),
            areas=[_area(region) for region in bounded(list_of(intensity, "regions"))],
            warned=[
                code
                for region in bounded(list_of(body, "regions"))
                if text_of(region, "kind", "code") == WARNED_KIND and (code := text_of(region, "code"))
            ],
        )
    )


def _quake(quake: object) -> QuakeWords:
    position = member(quake, "hypocenter", "coordinate")
    numbers = (text_of(position, axis, "value") for axis in ("latitude", "longitude", "height"))
    latitude, longitude, height = (number if number[:1] in "+-" else f"+{number}" for number in numbers)
    return (
        text_of(quake, "originTime"),
        text_of(quake, "condition"),
        text_of(quake, "hypocenter", "name"),
        f"{latitude}{longitude}{height}/" if latitude and longitude else "",
        text_of(quake, "magnitude", "value"),
    )


def _ranges(forecast: object) -> tuple[str, str, str, str]:
    usual, long_period = member(forecast, "forecastMaxInt"), member(forecast, "forecastMaxLpgmInt")
    return (
        text_of(usual, "from"),
        text_of(usual, "to"),
        text_of(long_period, "from"),
        text_of(long_period, "to"),
    )


def _area(region: object) -> AreaWords:
    return (
        text_of(region, "code"),
        text_of(region, "kind", "code"),
        *_ranges(region),
        text_of(region, "arrivalTime"),
        text_of(region, "condition"),
    )
