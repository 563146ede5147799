"""A satellite receiver that speaks the shipped layout, on loopback only."""

import asyncio
import binascii
import ipaddress
import socket
import struct
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from typing import Self

from gateway.api import Address, Mode

_PART_BYTES = 1200
_MODES = {Mode.LIVE: 1, Mode.DRILL: 2, Mode.TEST: 3}


class FakeSatellite:
    """Sends `copies` of everything to `target`, a group or a loopback address. Use it with `async with`."""

    def __init__(self, target: Address, *, copies: int = 3, heartbeat_s: float | None = 1.0) -> None:
        host = ipaddress.IPv4Address(target.host)
        if not (host.is_loopback or host.is_multicast):
            raise ValueError(f"{target} is neither a loopback address nor a group")
        self.target = target
        self.lose: Callable[[bytes], bool] = lambda packet: False
        """Decides for each copy of each packet whether it is lost."""
        self._copies = copies
        self._heartbeat_s = heartbeat_s
        self._numbers = count(1)

    async def __aenter__(self) -> Self:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
        self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
        self._beating = asyncio.create_task(self._keep_beating())
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._beating.cancel()
        await asyncio.gather(self._beating, return_exceptions=True)
        self._socket.close()

    def send(self, telegram: bytes, *, mode: Mode = Mode.LIVE) -> list[bytes]:
        """Send a telegram, and return its packets."""
        number = next(self._numbers)
        pieces = [telegram[at : at + _PART_BYTES] for at in range(0, len(telegram), _PART_BYTES)]
        packets = [
            _packet(0x10, struct.pack(">IHHB", number, part, len(pieces), _MODES[mode]) + piece)
            for part, piece in enumerate(pieces)
        ]
        for packet in packets * self._copies:
            self.write(packet)
        return packets

    def heartbeat(self) -> None:
        """Send one heartbeat."""
        for packet in [_packet(0x01, struct.pack(">I", next(self._numbers)))] * self._copies:
            self.write(packet)

    def send_time(self, time: float, target: Address | None = None) -> None:
        """Send the time signal, to its own group if it has one."""
        for packet in [_packet(0x02, round(time * 1000).to_bytes(6))] * self._copies:
            self.write(packet, target)

    def write(self, packet: bytes, target: Address | None = None) -> None:
        """Send bytes as they are, unless `lose` takes them."""
        target = target or self.target
        if not self.lose(packet):
            with suppress(BlockingIOError):
                self._socket.sendto(packet, (target.host, target.port))

    async def _keep_beating(self) -> None:
        while self._heartbeat_s:
            self.heartbeat()
            await asyncio.sleep(self._heartbeat_s)


def _packet(kind: int, body: bytes) -> bytes:
    content = b"ES" + struct.pack(">BH", kind, len(body)) + body
    return content + struct.pack(">I", binascii.crc32(content))
