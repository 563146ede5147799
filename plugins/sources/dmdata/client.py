"""DMDATA.JP's HTTP API."""

import asyncio
import base64
from collections import deque
from typing import Any

import aiohttp
from yarl import URL

from gateway.api import JsonMessage, ServiceDown, service_url

from .settings import DmdataSettings
from .slots import SOCKET_ID

_MAX_ANSWER_BYTES = 4 * 2**20
_RATE_PAUSE = 60  # in units of `retry_s`, when the service names no pause
_CAUSES = {
    401: "the API key was refused",
    402: "there is no contract for what was asked",
    403: "the API key lacks a scope or is not allowed from this address",
    409: "all connections of the contract are in use",
    429: "the service's rate limit was reached",
}


class Client:
    """Makes the requests of one entry, and keeps its key and tickets out of every text."""

    def __init__(self, settings: DmdataSettings, timeout_s: float) -> None:
        self._settings = settings
        self._timeout_s = timeout_s
        self._basic = base64.b64encode(f"{settings.api_key.reveal()}:".encode()).decode()
        self._tickets: deque[str] = deque(maxlen=64)
        self._paused_until = 0.0

    def hide_secrets(self, text: str) -> str:
        """What the server said, less any key or ticket that it quoted."""
        for secret in (self._settings.api_key.reveal(), self._basic, *self._tickets):
            text = text.replace(secret, "***")
        return text

    async def start_socket(self, session: aiohttp.ClientSession, url: str | None) -> tuple[str, str]:
        """Get a ticket. Returns the socket's ID, and `url` or the service's own choice with the ticket."""
        request = {
            "classifications": self._settings.classifications,
            "test": "including" if self._settings.tests else "no",
            "appName": "eew-gateway",
            "formatMode": "raw",
        }
        answer = await self._request(session, "POST", "socket", request)
        ticket, socket_id = answer.text("ticket"), answer.text("websocket.id")
        if not ticket or not SOCKET_ID.fullmatch(socket_id):
            raise ServiceDown("the API's answer holds no ticket or no socket ID")
        self._tickets.append(ticket)
        try:
            url = service_url(url or answer.text("websocket.url"))
        except ValueError as error:
            raise ServiceDown(f"the API named a WebSocket that cannot be used: {error}") from None
        return socket_id, str(URL(url).update_query(ticket=ticket))

    async def close_socket(self, session: aiohttp.ClientSession, socket_id: str) -> None:
        """Free the slot of a socket, unless it is free already."""
        await self._request(session, "DELETE", f"socket/{socket_id}")

    async def stations(self, session: aiohttp.ClientSession) -> JsonMessage:
        """The real-time intensity stations."""
        return await self._request(session, "GET", "parameter/realtime/station")

    async def _request(
        self, session: aiohttp.ClientSession, method: str, path: str, body: dict[str, Any] | None = None
    ) -> JsonMessage:
        loop = asyncio.get_running_loop()
        # The limit is per address, so one socket's 429 holds back the others too.
        if (wait_s := self._paused_until - loop.time()) > 0:
            raise ServiceDown("the service asked for a pause", wait_s=wait_s)
        url = f"{self._settings.connect.rstrip('/')}/{path}"
        headers = {"Authorization": f"Basic {self._basic}"}
        try:
            async with (
                asyncio.timeout(self._timeout_s),
                session.request(method, url, json=body, headers=headers, allow_redirects=False) as response,
            ):
                answer = await _read(response)
        except (aiohttp.ClientError, OSError) as error:
            raise ServiceDown.from_error(error) from None
        status = response.status
        if answer.text("status") == "error" and status < 300:
            status = int(answer.number("error.code") or 500)
        if status < 300 or (method, status) == ("DELETE", 404):
            return answer
        reason = _CAUSES.get(status, "the API refused the request")
        if said := answer.text("error.message"):
            reason += f": {self.hide_secrets(said)[:200]!r}"
        failure = ServiceDown.from_http(reason, status, response.headers)
        if status == 429:
            failure.wait_s = failure.wait_s or _RATE_PAUSE * self._settings.retry_s
        self._paused_until = max(self._paused_until, loop.time() + failure.wait_s)
        raise failure


async def _read(response: aiohttp.ClientResponse) -> JsonMessage:
    body = bytearray()
    async for chunk in response.content.iter_any():
        body += chunk
        if len(body) > _MAX_ANSWER_BYTES:
            raise ServiceDown("the API's answer is larger than 4 MiB")
    try:
        return JsonMessage.parse(bytes(body))
    except ValueError:
        return JsonMessage.parse(b"{}")  # a close has no body, and a proxy's error page is HTML
