"""The checksum at the end of a frame."""

import binascii
from collections.abc import Callable
from functools import reduce
from operator import xor
from typing import Literal

from pydantic import Field

from gateway.api import Settings

from .fields import ByteOrder

_ALGORITHMS: dict[str, tuple[int, Callable[[bytes], int]]] = {
    "sum8": (1, lambda data: sum(data) & 0xFF),
    "sum16": (2, lambda data: sum(data) & 0xFFFF),
    "xor8": (1, lambda data: reduce(xor, data, 0)),
    "crc16-ccitt": (2, lambda data: binascii.crc_hqx(data, 0xFFFF)),
    "crc16-xmodem": (2, lambda data: binascii.crc_hqx(data, 0)),
    "crc32": (4, binascii.crc32),
}


class Checksum(Settings):
    """It covers the bytes before it, as they are sent, but for the first `skip`."""

    name: Literal["sum8", "sum16", "xor8", "crc16-ccitt", "crc16-xmodem", "crc32"]
    skip: int = Field(0, ge=0, le=1024)
    hex: bool = False
    after_end: bool = False

    @property
    def size(self) -> int:
        return _ALGORITHMS[self.name][0] * (2 if self.hex else 1)

    def of(self, data: bytes, order: ByteOrder) -> bytes:
        size, compute = _ALGORITHMS[self.name]
        value = compute(data[self.skip :])
        return b"%0*X" % (2 * size, value) if self.hex else value.to_bytes(size, order)
