"""A shortcut for XML that is laid out exactly as JMA writes it, in a fraction of a parser's time.

One pattern spells the whole document, so whatever it matches is well-formed within its padding, and means
what `xml_tree` would read. It admits no comment, entity, other prefix, unknown element or other order. For
any of those it gives nothing and `xml_tree` does the work, so a change at JMA costs time and never a report.
"""

import re

from gateway.telegrams.unpack import PADDING
from gateway.telegrams.values import bounded
from gateway.telegrams.wording import (
    FINAL,
    PRODUCTS,
    WARNED_AREAS,
    WARNED_KIND,
    WARNING_COMMENT,
    Wording,
)
from gateway.telegrams.xml_tree import NAMESPACES

_GAP = r"[ \t\r\n]*+"
# Only characters that need no escape, in text or in an attribute.
_TEXT = r'[^<>&"\x00-\x08\x0b\x0c\x0e-\x1f]*+'
_WORD = r'[^<>&"\x00-\x20]*+'  # no white space, so nothing to trim
_PADDED = f"[{PADDING.decode()}]*+"
_UTF8 = "(?:UTF|utf)-8"
_TITLES = "|".join(PRODUCTS)


def _element(name: str, *children: str, attributes: str = "") -> str:
    return f"<{name}{attributes}>{_GAP}{''.join(children)}</{name}>{_GAP}"


def _leaf(name: str, text: str = _TEXT, attributes: str = "") -> str:
    return f"<{name}{attributes}>{text}</{name}>{_GAP}"


def _field(name: str, group: str, attributes: str = "") -> str:
    return _leaf(name, f"(?P<{group}>{_WORD})", attributes)


def _optional(*parts: str) -> str:
    return f"(?:{''.join(parts)}|)"  # as "?", but the matcher does less for it


def _repeated(*parts: str) -> str:
    return f"(?:{''.join(parts)})*"  # not possessive: that mismatches on groups before Python 3.11.5


def _attributes(*names: str) -> str:
    return "".join(_optional(f' {name}="{_TEXT}"') for name in names)


def _namespace(key: str, prefix: str = "") -> str:
    return f' xmlns{prefix}="{re.escape(NAMESPACES[key])}"'


def _ranges(prefix: str) -> str:
    usual, long_period = (
        _element(name, _field("From", f"{prefix}{name}From"), _field("To", f"{prefix}{name}To"))
        for name in ("ForecastInt", "ForecastLgInt")
    )
    return usual + _optional(long_period)


_NAME = _leaf("Name")
_NAME_AND_CODE = _NAME + _leaf("Code")
_CODE_DEFINE = _optional(_element("CodeDefine", _repeated(_leaf("Type", attributes=_attributes("xpath")))))

_CONTROL = _element(
    "Control",
    _leaf("Title", f"(?P<title>{_TITLES})"),
    _field("DateTime", "sent"),
    _field("Status", "status"),
    _leaf("EditorialOffice"),
    _leaf("PublishingOffice"),
)


def _information(kind: str, areas: str) -> str:
    item = _element(
        "Item",
        _element("Kind", _NAME, _leaf("Code", WARNED_KIND)),
        _element("LastKind", _NAME_AND_CODE),
        _element("Areas", _repeated(_element("Area", _NAME, areas)), attributes=_attributes("codeType")),
    )
    return _element("Information", _repeated(item), attributes=f' type="{kind}"')


_HEAD = _element(
    "Head",
    _leaf("Title"),
    _field("ReportDateTime", "issued"),
    _leaf("TargetDateTime"),
    _field("EventID", "event_id"),
    _field("InfoType", "info_type"),
    _field("Serial", "serial"),
    _leaf("InfoKind"),
    _leaf("InfoKindVersion"),
    _element(
        "Headline",
        f"(?:<Text ?/>{_GAP}|{_leaf('Text')})",
        _repeated(_information("緊急地震速報（(?:地方|府県)予報区）", _leaf("Code"))),
        _optional(f"(?P<headline>{_information(WARNED_AREAS, _leaf('Code', '[0-9]{3}'))})"),
    ),
    attributes=_namespace("h"),
)
_EARTHQUAKE = _element(
    "Earthquake",
    _optional(_field("OriginTime", "origin_time")),
    _optional(_field("Condition", "condition")),
    _optional(_leaf("ArrivalTime")),
    _element(
        "Hypocenter",
        _element(
            "Area",
            _field("Name", "name"),
            _optional(_leaf("Code", attributes=_attributes("type"))),
            _field("jmx_eb:Coordinate", "coordinate", _attributes("description", "datum")),
            _optional(_leaf("ReduceName"), _leaf("ReduceCode", attributes=_attributes("type"))),
            _optional(_leaf("LandOrSea")),
        ),
        _element(
            "Accuracy",
            _leaf("Epicenter", attributes=' rank="(?P<rank>[0-9])"' + _attributes("rank2")),
            _optional(
                _leaf("Depth", attributes=_attributes("rank")),
                _leaf("MagnitudeCalculation", attributes=_attributes("rank")),
                _leaf("NumberOfMagnitudeCalculation"),
            ),
        ),
    ),
    _field("jmx_eb:Magnitude", "magnitude", _attributes("type", "condition", "description")),
)
_FORECAST_OPENING = f"<Forecast>{_GAP}{_CODE_DEFINE}{_ranges('max')}" + _optional(
    _element(
        "Appendix", _leaf("MaxIntChange"), _optional(_leaf("MaxLgIntChange")), _leaf("MaxIntChangeReason")
    )
)
_STATION = _element(
    "IntensityStation", _leaf("Name", _WORD), _leaf("Code", _WORD), _leaf("Int"), _leaf("K", _WORD)
)
_CITY = _element("City", _NAME_AND_CODE, _repeated(_STATION))
_OBSERVATION = _element(
    "Observation",
    _CODE_DEFINE,
    _repeated(
        _element("Pref", _NAME_AND_CODE, _repeated(_element("Area", _NAME_AND_CODE, _repeated(_CITY))))
    ),
)

# The document is matched in three stretches, so that the areas are passed over only once.
_OPENING = re.compile(
    rf"""{_PADDED}<\?xml version=(?:"1\.0"|'1\.0') encoding=(?:"{_UTF8}"|'{_UTF8}') ?\?>{_GAP}"""
    f"<Report{_namespace('r')}{_optional(_namespace('r', ':jmx'))}>{_GAP}{_CONTROL}{_HEAD}"
    f"<Body{_namespace('b')}{_namespace('e', ':jmx_eb')}>{_GAP}"
    + _optional(_field("NextAdvisory", "advisory"))
    + _optional(_EARTHQUAKE)
    + _optional(
        f"<Intensity>{_GAP}(?:(?P<forecast>{_FORECAST_OPENING})|(?P<stations>{_OBSERVATION})</Intensity>{_GAP})"
    )
)
_AREA = re.compile(
    _element(
        "Pref",
        _NAME_AND_CODE,
        _element(
            "Area",
            _NAME,
            _field("Code", "code"),
            _element("Category", _element("Kind", _NAME, _field("Code", "kind"))),
            _ranges("area"),
            _optional(_field("ArrivalTime", "arrival")),
            _optional(_field("Condition", "arrived")),
        ),
    )
)
_WARNING_COMMENT = _element(
    "WarningComment", _leaf("Text"), _field("Code", "comment"), attributes=_attributes("codeType")
)
_CLOSING = re.compile(
    _optional(f"(?P<forecast></Forecast>{_GAP}</Intensity>{_GAP})")
    + _optional(_leaf("Text"))
    + _optional(_element("Comments", _WARNING_COMMENT))
    + f"</Body>{_GAP}</Report>{_PADDED}"
)
# These two search only what the patterns above have already checked.
_WARNED_CODE = re.compile(f"<Code>([0-9]{{3}})</Code>{_GAP}</Area>")
_STATION_WORDS = re.compile(
    f"<IntensityStation>{_GAP}<Name>([^<]*+)</Name>{_GAP}<Code>([^<]*+)</Code>{_GAP}{_leaf('Int')}<K>([^<]*+)"
)


def read_layout(data: bytes) -> Wording | None:
    """The words of an early warning in JMA's usual layout; `None` for anything else."""
    try:
        text = data.decode()
    except UnicodeDecodeError:
        return None
    # XML forbids these two. Naming them in the patterns would make those slow to compile.
    if "\ufffe" in text or "\uffff" in text or not (opening := _OPENING.match(text)):
        return None
    # By position, which is several times quicker than by name.
    title, sent, status, issued, event_id, info_type, serial, headline, advisory, *body = opening.groups("")
    origin_time, condition, name, coordinate, rank, magnitude, forecast, *maximum, stations = body
    position = opening.end()
    areas = []
    while forecast and (area := _AREA.match(text, position)):
        areas.append(area.groups(""))
        position = area.end()
    if not (closing := _CLOSING.fullmatch(text, position)):
        return None
    forecast_end, comment = closing.groups("")
    if bool(forecast_end) != bool(forecast):
        return None
    return Wording(
        title,
        status,
        issued or sent,
        event_id,
        info_type,
        serial,
        FINAL in advisory,
        comment == WARNING_COMMENT,
        (origin_time, condition, name, coordinate, magnitude) if rank else None,
        rank,
        maximum,
        bounded(areas),
        bounded(_WARNED_CODE.findall(headline)) if headline else [],
        bounded(_STATION_WORDS.findall(stations)) if stations else (),
    )
