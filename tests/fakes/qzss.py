"""A stand-in for a QZSS receiver on a pseudo-terminal, and the satellite's messages bit by bit."""

import os
import struct
import tty
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from functools import reduce
from itertools import accumulate
from operator import xor
from pathlib import Path
from typing import Self

_BITS = 250


def eew_message(
    origin: float,
    regions: Iterable[int],
    *,
    issued: float | None = None,
    classification: int = 1,
    cancel: bool = False,
    depth: int = 40,
    magnitude: int = 66,
    intensity: tuple[int, int] = (8, 8),
) -> bytes:
    """A warning as 250 bits in 32 bytes. Times are Unix times; the rest are the broadcast's own codes."""
    began = datetime.fromtimestamp(origin, UTC)
    sent = datetime.fromtimestamp(origin if issued is None else issued, UTC)
    # Each is a first bit, a width and a value.
    fields = [(0, 8, 0x53), (8, 6, 43), (14, 3, classification), (17, 4, 1), (214, 6, 1)]
    fields += [(21, 4, sent.month), (25, 5, sent.day), (30, 5, sent.hour), (35, 6, sent.minute)]
    fields += [(41, 2, 2 if cancel else 0), (80, 5, began.day), (85, 5, began.hour), (90, 6, began.minute)]
    fields += [
        (96, 9, depth),
        (105, 7, magnitude),
        (112, 10, 681),
        (122, 4, intensity[0]),
        (126, 4, intensity[1]),
    ]
    fields += [(129 + region, 1, 1) for region in set(regions)]
    return _sealed(sum(value << (_BITS - first - width) for first, width, value in fields))


def _sealed(bits: int) -> bytes:
    remainder = bits
    while remainder.bit_length() > 24:
        remainder ^= 0x1864CFB << (remainder.bit_length() - 25)
    return ((bits | remainder) << 6).to_bytes(32)


def nmea_sentence(message: bytes, satellite: int = 2) -> bytes:
    """A message as a Spresense prints it."""
    body = f"QZQSM,{55 + satellite},{message.hex()[:63].upper()}".encode()
    return b"$%s*%02X\r\n" % (body, reduce(xor, body))


def ubx_frame(message: bytes, satellite: int = 2) -> bytes:
    """A message as a u-blox receiver's RXM-SFRBX."""
    words = struct.unpack(">8I", message)
    body = struct.pack("<2BH8B8I", 0x02, 0x13, 40, 5, satellite, 1, 0, 8, 0, 2, 0, *words)
    return b"\xb5\x62" + body + bytes([sum(body) % 256, sum(accumulate(body)) % 256])


class FakeQzss:
    """A receiver whose port is a link at `port`. Use it in a `with`, or call `plug_in` and `unplug`."""

    def __init__(self, port: Path, *, ublox: bool = False) -> None:
        self.port = port
        """The value for `port`."""
        self._frame = ubx_frame if ublox else nmea_sentence
        self._ends: tuple[int, ...] = ()

    def __enter__(self) -> Self:
        self.plug_in()
        return self

    def __exit__(self, *exception: object) -> None:
        self.unplug()

    def plug_in(self) -> None:
        """Make the port appear."""
        self._ends = ours, theirs = os.openpty()
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        self.port.symlink_to(os.ttyname(theirs))

    def unplug(self) -> None:
        """Make the port vanish."""
        self.port.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def send(self, message: bytes, satellite: int = 2) -> None:
        """Pass on a message as heard from one satellite."""
        self.write(self._frame(message, satellite))

    def send_filler(self) -> None:
        """Pass on a message of type 63, which says nothing."""
        self.send(_sealed((0x53 << 6 | 63) << (_BITS - 14)))

    def write(self, data: bytes) -> int:
        """Put bytes on the line, and return how many it had room for."""
        with suppress(BlockingIOError):
            return os.write(self._ends[0], data) if self._ends else 0
        return 0

    def read(self) -> bytes:
        """What the gateway has sent to the receiver since the last call."""
        with suppress(BlockingIOError):
            return os.read(self._ends[0], 4096) if self._ends else b""
        return b""
