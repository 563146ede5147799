"""What an output is asked to show."""

from dataclasses import dataclass
from enum import StrEnum

from gateway.model.frozen import quick_maker
from gateway.model.intensity import Intensity
from gateway.model.report import Hypocentre, Mode


class Cause(StrEnum):
    """Why a channel is on."""

    ALERT = "alert"  # a rule fired; `ChannelState.alert` says for what
    CANCEL = "cancel"  # a rule's cancel contact
    TEST = "test"  # an operator tries the channel; `alert` is a made-up one in test mode
    FOUND = "found"  # it was on when the gateway started, and waits for an operator
    LINKED = "linked"  # another output switched it
    FAULT = "fault"
    HEALTHY = "healthy"
    HEARTBEAT = "heartbeat"
    TIME = "time"
    OPERATED = "operated"


@dataclass(frozen=True, slots=True, kw_only=True)
class Alert:
    """What people and machines are told about an earthquake.

    With several earthquakes it describes the strongest, with the earliest arrival still ahead.
    Anything that shows or speaks it must mark a `mode` that is not live.
    """

    event_id: str
    serial: int
    mode: Mode
    rule: str
    site: str
    level: Intensity | None = None  # the highest so far; None when only a warning or the like fired
    intensity: float | None = None
    or_more: bool = False
    method: str = ""
    plum: bool = False
    long_period: int | None = None
    warning: bool = False  # JMA warns the site's area; nothing else may be called 警報
    low_accuracy: bool = False  # it rests on one station
    arrival: float | None = None  # by JMA's clock, for display
    arrival_monotonic: float | None = None  # count down to this
    arrival_is_area: bool = False
    place: str = ""
    hypocentre: Hypocentre | None = None  # never a placeholder
    stale_monotonic: float | None = None  # 3 minutes after the arrival and the last report

    def is_stale(self, monotonic: float) -> bool:
        """Whether the earthquake is over though the channel is held, so that a sound would mislead."""
        return self.stale_monotonic is not None and monotonic >= self.stale_monotonic


@dataclass(frozen=True, slots=True)
class ChannelState:
    """The state that a channel should be in now."""

    on: bool = False
    cause: Cause | None = None
    alert: Alert | None = None
    cancelled: bool = False  # off because JMA cancelled `alert`, which this channel had shown
    announcement: int = 0  # changes whenever people should be told again
    pulse_s: float | None = None  # only a pulse holds it, so a device's own timer may end it
    seconds_left: int | None = None  # whole seconds to the arrival, rounded down, and 0 after it


OFF = ChannelState()
"""The state of an idle channel."""


# For the alarm path.
new_alert = quick_maker(Alert)
new_state = quick_maker(ChannelState)
