"""The report in one of Wolfx's messages."""

import re
from dataclasses import replace

from gateway.api import Area, Intensity, JsonMessage, Mode, Report, TelegramError, decode, jst

_LIVE_STATUSES = ("通常", "取り消し", "取消", "キャンセル")
_CLASSES = {level.japanese: level for level in Intensity}
# The first phrase found in Accuracy.Epicenter gives JMA's rank. With none, it counts as one station.
_RANKS = {"レベル": 1, "2点": 2, "3点": 3, "防災科研システム（4": 5, "防災科研システム（5": 6, "5点": 4}
_LEVEL_METHOD = "最大予測震度のみ"
_TIME_OF_DAY = re.compile(r"([01][0-9]|2[0-3])([0-5][0-9])([0-5][0-9])")
_DAY_S = 86400
_MAX_LEAD_S = 3600


def read_report(message: JsonMessage) -> tuple[Report, list[str]]:
    """The report, and why any part of the message went unused. Raises `ValueError` with the cause."""
    left_out: list[str] = []
    mode = _mode(message)
    report = _from_telegram(message, left_out)
    if report is None:
        return _from_fields(message, mode or Mode.TEST, left_out), left_out
    if report.mode is Mode.LIVE and mode is not None:
        report = replace(report, mode=mode)
    if report.hypocentre is not None:  # the code has no place names
        report = replace(report, hypocentre=replace(report.hypocentre, name=message.text("Hypocenter")))
    return report, left_out


def _mode(message: JsonMessage) -> Mode | None:
    """What the fields say, if anything."""
    training, status = message.flag("isTraining"), message.text("Issue.Status")
    if training or "訓練" in status:
        return Mode.DRILL
    if status:
        return Mode.LIVE if status in _LIVE_STATUSES else Mode.TEST
    return None if training is None else Mode.LIVE


def _from_telegram(message: JsonMessage, left_out: list[str]) -> Report | None:
    if not (text := message.text("OriginalText")):
        return None
    try:
        report = decode(text.encode())
    except TelegramError as error:
        left_out.append(f"OriginalText was left out: {error}")
        return None
    if not isinstance(report, Report):
        left_out.append("OriginalText was left out: it is no early warning")
        return None
    # A cancel keeps other fields of the report before it. Should it keep this one, it is still a cancel.
    return None if message.flag("isCancel") and not report.cancelled else report


def _from_fields(message: JsonMessage, mode: Mode, left_out: list[str]) -> Report:
    cancelled = bool(message.flag("isCancel"))
    report = message.report("EventID", "Serial", "AnnouncedTime", mode=mode, cancelled=cancelled)
    report = replace(report, product="Wolfx JSON")
    if cancelled:
        return report
    level_method = message.text("CodeType").startswith(_LEVEL_METHOD)
    report = message.locate(
        report,
        latitude="Latitude",
        longitude="Longitude",
        depth_km="Depth",
        magnitude="Magnitude" if message.text("Magnitude") else "Magunitude",
        origin_time="" if level_method else "OriginTime",  # the level method has only a detection time
        name="Hypocenter",
        assumed=bool(message.flag("isAssumption")),
        unknown=(0,),
    )
    items = message.items("WarnArea")
    areas = [_area(code, item, report.issued) for item in items if (code := item.area_code("Chiiki"))]
    if unknown := [item.text("Chiiki") for item in items if not item.area_code("Chiiki")]:
        left_out.append(f"unknown areas were left out: {', '.join(unknown)[:200]!r}")
    accuracy = message.text("Accuracy.Epicenter").replace(" ", "")
    maximum = _CLASSES.get(message.text("MaxIntensity"))
    return replace(
        report,
        final=bool(message.flag("isFinal")),
        warning=message.flag("isWarn") or any(area.warning for area in areas),
        rank=next((rank for phrase, rank in _RANKS.items() if phrase in accuracy), 0),
        max_intensity=maximum,
        max_or_more=maximum is not None
        and (level_method or any(area.or_more and area.intensity is maximum for area in areas)),
        areas=tuple(areas),
    )


def _area(code: str, item: JsonMessage, issued: float) -> Area:
    # As in the code telegram, the upper class comes first, and one without a lower class means "or more".
    upper, lower = _CLASSES.get(item.text("Shindo1")), _CLASSES.get(item.text("Shindo2"))
    or_more = (upper is None) != (lower is None)
    if or_more:
        upper = lower = lower if upper is None else upper
    plum = "PLUM" in item.text("Arrive")
    return Area(
        code,
        intensity=upper,
        lower=lower,
        or_more=or_more,
        warning=item.text("Type") == "警報",
        plum=plum,
        arrived="既に到達" in item.text("Arrive"),
        arrival=None if plum else _arrival(item.text("Time"), issued),
    )


def _arrival(text: str, issued: float) -> float | None:
    if not (match := _TIME_OF_DAY.fullmatch(text)):
        return None
    hour, minute, second = map(int, match.groups())
    same_day = jst(issued).replace(hour=hour, minute=minute, second=second).timestamp()
    times = (same_day - _DAY_S, same_day, same_day + _DAY_S)  # the time has no date
    return next((time for time in times if abs(time - issued) <= _MAX_LEAD_S), None)
