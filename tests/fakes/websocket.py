"""What the fake WebSocket services share."""

import asyncio
import json
from abc import abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from aiohttp import WSMsgType, web

from gateway.api import Address, jst
from gateway.testing._server import Startable


class FakeService(Startable):
    """A service on loopback. Use it in an `async with`, or call `start` and `stop`."""

    def __init__(self) -> None:
        self.address = Address("127.0.0.1", 0)
        """Where it listens. A restart keeps the port."""
        self.requests: list[tuple[float, str, str]] = []
        """The loop time, method and path of each HTTP request."""
        self.refusal: tuple[int, Mapping[str, str]] | None = None
        """While set, the status and headers that answer every request."""
        self.sockets: list[web.WebSocketResponse] = []
        """The open WebSockets, oldest first."""
        self._transports: dict[web.WebSocketResponse, asyncio.Transport] = {}
        self._runner: web.AppRunner | None = None

    async def start(self) -> None:
        """Begin to serve."""
        app = web.Application()
        app.router.add_route("*", "/{path:.*}", self._handle)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1)
        await self._runner.setup()
        await web.TCPSite(self._runner, self.address.host, self.address.port).start()
        self.address = Address(*self._runner.addresses[0])

    async def stop(self) -> None:
        """Cut every connection and stop."""
        self.cut()
        if self._runner:
            await self._runner.cleanup()
            self._runner = None

    def cut(self) -> None:
        """Drop every WebSocket without a goodbye."""
        for transport in self._transports.values():
            transport.abort()

    async def send_message(self, message: Mapping[str, Any] | str | bytes) -> None:
        """Send a JSON object, a text frame or a binary frame to every client."""
        for socket in list(self.sockets):
            with suppress(ConnectionError):
                if isinstance(message, bytes):
                    await socket.send_bytes(message)
                else:
                    await socket.send_str(message if isinstance(message, str) else json.dumps(message))

    @abstractmethod
    async def _respond(self, request: web.Request) -> web.StreamResponse: ...

    async def _answer(self, socket: web.WebSocketResponse, text: str) -> None:
        pass

    async def _handle(self, request: web.Request) -> web.StreamResponse:
        self.requests.append((asyncio.get_running_loop().time(), request.method, request.path))
        if self.refusal:
            return web.Response(status=self.refusal[0], headers=self.refusal[1])
        return await self._respond(request)

    async def _converse(
        self, request: web.Request, socket: web.WebSocketResponse, greeting: Mapping[str, Any] | None
    ) -> bool:
        """Serve one WebSocket to its end, and say whether the client closed it properly."""
        assert request.transport is not None
        self._transports[socket] = request.transport
        await socket.prepare(request)
        self.sockets.append(socket)
        try:
            with suppress(ConnectionError):
                if greeting:
                    await socket.send_json(greeting)
                while (frame := await socket.receive()).type is WSMsgType.TEXT:
                    await self._answer(socket, frame.data)
                return frame.type is WSMsgType.CLOSE
        finally:
            self.sockets.remove(socket)
            del self._transports[socket]
        return False


def slashed_time(time: float | None) -> str | None:
    return None if time is None else f"{jst(time):%Y/%m/%d %H:%M:%S}"
