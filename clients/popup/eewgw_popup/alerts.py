"""What to show and when to sound, from what each gateway says. No I/O: times are arguments."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Literal

from .messages import LEVELS, Alert

Sound = Literal["strong", "weak", "drill", "cancel"]

SHOWN_AT_LEAST_S = 5.0
CANCEL_SHOWN_S = 30.0
KEPT_UNHEARD_S = 90.0  # after the arrival or the last message, for a gateway that has gone quiet
REMEMBERED_S = 600.0  # a distributor's tests may use one event ID again
_ECHO_S = 5.0  # news this soon after a chime is the other gateway saying the same
_MAX_EVENTS = 64


@dataclass
class _Event:
    """One earthquake, from whichever gateway."""

    latest: Alert
    heard: float = 0.0
    until: float = 0.0  # it is shown until then even if no gateway holds it
    held: dict[Hashable, tuple[Alert, float]] = field(default_factory=dict)  # each one's word, and its end
    rank: int = -1
    warning: bool = False
    serial: int = 0
    cancelled_by: Hashable | None = None
    dismissed: bool = False

    def view(self, now: float) -> Alert | None:
        held = [alert for alert, end in self.held.values() if end > now]
        if not held:
            return self.latest if now < self.until else None
        best = max(held, key=lambda alert: (alert.rank, alert.serial))
        return replace(best, warning=any(alert.warning for alert in held))


class Alerts:
    def __init__(self) -> None:
        self._events: dict[tuple[str, str], _Event] = {}
        self._said: dict[Hashable, Alert | None] = {}
        self._chimed = -_ECHO_S

    def hear(
        self, gateway: Hashable, alert: Alert | None, now: float, *, first: bool = False
    ) -> Sound | None:
        """Take a gateway's state, and return the sound that it calls for. `first` is after a reconnect."""
        self._events = {key: it for key, it in self._events.items() if now - it.heard < REMEMBERED_S}
        before, self._said[gateway] = self._said.get(gateway), alert
        if before is not None and (event := self._events.get(before.key)):
            event.held.pop(gateway, None)
        if alert is None:
            return None
        if alert.cancelled:
            if before and not first and before.mode == alert.mode and alert.key not in self._events:
                # A false alarm ran under two IDs, and the state between their cancels was skipped.
                alert = replace(before, cancelled=True)
            repeated = before is not None and before.cancelled and before.key == alert.key
            news = not repeated and self._cancel(gateway, alert, now)
        else:
            news = self._hold(
                gateway, alert, None if before is None or before.cancelled else before, now, first
            )
        # Nothing sounds over something more important, as a drill would over a live alert.
        shown = self.shown(now)
        if not news or shown is None or _standing(shown) > _standing(alert):
            return None
        self._chimed = now
        return sound_of(alert)

    def shown(self, now: float) -> Alert | None:
        """The strongest alert, with the earliest arrival that is still ahead."""
        views = [view for it in self._events.values() if not it.dismissed and (view := it.view(now))]
        if not views:
            return None
        lead = max(views, key=lambda view: (_standing(view), view.rank))  # of equals, the first: no flipping
        ahead = [it for it in views if _standing(it) == _standing(lead) and (it.arrival or now) > now]
        soonest = min(ahead, key=lambda view: view.arrival or now, default=lead)
        return replace(lead, arrival=soonest.arrival, arrival_is_area=soonest.arrival_is_area)

    def holders(self, alert: Alert) -> set[Hashable]:
        return set(self._events[alert.key].held)

    def dismiss(self) -> None:
        """Hide what there is until there is news."""
        for event in self._events.values():
            event.dismissed = True

    def _cancel(self, gateway: Hashable, alert: Alert, now: float) -> bool:
        event = self._events.get(alert.key)
        if event is None or event.cancelled_by is not None:
            return False  # people are told once, and only if they were alerted
        event.held.clear()
        event.heard = now
        event.latest, event.until, event.dismissed = alert, now + CANCEL_SHOWN_S, False
        event.cancelled_by, event.serial = gateway, max(event.serial, alert.serial)
        return True

    def _hold(self, gateway: Hashable, alert: Alert, before: Alert | None, now: float, first: bool) -> bool:
        event = self._events.get(alert.key)
        if event is not None and event.cancelled_by is not None:
            event.heard = now
            if event.cancelled_by != gateway and alert.serial <= event.serial:
                return False  # this gateway has not had the cancel yet
            event = None  # JMA has reopened it
        announced = before is None or before.announcement != alert.announcement
        if event is None:
            event = self._events[alert.key] = _Event(alert)
            if len(self._events) > _MAX_EVENTS:
                del self._events[next(iter(self._events))]
            # Without an announcement the gateway has only turned to another quake that it had told of.
            stale = first and alert.stale_at is not None and now >= alert.stale_at
            news = (announced or first) and not stale
            previous = self._events.get(before.key) if before else None
            event.dismissed = stale or (previous is not None and previous.dismissed)
        else:
            stronger = (announced and alert.rank > event.rank) or (alert.warning and not event.warning)
            # An earlier arrival or a further quake. A restarted gateway counts its announcements afresh.
            other_news = announced and not first and before is not None and alert.rank <= before.rank
            news = stronger or (other_news and now - self._chimed > _ECHO_S)
        event.held[gateway] = (alert, max(now, alert.arrival or now) + KEPT_UNHEARD_S)
        event.latest, event.heard, event.warning = alert, now, event.warning or alert.warning
        event.rank, event.serial = max(event.rank, alert.rank), max(event.serial, alert.serial)
        if news:
            event.until, event.dismissed = now + SHOWN_AT_LEAST_S, False
        return news


def sound_of(alert: Alert) -> Sound:
    if alert.cancelled:
        return "cancel"
    if alert.mode != "live":
        return "drill"
    return "strong" if alert.warning or alert.rank >= LEVELS.index("5-") else "weak"


def _standing(alert: Alert) -> tuple[bool, bool]:
    return alert.mode == "live", not alert.cancelled
