"""JMA's code telegrams: types 35 to 39, 47, 48 and 61."""

import re
from dataclasses import replace

from gateway.model.intensity import Intensity
from gateway.model.report import Area, Hypocentre, Mode, Report, Series, new_area
from gateway.telegrams.errors import TelegramError, quoted
from gateway.telegrams.values import (
    MAX_AHEAD_S,
    bounded,
    read_hypocentre,
    read_serial,
    read_stations,
    read_time,
    with_warned,
)

SERIES = dict.fromkeys(("35", "36", "37", "39"), Series.FORECAST) | {
    "38": Series.LINE_TEST,
    "47": Series.WARNING,
    "48": Series.WARNING,
    "61": Series.REALTIME,
}
# Type, mode, send time, and whether the code ends in this part.
FIRST_LINE = re.compile(r"(?<!\S)(\d\d)\s+\d\d\s+(\S\S)\s+(\d{12})\s+C[0-9A-Z]([01])(?!\S)", re.ASCII)

_MODES = {"00": Mode.LIVE, "10": Mode.LIVE, "01": Mode.DRILL, "11": Mode.DRILL}
# One of JMA's examples has a bare 05. It is at least 5-.
_CLASSES = {str(level).zfill(2): level for level in Intensity} | {
    "05": Intensity.FIVE_LOWER,
    "06": Intensity.SIX_LOWER,
}
_DAY_S = 86400
_JST_OFFSET_S = 9 * 3600

_END = re.compile(r"\s9999(?:\s*=|\s|$)")
_LIST_NAME = re.compile(r" ([A-Z]{3})(?= |$)")
_FORECAST = re.compile(
    r"ND(?P<event>\d{14}) NCN(?P<state>\S)(?P<serial>[0-9A-Z/][0-9/]) JD\S+ JN\S+ \S+ "
    r"(?P<latitude>\S+) (?P<longitude>\S+) (?P<depth>\S+) (?P<magnitude>\S+) (?P<maximum>\S\S) "
    r"RK(?P<ranks>\S{5}) RT(?P<flags>\S{5}) RC\S{5}",
    re.ASCII,
)
_WARNING = re.compile(
    r"ND(?P<event>\d{14}) NCPN(?P<serial>[0-9A-Z/][0-9/]) \S+ "
    r"(?P<latitude>\S+) (?P<longitude>\S+) (?P<depth>\S+) PRC(?P<flags>\S{5})",
    re.ASCII,
)
_AREA = re.compile(r" (\d{3}) S(\S\S)(\S\S) (\S{6}) (\S)(\S)(?!\S)", re.ASCII)
_STATION = re.compile(r" ([0-9A-Z]{7,8}) P(\S)(\S)(?!\S)", re.ASCII)
_TIME_OF_DAY = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d)", re.ASCII)
# The first character of a real-time intensity: "-" is -0, and A to H are -1 to -8.
_NEGATIVE_UNITS = {letter: f"-{units}" for units, letter in enumerate("-ABCDEFGH")}


def read_code(text: str, first_line: re.Match[str]) -> Report:
    """The report that starts at a match of `FIRST_LINE`."""
    kind, mode, sent, ends_here = first_line.groups()
    sent = f"20{sent}"
    issued = read_time(_iso(sent), "issue time")
    code = _code_after(text[first_line.end() :], complete=ends_here == "1")
    series, product = SERIES[kind], f"code {kind}"
    if series is Series.LINE_TEST:
        return Report(event_id=sent, serial=1, issued=issued, mode=Mode.TEST, series=series, product=product)

    fixed, *named = _LIST_NAME.split(code)
    lists = dict(zip(named[::2], named[1::2], strict=True))
    event_time, _, fixed = fixed.partition(" ")
    own = _fields(_WARNING if series is Series.WARNING else _FORECAST, fixed, kind)
    # A warning goes on with the whole forecast that caused it.
    fields = _fields(_FORECAST, lists["NCP"].strip(), kind) if "NCP" in lists else own
    cancelled = kind in ("39", "48") or mode in ("10", "11")
    report = Report(
        event_id=own["event"],
        serial=_serial(own["serial"], cancelled),
        issued=issued,
        mode=_MODES.get(mode, Mode.TEST),
        series=series,
        product=product,
        cancelled=cancelled,
    )
    if cancelled and kind != "48":
        return report
    try:
        hypocentre, dropped = _hypocentre(fields, event_time, issued, level_method=kind == "35"), ""
    except TelegramError as error:
        hypocentre, dropped = None, str(error)
    if cancelled:
        return replace(report, hypocentre=hypocentre, dropped=dropped)

    areas = with_warned(
        [_area(entry, issued) for entry in _entries(lists, "EBI", _AREA)],
        [
            area
            for area in bounded(lists.get("PBI", "").split())
            if len(area) == 3 and area.isdigit() and area != "000"
        ],
    )
    maximum = _CLASSES.get(fields.get("maximum", ""))
    rank = fields.get("ranks", "/")[0]
    return replace(
        report,
        final=fields.get("state") in ("8", "9"),
        warning=series is Series.WARNING or fields["flags"][1] == "1" or any(area.warning for area in areas),
        hypocentre=hypocentre,
        dropped=dropped,
        rank=int(rank) if "0" <= rank <= "9" else 0,
        max_intensity=maximum,
        # The maximum has no way to say "or more". The level method always means it, and an area can say it.
        max_or_more=maximum is not None
        and (kind == "35" or any(area.or_more and area.intensity is maximum for area in areas)),
        areas=tuple(areas),
        stations=read_stations(
            ("", station, f"{_NEGATIVE_UNITS.get(units, units)}.{tenths}")
            for station, units, tenths in _entries(lists, "EIP", _STATION)
        ),
    )


def _code_after(text: str, complete: bool) -> str:
    """The tokens before the end code, with single spaces between them."""
    if end := _END.search(text):
        if FIRST_LINE.search(text, end.end()):
            raise TelegramError("there is more than one code telegram: give each its own file")
        text = text[: end.start()]
    elif complete:
        raise TelegramError("the code telegram is cut short: its end code 9999 is missing")
    return " ".join(text.replace("=", " ").split())


def _fields(layout: re.Pattern[str], text: str, kind: str) -> dict[str, str]:
    if match := layout.fullmatch(text):
        return match.groupdict()
    raise TelegramError(f"a field of code telegram {kind} is missing or has the wrong length: {quoted(text)}")


def _entries(lists: dict[str, str], name: str, entry: re.Pattern[str]) -> list[tuple[str, ...]]:
    text = lists.get(name, "")
    if rest := entry.sub("", text).strip(" /"):
        raise TelegramError(f"the {name} list has a broken entry: {quoted(rest)}")
    return bounded(entry.findall(text))


def _iso(digits: str) -> str:
    return f"{digits[:8]}T{digits[8:]}"


def _serial(text: str, cancelled: bool) -> int:
    if "/" in text:
        return read_serial("", cancelled)
    return int(text[0], 36) * 10 + int(text[1])  # A0 follows 99


def _hypocentre(fields: dict[str, str], event_time: str, issued: float, level_method: bool) -> Hypocentre:
    if "ranks" in fields:
        # The PLUM flag is unverified, so the placeholder's own marks count too: M1.0 with magnitude rank 8.
        assumed = fields["flags"][2] == "9" or (fields["magnitude"] == "10" and fields["ranks"][2] == "8")
    else:
        assumed = fields["flags"][4] == "9"
    # The level method has no magnitude, and its event time is a detection.
    has_origin = not level_method and event_time.strip("/")
    if has_origin and len(event_time) != len("yymmddhhmmss"):
        raise TelegramError(f"the origin time {quoted(event_time)} is not a time")
    return read_hypocentre(
        _tenths(fields["latitude"], "latitude", 3, {"N": "", "S": "-"}),
        _tenths(fields["longitude"], "longitude", 4, {"E": "", "W": "-"}),
        fields["depth"],
        "" if level_method else _tenths(fields.get("magnitude", ""), "magnitude", 2, {"": ""}),
        _iso(f"20{event_time}") if has_origin else "",
        assumed,
        "",
        issued,
    )


def _tenths(token: str, what: str, width: int, signs: dict[str, str]) -> str:
    """A field such as N376 as a decimal, or nothing when it is slashed."""
    sign, digits = token[:-width], token[-width:]
    if not digits.strip("/"):
        return ""
    if sign not in signs or len(digits) != width or not digits.isdigit():
        raise TelegramError(f"{what} {quoted(token)} is not a number")
    return f"{signs[sign]}{digits[:-1]}.{digits[-1]}"


def _area(entry: tuple[str, ...], issued: float) -> Area:
    code, first, second, time, warned, timing = entry
    upper, lower = _CLASSES.get(first), _CLASSES.get(second)
    or_more = (upper is None) != (lower is None)
    if or_more:
        upper = lower = lower if upper is None else upper
    plum = timing == "9"
    arrival = None if plum else _arrival(time, issued)
    return new_area(code, upper, lower, or_more, None, warned == "1", plum, timing == "1", arrival)


def _arrival(text: str, issued: float) -> float | None:
    """The time has no date: take the day that puts it nearest to the report."""
    if not (match := _TIME_OF_DAY.fullmatch(text)):
        return None
    hours, minutes, seconds = map(int, match.groups())
    ahead = hours * 3600 + minutes * 60 + seconds - _JST_OFFSET_S - issued
    ahead = (ahead + _DAY_S / 2) % _DAY_S - _DAY_S / 2
    return issued + ahead if ahead <= MAX_AHEAD_S else None
