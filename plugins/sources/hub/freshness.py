"""How a terminal knows that a hub's message is new, without a clock that is right and without a disk.

The terminal sends a random challenge, and the hub's signed answer ties the hub's run and stamp to the
terminal's own monotonic clock. From then on each message's age is known.
"""

import os
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from ...common.fleet.envelope import Head
from ...common.fleet.messages import Down

_ANSWER_WITHIN_S = 15.0  # and so the most by which a broker can make messages look younger
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 1.0, 8.0
_MAX_REMEMBERED = 4096
_MAX_RUNS = 4
_MAX_HELD = 64


@dataclass(slots=True)
class Run:
    """One run of a hub, proved to be alive."""

    offset: float  # its stamp less our monotonic time, at the least
    floor: float  # what has an earlier stamp may have been taken before
    seen: dict[int, float] = field(default_factory=dict)  # stamps by number

    def age(self, stamp: float, now: float) -> float:
        return now + self.offset - stamp

    def remember(self, number: int, stamp: float) -> None:
        self.seen[number] = stamp
        if len(self.seen) > _MAX_REMEMBERED:
            self.floor = max(self.floor, self.seen.pop(next(iter(self.seen))))


class Held(NamedTuple):
    head: Head
    body: Down


class Hub:
    """What a terminal knows of one hub. Times are monotonic."""

    def __init__(self, name: str, key: str, now: float) -> None:
        self.name, self.key = name, key
        self.runs: dict[bytes, Run] = {}
        self.held: deque[Held] = deque(maxlen=_MAX_HELD)  # signed, but not yet known to be new
        self.heard: float | None = None
        self.heartbeat_s: float | None = None
        self._began = now
        self._challenges: deque[tuple[str, float]] = deque(maxlen=8)
        self._asked_about = b""
        self._ask_at, self._pause_s = now, _FIRST_PAUSE_S

    def challenge(self, now: float, about: bytes | None = None) -> str | None:
        """A new challenge, or None if it is too soon after the last about the same run."""
        if about is not None and about != self._asked_about:
            self._asked_about, self._pause_s = about, _FIRST_PAUSE_S
        elif now < self._ask_at:
            return None
        # Ever more slowly, so that a hub which is answering a whole fleet gets done.
        self._ask_at, self._pause_s = now + self._pause_s, min(self._pause_s * 2, _LONGEST_PAUSE_S)
        self._challenges.append((os.urandom(16).hex(), now))
        return self._challenges[-1][0]

    def answered(self, head: Head, challenge: str, now: float) -> Run | None:
        """The run that an answer proves, or None if it answers nothing that is open."""
        asked = next((it for it in self._challenges if it[0] == challenge), None)
        if asked is None or now - asked[1] > _ANSWER_WITHIN_S:
            return None
        self._challenges.remove(asked)
        self._ask_at, self._pause_s = now + _FIRST_PAUSE_S, _FIRST_PAUSE_S
        # The answer was stamped after the asking, so this floor is no earlier than our own start.
        run = self.runs.pop(head.run, None) or Run(0.0, head.stamp - (asked[1] - self._began))
        run.offset = head.stamp - now
        self.runs[head.run] = run
        if len(self.runs) > _MAX_RUNS:
            del self.runs[next(iter(self.runs))]
        return run

    def dismiss(self, now: float) -> None:
        self.runs.clear()
        self.heard, self._began = None, now
