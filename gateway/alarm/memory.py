"""What the alarm logic must remember across a restart."""

from dataclasses import dataclass, field, fields, replace
from operator import attrgetter

from gateway.alarm.board import Hold
from gateway.alarm.engine import Engine
from gateway.alarm.firing import Firing, Phase
from gateway.alarm.orders import is_manual
from gateway.alarm.rule import Rule
from gateway.alarm.track import Track
from gateway.model.channel import Alert, Cause

# The rest are worked out afresh, or would be wrong if played late.
_KEPT_CAUSES = (Cause.ALERT, Cause.CANCEL, Cause.FOUND, Cause.OPERATED, Cause.LINKED)
# The state is copied on the event loop, and `copy.copy` takes several times as long.
_FIRING, _HOLD = (attrgetter(*(it.name for it in fields(kind))) for kind in (Firing, Hold))


@dataclass(frozen=True)
class Memory:
    """A copy that another thread may read. Its fields are a stored format: add to them, with defaults."""

    time: float
    monotonic: float
    tracks: list[Track]
    firings: list[Firing]
    holds: list[Hold]
    test_windows: dict[str, float]
    pulsed_before: dict[str, float] = field(default_factory=dict)


def remember(engine: Engine) -> Memory:
    # Reports are large, and only an armed rule needs them: one from another series alone would disarm it.
    armed = {(it.alert.mode, it.alert.event_id) for it in engine.firings if it.phase is Phase.ARMED}
    return Memory(
        engine.clock.time(),
        engine.clock.monotonic(),
        [
            replace(track, newest=dict(track.newest), reports=dict(track.reports) if key in armed else {})
            for key, track in engine.tracker.running.items()
        ],
        [Firing(*_FIRING(firing)) for firing in engine.firings],
        [Hold(*_HOLD(hold)) for hold in engine.board.holds() if hold.cause in _KEPT_CAUSES],
        dict(engine.test_windows),
        dict(engine.firings.pulsed_before),
    )


def recall(engine: Engine, memory: Memory, *, same_boot: bool) -> list[Hold]:
    """Take up where the last run stopped. Returns the holds that ran out unconfirmed meanwhile."""
    now = engine.clock.monotonic()
    # After a reboot only the wall clock tells how long it took. One that went back holds longer, not shorter.
    shift = 0.0 if same_boot else now - max(0.0, engine.clock.time() - memory.time) - memory.monotonic

    def moved(time: float | None) -> float | None:
        return None if time is None else time + shift

    def moved_alert(alert: Alert) -> Alert:
        arrival, stale = moved(alert.arrival_monotonic), moved(alert.stale_monotonic)
        return replace(alert, arrival_monotonic=arrival, stale_monotonic=stale)

    for track in memory.tracks:
        timed_by = track.timed_by and (track.timed_by[0], track.timed_by[1] + shift)
        engine.tracker.running[track.mode, track.event_id] = replace(
            track, heard=track.heard + shift, timed_by=timed_by
        )
    for firing in memory.firings:
        alert = moved_alert(firing.alert)
        engine.firings.by_event.setdefault((alert.mode, alert.event_id), {})[alert.rule] = replace(
            firing,
            alert=alert,
            due=moved(firing.due),
            held_from=firing.held_from + shift,
            last_qualified=firing.last_qualified + shift,
        )
    missed = []
    for old in memory.holds:
        hold = replace(old, until=moved(old.until), alert=old.alert and moved_alert(old.alert))
        if hold.until is not None and hold.until <= now:
            missed += [] if hold.confirmed else [hold]
        elif hold.pulse_s and hold.confirmed and hold.until:
            engine.board.add(replace(hold, pulse_s=hold.until - now))  # only the rest of it
        else:
            engine.board.add(hold)
    engine.test_windows = {source: until + shift for source, until in memory.test_windows.items()}
    engine.firings.pulsed_before = {rule: found + shift for rule, found in memory.pulsed_before.items()}
    return missed


def found_on(engine: Engine, channel: str, *, forgotten: bool) -> None:
    """A channel was on before we first wrote to it. Memory may lag or be lost, so the device rules.

    `forgotten` means that the last run left a memory, with nothing in it about this channel.
    """
    rules = [rule for rule in engine.plan.rules if channel in rule.reach]
    holds = list(engine.board.holds(channel))
    if manual := [rule.name for rule in rules if rule.settings.release == "manual"]:
        if not any(is_manual(hold) or hold.cause is Cause.LINKED for hold in holds):
            engine.switch(manual[0], Cause.FOUND, [channel], True)
    elif forgotten and rules and not holds:
        # A crash came between the write and the save. The channel stays on for a rule's usual time, in which
        # the next report can take it over, and this finding can reach the disk.
        now, lengths = engine.clock.monotonic(), [_length_s(rule) for rule in rules]
        if len(rules) == 1 and rules[0].settings.release == "pulse":
            engine.firings.pulsed_before[rules[0].name] = now
        engine.board.add(Hold(channel, rules[0].name, Cause.FOUND, now + max(lengths), confirmed=True))
        engine.settle()


def _length_s(rule: Rule) -> float:
    return rule.settings.pulse_s if rule.settings.release == "pulse" else rule.settings.hold_s
