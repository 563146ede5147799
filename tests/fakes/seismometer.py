"""Packets of seismometers, and a fake P-Alert. Samples are rows of three accelerations."""

import asyncio
import struct
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import pairwise
from typing import Self

from gateway.api import Address, jst
from gateway.testing._rtu import seal

Rows = Sequence[Sequence[float]]

_RATE = 100


def palert_packets(gal: Rows, start: float, mode: int = 1) -> Iterator[bytes]:
    """One packet of mode 1 or 16 for each second of 100 samples. `start` is a Unix time."""
    for number, time, rows in _pieces(gal, start, _RATE):
        yield _mode_1(rows, jst(time)) if mode == 1 else _mode_16(rows, time, number)


def shake_packets(counts: Rows, start: float) -> Iterator[bytes]:
    """Raspberry Shake's datagrams for ENE, ENN and ENZ, 25 samples in each."""
    for _, time, rows in _pieces(counts, start, 25):
        for name, column in zip(("ENE", "ENN", "ENZ"), zip(*rows, strict=True), strict=True):
            yield f"{{'{name}', {time:.3f}, {', '.join(str(round(it)) for it in column)}}}".encode()


def win_packets(counts: Rows, start: float, channels: Sequence[int] = (1, 2, 3)) -> Iterator[bytes]:
    """One WIN datagram for each second of 100 samples, each channel as narrow as its differences allow."""
    for number, time, rows in _pieces(counts, start, _RATE):
        second = bytes.fromhex(f"{jst(time):%y%m%d%H%M%S}")
        for channel, column in zip(channels, zip(*rows, strict=True), strict=True):
            second += _win_channel(channel, [round(it) for it in column])
        yield struct.pack(">3BH", number % 256, number % 256, 0xA0, len(second) + 2) + second


class FakePalert:
    """A P-Alert that waits to be called. Use it in an `async with`."""

    def __init__(self) -> None:
        self.address = Address("127.0.0.1", 0)
        """Where it listens."""
        self.modes: list[int] = []
        """The mode that each caller asked for."""
        self._callers: list[asyncio.StreamWriter] = []

    async def __aenter__(self) -> Self:
        self._server = await asyncio.start_server(self._answer, self.address.host, self.address.port)
        self.address = Address(*self._server.sockets[0].getsockname())
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._server.close()
        self.hang_up()

    def send(self, data: bytes) -> None:
        """Write to every caller that has asked for a mode."""
        for caller in self._callers:
            if not caller.is_closing():
                caller.write(data)

    def hang_up(self) -> None:
        """Close every connection."""
        while self._callers:
            self._callers.pop().close()

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        request = await reader.read(12)
        if len(request) == 12 and request[2:11] == bytes.fromhex("0000 0006 01 06 00c0 00"):
            writer.write(request)
            self._callers.append(writer)
            self.modes.append(request[11])
        else:
            writer.close()


def _pieces(rows: Rows, start: float, size: int) -> Iterator[tuple[int, float, Rows]]:
    for number in range(len(rows) // size):
        yield number, start + number * size / _RATE, rows[number * size : (number + 1) * size]


def _mode_1(rows: Rows, time: datetime) -> bytes:
    packet = bytearray(200)
    stamp = (*time.timetuple()[:5], time.microsecond // 10_000, time.second)
    packet[:16] = struct.pack("<7H2B", 1, 0, *stamp)
    packet[140:150] = b"03051501" + struct.pack("<H", 1200)
    for row in rows:
        packet += struct.pack("<3h4x", *(max(-32768, min(32767, round(it * 16.718))) for it in row))
    packet[186:188] = seal(bytes(packet))[-2:]
    return bytes(packet)


def _mode_16(rows: Rows, time: float, number: int) -> bytes:
    data = b"".join(struct.pack("<3f", *row) for row in rows)
    header = b"SYNC" + struct.pack("<HB2H", number % 65536, 36, len(data), len(data) + 38)
    header += int(time).to_bytes(5, "little")
    header += struct.pack("<HBfHxBI5x", int(time % 1 * 10_000), 1, 1.0, _RATE, 3, 1)
    return seal(header + data)


def _win_channel(channel: int, values: list[int]) -> bytes:
    steps = [after - before for before, after in pairwise(values)]
    bits = max((~step if step < 0 else step).bit_length() + 1 for step in steps)
    if bits <= 4:
        width, data = 0, bytes.fromhex("".join(f"{step & 15:x}" for step in steps) + "0")
    else:
        width = (bits + 7) // 8
        data = b"".join(step.to_bytes(width, signed=True) for step in steps)
    return struct.pack(">2Hi", channel, width << 12 | len(values), values[0]) + data
