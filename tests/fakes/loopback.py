"""The TCP server under the fakes of internet services."""

import asyncio
import ssl
from abc import ABC, abstractmethod
from typing import Literal, Self

from gateway.api import Address

_JUNK = b"\xff\x00what?\r\n\r\n"


class LoopbackServer(ABC):
    def __init__(self, port: int, tls: ssl.SSLContext | None) -> None:
        self.address = Address("127.0.0.1", port)
        """Where it listens."""
        self.behaviour: Literal["normal", "mute", "refuse", "junk"] = "normal"
        """How it answers. It takes messages only while normal."""
        self._tls = tls
        self._links: set[_Link] = set()

    @abstractmethod
    def _protocol(self) -> asyncio.Protocol: ...

    async def __aenter__(self) -> Self:
        self._server = await asyncio.get_running_loop().create_server(
            lambda: _Link(self), self.address.host, self.address.port, ssl=self._tls
        )
        self.address = Address(*self._server.sockets[0].getsockname())
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._server.close()
        for link in list(self._links):
            link.transport.abort()
        await asyncio.sleep(0)


class _Link(asyncio.Protocol):
    """Stands before the service's own protocol, to be mute or talk junk."""

    def __init__(self, server: LoopbackServer) -> None:
        self._server = server
        self._service = server._protocol()
        self._deaf = False  # for good, as the stream now has a gap

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self.transport = transport
        self._server._links.add(self)
        self._service.connection_made(transport)

    def data_received(self, data: bytes) -> None:
        self._deaf |= self._server.behaviour in ("mute", "junk")
        if self._server.behaviour == "junk":
            self.transport.write(_JUNK)
        if not self._deaf:
            self._service.data_received(data)

    def connection_lost(self, error: Exception | None) -> None:
        self._server._links.discard(self)
        self._service.connection_lost(error)
