"""The receiving end of the UDP feed."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ...common.fragments import Reassembler
from ...common.profiles.codec import WireCodec, WireMessage
from ...common.udp.layout import End, ReplayWindow

REASSEMBLY_S = 30.0
MAX_RUNS = 16


class UdpTerminal:
    """One terminal's dealings with one server. No I/O; times are monotonic.

    Call `outgoing` after each `receive`, and at least every `retry_s`. `gave_up` gets the reason for each
    telegram that stayed incomplete.
    """

    def __init__(
        self,
        codec: WireCodec,
        name: str,
        *,
        heartbeat_s: float,
        retry_s: float,
        gave_up: Callable[[str], None],
    ) -> None:
        self._end = End(codec, name, "to_server")
        self._heartbeat_s = heartbeat_s
        self._retry_s = min(retry_s, heartbeat_s)
        self._session = self._end.token("session")
        self._run: bytes | None = None
        self._windows: dict[bytes | None, ReplayWindow] = {}
        self._parts = Reassembler(REASSEMBLY_S, gave_up)
        self._owed: list[tuple[str, dict[str, Any]]] = []
        self._asked = -math.inf
        self._answered = False
        self.heard = -math.inf
        """When the server last sent something that cannot be a replay."""

    def receive(self, message: WireMessage, now: float) -> WireMessage | None:
        """Return the telegram or forecast that this completes, once. Raises `ValueError` with the cause."""
        self._end.check(message)
        fields = message.fields
        if message.kind == "challenge":
            self._owed.append(("heartbeat", {"run": fields.get("run")}))
            return None
        if self._end.guarded:
            self._admit(message)
        self.heard = now
        self._answered = True
        if message.kind == "heartbeat":
            self._owed.append(("answer", {}))
        if message.kind not in ("telegram", "forecast"):
            return None
        key = (self._run, fields["message"])
        part, parts = fields.get("part") or 0, fields.get("parts") or 1
        # A forecast has no payload, so its repeats are known by its fields.
        content = message.payload if message.kind == "telegram" else _identity(message)
        whole = self._parts.add(key, part, parts, content, now)
        done = "yes" if self._parts.is_whole(key) else "no"
        self._owed.append(("receipt", {"message": fields["message"], "part": part, "whole": done}))
        if whole is None:
            return None
        return replace(message, payload=whole) if message.kind == "telegram" else message

    def outgoing(self, now: float) -> list[bytes]:
        """The receipts and heartbeats that are due."""
        self._parts.expire(now)
        owed, self._owed = self._owed, []
        if now - self._asked >= (self._heartbeat_s if self._answered else self._retry_s):
            self._asked, self._answered = now, False
            owed.append(("heartbeat", {}))
        tokens = {"session": self._session, "run": self._run}
        return [self._end.encode(kind, tokens | fields) for kind, fields in owed]

    def _admit(self, message: WireMessage) -> None:
        run = message.fields["run"]
        if run not in self._windows and len(self._windows) == MAX_RUNS and self._is_ours(message):
            # Forgetting one run would let its datagrams in again; a new session shuts them all out.
            self._session, self._run = self._end.token("session"), None
            self._windows.clear()
            self._asked = -math.inf
        if not self._is_ours(message):
            self._answered = False  # the server may not know of our restart yet
            raise ValueError("a datagram of an earlier session: a replay, or sent before we restarted")
        self._windows.setdefault(run, ReplayWindow()).admit(message.fields["sequence"])
        self._run = run

    def _is_ours(self, message: WireMessage) -> bool:
        return bool(message.fields["session"] == self._session)


def _identity(forecast: WireMessage) -> bytes:
    return repr([value for name, value in forecast.fields.items() if name != "sequence"]).encode()
