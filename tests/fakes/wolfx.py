"""A stand-in for Wolfx's WebSocket, written from its public description."""

import time
from typing import Any

from aiohttp import web

from gateway.api import Mode, Report
from gateway.testing.telegrams import code_telegram

from .websocket import FakeService, slashed_time


class FakeWolfx(FakeService):
    """Greets with a heartbeat and answers "ping"."""

    @property
    def url(self) -> str:
        """The value for `connect`."""
        return f"ws://{self.address}/jma_eew"

    async def send(self, report: Report) -> None:
        """Send a report as `OriginalText`, with only the fields that name it and its flags."""
        await self.send_message(
            {
                "type": "jma_eew",
                "EventID": report.event_id,
                "Serial": report.serial,
                "AnnouncedTime": slashed_time(report.issued),
                "isTraining": report.mode is Mode.DRILL,
                "isWarn": report.warning,
                "isFinal": report.final,
                "isCancel": report.cancelled,
                "OriginalText": _one_line(code_telegram(report)),
            }
        )

    async def _respond(self, request: web.Request) -> web.StreamResponse:
        if request.path != "/jma_eew":
            raise web.HTTPNotFound
        socket = web.WebSocketResponse()
        await self._converse(request, socket, _stamped("heartbeat"))
        return socket

    async def _answer(self, socket: web.WebSocketResponse, text: str) -> None:
        if text == "ping":
            await socket.send_json(_stamped("pong"))


def _one_line(telegram: bytes) -> str:
    body = telegram.rpartition(b"\x02")[2].partition(b"\x03")[0]
    return " ".join(body.decode("cp932").split())


def _stamped(kind: str) -> dict[str, Any]:
    return {"type": kind, "timestamp": str(round(time.time() * 1000))}
