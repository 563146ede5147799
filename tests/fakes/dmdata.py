"""A stand-in for DMDATA.JP's API and WebSocket, version 2, written from its public description."""

import base64
import gzip
import hashlib
import json
import secrets
from itertools import count
from typing import Any

from aiohttp import web

from gateway.api import Mode, Report
from gateway.testing.telegrams import xml_telegram

from .websocket import FakeService


class FakeDmdata(FakeService):
    """Gives out single-use tickets and holds at most `quota` sockets. Every /NAME/websocket is a server.

    A socket that ends without a goodbye keeps its slot until it is deleted. Errors quote the key or ticket,
    which the real service is not known to do, so that a test can find a leak.
    """

    def __init__(self, api_key: str, *, quota: int = 2) -> None:
        super().__init__()
        self.quota = quota
        """How many sockets the contract allows."""
        self.may_close = True
        """Whether the key has the scope socket.close."""
        self.slots: dict[int, web.WebSocketResponse | None] = {}
        """The occupied slots by socket ID. Add one with `None` to play another program of the account."""
        self.tickets: dict[str, dict[str, Any]] = {}
        """Every ticket given out, with its request."""
        self.pongs: list[str] = []
        """The ID in each pong received."""
        self.station_list: dict[str, Any] = {"items": []}
        """The answer to a request for the real-time stations."""
        self.advertised: str | None = None
        """A WebSocket URL to name in tickets in place of its own."""
        self._api_key = api_key
        self._unused: dict[str, int] = {}
        self._ids = count(1)

    @property
    def url(self) -> str:
        """The value for `connect`."""
        return f"http://{self.address}/v2"

    async def send(self, report: Report) -> None:
        """Send a report as gzipped XML on every socket."""
        await self.send_telegram(xml_telegram(report), test=report.mode is not Mode.LIVE)

    async def send_telegram(self, xml: bytes, *, test: bool = False) -> None:
        """Send any XML telegram on every socket."""
        body = gzip.compress(xml, mtime=0)
        await self.send_message(
            {
                "type": "data",
                "version": "2.0",
                "id": hashlib.sha384(body).hexdigest(),
                "head": {"test": test, "xml": True},
                "format": "xml",
                "compression": "gzip",
                "encoding": "base64",
                "body": base64.b64encode(body).decode(),
            }
        )

    async def _respond(self, request: web.Request) -> web.StreamResponse:
        if request.path.endswith("/websocket"):
            return await self._websocket(request)
        login = base64.b64decode(request.headers.get("Authorization", "").removeprefix("Basic ")).decode()
        if login != f"{self._api_key}:":
            return _error(401, f"Unknown key {login}")
        match request.method, request.path.split("/")[1:]:
            case "POST", ["v2", "socket"]:
                return self._start(await request.json())
            case "DELETE", ["v2", "socket", socket_id]:
                return self._close(int(socket_id))
            case "GET", ["v2", "parameter", "realtime", "station"]:
                return web.json_response({"status": "ok", **self.station_list})
        return _error(404, "No such route")

    def _start(self, body: dict[str, Any]) -> web.Response:
        if not body.get("classifications") or len(body.get("appName", "").encode()) > 24:
            return _error(400, "Bad request")
        if len(self.slots) >= self.quota:
            return _error(409, "No free connection")
        ticket, socket_id = f"Tik.{secrets.token_urlsafe()}", next(self._ids)
        self.tickets[ticket], self._unused[ticket] = body, socket_id
        url = self.advertised or f"ws://{self.address}/v2/websocket"
        socket = {
            "id": socket_id,
            "url": f"{url}?ticket={ticket}",
            "protocol": ["dmdata.v2"],
            "expiration": 300,
        }
        return web.json_response({"status": "ok", "ticket": ticket, "websocket": socket})

    def _close(self, socket_id: int) -> web.Response:
        if not self.may_close:
            return _error(403, "No such scope")
        if socket_id not in self.slots:
            return _error(404, "No such socket")
        if (socket := self.slots.pop(socket_id)) in self._transports:
            self._transports[socket].abort()
        return web.Response()

    async def _websocket(self, request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(protocols=["dmdata.v2"])
        ticket = request.query.get("ticket", "")
        socket_id = self._unused.pop(ticket, None)
        offered = socket.can_prepare(request).protocol
        if socket_id is None or not offered or len(self.slots) >= self.quota:
            code = 4404 if socket_id is None else 4409 if offered else 4400
            await socket.prepare(request)
            await socket.send_json(
                {"type": "error", "error": f"Refused {ticket}", "code": code, "close": True}
            )
            return socket
        self.slots[socket_id] = socket
        if await self._converse(request, socket, {"type": "start", "socketId": socket_id}):
            self.slots.pop(socket_id, None)
        return socket

    async def _answer(self, socket: web.WebSocketResponse, text: str) -> None:
        message = json.loads(text)
        if message["type"] == "ping":
            await socket.send_json(message | {"type": "pong"})
        elif message["type"] == "pong":
            self.pongs.append(message["pingId"])


def _error(status: int, message: str) -> web.Response:
    return web.json_response(
        {"status": "error", "error": {"message": message, "code": status}}, status=status
    )
