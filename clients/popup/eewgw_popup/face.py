"""What the alert window says. It needs no tkinter."""

import math
from typing import NamedTuple

from .alerts import sound_of
from .colours import (
    BLUE,
    GREEN,
    LEVEL_COLOURS,
    NO_LEVEL_COLOURS,
    PURPLE,
    RED,
)
from .messages import Alert
from .words import Words

_COLOURS = {"strong": RED, "weak": BLUE, "cancel": GREEN}


class Figure(NamedTuple):
    caption: str
    value: str
    unit: str = ""
    large: bool = True


class Face(NamedTuple):
    """All that the window says."""

    title: str
    colour: str
    audience: str
    banner: str
    level: Figure
    level_colours: tuple[str, str]
    countdown: Figure
    cancelled: str
    instruction: str
    notes: str
    close: str


def face_of(alert: Alert, say: Words, now: float, stale: bool = False) -> Face:
    live, cancelled = alert.mode == "live", alert.cancelled
    title = say("title_cancel" if cancelled else "title_warning" if alert.warning else "title")
    magnitude = "" if cancelled or alert.magnitude is None else f"M{alert.magnitude:.1f}"
    source = f"{alert.place} {magnitude}".strip()
    cautions = (
        say("long_period", level=alert.long_period) if alert.long_period else "",
        say("area") if alert.arrival is not None and alert.arrival_is_area else "",
        say("plum") if alert.plum else "",
        say("low_accuracy") if alert.low_accuracy else "",
        say("stale") if stale else "",
    )
    notes = (say("source", source=source) if source else "", *(() if cancelled else cautions))
    return Face(
        title=title if live else say(f"mark_{alert.mode}") + title,
        colour=_COLOURS[sound_of(alert)] if live else PURPLE,
        audience=alert.audience,
        banner="" if live else say(f"is_{alert.mode}"),
        level=_level(alert, say),
        level_colours=LEVEL_COLOURS.get(alert.level or "", NO_LEVEL_COLOURS),
        countdown=_countdown(alert, say, now),
        cancelled=say("cancelled") if cancelled else "",
        instruction="" if cancelled else alert.instruction or say("protect"),
        notes="\n".join(filter(None, notes)),
        close=say("close"),
    )


def _level(alert: Alert, say: Words) -> Figure:
    if alert.level is None:
        return Figure(say("expected"), say("unknown"), large=False)
    more = say("or_more") if alert.or_more else ""
    if say.language == "ja":
        return Figure(say("expected"), alert.level[0], {"-": "弱", "+": "強"}.get(alert.level[1:], "") + more)
    return Figure(say("expected"), alert.level.replace("-", "−"), more)


def _countdown(alert: Alert, say: Words, now: float) -> Figure:
    if alert.arrival is None:
        return Figure(say("shaking"), say("soon" if alert.plum else "no_arrival"), large=False)
    if (left := math.floor(alert.arrival - now)) < 1:
        return Figure(say("shaking"), say("arrived"), large=False)
    return Figure(say("until_area" if alert.arrival_is_area else "until"), str(left), say("seconds"))
