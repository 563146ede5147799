"""The signed envelope round every message, and the subjects that it travels under."""

import os
import struct
from typing import NamedTuple

from gateway.api import Clock

from .keys import FleetKey, is_signed, public_bytes

MAX_AGE_S = 60.0
MAX_READING_AGE_S = 15.0

_MAGIC, _VERSION = b"EEWF", 1
_HEAD = struct.Struct("!4sB32s16sQd")
_SIGNATURE_BYTES = 64


class Subjects(NamedTuple):
    """One of them is addressed by appending its public key."""

    terminals: str
    terminal: str
    hubs: str
    hub: str

    @staticmethod
    def of(fleet: str) -> "Subjects":
        return Subjects(*(f"eewgw.{fleet}.{it}" for it in ("terminals", "terminal.", "hubs", "hub.")))


class Head(NamedTuple):
    sender: bytes  # its public key
    run: bytes  # drawn at random whenever the sender starts
    number: int  # counts the messages of a run
    stamp: float  # seconds since the run began, which no setting of a clock changes


def read_head(message: bytes) -> Head:
    """What a message claims, unverified. Raises `ValueError`."""
    if len(message) <= _HEAD.size + _SIGNATURE_BYTES or not message.startswith(_MAGIC):
        raise ValueError("not a fleet message")
    _, version, *head = _HEAD.unpack_from(message)
    if version != _VERSION:
        raise ValueError(f"a fleet message of format {version}, and this release reads {_VERSION}")
    return Head(*head)


class Notary:
    """Seals one run's messages, and opens those of others.

    The subject is signed too, so a message cannot be turned towards another terminal or fleet.
    """

    def __init__(self, key: FleetKey, clock: Clock) -> None:
        self.run = os.urandom(16)
        self.number = 0
        self._key, self._public = key, public_bytes(key.public)
        self._clock = clock
        self._began = clock.monotonic()

    def stamp(self) -> float:
        return self._clock.monotonic() - self._began

    def seal(self, subject: str, body: bytes) -> bytes:
        self.number += 1
        signed = _HEAD.pack(_MAGIC, _VERSION, self._public, self.run, self.number, self.stamp()) + body
        return signed + self._key.sign(subject.encode() + b"\0" + signed)

    def open(self, subject: str, head: Head, message: bytes) -> bytes:
        """The body. Raises `ValueError`."""
        signed, signature = message[:-_SIGNATURE_BYTES], message[-_SIGNATURE_BYTES:]
        if not is_signed(head.sender, signature, subject.encode() + b"\0" + signed):
            raise ValueError("the signature is wrong")
        return signed[_HEAD.size :]
