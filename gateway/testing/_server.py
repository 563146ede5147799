"""Starting and stopping fakes."""

import asyncio
from abc import ABC, abstractmethod
from typing import Self

from gateway.api import Address


class Startable(ABC):
    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.stop()

    @abstractmethod
    async def start(self) -> None: ...

    @abstractmethod
    async def stop(self) -> None: ...


class TcpServer(Startable):
    """A fake device on a loopback port, with a task for each connection."""

    def __init__(self, port: int) -> None:
        self.address = Address("127.0.0.1", port)
        """The value for `connect`, once started. A restart keeps it."""
        self._server: asyncio.Server | None = None
        self._peers: dict[asyncio.Task[None], asyncio.StreamWriter] = {}

    async def start(self) -> None:
        """Begin to listen."""
        self._server = await asyncio.start_server(self._accept, self.address.host, self.address.port)
        self.address = Address(*self._server.sockets[0].getsockname())

    async def stop(self) -> None:
        """Drop every connection and stop listening."""
        if self._server is not None:
            self._server.close()
            self._server = None
        for task, writer in self._peers.items():
            writer.transport.abort()
            task.cancel()
        await asyncio.gather(*self._peers, return_exceptions=True)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if self._server is None:
            writer.transport.abort()
            return
        task = asyncio.create_task(self._serve(reader, writer))
        self._peers[task] = writer
        task.add_done_callback(lambda done: self._peers.pop(done).close())

    @abstractmethod
    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None: ...
