"""A notice as an OASIS Common Alerting Protocol 1.2 message."""

from collections.abc import Iterator, Mapping, Sequence
from xml.etree.ElementTree import Element, SubElement, tostring

from gateway.api import AREAS, Alert, Cause, Intensity, Mode, Site, jst, one_line

from ...common.messages.form import state_json
from ...common.messages.notices import Notice
from ...common.messages.sentences import Language, Words, marked, state_words

_NAMESPACE = "urn:oasis:names:tc:emergency:cap:1.2"
_STATUS = {Mode.LIVE: "Actual", Mode.DRILL: "Exercise", Mode.TEST: "Test"}
_TYPES = {"start": "Alert", "update": "Update", "cancel": "Cancel", "end": "Alert"}
_LANGUAGES: dict[Language, str] = {"ja": "ja-JP", "en": "en-US"}
_QUAKE = {"ja": "地震", "en": "Earthquake"}
_SYSTEM = {"ja": "受信装置の状態", "en": "Gateway status"}
_SEVERITIES = (
    (Intensity.SIX_LOWER, "Extreme"),
    (Intensity.FIVE_LOWER, "Severe"),
    (Intensity.FOUR, "Moderate"),
    (Intensity.ZERO, "Minor"),
)
_VALID_S = 300  # after the arrival


def cap_message(notice: Notice, sender: str, first: Language, sites: Sequence[Site]) -> bytes:
    alert = notice.state.alert
    root = Element("alert", xmlns=_NAMESPACE)
    _add(
        root,
        identifier=notice.id,
        sender=sender,
        sent=_time(notice.time),
        status="System" if alert is None else _STATUS[alert.mode],
        msgType=_TYPES[notice.kind],
        scope="Restricted",
        restriction="For the organisation that runs this gateway",
        references=" ".join(f"{sender},{id},{_time(time)}" for id, time in notice.earlier),
        incidents=one_line(alert.event_id).replace(" ", "_") if alert else "",
    )
    for language in sorted(_LANGUAGES, key=lambda it: it != first):
        info = SubElement(root, "info")
        _add(info, language=_LANGUAGES[language])
        if alert is None:
            _describe_signal(info, notice, language)
        else:
            _describe_quake(info, notice, alert, language)
            _add_area(info, next((it for it in sites if it.name == alert.site), None))
    document: bytes = tostring(root, encoding="UTF-8", xml_declaration=True)
    return document


def _describe_signal(info: Element, notice: Notice, language: Language) -> None:
    fault = notice.state.on and notice.state.cause is Cause.FAULT
    _add(
        info,
        category="Other",
        event=_SYSTEM[language],
        urgency="Unknown",
        severity="Moderate" if fault else "Minor",
        certainty="Observed",
        headline=state_words(notice.state, language).headline,
    )


def _describe_quake(info: Element, notice: Notice, alert: Alert, language: Language) -> None:
    words, cancel = state_words(notice.state, language), notice.kind == "cancel"
    _add(
        info,
        category="Geo",
        event=marked(Words(_QUAKE[language]), alert.mode, language).headline,
        responseType="None" if cancel or alert.mode is Mode.TEST else "Shelter",
        urgency="Past" if cancel else "Immediate",
        severity="Unknown" if cancel else _severity(alert),
        certainty="Unlikely" if cancel else "Possible" if alert.low_accuracy else "Likely",
        onset="" if cancel or alert.arrival is None else _time(alert.arrival),
        expires=_time(max(notice.time, alert.arrival or 0) + _VALID_S),
        headline=words.headline,
        description="\n".join(words.lines),
    )
    if not cancel:
        for name, value in _parameters(state_json(notice.state, language)["alert"]):
            _add(SubElement(info, "parameter"), valueName=name, value=value)


def _severity(alert: Alert) -> str:
    level = alert.level
    if level is None:
        return "Severe" if alert.warning else "Unknown"
    return next(severity for lowest, severity in _SEVERITIES if level >= lowest)


def _parameters(values: Mapping[str, object]) -> Iterator[tuple[str, str]]:
    """The known values of the JSON form, under the same names."""
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from _parameters(value)
        elif isinstance(value, bool):
            yield name, str(value).lower()
        elif value is not None and (text := one_line(str(value))):
            yield name, text


def _add_area(info: Element, site: Site | None) -> None:
    if site is None:
        return
    area = SubElement(info, "area")
    _add(area, areaDesc=one_line(site.name), circle=f"{site.latitude:.5f},{site.longitude:.5f} 0")
    if site.area in AREAS:
        _add(SubElement(area, "geocode"), valueName="jma_area", value=str(site.area))


def _add(parent: Element, **children: str) -> None:
    """Add those that have text, in this order, which the schema fixes."""
    for tag, text in children.items():
        if text:
            SubElement(parent, tag).text = text


def _time(time: float) -> str:
    return jst(time).isoformat(timespec="seconds")  # CAP allows neither Z nor fractions
