"""JMA's XML, read from a parsed tree. Order and unknown elements do not matter, as live traffic needs."""

from collections.abc import Callable
from typing import Any

from lxml import etree
from lxml.etree import _Element as Element

from gateway.telegrams.errors import TelegramError, one_line
from gateway.telegrams.values import bounded
from gateway.telegrams.wording import (
    CANCEL,
    FINAL,
    WARNED_AREAS,
    WARNED_KIND,
    WARNING_COMMENT,
    QuakeWords,
    Wording,
)

NAMESPACES = {
    "r": "http://xml.kishou.go.jp/jmaxml1/",
    "h": "http://xml.kishou.go.jp/jmaxml1/informationBasis1/",
    "b": "http://xml.kishou.go.jp/jmaxml1/body/seismology1/",
    "e": "http://xml.kishou.go.jp/jmaxml1/elementBasis1/",
    "own": "urn:eew-gateway:drill:1",
}
STATIONS = "b:Body/b:Intensity/b:Observation/b:Pref/b:Area/b:City/b:IntensityStation"

# The encoding is fixed so that no declaration can hide a DOCTYPE from the search for one.
# Without huge_tree, libxml2 refuses nesting deeper than 256.
_PARSER_OPTIONS: dict[str, Any] = {
    "encoding": "utf-8",
    "resolve_entities": False,
    "no_network": True,
    "collect_ids": False,
    "remove_blank_text": True,
    "remove_comments": True,
    "remove_pis": True,
}
_ROOT, _CONTROL, _TITLE = (f"{{{NAMESPACES['r']}}}{name}" for name in ("Report", "Control", "Title"))
_TITLE_STEP_BYTES = 512
_TITLE_WITHIN_BYTES = 8192


def select(path: str) -> Callable[[Element], list[Element]]:
    """A function that finds the elements at a path."""
    return etree.XPath(path, namespaces=NAMESPACES, regexp=False)


def texts(*paths: str) -> Callable[[Element], list[str]]:
    """A function that reads the trimmed text at each path, in one call. An absent one is empty."""
    # Trimmed text holds no line break, so that can separate the values.
    lines = ", ".join(f"normalize-space({path}), '\n'" for path in paths)
    read = etree.XPath(f"concat({lines})", namespaces=NAMESPACES, regexp=False, smart_strings=False)
    return lambda element: read(element).split("\n")[:-1]


# Code, Area, Condition and others mean different things at different depths, so every path is spelt out.
_RANGES = ("b:ForecastInt/b:From", "b:ForecastInt/b:To", "b:ForecastLgInt/b:From", "b:ForecastLgInt/b:To")
_FORECAST = "b:Body/b:Intensity/b:Forecast"
_COORDINATE = "b:Hypocenter/b:Area/e:Coordinate"

_report_texts = texts(
    "r:Control/r:Status",
    "r:Control/r:DateTime",
    "h:Head/h:ReportDateTime",
    "h:Head/h:EventID",
    "h:Head/h:InfoType",
    "h:Head/h:Serial",
    "b:Body/b:NextAdvisory",
    "b:Body/b:Comments/b:WarningComment/b:Code",
    "b:Body/b:Earthquake/b:Hypocenter/b:Accuracy/b:Epicenter/@rank",
    *(f"{_FORECAST}/{path}" for path in _RANGES),
)
_quakes = select(f"b:Body/b:Earthquake[{_COORDINATE} or e:Magnitude]")
_quake_texts = texts("b:OriginTime", "b:Condition", "b:Hypocenter/b:Area/b:Name", _COORDINATE, "e:Magnitude")
_areas = select(f"{_FORECAST}/b:Pref/b:Area")
_area_texts = texts("b:Code", "b:Category/b:Kind/b:Code", *_RANGES, "b:ArrivalTime", "b:Condition")
_warned_codes = select(
    f"h:Head/h:Headline/h:Information[@type='{WARNED_AREAS}']"
    f"/h:Item[normalize-space(h:Kind/h:Code)='{WARNED_KIND}']/h:Areas/h:Area/h:Code"
)
_stations = select(STATIONS)
_station_texts = texts("b:Name", "b:Code", "b:K")
_site_values = select("b:Body/own:SiteValue")


def parse(data: bytes) -> Element:
    """The root of a UTF-8 document. Each call has its own parser, so any thread may call it."""
    _refuse_doctype(data)
    try:
        root: Element = etree.fromstring(data, etree.XMLParser(**_PARSER_OPTIONS))
    except etree.XMLSyntaxError as error:
        raise _malformed(error) from None
    return root


def read_title(data: bytes) -> str:
    """Control/Title, parsing no further than it."""
    opening = data[:_TITLE_WITHIN_BYTES]
    _refuse_doctype(opening)
    parser = etree.XMLPullParser(("end",), tag=_TITLE, **_PARSER_OPTIONS)
    try:
        for start in range(0, len(opening), _TITLE_STEP_BYTES):
            parser.feed(opening[start : start + _TITLE_STEP_BYTES])
            for _, element in parser.read_events():
                ancestors = [ancestor.tag for ancestor in element.iterancestors()]
                if ancestors == [_CONTROL, _ROOT] and (title := (element.text or "").strip()):
                    return title
        if opening == data:
            parser.close()
    except etree.XMLSyntaxError as error:
        raise _malformed(error) from None
    raise TelegramError("this XML is no JMA telegram: it does not open with Report/Control/Title")


def _refuse_doctype(data: bytes) -> None:
    if b"<!DOCTYPE" in data:
        raise TelegramError("XML with a DOCTYPE or entities is refused")


def _malformed(error: etree.XMLSyntaxError) -> TelegramError:
    return TelegramError(f"malformed XML: {one_line(str(error.msg))}")


def read_quake(root: Element) -> QuakeWords | None:
    """The Earthquake element, if it has a position or a magnitude."""
    return next(map(_quake_texts, _quakes(root)), None)


def read_tree(data: bytes, title: str) -> Wording:
    """The words of an early warning."""
    root = parse(data)
    status, sent, issued, event_id, info_type, serial, advisory, comments, rank, *maximum = _report_texts(
        root
    )
    if info_type != CANCEL and root.find("b:Body", NAMESPACES) is None:
        raise TelegramError("the telegram has no Body")
    return Wording(
        title=title,
        status=status,
        issued=issued or sent,
        event_id=event_id,
        info_type=info_type,
        serial=serial,
        final=FINAL in advisory,
        warning=WARNING_COMMENT in comments.split(" "),
        quake=read_quake(root),
        rank=rank,
        maximum=maximum,
        areas=[_area_texts(area) for area in bounded(_areas(root))],
        warned=[code for element in bounded(_warned_codes(root)) if (code := (element.text or "").strip())],
        stations=[_station_texts(station) for station in bounded(_stations(root))],
        site_values=[
            [value.get(name, "") for name in ("site", "class", "intensity", "arrival")]
            for value in bounded(_site_values(root))
        ],
    )
