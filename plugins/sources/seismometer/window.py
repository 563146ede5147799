"""The last seconds of a meter's three axes, put in order by the meter's own time stamps."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .intensity import Samples, intensity

WINDOW_S = 10
SETTLE_S = 2  # a sensor that has just started may still be finding its offset
RATES = range(20, 1001)
MAX_GAL = 20_000  # five times the most that an earthquake has been seen to give
_LONGEST_GAP_S = 3
_LAG_S = 1.5  # how long to wait for an axis whose packet has not come
_BUSY_STEP_S, _IDLE_STEP_S = 0.2, 1.0
_BUSY_INTENSITY = 1.0
_BUSY_GAL = 4.0


@dataclass(frozen=True, slots=True)
class Chunk:
    """Samples of one axis, in gal."""

    axis: int
    time: float  # by the meter's clock, which may be wrong by any amount
    rate: int
    samples: Samples

    def __post_init__(self) -> None:
        if self.rate not in RATES:
            raise ValueError(f"{self.rate} samples a second is not within {RATES[0]} to {RATES[-1]}")
        if not (np.abs(self.samples) <= MAX_GAL).all():
            raise ValueError(f"a sample is not a number within {MAX_GAL:,} gal: is the gain right?")

    def seconds(self) -> Iterator["Chunk"]:
        for start in range(0, len(self.samples), self.rate):
            samples = self.samples[start : start + self.rate]
            yield replace(self, time=self.time + start / self.rate, samples=samples)


class Window:
    """One run of the meter's clock. Positions count samples from its first."""

    def __init__(self, first: Chunk) -> None:
        self._origin, self._rate = first.time, first.rate
        self._size = WINDOW_S * first.rate
        self._axes = np.full((3, self._size), np.nan)
        self._ends = [0, 0, 0]
        self._measured_to = 0
        self._busy = False

    @property
    def settled(self) -> bool:
        return max(self._ends) > SETTLE_S * self._rate

    def add(self, chunk: Chunk) -> str | None:
        """Says what the chunk was: "next", "gaps", "late" or "repeats". None if it does not belong here."""
        newest, own_end, count = max(self._ends), self._ends[chunk.axis], len(chunk.samples)
        start = round((chunk.time - self._origin) * self._rate)
        if abs(start - own_end) <= count / 4:  # time stamps jitter
            start = own_end
        ahead = start > newest + _LONGEST_GAP_S * self._rate
        if chunk.rate != self._rate or ahead or start < newest - self._size:
            return None
        if (shift := start + count - newest) > 0:
            self._axes[:, :-shift] = self._axes[:, shift:]
            self._axes[:, -shift:] = np.nan
            newest += shift
        place = self._axes[chunk.axis, start - newest + self._size :][:count]
        if not np.isnan(place).any():
            return "repeats" if np.array_equal(place, chunk.samples) else None
        np.copyto(place, chunk.samples, where=np.isnan(place))
        self._ends[chunk.axis] = max(own_end, start + count)
        self._busy |= bool(np.ptp(chunk.samples) > _BUSY_GAL)
        return "next" if start == own_end else "gaps" if start > own_end else "late"

    def missing_axes(self) -> list[int]:
        return [axis for axis, end in enumerate(self._ends) if max(self._ends) - end >= self._size]

    def measure(self) -> float | None:
        """The intensity now, if enough has come since it was last given."""
        newest = max(self._ends)
        complete = min(end for end in self._ends if newest - end <= _LAG_S * self._rate)
        step_s = _BUSY_STEP_S if self._busy else _IDLE_STEP_S
        if not self.settled or complete - self._measured_to < step_s * self._rate:
            return None
        axes = self._axes.copy()
        axes[:, : max(0, SETTLE_S * self._rate - newest + self._size)] = np.nan
        value = intensity(axes, self._rate)
        self._measured_to, self._busy = complete, value >= _BUSY_INTENSITY
        return value


class Stream:
    """Follows a meter through changes of its clock. A stray packet, however strong, is never measured."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._window: Window | None = None
        self._rival: Window | None = None  # takes over once it alone has been fed for a while

    def add(self, chunks: list[Chunk]) -> Iterator[float]:
        """Take one packet's chunks, and give the intensities that are due."""
        for chunk in sorted((it for whole in chunks for it in whole.seconds()), key=lambda it: it.time):
            self._place(chunk)
            if self._window is not None and (value := self._window.measure()) is not None:
                yield value

    def missing_axes(self) -> list[int]:
        return self._window.missing_axes() if self._window else []

    def _place(self, chunk: Chunk) -> None:
        if self._window is not None and (kind := self._window.add(chunk)) is not None:
            self.counts[kind] += 1
            if kind in ("next", "gaps"):
                self._rival = None
            return
        if self._rival is None or self._rival.add(chunk) is None:
            self._rival = Window(chunk)
            self._rival.add(chunk)
        if self._rival.settled:
            self.counts["restarts"] += self._window is not None
            self._window, self._rival = self._rival, None
