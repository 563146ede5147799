"""Everything that happens in the gateway, as it appears on the bus."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import pairwise

from gateway.model.channel import ChannelState
from gateway.model.frozen import quick_maker
from gateway.model.measurement import Measurement
from gateway.model.observation import Observation
from gateway.model.quake import Quake, SiteForecast
from gateway.model.report import Mode, Report


@dataclass(frozen=True, slots=True)
class Trace:
    """Monotonic stamps of the stages that one telegram or timer has passed."""

    received: float | None = None
    decoded: float | None = None
    forecast: float | None = None
    decided: float | None = None
    sent: float | None = None
    acknowledged: float | None = None

    def stamps(self) -> dict[str, float]:
        """The stamps that are set, in order."""
        return {name: stamp for name in self.__slots__ if (stamp := getattr(self, name)) is not None}

    def stages_ms(self) -> dict[str, float]:
        """How long each stage took, named for the stamp that ends it."""
        return {name: (end - start) * 1000 for (_, start), (name, end) in pairwise(self.stamps().items())}


class Verdict(StrEnum):
    """What the tracker made of a report."""

    NEW = "new"
    ADDS = "adds"  # a twin that brought further facts
    COPY = "copy"
    LATE = "late"  # a higher serial is known
    VOID = "void"  # a cancel covers it
    LINE_TEST = "line_test"


class Outcome(StrEnum):
    """What a rule did."""

    IDLE = "idle"
    ARMED = "armed"
    DISARMED = "disarmed"
    FIRED = "fired"
    RAISED = "raised"
    HELD = "held"
    RELEASED = "released"
    CANCELLED = "cancelled"


class EntryState(StrEnum):
    """How a configured source, forecast or output is doing."""

    STARTING = "starting"
    READY = "ready"
    RETRYING = "retrying"
    FAILED = "failed"


@dataclass(frozen=True, slots=True)
class Event:
    """The base of all events. Subscribing to a class also gives its subclasses."""

    time: float
    trace: Trace


@dataclass(frozen=True, slots=True)
class Received(Event):
    """A report came in, whether or not it was news."""

    source: str
    raw: bytes = field(repr=False)
    report: Report
    verdict: Verdict
    dry: bool = False  # a drill that is to drive nothing, here or elsewhere


@dataclass(frozen=True, slots=True)
class Discarded(Event):
    """Input was bad or too old."""

    source: str
    raw: bytes = field(repr=False)
    reason: str


@dataclass(frozen=True, slots=True)
class Observed(Event):
    """JMA reported measured intensities, or the shaking is over at a meter on one of our sites."""

    source: str
    raw: bytes = field(repr=False)
    observation: Observation


@dataclass(frozen=True, slots=True)
class Measured(Event):
    """A seismometer, here or at another terminal, is shaking. A meter at rest gives none."""

    source: str
    measurement: Measurement
    notable: bool = True  # false for most of a quick run of them, which the journal leaves out


class SiteForecasts(Sequence[SiteForecast]):
    """One item for each site that got a value. Going through thousands is slow, and these calls are not."""

    @abstractmethod
    def at(self, site: str, min_stations: int = 0) -> SiteForecast | None:
        """One site's value, from the estimates that so many stations stand behind."""

    @abstractmethod
    def strongest(self, count: int) -> list[SiteForecast]:
        """The values of the highest classes, highest first."""


@dataclass(frozen=True, slots=True)
class Forecasted(Event):
    """An earthquake changed. `forecasts` has one item for each site that got a value."""

    quake: Quake
    forecasts: SiteForecasts
    dry: bool = False  # as in `Received`


@dataclass(frozen=True, slots=True)
class Decided(Event):
    """A rule acted, or chose not to."""

    rule: str
    event_id: str
    serial: int
    mode: Mode
    outcome: Outcome
    explain: Callable[[], str] = field(repr=False, compare=False)  # words are made off the alarm path

    @property
    def reason(self) -> str:
        """Why, in a sentence."""
        return self.explain()


@dataclass(frozen=True, slots=True)
class Commanded(Event):
    """A channel is to go on or off. `channel` is "output.channel"."""

    channel: str
    state: ChannelState
    by: str  # the rule, signal or output behind it
    event_id: str  # empty, with serial 0 and no mode, when no earthquake is behind it
    serial: int
    mode: Mode | None = None


@dataclass(frozen=True, slots=True)
class Confirmed(Event):
    """A device took a new state. Countdown, blink and heartbeat steps are not reported."""

    channel: str
    state: ChannelState


@dataclass(frozen=True, slots=True)
class Missed(Event):
    """An alarm ended before its device confirmed it."""

    channel: str
    state: ChannelState


@dataclass(frozen=True, slots=True)
class Drifted(Event):
    """A device was found in another state than the one it had confirmed."""

    channel: str


@dataclass(frozen=True, slots=True)
class EntryChanged(Event):
    """An entry, such as "sources.line1", changed its state."""

    entry: str
    state: EntryState
    detail: str


@dataclass(frozen=True, slots=True)
class FaultChanged(Event):
    """A fault began or ended."""

    name: str
    active: bool
    reason: str


@dataclass(frozen=True, slots=True)
class ClockChecked(Event):
    """A witness compared our clock with its own. `offset_s` is positive when ours is ahead."""

    witness: str
    offset_s: float
    trusted: bool


@dataclass(frozen=True, slots=True)
class OperatorActed(Event):
    """Someone gave the gateway an order."""

    operator: str
    action: str
    detail: str


# For the alarm path.
new_trace = quick_maker(Trace)
