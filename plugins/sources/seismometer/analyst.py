"""Packets in, intensities out. All of it runs in the meter's own thread."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from .palert import decode_palert
from .settings import SeismometerSettings
from .shake import decode_shake
from .win import decode_win
from .window import Chunk, Stream

_PATIENCE = 60  # packets in a row


class Finding(NamedTuple):
    """What one packet brought."""

    error: str
    has_samples: bool
    intensities: list[float]
    missing_axes: list[int]
    counts: Counter[str]
    out_of_step: bool = False  # for a long time, no samples have followed on from the ones before
    flat: bool = False  # for a long time, no axis has changed its value


class Analyst:
    def __init__(self, settings: SeismometerSettings) -> None:
        self._decode = _decoder(settings)
        self._stream = Stream()
        self._out_of_step = self._flat = 0

    def study(self, packet: bytes) -> Finding:
        stream = self._stream
        try:
            chunks = self._decode(packet)
        except ValueError as error:
            return Finding(str(error), False, [], [], Counter())
        if not chunks:
            return Finding("", False, [], [], Counter())
        intensities = list(stream.add(chunks))
        counts, stream.counts = +stream.counts, Counter()
        self._out_of_step = 0 if counts.pop("next", 0) else self._out_of_step + 1
        self._flat = 0 if any((it.samples[1:] != it.samples[:-1]).any() for it in chunks) else self._flat + 1
        out_of_step, flat = self._out_of_step > _PATIENCE, self._flat > _PATIENCE
        return Finding("", True, intensities, stream.missing_axes(), counts, out_of_step, flat)


def _decoder(settings: SeismometerSettings) -> Callable[[bytes], list[Chunk]]:
    gain = settings.counts_per_gal
    if gain is None:
        return partial(decode_palert, check_crc=settings.check_crc)
    if settings.format == "win":
        return partial(
            decode_win, channels=[int(name, 16) for name in settings.channels], counts_per_gal=gain
        )
    return partial(decode_shake, channels=settings.channels, counts_per_gal=gain, rate=settings.sample_rate)
