"""What a backtest and a calibration find. These are the shapes of their JSON; null is "not known"."""

from dataclasses import dataclass
from typing import Literal

from gateway.analysis.shock import Origin, Shock
from gateway.analysis.wording import Note
from gateway.model.text import one_line
from gateway.model.time import iso_time

Verdict = Literal["hit", "miss", "needless", "unknown", "unchecked"]


@dataclass(frozen=True)
class Earthquake:
    time: str
    name: str
    magnitude: float | None
    observed_class: str | None  # such as "4", or "5-/5+" for a bare 5
    observed: float | None  # instrumental

    @staticmethod
    def of(shock: Shock) -> "Earthquake":
        at, felt = shock.hypocentre, shock.felt
        classes = "/".join(dict.fromkeys(map(str, (felt.lowest, felt.highest))))
        return Earthquake(
            iso_time(shock.time),
            one_line(at.name) if at else "",
            at.magnitude if at else None,
            classes if felt.is_reading else None,
            felt.value,
        )


@dataclass(frozen=True)
class Action:
    """What one rule or threshold did about one earthquake. `Tally` explains the verdicts."""

    verdict: Verdict
    lead_s: float | None = None


@dataclass(frozen=True)
class Case:
    """An earthquake that has a reading, or in which something fired."""

    earthquake: Earthquake
    forecast_class: str | None  # the highest of all its reports
    forecast: float | None
    rules: dict[str, Action]
    thresholds: dict[str, Action]


@dataclass(frozen=True)
class Leads:
    """Seconds from the firing to the S wave. Below 0 the shaking came first."""

    least: float
    median: float
    most: float


@dataclass(frozen=True)
class Tally:
    rule: str | None  # None for a plain threshold
    threshold: str | None
    firings: int | None = None
    firings_per_year: float | None = None
    hits: int | None = None
    late_hits: int | None = None  # of the hits
    needless: int | None = None
    unknown: int | None = None  # firings that are not known to be hits or needless
    misses: int | None = None
    unchecked: int | None = None  # possible misses: no reading, or no report, to tell by
    lead_s: Leads | None = None


@dataclass(frozen=True)
class Backtest:
    site: str
    origin: Origin
    first: str
    last: str
    years: float | None
    earthquakes: int
    observed: int  # those with a reading
    rules: list[Tally]
    thresholds: list[Tally]
    cases: list[Case]
    notes: list[Note]


@dataclass(frozen=True)
class Reading:
    earthquake: Earthquake
    before: float  # the forecast
    after: float


@dataclass(frozen=True)
class Effect:
    threshold: str
    reached: int
    misses_before: int
    misses_after: int
    needless_before: int
    needless_after: int


@dataclass(frozen=True)
class Calibration:
    arv400: float
    arv400_low: float  # of the 90% range
    arv400_high: float
    arv400_before: float  # the site's own, or the typical one where there is no configuration
    intensity_change: float  # of every forecast
    scatter: float  # of one earthquake about its forecast, which no amplification removes
    latitude: float
    longitude: float
    earthquakes: int
    used: int
    left_out: dict[str, int]  # by reason
    effects: list[Effect]
    readings: list[Reading]  # those used
    notes: list[Note]
