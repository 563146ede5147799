"""Who holds which channel, and the state that follows from it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from gateway.model.channel import OFF, Alert, Cause, ChannelState, new_state
from gateway.model.report import Mode

CANCEL_NOTICE_S = 30.0  # a device that returns later is not told of the cancel any more
_MAX_HOLDS = 64


@dataclass(slots=True)
class Hold:
    """One reason for a channel to be on."""

    channel: str
    owner: str  # a rule, a signal, an output or an operator
    cause: Cause
    until: float | None = None  # monotonic; None holds until let go
    alert: Alert | None = None
    pulse_s: float | None = None
    confirmed: bool = False  # a pulse's length counts from the device's confirmation
    update_classes: int = 1
    update_earlier_s: float = 10.0

    @property
    def key(self) -> tuple[object, ...]:
        return (self.owner, self.cause, self.alert and (self.alert.mode, self.alert.event_id))


Change = tuple[str, ChannelState, bool, Hold]  # channel, state, whether it went on or off, and by what


@dataclass(slots=True)
class _Channel:
    holds: dict[tuple[object, ...], Hold] = field(default_factory=dict)
    state: ChannelState = OFF
    announced: Alert | None = None
    events: set[str] = field(default_factory=set)
    cancelled: Alert | None = None
    review_at: float | None = None  # when the state changes though no hold does


class Board:
    """A channel stays on while anything holds it."""

    def __init__(self) -> None:
        self._channels: dict[str, _Channel] = {}
        self._touched: dict[str, Hold] = {}
        self._announcements = 0

    def state(self, channel: str) -> ChannelState:
        return self._channels[channel].state if channel in self._channels else OFF

    def holds(self, channel: str | None = None) -> Iterator[Hold]:
        if channel is None:
            for each in self._channels.values():
                yield from each.holds.values()
        elif channel in self._channels:
            yield from self._channels[channel].holds.values()

    def add(self, hold: Hold) -> None:
        holds = self._channel(hold.channel).holds
        if holds and hold.alert is not None and hold.alert.mode is Mode.LIVE:
            for key in [key for key, it in holds.items() if it.cause is Cause.FOUND and it.until is not None]:
                del holds[key]  # it only stood in for an alert that a crash had lost
        holds[hold.key] = hold
        self._touched[hold.channel] = hold
        if len(holds) > _MAX_HOLDS:
            # Unreleased manual holds pile up, and the oldest adds nothing to the rest.
            oldest = next(each for each in holds.values() if each.owner == hold.owner)
            if oldest is not hold:
                del holds[oldest.key]

    def renew(self, channel: str, alert: Alert, until: float | None) -> None:
        """Bring a rule's hold up to date, if it still stands."""
        hold = self._channel(channel).holds.get((alert.rule, Cause.ALERT, (alert.mode, alert.event_id)))
        if hold is not None:
            hold.alert = alert
            if not (hold.pulse_s and hold.confirmed) and hold.until is not None and until is not None:
                hold.until = until
            self._touched.setdefault(channel, hold)

    def drop(self, chosen: Callable[[Hold], bool]) -> list[Hold]:
        dropped = [hold for hold in self.holds() if chosen(hold)]
        for hold in dropped:
            del self._channels[hold.channel].holds[hold.key]
            self._touched[hold.channel] = hold
        return dropped

    def tell_cancel(self, channel: str, alert: Alert, now: float) -> None:
        """Have a channel say that its alert was cancelled, unless something else holds it on."""
        told = self._channel(channel)
        told.cancelled, told.review_at = alert, now + CANCEL_NOTICE_S
        self._touched[channel] = Hold(channel, alert.rule, Cause.ALERT, alert=alert)

    def confirm(self, channel: str, now: float) -> bool:
        waiting = [hold for hold in self.holds(channel) if not hold.confirmed]
        for hold in waiting:
            hold.confirmed = True
            if hold.pulse_s is not None:
                hold.until = now + hold.pulse_s
        return bool(waiting)

    def next_due(self) -> float | None:
        times = [hold.until for hold in self.holds()] + [each.review_at for each in self._channels.values()]
        return min((time for time in times if time is not None), default=None)

    def expire(self, now: float) -> None:
        self.drop(lambda hold: hold.until is not None and hold.until <= now)
        for name, channel in self._channels.items():
            if channel.review_at is not None and channel.review_at <= now:
                channel.review_at = channel.cancelled = None
                self._touched.setdefault(name, next(self.holds(name), Hold(name, "", Cause.ALERT)))

    def changes(self, now: float, chosen: Callable[[str], bool]) -> list[Change]:
        """The state of each chosen channel whose holds have changed since it was last given."""
        changes = []
        for name in list(self._touched):
            if not chosen(name):
                continue
            channel, hold = self._channels[name], self._touched.pop(name)
            was_on = channel.state.on
            channel.state = self._on_state(channel, now) if channel.holds else self._off_state(channel)
            changes.append((name, channel.state, channel.state.on != was_on, hold))
        return changes

    def _channel(self, name: str) -> _Channel:
        return self._channels.get(name) or self._channels.setdefault(name, _Channel())

    def _off_state(self, channel: _Channel) -> ChannelState:
        channel.announced = None
        channel.events.clear()
        if channel.cancelled is None:
            channel.review_at = None
            return OFF
        return new_state(alert=channel.cancelled, cancelled=True, announcement=channel.state.announcement)

    def _on_state(self, channel: _Channel, now: float) -> ChannelState:
        channel.cancelled = channel.review_at = None
        holds = list(channel.holds.values())
        lead, pulse_s = holds[0], holds[0].pulse_s
        if len(holds) > 1:
            # Of equals `max` keeps the first, so a display does not flip between earthquakes.
            lead = max(holds, key=_importance)
            pulses = [hold.pulse_s for hold in holds if hold.pulse_s is not None]
            pulse_s = max(pulses) if len(pulses) == len(holds) else None
        alert, announcement = lead.alert, channel.state.announcement
        if alert is not None:
            events = [alert.event_id]
            if len(holds) > 1 and len(peers := _peers(holds, lead.cause, alert.mode)) > 1:
                alert, events = _joined(alert, peers, now), [peer.event_id for peer in peers]
                if (alert.arrival_monotonic or now) > now:
                    channel.review_at = alert.arrival_monotonic
            if lead.cause is not channel.state.cause or _is_news(channel, alert, events, lead, now):
                self._announcements += 1
                channel.announced, announcement = alert, self._announcements
            elif channel.announced is not None and channel.announced.event_id not in events:
                channel.announced = alert  # a rise now counts from the earthquake that is left
            channel.events.update(events)
            if len(channel.events) > 2 * _MAX_HOLDS:  # a channel that is never released must not hoard IDs
                channel.events &= {hold.alert.event_id for hold in holds if hold.alert}
        return new_state(True, lead.cause, alert, False, announcement, pulse_s)


def _importance(hold: Hold) -> tuple[bool, bool, bool, int]:
    alert = hold.alert
    if alert is None:
        return False, False, False, -1
    level = -1 if alert.level is None else alert.level
    return hold.cause is Cause.ALERT, alert.mode is Mode.LIVE, True, level


def _peers(holds: list[Hold], cause: Cause, mode: Mode) -> list[Alert]:
    return [hold.alert for hold in holds if hold.alert and hold.cause is cause and hold.alert.mode is mode]


def _joined(lead: Alert, peers: list[Alert], now: float) -> Alert:
    """The strongest alert, with the earliest arrival that is still ahead."""
    ahead = [peer for peer in peers if (peer.arrival_monotonic or now) > now]
    first = min(ahead, key=lambda peer: peer.arrival_monotonic or now, default=lead)
    return replace(
        lead,
        arrival=first.arrival,
        arrival_monotonic=first.arrival_monotonic,
        arrival_is_area=first.arrival_is_area,
        warning=any(peer.warning for peer in peers),
        stale_monotonic=max(filter(None, (peer.stale_monotonic for peer in peers)), default=None),
    )


def _is_news(channel: _Channel, alert: Alert, events: list[str], lead: Hold, now: float) -> bool:
    told = channel.announced
    if told is None or told.mode is not alert.mode:
        return True
    if alert.level is not None and (told.level is None or alert.level - told.level >= lead.update_classes):
        return True
    if told.arrival_monotonic is None or told.arrival_monotonic <= now:
        return not channel.events.issuperset(events)  # a further earthquake, after the last has arrived
    arrival = alert.arrival_monotonic
    return arrival is not None and told.arrival_monotonic - arrival >= lead.update_earlier_s
