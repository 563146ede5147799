"""Stand-ins for a PLC on Modbus TCP, and for several on one serial line."""

import asyncio
import struct
import time
from collections import defaultdict
from contextlib import suppress
from typing import Literal, NamedTuple

from gateway.testing._pty import SerialDevice
from gateway.testing._rtu import pack_bits, seal
from gateway.testing._server import TcpServer

__all__ = ["FakePlc", "FakeRtuBus", "Write"]

Table = Literal["coil", "discrete", "register"]
_TABLES: dict[int, Table] = {
    1: "coil",
    2: "discrete",
    3: "register",
    5: "coil",
    6: "register",
    15: "coil",
    16: "register",
}


class Write(NamedTuple):
    """A write that a `FakePlc` carried out. `time` is monotonic, and a coil's `value` is a bool."""

    time: float
    table: Table
    address: int
    value: int
    function: int


class FakePlc(TcpServer):
    """A PLC on a loopback port. Use it in an `async with`, or call `start` and `stop`. Its memory stays."""

    def __init__(self, port: int = 0) -> None:
        super().__init__(port)
        self.coils: dict[int, bool] = defaultdict(bool)
        """The coils by address. Change one to make it drift."""
        self.registers: dict[int, int] = defaultdict(int)
        """The holding registers by address."""
        self.discretes: dict[int, bool] = defaultdict(bool)
        """The discrete inputs by address."""
        self.writes: list[Write] = []
        """Every write so far, also before a reboot."""
        self.requests: list[bytes] = []
        """Every request so far, from its function code on."""
        self.mode: Literal["normal", "mute", "refuse", "junk"] = "normal"
        """In any mode but normal it carries out nothing. Junk is a sound frame with the wrong content."""
        self.functions = set(_TABLES)
        """The functions that it has."""
        self.addresses: set[int] | None = None
        """The only addresses that it has, or None for all."""

    async def reboot(self) -> None:
        """Drop every connection, and come back with all coils and registers at 0."""
        await self.stop()
        self.coils.clear()
        self.registers.clear()
        await self.start()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, asyncio.IncompleteReadError):
            while True:
                head = await reader.readexactly(7)
                request = await reader.readexactly(int.from_bytes(head[4:6]) - 1)
                if writer.is_closing():
                    return
                if reply := self._answer(request):
                    writer.write(head[:4] + (len(reply) + 1).to_bytes(2) + head[6:] + reply)

    def _answer(self, request: bytes) -> bytes:
        self.requests.append(request)
        function = request[0]
        if self.mode == "mute":
            return b""
        if self.mode == "junk":
            return bytes([function, 0xDE, 0xAD, 0xBE, 0xEF])
        if self.mode == "refuse" or function not in self.functions:
            return bytes([function | 0x80, 4 if self.mode == "refuse" else 1])
        first, word = struct.unpack_from(">HH", request, 1)
        span = range(first, first + (1 if function in (5, 6) else word))
        if self.addresses is not None and not self.addresses.issuperset(span):
            return bytes([function | 0x80, 2])
        if function == 5 and word not in (0, 0xFF00):
            return bytes([function | 0x80, 3])
        if function in (1, 2):
            bits = self.coils if function == 1 else self.discretes
            return request[:1] + pack_bits([bits.get(at, False) for at in span])
        if function == 3:
            return struct.pack(f">BB{word}H", function, word * 2, *(self.registers.get(at, 0) for at in span))
        if function == 15:
            values = [request[6 + index // 8] >> index % 8 & 1 for index in range(word)]
        else:
            values = list(struct.unpack_from(f">{word}H", request, 6)) if function == 16 else [word]
        for address, value in zip(span, values, strict=True):
            if _TABLES[function] == "coil":
                self.coils[address] = value = bool(value)
            else:
                self.registers[address] = value
            self.writes.append(Write(time.monotonic(), _TABLES[function], address, value, function))
        return request[:5]


class FakeRtuBus(SerialDevice):
    """PLCs on one pseudo-terminal, by unit number. They need not be started. Use it in an `async with`."""

    def __init__(self, units: dict[int, FakePlc]) -> None:
        super().__init__()
        self._units = units

    def _length(self, buffer: bytes) -> int:
        return 9 + buffer[6] if len(buffer) > 6 and buffer[1] in (15, 16) else 8

    def _take(self, frame: bytes) -> bytes:
        if seal(frame[:-2]) != frame or frame[0] not in self._units:
            return b""
        reply = self._units[frame[0]]._answer(frame[1:-2])
        return reply and seal(frame[:1] + reply)
