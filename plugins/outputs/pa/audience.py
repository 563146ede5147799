"""Which earthquakes people have been told of, since only those get a cancel or an observed intensity."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from gateway.api import Alert, Intensity, Mode, Observation

from . import wording
from .settings import Voice

OBSERVED_WITHIN_S = 1800.0
_MOST_KEPT = 32


@dataclass
class _Told:
    site: str
    at: float = 0.0
    cancelled: bool = False
    observed: dict[bool, Intensity] = field(default_factory=dict)  # by whether the site's meter gave it


class Audience:
    def __init__(self, voices: Mapping[str, Voice], areas: Mapping[str, str | None]) -> None:
        self._voices = voices
        self._areas = areas
        self._told: dict[tuple[str, Mode, str], _Told] = {}

    def heard(self, channel: str, alert: Alert, now: float) -> None:
        told = self._told.setdefault((channel, alert.mode, alert.event_id), _Told(alert.site))
        told.at, told.cancelled = now, False
        if len(self._told) > _MOST_KEPT:
            del self._told[next(iter(self._told))]

    def cancelled(self, mode: Mode, event_id: str) -> None:
        for key, told in self._told.items():
            told.cancelled = told.cancelled or key[1:] == (mode, event_id)

    def take_cancel(self, mode: Mode) -> bool:
        """True, once, if the earthquake announced last is cancelled: people take a cancel to mean that."""
        heard = {key: told for key, told in self._told.items() if key[1] is mode}
        if not heard or not max(heard.values(), key=lambda it: it.at).cancelled:
            return False
        self._told = {key: it for key, it in self._told.items() if not (key in heard and it.cancelled)}
        return True

    def news(self, observation: Observation, now: float) -> Iterator[tuple[Voice, list[str]]]:
        """The phrases that an observation calls for. A class is said once; the site's meter comes first."""
        for (channel, mode, event_id), told in self._told.items():
            voice = self._voices[channel]
            if (mode, event_id) != (observation.mode, observation.event_id) or observation.cancelled:
                continue
            here = voice.station in observation.stations
            levels = observation.stations if here else observation.areas
            level = levels.get((voice.station if here else self._areas.get(told.site)) or "")
            if not voice.observed or level is None or told.cancelled or now > told.at + OBSERVED_WITHIN_S:
                continue
            if level > told.observed.get(here, -1) and (here or True not in told.observed):
                told.observed[here] = level
                yield voice, wording.observed(level, here)
