"""What the live screen is told. A time that ends in `_at` is on the heartbeats' `monotonic` clock."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from gateway.model.report import Mode

from ..feature import Model

Class = Annotated[str | None, Field(serialization_alias="class")]


@dataclass(frozen=True, slots=True)
class SiteView:
    site: str
    level: Class
    """The highest so far. One that rests on one station stays only until the next report."""
    latest_class: str | None
    """By the newest report."""
    or_more: bool
    long_period: int | None
    method: str
    plum: bool
    low_accuracy: bool
    warning: bool
    """JMA warns the site's area."""
    arrival_at: float | None
    arrival_is_area: bool
    """The time is JMA's for the whole area, about 2 s after its earliest arrival."""


@dataclass(frozen=True, slots=True)
class Waves:
    """The seconds after `origin_at` at which each wave reaches each distance from the epicentre."""

    origin_at: float
    km: list[int]
    p: list[float]
    s: list[float]


@dataclass(frozen=True, slots=True)
class HypocentreView:
    latitude: float
    longitude: float
    depth_km: float | None
    magnitude: float


@dataclass(frozen=True, slots=True)
class ObservedView:
    max_class: str | None
    areas: dict[str, str]
    sites: dict[str, str | None]
    """The class in the area of each site that the earthquake lists."""


@dataclass(frozen=True, slots=True)
class QuakeView:
    event_id: str
    mode: Mode
    serial: int
    place: str
    time: str
    """Of the origin, or else of the first report."""
    ends_at: float
    """When to stop showing it as an alert, even if nothing more is heard."""
    from_meters: bool
    """Only seismometers have seen it: there is no report from JMA."""
    cancelled: bool
    final: bool
    warning: bool
    low_accuracy: bool
    plum: bool
    max_class: str | None
    """JMA's highest anywhere."""
    max_or_more: bool
    hypocentre: HypocentreView | None
    """Null for a placeholder and for the level method, which have no waves or arrivals either."""
    waves: Waves | None
    warned_prefectures: list[str]
    areas: dict[str, str]
    """JMA's class by area code."""
    sites: list[SiteView]
    """The most urgent: highest class first, then earliest arrival."""
    site_count: int
    site_classes: str
    """A character for each site of /api/live/sites: its class numbered 0 to 9, or "."."""
    observed: ObservedView | None
    """By JMA."""
    measured: dict[str, str]
    """By our own seismometers, once the shaking is over: each with its class."""


@dataclass(frozen=True, slots=True)
class Licence:
    holder: str
    number: str


class LiveState(Model):
    type: Literal["state"] = "state"
    quakes: list[QuakeView]
    """Those under way, the one to show first. Live comes before drills and tests."""
    recent: QuakeView | None
    """The strongest live earthquake that ended in the last hour."""
    fault_names: list[str]
    """The first few."""
    fault_count: int
    source_count: int
    sources_ready: int
    test_windows_end_at: dict[str, float]
    """By source."""
    licences: list[Licence]
    sites_version: str
    """Changes when /api/live/sites does."""
