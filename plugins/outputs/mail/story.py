"""What happened in one earthquake, and its telling."""

import heapq
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from gateway.api import (
    AREAS,
    Decided,
    Forecasted,
    Hypocentre,
    Intensity,
    Mode,
    Observation,
    Site,
    SiteForecast,
    jst,
    one_line,
)

from ...common.messages.sentences import Language, Words, hypocentre_words, intensity_words, marked
from .wording import moment, say, time_of_day

_MOST_SITES = 20
_MOST_LINES = 100


@dataclass
class Story:
    event_id: str
    mode: Mode
    began: float
    due: float | None = None  # monotonic; None while there is nothing new to tell
    told: bool = False
    dry: bool = False
    place: str = ""
    hypocentre: Hypocentre | None = None
    warning: bool = False
    cancelled: bool = False
    peaks: dict[str, SiteForecast] = field(default_factory=dict)
    decisions: list[str] = field(default_factory=list)
    decision_count: int = 0
    devices: dict[str, tuple[str, float]] = field(default_factory=dict)  # by channel: what it did, and when
    observed: dict[str, Intensity] | None = None  # in the sites' areas
    observed_max: Intensity | None = None

    def forecast(self, event: Forecasted) -> None:
        quake = event.quake
        self.place, self.cancelled = quake.name or self.place, quake.cancelled
        self.warning |= quake.warning
        self.dry = event.dry
        if quake.hypocentre is not None and not quake.hypocentre.assumed:
            self.hypocentre = quake.hypocentre
        for forecast in event.forecasts.strongest(_MOST_SITES):
            self.peaks[forecast.site] = max(forecast, self.peaks.get(forecast.site, forecast), key=_strength)
        self.peaks = {it.site: it for it in heapq.nlargest(_MOST_SITES, self.peaks.values(), key=_strength)}

    def decide(self, event: Decided, language: Language) -> None:
        self.decision_count += 1
        if len(self.decisions) < _MOST_LINES:
            what = (event.rule, say(language, event.outcome), event.serial, event.reason[:300])
            self.decisions.append(say(language, "decision", time_of_day(event.time), *what))

    def observe(self, observation: Observation, areas: Iterable[str]) -> bool:
        """Returns whether that was news."""
        before = (self.observed, self.observed_max)
        if observation.cancelled:
            self.observed = self.observed_max = None
        else:
            self.observed = {code: observation.areas[code] for code in areas if code in observation.areas}
            self.observed_max = observation.max_intensity
            if not self.place and observation.hypocentre is not None:
                self.place, self.hypocentre = observation.hypocentre.name, observation.hypocentre
        return (self.observed, self.observed_max) != before

    def matters(self, least: Intensity) -> bool:
        if self.dry:
            return False
        if self.decision_count or self.told:
            return True
        levels = [*(peak.level for peak in self.peaks.values()), *(self.observed or {}).values()]
        # A drill that no rule takes is nobody's business.
        return self.mode is Mode.LIVE and any(level is not None and level >= least for level in levels)

    def words(self, language: Language, sites: Sequence[Site]) -> Words:
        title = one_line(self.place or self.event_id)
        lines = [say(language, "event", self.event_id, moment(self.began))]
        if source := hypocentre_words(self.place, None if self.cancelled else self.hypocentre, language):
            lines.append(source)
        if self.warning:
            lines.append(say(language, "warning"))
        if self.cancelled:
            title = say(language, "with_cancel", title)
            lines.append(say(language, "cancel"))
        # What went wrong comes first, so that the limit on lines never hides it.
        devices = sorted(self.devices.items(), key=lambda it: (it[1][0] == "confirmed", it[0]))
        if any(what != "confirmed" for what, _ in self.devices.values()):
            title = say(language, "with_miss", title)
        parts = {
            "forecasts": [_forecast_line(peak, language) for peak in self.peaks.values()],
            "rules": self.decisions,
            "devices": [say(language, what, name, time_of_day(time)) for name, (what, time) in devices],
            "observed": self._observed_lines(language, sites),
        }
        for key, items in parts.items():
            shown = items[:_MOST_LINES] or [say(language, "none")]
            if (more := (self.decision_count if key == "rules" else len(items)) - len(shown)) > 0:
                shown.append(say(language, "left_out", more))
            lines += ["", say(language, key), *(f"- {item}" for item in shown)]
        subject = say(language, "follow_up_subject" if self.told else "summary_subject", title)
        return marked(Words(subject, tuple(map(one_line, lines))), self.mode, language)

    def _observed_lines(self, language: Language, sites: Sequence[Site]) -> list[str]:
        if (observed := self.observed) is None:
            return [say(language, "no_observation")]
        lines = [say(language, "largest", intensity_words(self.observed_max, language))]
        for site in sorted(sites, key=lambda it: -observed.get(it.area or "", -1)):
            if site.area is not None and site.area in AREAS:
                level = observed.get(site.area)
                felt = say(language, "not_listed") if level is None else intensity_words(level, language)
                lines.append(say(language, "in_area", site.name, AREAS[site.area].name, felt))
        return lines


def _strength(forecast: SiteForecast) -> int:
    return -1 if forecast.level is None else forecast.level


def _forecast_line(forecast: SiteForecast, language: Language) -> str:
    level = intensity_words(forecast.level, language, or_more=forecast.or_more)
    line = say(language, "forecast", forecast.site, level, forecast.method)
    if forecast.arrival is None:
        return line
    key = "area_arrival" if forecast.arrival_is_area else "arrival"
    return line + say(language, key, f"{jst(forecast.arrival):%H:%M:%S}")
