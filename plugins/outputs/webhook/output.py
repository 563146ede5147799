"""The output: one signed POST for each notice."""

import asyncio
import base64
import hmac
import json
import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from urllib.parse import urlsplit

import aiohttp
from aiohttp.abc import AbstractResolver, ResolveResult
from yarl import URL

from gateway.api import Address, OutputContext, Refused, ServiceDown

from ...common.messages.notices import Notice, Notifier
from ...common.messages.sentences import state_words
from ...common.remote import Remote
from .cap import cap_message
from .settings import WebhookSettings

_LONGEST_PAUSE_S = 30  # that a server may ask for; an alert lasts little longer
_CHAT_MARKUP = str.maketrans("<>@", "＜＞＠")  # links and mentions


class Webhook(Notifier[WebhookSettings]):
    settings_class = WebhookSettings

    def __init__(self, settings: WebhookSettings, context: OutputContext) -> None:
        super().__init__(settings, context)
        url = urlsplit(settings.url)
        self._secure = url.scheme == "https"
        address = Address(url.hostname or "", url.port or (443 if self._secure else 80))
        self._remote = Remote(address, settings.ca_file)
        self._key = settings.key()
        self._not_before = 0.0
        self._refusal = ""

    def advice(self) -> Sequence[str]:
        if self._secure or self._remote.is_local:
            return ()
        return ("http:// can be read on the way, and its answers forged: use https:// where you can",)

    async def open(self) -> None:
        with _explained():
            if self._secure:
                await self._remote.tls()
            await self._remote.resolve()

    async def read(self) -> dict[str, object]:
        """Connect and hang up, because any request could set something off."""
        await self.open()
        with _explained():
            tls = await self._remote.tls() if self._secure else None
            transport, _ = await asyncio.get_running_loop().create_connection(
                asyncio.Protocol,
                sock=await self._remote.connect(),
                ssl=tls,
                server_hostname=self._remote.address.host if tls else None,
            )
        transport.close()
        return {}

    async def send(self, notice: Notice) -> None:
        if notice.ends_alert and self.settings.format != "json":
            return
        if self.context.clock.monotonic() < self._not_before:
            raise Refused(f"{self._refusal}, and asked for a pause")
        content_type, body = self._body(notice)
        # A connection of its own: one kept since the last alert has usually been dropped on the way.
        connector = aiohttp.TCPConnector(
            resolver=_KnownAddresses(self._remote), ssl=await self._remote.tls() if self._secure else True
        )
        headers = {"Content-Type": content_type, "User-Agent": "eew-gateway", **self._signed(notice.id, body)}
        with _explained():
            async with aiohttp.ClientSession(connector=connector, auto_decompress=False) as session:
                url = URL(self.settings.url, encoded=True)  # as written: it may carry a signature of its own
                # The answer's body is never read.
                async with session.post(url, data=body, headers=headers, allow_redirects=False) as response:
                    self._judge(response)

    def _body(self, notice: Notice) -> tuple[str, bytes]:
        settings = self.settings
        if settings.format == "cap":
            message = cap_message(notice, settings.sender, settings.language, self.context.sites)
            return "application/cap+xml", message
        if settings.format == "chat":
            text = state_words(notice.state, settings.language).text.translate(_CHAT_MARKUP)
            return "application/json", json.dumps({"text": text}).encode()
        return "application/json", notice.json(settings.language)

    def _signed(self, id: str, body: bytes) -> dict[str, str]:
        """The headers of the Standard Webhooks specification."""
        timestamp = str(int(self.context.clock.time()))
        headers = {"webhook-id": id, "webhook-timestamp": timestamp}
        if self._key is not None:
            digest = hmac.digest(self._key, f"{id}.{timestamp}.".encode() + body, "sha256")
            headers["webhook-signature"] = f"v1,{base64.b64encode(digest).decode()}"
        return headers

    def _judge(self, response: aiohttp.ClientResponse) -> None:
        if 200 <= response.status < 300:
            return
        redirect = 300 <= response.status < 400
        reason = "the server redirects, which is not followed" if redirect else "the server did not accept it"
        failure = ServiceDown.from_http(reason, response.status, response.headers)
        self._not_before = self.context.clock.monotonic() + min(failure.wait_s, _LONGEST_PAUSE_S)
        self._refusal = str(failure)
        raise Refused(self._refusal)


class _KnownAddresses(AbstractResolver):
    """Answers from the last check, so that an alert does not depend on a name server."""

    def __init__(self, remote: Remote) -> None:
        self._remote = remote

    async def resolve(
        self, host: str, port: int = 0, family: socket.AddressFamily = socket.AF_INET
    ) -> list[ResolveResult]:
        return [
            ResolveResult(hostname=host, host=at[0], port=port, family=found, proto=proto, flags=0)
            for found, _, proto, _, at in self._remote.found
        ]

    async def close(self) -> None:
        """It holds nothing."""


@contextmanager
def _explained() -> Iterator[None]:
    """aiohttp's own words quote the URL, which may be a secret."""
    try:
        yield
    except aiohttp.ClientResponseError:
        raise ConnectionError("the server's answer is not HTTP") from None
    except aiohttp.ServerDisconnectedError:
        raise ConnectionError("the server closed the connection without an answer") from None
    except (aiohttp.ClientError, OSError) as error:
        raise ConnectionError(str(ServiceDown.from_error(error))) from None
