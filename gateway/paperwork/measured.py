"""Latency and clock error, as the journal recorded them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from gateway.paperwork.journal import Rows, newest, standing_faults

_SAMPLES = 1000


@dataclass(frozen=True)
class Spread:
    count: int
    mean_ms: float
    worst_ms: float

    @staticmethod
    def of(seconds: Sequence[float]) -> "Spread":
        return Spread(len(seconds), fmean(seconds) * 1000, max(seconds) * 1000)


@dataclass(frozen=True)
class Latency:
    """From receiving a telegram to the first output that it switched on or updated."""

    sent: Spread
    confirmed: Spread


@dataclass(frozen=True)
class ClockCheck:
    time: float
    witness: str
    offset_s: float


@dataclass(frozen=True)
class Measured:
    latency: dict[str, Latency]  # by mode
    delivery: dict[str, Spread]  # by feed: from a live report's issue time to its arrival here
    clock: ClockCheck | None
    clock_in_doubt: bool


def measure(rows: Rows) -> Measured:
    checks = newest(rows, "kind = 'clock'", limit=1)
    return Measured(
        {mode: found for mode in ("live", "drill", "test") if (found := _latency(rows, mode))},
        _delivery(rows),
        next((ClockCheck(it.time, it.subject, it.data["offset_s"]) for it in checks), None),
        any(it.subject == "clock" for it in standing_faults(rows, math.inf)),
    )


def _latency(rows: Rows, mode: str) -> Latency | None:
    # Channel tests, and rules that a timer fired, have no stamp of a telegram.
    sql = (
        "SELECT min(sent) - received, min(acknowledged) - received FROM ("
        " SELECT event_id, json_extract(data, '$.trace.received') AS received,"
        " json_extract(data, '$.trace.sent') AS sent,"
        " json_extract(data, '$.trace.acknowledged') AS acknowledged FROM records"
        " WHERE kind = 'confirmation' AND mode = ? AND json_extract(data, '$.on') AND received IS NOT NULL"
        " ORDER BY time DESC LIMIT ?) GROUP BY event_id, received"
    )
    times = list(rows(sql, mode, _SAMPLES))
    return Latency(*map(Spread.of, zip(*times, strict=True))) if times else None


def _delivery(rows: Rows) -> dict[str, Spread]:
    sql = (
        "SELECT subject, time - json_extract(data, '$.issued') FROM records"
        " WHERE kind = 'telegram' AND mode = 'live' ORDER BY time DESC LIMIT ?"
    )
    delays = defaultdict(list)
    for feed, delay in rows(sql, _SAMPLES):
        delays[feed].append(delay)
    return {feed: Spread.of(seconds) for feed, seconds in delays.items()}
