"""What each seismometer is doing, and when a spell of shaking begins and ends there."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from gateway.alarm.tracker import EventKey
from gateway.model.measurement import Measurement
from gateway.model.site import distance_km

SHAKING = 1.5  # class 2; cheap sensors come near class 1 with their own noise
FRESH_S = 5.0  # a meter that has been silent for longer is no witness of what happens now
QUIET_S = 20.0
LONGEST_SPELL_S = 300.0  # what goes on for longer is a machine
SAME_PLACE_KM = 1.0
MAX_METERS = 10_000
_DIED_DOWN = 2.0  # below the peak: a tenth of the acceleration
_NEW_RISE = 1.0  # above what was left of the last spell
_CLEAR_RISE = 0.1
_FORGET_S = 3600.0
_NOTE_EVERY_S = 2.0
_BURST_NOTES = 200.0


@dataclass(slots=True, eq=False)
class Spell:
    """One stretch of shaking at one meter. Times are monotonic."""

    latest: Measurement
    peak: Measurement
    began: float
    heard: float
    rose: float  # when the peak last grew clearly
    rose_to: float
    strong: float  # when it last was near the peak
    event: EventKey | None = None

    @property
    def ends(self) -> float:
        return min(self.strong + QUIET_S, self.began + LONGEST_SPELL_S)

    def follow(self, measurement: Measurement, now: float) -> None:
        intensity = measurement.intensity
        self.latest, self.heard = measurement, now
        if intensity > self.peak.intensity:
            self.peak = measurement
        if intensity >= self.rose_to + _CLEAR_RISE:
            self.rose, self.rose_to = now, intensity
        if intensity >= max(SHAKING, self.peak.intensity - _DIED_DOWN):
            self.strong = now


@dataclass(slots=True, eq=False)
class Meter:
    source: str
    latest: Measurement
    heard: float  # monotonic
    spell: Spell | None = None  # the running one, or else the last
    floor: float = -math.inf  # the least since the last spell
    rising: bool = True  # `latest` is above the one before
    noted: float = -math.inf  # when it was last journalled
    noted_level: int = -1
    allowance: float = _BURST_NOTES

    def is_worth_noting(self) -> bool:
        """Whether to journal `latest`. A meter that never rests gets one record a minute."""
        waited, level = self.heard - self.noted, self.latest.level
        allowance = min(_BURST_NOTES, self.allowance + waited / 60)
        if allowance < 1 or (waited < _NOTE_EVERY_S and level <= self.noted_level):
            return False
        self.noted, self.noted_level, self.allowance = self.heard, level, allowance - 1
        return True


class Meters:
    def __init__(self) -> None:
        self.shaking: dict[Meter, Spell] = {}
        self._by_name: dict[str, list[Meter]] = {}
        self._count = 0
        self._full_until = -math.inf  # or each further meter would cost a search of them all

    def __iter__(self) -> Iterator[Meter]:
        for namesakes in self._by_name.values():
            yield from namesakes

    def take(self, measurement: Measurement, source: str, now: float, *, muted: bool) -> Meter | None:
        """Returns the meter, or None for a repeat or if `muted`, which only shows it. Raises `ValueError`."""
        _check(measurement)
        meter = self._find(measurement)
        if meter is None:
            meter = self._add(Meter(source, measurement, now))
        elif _is_known(meter, measurement, source, now):
            return None
        if now - meter.heard > QUIET_S:
            meter.floor = -math.inf
        intensity = measurement.intensity
        meter.rising = intensity > meter.latest.intensity or now - meter.heard > FRESH_S
        meter.source, meter.latest, meter.heard = source, measurement, now
        if muted:
            return None
        if (spell := self.shaking.get(meter)) is not None:
            spell.follow(measurement, now)
        elif intensity >= max(SHAKING, meter.floor + _NEW_RISE):
            meter.spell = self.shaking[meter] = Spell(measurement, measurement, now, now, now, intensity, now)
        else:
            meter.floor = min(meter.floor, intensity)
        return meter

    def witnesses(self, now: float) -> list[Spell]:
        """The spells of the meters that shake at this moment."""
        return [
            spell
            for spell in self.shaking.values()
            if now - spell.heard <= FRESH_S and spell.latest.intensity >= SHAKING
        ]

    def next_due(self) -> float | None:
        return min((spell.ends for spell in self.shaking.values()), default=None)

    def end_spells(self, now: float) -> list[tuple[str, Spell]]:
        """Returns the spells that are over, each with its source."""
        ended = [(meter, spell) for meter, spell in self.shaking.items() if spell.ends <= now]
        for meter, _ in ended:
            del self.shaking[meter]
            # So the tail of an earthquake, or a machine beside the meter, does not count as a new one.
            meter.floor = meter.latest.intensity if now - meter.heard <= FRESH_S else -math.inf
        return [(meter.source, spell) for meter, spell in ended]

    def _find(self, measurement: Measurement) -> Meter | None:
        # Two terminals may well give their meters the same name.
        namesakes = self._by_name.get(measurement.meter, ())
        return next((it for it in namesakes if apart_km(it.latest, measurement) <= SAME_PLACE_KM), None)

    def _add(self, meter: Meter) -> Meter:
        if self._count >= MAX_METERS:
            if meter.heard >= self._full_until:
                self._full_until = min(it.heard for it in self) + _FORGET_S
            if meter.heard < self._full_until:
                raise ValueError(f"there are {MAX_METERS:,} meters already")
            kept = [it for it in self if meter.heard < it.heard + _FORGET_S]
            self._by_name, self._count = {}, 0
            for each in kept:
                self._add(each)
        self._by_name.setdefault(meter.latest.meter, []).append(meter)
        self._count += 1
        return meter


def apart_km(one: Measurement, other: Measurement) -> float:
    return distance_km(one.latitude, one.longitude, other.latitude, other.longitude)


def _is_known(meter: Meter, measurement: Measurement, source: str, now: float) -> bool:
    if measurement == meter.latest:
        return True
    # On one route, an earlier time only means that a clock was set back.
    return source != meter.source and measurement.time <= meter.latest.time and now - meter.heard < QUIET_S


def _check(measurement: Measurement) -> None:
    if not 0 < len(measurement.meter) <= 200:
        raise ValueError("a meter's name must have 1 to 200 characters")
    for name, low, high in (
        ("latitude", -90, 90),
        ("longitude", -180, 180),
        ("time", 0, 1e11),
        ("intensity", -20, 9),
        ("amplification", 0.05, 20),
    ):
        if not low <= (value := getattr(measurement, name)) <= high:
            raise ValueError(f"meter {measurement.meter} gives the impossible {name} {value:g}")
