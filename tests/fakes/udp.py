"""A server of the UDP feed, for one terminal."""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Self

from pydantic import TypeAdapter

from gateway.api import Address, Mode, Report, Secret
from gateway_plugins.common.profiles.codec import WireCodec
from gateway_plugins.common.udp.layout import UdpProfile
from gateway_plugins.outputs.udp_sender.sender import UdpSender

WAIT_S = 30.0


class FakeUdpServer:
    """A server on loopback, used with `async with`. `key` is the text of the terminal's key file.

    It waits for the terminal's heartbeat, or makes the first move towards `connect`.
    """

    def __init__(
        self,
        key: str | None,
        *,
        profile: str | Path = "sealed",
        terminal: str = "",
        host: str = "127.0.0.1",
        port: int = 0,
        connect: Address | None = None,
        heartbeat_s: float = 5.0,
    ) -> None:
        self.address = Address(host, port)
        """Where it listens."""
        self.lose: Callable[[bytes], bool] = lambda datagram: False
        """Decides for each datagram, in either direction, whether it is lost."""
        self.sent: list[bytes] = []
        """Every datagram that it sent."""
        self.received: list[bytes] = []
        """Every datagram that reached it."""
        layout = TypeAdapter(UdpProfile).validate_python(str(profile))
        self._codec = WireCodec(layout, Secret("env", "", key) if key else None)
        self._sender = UdpSender(self._codec, terminal, heartbeat_s=heartbeat_s, address=connect)
        self._terminal = connect
        self._timer: asyncio.TimerHandle | None = None

    async def __aenter__(self) -> Self:
        self._loop = asyncio.get_running_loop()
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._socket.bind((self.address.host, self.address.port))
        self.address = Address(*self._socket.getsockname())
        self._loop.add_reader(self._socket, self._read)
        self._flush()
        return self

    async def __aexit__(self, *exception: object) -> None:
        if self._timer:
            self._timer.cancel()
        self._loop.remove_reader(self._socket)
        self._socket.close()

    async def connected(self) -> None:
        """Wait until the terminal has been heard."""
        await _until(lambda: self._sender.heard > 0)

    async def receipted(self) -> None:
        """Wait until everything is receipted. Raises `TimeoutError` if anything was given up."""
        await _until(lambda: not self._sender.pending)
        if self._sender.undelivered:
            raise TimeoutError(f"{self._sender.undelivered} messages got no receipt")

    def send(self, telegram: bytes, *, mode: Mode = Mode.LIVE) -> None:
        """Send a telegram, and resend its parts until they are receipted."""
        self._sender.queue_telegram(telegram, mode, self._loop.time())
        self._flush()

    def send_forecast(self, report: Report) -> None:
        """Send a report's first site value as a forecast that the server computed."""
        self._sender.queue_forecast(report, self._loop.time())
        self._flush()

    def write(self, datagram: bytes) -> None:
        """Send bytes as they are. Raises `ConnectionError` if no terminal has shown itself."""
        if self._terminal is None:
            raise ConnectionError("no terminal is known: await connected() first")
        self._transmit(datagram, self._terminal)

    def _read(self) -> None:
        with suppress(OSError, ValueError):
            datagram, origin = self._socket.recvfrom(65536)
            if not self.lose(datagram):
                self.received.append(datagram)
                self._terminal = Address(*origin)
                self._sender.receive(self._codec.decode(datagram), self._terminal, self._loop.time())
        self._flush()

    def _flush(self) -> None:
        for datagram, address in self._sender.outgoing(self._loop.time()):
            self._transmit(datagram, address)
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_at(self._sender.wake_at, self._flush)

    def _transmit(self, datagram: bytes, address: Address) -> None:
        self.sent.append(datagram)
        if not self.lose(datagram):
            with suppress(OSError):
                self._socket.sendto(datagram, (address.host, address.port))


async def _until(condition: Callable[[], bool]) -> None:
    async with asyncio.timeout(WAIT_S):
        while not condition():
            await asyncio.sleep(0.005)
