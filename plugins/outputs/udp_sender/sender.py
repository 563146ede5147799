"""The sending end of the UDP feed."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from gateway.api import Address, Mode, Report

from ...common.fragments import MAX_MESSAGE_BYTES, MAX_PARTS
from ...common.profiles.codec import WireCodec, WireMessage
from ...common.profiles.layout import WireProfile
from ...common.udp.forecast import forecast_fields
from ...common.udp.layout import End, ReplayWindow

DATAGRAM_BYTES = 1200  # fits any IPv6 path, and IPv4 inside a tunnel
FIRST_RESEND_S, LAST_RESEND_S = 0.05, 1.0
GIVE_UP_S = 30.0
MAX_PENDING = 64
_CIPHER_PADDING = 16


@dataclass(slots=True)
class _Pending:
    kind: str
    fields: Mapping[str, Any]
    pieces: list[bytes]
    expires: float
    report: Report | None
    receipted: set[int] = field(default_factory=set)
    due: float = -math.inf
    pause_s: float = FIRST_RESEND_S

    def start_over(self) -> None:
        self.receipted.clear()
        self.due, self.pause_s = -math.inf, FIRST_RESEND_S


class UdpSender:
    """A server's dealings with one terminal. No I/O; times are monotonic.

    Call `outgoing` after queueing or receiving, and at `wake_at`. With an `address` the server makes
    the first move; without, it waits to hear from the terminal.
    """

    def __init__(
        self, codec: WireCodec, terminal: str, *, heartbeat_s: float, address: Address | None = None
    ) -> None:
        self._end = End(codec, terminal, "to_terminal")
        self._heartbeat_s = heartbeat_s
        self._address = address
        self._session: bytes | None = None
        self._run: bytes | None = None
        self._offer = self._end.token("run")
        self._window = ReplayWindow()
        self._pending: dict[int, _Pending] = {}
        self._messages = 0
        self._owed: list[tuple[bytes, Address]] = []
        self._next_heartbeat = -math.inf
        self._piece_bytes = MAX_MESSAGE_BYTES
        if codec.profile.field("telegram", "parts"):
            room = min(DATAGRAM_BYTES, codec.profile.frame.max_bytes)
            self._piece_bytes = max(room - len(self._encode("telegram")) - _CIPHER_PADDING, 1)
        self.heard = -math.inf
        """When the terminal last sent something that cannot be a replay."""
        self.undelivered = 0
        """How many messages were given up with no receipt."""

    @staticmethod
    def terminal_of(profile: WireProfile, datagram: bytes) -> str:
        """The terminal that a datagram claims to be from, and so whose key to try, or ""."""
        at = len(profile.frame.start)
        for item in profile.frame.header:
            if item.name == "terminal":
                with suppress(ValueError):
                    return str(item.unpack(datagram[at : at + item.size], profile.frame.byte_order) or "")
            at += item.size
        return ""

    @property
    def linked(self) -> bool:
        """Whether messages can go out."""
        return self._session is not None if self._end.guarded else self._address is not None

    @property
    def pending(self) -> int:
        """How many messages await their receipt."""
        return len(self._pending)

    @property
    def wake_at(self) -> float:
        """When `outgoing` next has work."""
        times = [min(it.due, it.expires) if self.linked else it.expires for it in self._pending.values()]
        return min([self._next_heartbeat, *times])

    def queue_telegram(self, telegram: bytes, mode: Mode, now: float, report: Report | None = None) -> None:
        """Send a telegram until it is receipted, or `report` cancelled. Raises `ValueError` if too large."""
        self._queue("telegram", {"mode": mode}, telegram, now, report)

    def queue_forecast(self, report: Report, now: float) -> None:
        """Likewise a report's first site value, with its first area as that site's."""
        self._queue("forecast", forecast_fields(report), b"", now, report)

    def _queue(
        self, kind: str, fields: Mapping[str, Any], payload: bytes, now: float, report: Report | None
    ) -> None:
        size = self._piece_bytes
        pieces = [payload[at : at + size] for at in range(0, len(payload), size)] or [b""]
        if len(payload) > MAX_MESSAGE_BYTES or len(pieces) > MAX_PARTS:
            raise ValueError(f"a telegram of {len(payload):,} bytes is too large")
        self._encode(kind, {**fields, "parts": len(pieces)}, pieces[0])  # fail now, not at every resend
        if report is not None and report.cancelled:
            # A terminal that comes back would act on these before it read the cancel.
            self._pending = {key: it for key, it in self._pending.items() if not _voids(report, it.report)}
        if len(self._pending) == MAX_PENDING:
            self._give_up(next(iter(self._pending)))
        self._messages += 1
        number = self._end.wrap(kind, "message", self._messages)
        self._pending[number] = _Pending(kind, fields, pieces, now + GIVE_UP_S, report)

    def receive(self, message: WireMessage, origin: Address, now: float) -> None:
        """Take a message from the terminal. Raises `ValueError` with the cause."""
        self._end.check(message)
        if self._end.guarded and not self._admit(message, origin):
            return
        self.heard, self._address = now, origin
        if message.kind == "heartbeat":
            self._owed.append((self._encode("answer"), origin))
        elif message.kind == "receipt":
            self._take_receipt(message.fields)

    def outgoing(self, now: float) -> list[tuple[bytes, Address]]:
        """The datagrams that are due, each with where it goes."""
        for number in [number for number, pending in self._pending.items() if now >= pending.expires]:
            self._give_up(number)
        datagrams = self._due_parts(now) if self.linked else []
        if now >= self._next_heartbeat:
            wait_s = self._heartbeat_s if self.linked else min(self._heartbeat_s, LAST_RESEND_S)
            self._next_heartbeat = now + wait_s
            if self._address:
                datagrams.append(self._encode("heartbeat") if self.linked else self._challenge())
        owed, self._owed = self._owed, []
        address = self._address
        return [(datagram, address) for datagram in datagrams if datagram and address] + owed

    def _admit(self, message: WireMessage, origin: Address) -> bool:
        session, run = message.fields["session"], message.fields["run"]
        if run == self._offer:
            self._session, self._run, self._offer = session, run, self._end.token("run")
            self._window = ReplayWindow()
            for pending in self._pending.values():
                pending.start_over()
        if session != self._session:
            self._owed.append((self._challenge(), origin))
        elif (
            run != self._run
        ):  # the terminal missed our answer, or this is a replay: neither changes anything
            self._owed.append((self._encode("answer"), origin))
        else:
            self._window.admit(message.fields["sequence"])
            return True
        return False

    def _take_receipt(self, fields: Mapping[str, Any]) -> None:
        pending = self._pending.get(fields["message"])
        if pending is None:
            return
        part = fields.get("part")
        if part is not None and 0 <= part < len(pending.pieces) and part not in pending.receipted:
            pending.receipted.add(part)
            pending.pause_s = FIRST_RESEND_S  # the path works, so what is left was only lost
        everything = part is None or len(pending.receipted) == len(pending.pieces)
        if fields.get("whole", "yes" if everything else "no") == "yes":
            del self._pending[fields["message"]]

    def _due_parts(self, now: float) -> list[bytes]:
        datagrams = []
        for number, pending in self._pending.items():
            if now < pending.due:
                continue
            # Every part receipted but never the whole: the terminal had to drop some.
            if len(pending.receipted) == len(pending.pieces):
                pending.receipted.clear()
            pending.due, pending.pause_s = now + pending.pause_s, min(2 * pending.pause_s, LAST_RESEND_S)
            fields = {**pending.fields, "message": number, "parts": len(pending.pieces)}
            datagrams += [
                self._encode(pending.kind, fields | {"part": part}, piece)
                for part, piece in enumerate(pending.pieces)
                if part not in pending.receipted
            ]
        return datagrams

    def _give_up(self, number: int) -> None:
        del self._pending[number]
        self.undelivered += 1

    def _challenge(self) -> bytes:
        return self._end.encode("challenge", {"run": self._offer}) if self._end.guarded else b""

    def _encode(self, kind: str, fields: Mapping[str, Any] | None = None, payload: bytes = b"") -> bytes:
        return self._end.encode(kind, {**(fields or {}), "session": self._session, "run": self._run}, payload)


def _voids(cancel: Report, report: Report | None) -> bool:
    if report is None or report.cancelled:
        return False
    return (report.mode, report.event_id) == (cancel.mode, cancel.event_id) and report.issued <= cancel.issued
