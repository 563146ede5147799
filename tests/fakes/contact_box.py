"""Stand-ins for relay boards, each on a pseudo-terminal."""

import asyncio
import re
import struct
import time
from abc import abstractmethod
from typing import Literal, NamedTuple

from gateway.testing._pty import SerialDevice
from gateway.testing._rtu import pack_bits, seal


class Switched(NamedTuple):
    """A contact closed or opened. `time` is monotonic."""

    time: float
    contact: int
    closed: bool


class FakeBoard(SerialDevice):
    """A board with this many contacts. Use it in an `async with`."""

    def __init__(self, contacts: int = 8) -> None:
        super().__init__()
        self._contacts = range(1, contacts + 1)
        self.closed: set[int] = set()
        """The closed contacts, counted from 1. Change it to make one drift."""
        self.changes: list[Switched] = []
        """Every closing and opening so far."""
        self.frames: list[bytes] = []
        """Every command so far."""
        self.mode: Literal["normal", "mute", "refuse", "junk"] = "normal"
        """In any mode but normal no contact moves. A board that has no refusal just leaves them."""

    def unplug(self) -> None:
        """Make the port vanish. The board loses power, so its contacts open."""
        super().unplug()
        for contact in sorted(self.closed):
            self._move(contact, False)

    def _take(self, frame: bytes) -> bytes:
        self.frames.append(frame)
        if self.mode == "junk":
            return b"\xde\xad\xbe\xef" * 2
        return b"" if self.mode == "mute" else self._answer(frame)

    def _obey(self, contact: int, closed: bool) -> None:
        if self.mode == "normal" and contact in self._contacts:
            self._move(contact, closed)

    def _move(self, contact: int, closed: bool) -> None:
        if closed != (contact in self.closed):
            self.closed ^= {contact}
            self.changes.append(Switched(time.monotonic(), contact, closed))

    def _states(self) -> list[bool]:
        return [contact in self.closed for contact in self._contacts]

    @abstractmethod
    def _answer(self, frame: bytes) -> bytes: ...


class FakePhcD08(FakeBoard):
    """PATLITE's PHC-D08."""

    def _length(self, buffer: bytes) -> int:
        return buffer.find(b"!") + 1

    def _answer(self, frame: bytes) -> bytes:
        if frame == b"@??G!":
            return b"".join(b"%d" % state for state in self._states())
        command = re.fullmatch(rb"@\?\?([01])([0-?])([0-?])!", b"@??0??!" if frame == b"@??C!" else frame)
        if command is None or self.mode == "refuse":
            return b"\x15"
        mask = ord(command[2]) % 16 * 16 + ord(command[3]) % 16
        for contact in self._contacts:
            if mask >> contact - 1 & 1:
                self._obey(contact, command[1] == b"1")
        return b"\x06"


class FakeNumato(FakeBoard):
    """A Numato USB relay module."""

    def _length(self, buffer: bytes) -> int:
        return buffer.find(b"\r") + 1

    def _answer(self, frame: bytes) -> bytes:
        number, base = (rb"\d\d", 10) if len(self._contacts) > 32 else (rb"[0-9A-V]", 32)
        command = re.fullmatch(rb"relay (on|off|read) (%b)\r" % number, frame)
        result = b""
        if command and (contact := int(command[2], base) + 1) in self._contacts:
            if command[1] == b"read":
                result = b"on\n\r" if contact in self.closed else b"off\n\r"
            else:
                self._obey(contact, command[1] == b"on")
        return frame[:-1] + b"\n\r" + result + b">"


class FakeKmTronic(FakeBoard):
    """A KMTronic USB relay board."""

    def __init__(self, contacts: int = 4) -> None:
        super().__init__(contacts)

    def _length(self, buffer: bytes) -> int:
        return 3

    def _answer(self, frame: bytes) -> bytes:
        if frame == b"\xff\x09\x00":
            return bytes(self._states())
        if frame[0] == 0xFF:
            self._obey(frame[1], frame[2] == 1)
        return b""


class FakeLcus(FakeBoard):
    """An LCUS board, which answers nothing."""

    def _length(self, buffer: bytes) -> int:
        return 4

    def _answer(self, frame: bytes) -> bytes:
        if frame[0] == 0xA0 and sum(frame[:3]) % 256 == frame[3]:
            self._obey(frame[1], frame[2] == 1)
        return b""


class FakeWaveshare(FakeBoard):
    """Waveshare's Modbus RTU Relay."""

    def __init__(self, contacts: int = 8, unit: int = 1) -> None:
        super().__init__(contacts)
        self._unit = unit
        self._timers: dict[int, asyncio.TimerHandle] = {}
        self.commands_stop_timers = False
        """Whether a command ends the relay's running timer. What the real board does is not documented."""

    def unplug(self) -> None:
        """Make the port vanish. The board loses power, so its contacts open and its timers stop."""
        while self._timers:
            self._timers.popitem()[1].cancel()
        super().unplug()

    def _length(self, buffer: bytes) -> int:
        return 8

    def _answer(self, frame: bytes) -> bytes:
        unit, function, address, value = struct.unpack_from(">BBHH", frame)
        if unit != self._unit or seal(frame[:6]) != frame:
            return b""
        if function == 1 and 0 < value <= len(self._contacts) - address:
            return seal(frame[:2] + pack_bits(self._states()[address : address + value]))
        if function == 5 and self.mode == "normal" and self._write(address >> 8, address & 0xFF, value):
            return frame
        return seal(bytes([unit, function | 0x80, 3]))

    def _write(self, page: int, relay: int, value: int) -> bool:
        contacts = [contact for contact in self._contacts if relay in (contact - 1, 0xFF)]
        timed = page in (2, 4) and value <= 0x7FFF
        if not contacts or not (timed or (page == 0 and value in (0, 0xFF00, 0x5500))):
            return False
        for contact in contacts:
            if contact in self._timers and (timed or self.commands_stop_timers):
                self._timers.pop(contact).cancel()
            if timed:
                self._move(contact, page == 2)
                loop = asyncio.get_running_loop()
                self._timers[contact] = loop.call_later(value / 10, self._move, contact, page != 2)
            else:
                self._move(contact, contact not in self.closed if value == 0x5500 else bool(value))
        return True
