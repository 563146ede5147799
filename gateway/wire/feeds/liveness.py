"""Turning signs of life and losses into a state that does not flap."""

import asyncio
from typing import Protocol, Self

SETTLE_S = 10.0
BRIEF_SPELLS = 3
MOST_REASONS = 8


class Status(Protocol):
    """Whoever is told whether a link works. A `SourceContext` is one."""

    def ready(self) -> None:
        """The peer has shown that it speaks the protocol."""

    def retrying(self, reason: str) -> None:
        """The link is down."""


class Liveness:
    """Tells a `Status` when a peer is first heard, and when it is lost or silent. Use it in a `with`.

    After three brief spells in a row, a peer has to stay for a while before it is ready again. That holds
    back only the state: what the peer sends is used at once.
    """

    def __init__(self, status: Status, silence_s: float, peer: str) -> None:
        self._status = status
        self._silence_s = silence_s
        self._settle_s = min(SETTLE_S, silence_s / 2)
        self._peer = peer
        self._loop = asyncio.get_running_loop()
        self._heard = self._loop.time()
        self._ready_since: float | None = None
        self._brief_spells = 0
        self._reasons: set[str] = set()
        self._settling: asyncio.TimerHandle | None = None
        self._watchdog: asyncio.TimerHandle | None = None

    def __enter__(self) -> Self:
        self._watch()
        return self

    def __exit__(self, *exception: object) -> None:
        for timer in (self._settling, self._watchdog):
            if timer:
                timer.cancel()

    def alive(self) -> None:
        """The peer sent something valid."""
        self._heard = self._loop.time()
        if self._watchdog is None:
            self._watch()
        if self._ready_since is not None or self._settling:
            return
        if self._brief_spells < BRIEF_SPELLS:
            self._become_ready()
        else:
            self._settling = self._loop.call_later(self._settle_s, self._become_ready)

    def lost(self, reason: str) -> None:
        """The peer is gone. Each reason is passed on once an outage."""
        if self._settling:
            self._settling.cancel()
            self._settling = None
        if self._ready_since is not None:
            brief = self._loop.time() - self._ready_since < self._settle_s
            self._brief_spells = self._brief_spells + 1 if brief else 0
            self._ready_since = None
        if reason not in self._reasons and len(self._reasons) < MOST_REASONS:
            self._reasons.add(reason)
            self._status.retrying(reason)

    def _become_ready(self) -> None:
        self._settling = None
        self._ready_since = self._loop.time()
        self._reasons.clear()
        self._status.ready()

    def _watch(self) -> None:
        # One lazy timer: moving it for every message would cost time on the alarm path.
        left = self._heard + self._silence_s - self._loop.time()
        self._watchdog = self._loop.call_later(left, self._watch) if left > 0 else None
        if left <= 0 and not self._reasons:
            self.lost(silent(self._peer, self._silence_s))


def silent(peer: str, silence_s: float) -> str:
    """The reason given for a peer that passed its silence limit."""
    return f"nothing valid from {peer} for {silence_s:g} s"
