"""What the UDP feed asks of a wire profile, and the header that both ends check."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from gateway.api import Intensity, Mode, Series

from ..profiles.codec import WireCodec, WireMessage
from ..profiles.layout import WireProfile
from ..profiles.use import ProfileUse

WINDOW = 4096
_FLAG = ("no", "yes")
_TOKENS = ("session", "run")

USE = ProfileUse(
    shipped=Path(__file__).parent,
    fields={
        "direction": ("to_terminal", "to_server"),
        "terminal": str,
        "event_id": str,
        "mode": tuple(Mode),
        "series": tuple(it for it in Series if it is not Series.LINE_TEST),
        "class": tuple(map(str, Intensity)),
        **dict.fromkeys(_TOKENS, bytes),
        **dict.fromkeys(
            ("sequence", "message", "part", "parts", "serial", "rank", "stations", "long_period"), int
        ),
        **dict.fromkeys(("whole", "cancelled", "final", "warning", "warned", "assumed"), _FLAG),
        **dict.fromkeys(("issued", "intensity", "arrival", "origin_time"), float),
        **dict.fromkeys(("latitude", "longitude", "depth_km", "magnitude"), float),
    },
    messages={
        "heartbeat": (),
        "answer": (),
        "challenge": (),
        "telegram": ("message", "payload"),
        "forecast": ("message", "event_id", "serial", "issued", "mode", "cancelled"),
        "receipt": ("message",),
    },
    optional=("challenge", "forecast"),
    needs=("heartbeat.send_s", "heartbeat.silence_s"),
)

UdpProfile = Annotated[WireProfile, USE]
"""A setting that names a profile of the UDP feed: "sealed", "plain" or a file."""


def udp_weakness(profile: WireProfile) -> str:
    """Why a UDP profile cannot keep out forged or replayed datagrams, or "" if it can."""
    if not profile.authenticated:
        return "it does not seal every message with aes-gcm"
    for name, size in {"direction": 1, "session": 8, "run": 8}.items():
        if (field := profile.frame.field(name)) is None or field.size < size or field.mask:
            return f"its header has no field {name} of {size} bytes or more"
    if (field := profile.frame.field("sequence")) is None or field.bounds[1] < 2**32 - 1:
        return "its header has no field sequence that counts to 2^32"
    return "" if "challenge" in profile.messages else "it has no message challenge"


class End:
    """Writes one end's headers, and checks the other's."""

    def __init__(self, codec: WireCodec, terminal: str, direction: str) -> None:
        self.profile = codec.profile
        self.guarded = not udp_weakness(codec.profile)
        self._codec = codec
        self._terminal = terminal
        self._direction = direction
        self._sequence = 0

    def token(self, name: str) -> bytes | None:
        """A new session or run."""
        field = self.profile.frame.field(name)
        return os.urandom(field.size) if field and self.guarded else None

    def wrap(self, kind: str, name: str, number: int) -> int:
        """A counter as its field can hold it."""
        field = self.profile.field(kind, name)
        return number % (field.bounds[1] + 1) if field else number

    def encode(self, kind: str, fields: Mapping[str, Any], payload: bytes = b"") -> bytes:
        self._sequence += 1
        sequence = self.wrap(kind, "sequence", self._sequence)
        header: dict[str, Any] = {
            "direction": self._direction,
            "terminal": self._terminal,
            "sequence": sequence,
        }
        return self._codec.encode(kind, {**fields, **header}, payload)

    def check(self, message: WireMessage) -> None:
        """Raises `ValueError` unless the message is meant for this end."""
        # The tag covers the direction, so our own datagrams cannot be turned against us.
        if message.fields.get("direction", "") in (self._direction, None):
            raise ValueError("a datagram for the other direction")
        if message.fields.get("terminal", self._terminal) != self._terminal:
            raise ValueError("a datagram for another terminal")


class ReplayWindow:
    """Lets each sequence number pass once, in any order within the newest `WINDOW`."""

    def __init__(self) -> None:
        self._newest = 0
        self._seen = 0  # bit n stands for the number n below the newest

    def admit(self, sequence: int | None) -> None:
        """Raises `ValueError` for a replay."""
        if sequence is None:
            raise ValueError("a datagram with no sequence number")
        if sequence > self._newest:
            self._seen = (self._seen << min(sequence - self._newest, WINDOW)) & ((1 << WINDOW) - 1)
            self._newest = sequence
        age = self._newest - sequence
        if age >= WINDOW or self._seen >> age & 1:
            raise ValueError("a replayed datagram")
        self._seen |= 1 << age
