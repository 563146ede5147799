"""An HTTP server that takes webhooks."""

import asyncio
import ssl
from collections.abc import Mapping
from dataclasses import dataclass

from aiohttp import web

from .loopback import LoopbackServer


@dataclass(frozen=True)
class WebhookRequest:
    """A request as it came. The names of its headers are in lower case."""

    method: str
    path: str
    headers: Mapping[str, str]
    body: bytes


class FakeWebhook(LoopbackServer):
    """A server on loopback, used with `async with`. Entering it again is a reboot."""

    def __init__(self, *, port: int = 0, tls: ssl.SSLContext | None = None) -> None:
        super().__init__(port, tls)
        self.requests: list[WebhookRequest] = []
        """Those that it took."""
        self.refused: list[WebhookRequest] = []
        """Those that it refused."""
        self.refusal: tuple[int, Mapping[str, str]] = (503, {})
        """The status and the headers with which it refuses."""

    @property
    def url(self) -> str:
        """A URL to post to. Any other path does as well."""
        return f"{'https' if self._tls else 'http'}://{self.address}/hook"

    def _protocol(self) -> asyncio.Protocol:
        return web.Server(self._answer, access_log=None)()

    async def _answer(self, request: web.BaseRequest) -> web.Response:
        headers = {name.lower(): value for name, value in request.headers.items()}
        taken = WebhookRequest(request.method, request.raw_path, headers, await request.read())
        if self.behaviour == "normal":
            self.requests.append(taken)
            return web.Response(status=204)
        self.refused.append(taken)
        return web.Response(status=self.refusal[0], headers=self.refusal[1])
