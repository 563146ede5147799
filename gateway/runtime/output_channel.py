"""One channel of an output: what is wanted, what the device shows, and how that changes by the second."""

import math
from dataclasses import dataclass

from gateway.model.channel import OFF, ChannelState, new_state
from gateway.model.events import Trace

UNKNOWN = object()


@dataclass(slots=True)
class Channel:
    name: str
    full_name: str
    blink_s: float | None
    wanted: ChannelState = OFF
    since: float = 0.0  # when it was last wanted on
    shown: object = UNKNOWN  # the value that the device last confirmed
    due: float = 0.0  # when to look at it again, monotonic
    trace: Trace | None = None  # of the change that is not confirmed yet
    owed: ChannelState | None = None  # an alarm that is not confirmed yet
    alerted: bool = False


def shape(channel: Channel, now: float) -> tuple[ChannelState, float]:
    """The wanted state with its countdown and blink, and when those next change."""
    state = channel.wanted
    if not state.on:
        return OFF if state.cancelled and not channel.alerted else state, math.inf
    on, seconds_left, changes = True, None, math.inf
    if state.alert is not None and (arrival := state.alert.arrival_monotonic) is not None:
        seconds_left = max(0, math.floor(arrival - now))
        if seconds_left:
            changes = arrival - seconds_left + 0.001
    # The blink starts once the first closing is confirmed. A cancel contact or a pulse is steady.
    if channel.blink_s is not None and state.pulse_s is None:
        if channel.owed is not None:
            channel.since = now
        half = channel.blink_s / 2
        halves = math.floor((now - channel.since) / half)
        on, changes = halves % 2 == 0, min(changes, channel.since + (halves + 1) * half + 0.001)
    shaped = new_state(on, state.cause, state.alert, False, state.announcement, state.pulse_s, seconds_left)
    return shaped, changes
