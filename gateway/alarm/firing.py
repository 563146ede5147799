"""Where one rule stands with one earthquake, and how long that lasts."""

from dataclasses import dataclass
from enum import StrEnum

from gateway.alarm.rule import Rule, rank
from gateway.model.channel import Alert

QUIET_S = 45.0  # a great earthquake keeps growing, so a timed rule waits this long for further reports
SHAKING_S = 10.0  # an earthquake that left only a pulse or a manual hold runs this long past its arrival


class Phase(StrEnum):
    ARMED = "armed"
    ON = "on"
    ENDED = "ended"
    OUTGROWN = "outgrown"  # a band that the earthquake has passed
    CANCELLED = "cancelled"


@dataclass(slots=True)
class Firing:
    """One rule and one event. Times are monotonic."""

    alert: Alert
    phase: Phase
    due: float | None = None  # when it fires if armed, or ends if on
    held_from: float = 0.0  # the later of the last site's arrival and the firing
    last_qualified: float = 0.0
    final: bool = False
    fired: bool = False
    dry: bool = False  # a drill that drives nothing
    measured: bool = False  # meters alone would have fired it, so JMA cannot cancel it
    withdrawn: bool = False  # JMA cancelled, and it stays on only until an operator releases it


def holds_until(rule: Rule, firing: Firing) -> float | None:
    """When a timed rule ends, or an unconfirmed pulse is owed no longer."""
    settings = rule.settings
    if settings.release == "manual":
        return None
    if settings.release == "pulse":
        return firing.held_from + max(settings.hold_s, settings.pulse_s)
    end = firing.held_from + settings.hold_s
    return max(end, firing.last_qualified + QUIET_S) if settings.wait_for_final and not firing.final else end


def is_running(rule: Rule | None, firing: Firing, now: float) -> bool:
    if firing.due is not None:
        return True
    pulsed = firing.phase is Phase.ENDED and rule is not None and rule.settings.release == "pulse"
    return (pulsed or firing.phase is Phase.ON) and now < firing.held_from + SHAKING_S


def cancel_ends(rule: Rule | None, firing: Firing) -> bool:
    return firing.due is not None or (rule is not None and rule.settings.release_on_cancel)


def is_rise(rule: Rule, old: Alert, new: Alert) -> bool:
    return rank(new.level) > rank(old.level) or (
        rule.follows_area_warning and new.warning and not old.warning
    )


def is_past(rule: Rule, firing: Firing, now: float) -> bool:
    """Whether an armed rule's whole alert went by, which happens only across a restart."""
    over = (firing.alert.arrival_monotonic or now) + rule.settings.hold_s
    return now > max(over, firing.last_qualified + QUIET_S)
