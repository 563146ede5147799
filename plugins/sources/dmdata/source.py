"""One or more sockets to DMDATA.JP, which make one feed."""

import asyncio
import base64
import json
from collections import deque
from collections.abc import Sequence

import aiohttp

from gateway.api import JsonMessage, Mode, ServiceDown, Source, Status, WebSocketLink

from ...common.statuses import redundant
from .client import Client
from .settings import DmdataSettings
from .slots import Slots

_REQUEST_S = 10
_CONTRACT_ENDED = "4807"
_ERRORS = {
    "4400": "the request lacked a parameter",
    "4404": "the ticket was refused",
    "4409": "all connections of the contract are in use",
    "4503": "the server is restarting",
    "4640": "a ping was answered with the wrong ID",
    "4641": "the server could not read a message",
    _CONTRACT_ENDED: "the contract has ended",
    "4808": "the account's user closed the socket",
    "4891": "the server missed our answer to its ping",
}


class Dmdata(Source[DmdataSettings]):
    settings_class = DmdataSettings

    def advice(self) -> Sequence[str]:
        if len(self.settings.sockets) > 1:
            return ()
        return ["DMDATA.JP restarts its servers in turn: with one socket, reports are lost meanwhile"]

    async def run(self) -> None:
        feed = _Feed(self)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(feed.remember_slots())
            for link in feed.links:
                tasks.create_task(link.run())


class _Feed:
    """What the sockets of an entry share."""

    def __init__(self, source: Dmdata) -> None:
        self.settings = settings = source.settings
        self.context = source.context
        self.client = Client(settings, min(_REQUEST_S, settings.silence_s))
        self.slots = Slots(self.context.data_dir / "sockets.json", settings.connect)
        urls: Sequence[str | None] = settings.sockets or [None]
        statuses = redundant(self.context, range(1, len(urls) + 1))
        self.links = [_Link(self, url, status) for url, status in zip(urls, statuses, strict=True)]
        self._recent: deque[int] = deque(maxlen=256)

    async def remember_slots(self) -> None:
        try:
            await self.slots.keep_on_disk()
        except OSError as error:
            self.context.fault("slots_file", f"cannot keep the socket IDs for a restart: {error.strerror}")

    async def free_dead_slots(self, session: aiohttp.ClientSession) -> None:
        for socket_id in await self.slots.dead():
            try:
                await self.client.close_socket(session, socket_id)
            except ServiceDown as failure:
                if failure.lasting and not failure.wait_s:
                    self.context.fault("slots", f"a dead socket cannot be closed: {failure}")
                return  # there may be a free slot all the same
            self.slots.forget(socket_id)
            self.context.recover("slots")

    def deliver(self, message: JsonMessage) -> None:
        telegram = message.text("body").encode()  # the gateway takes off gzip and zip itself
        if message.text("encoding") == "base64":
            try:
                telegram = base64.b64decode(telegram)
            except ValueError:
                raise ValueError("the body is not base64") from None
        mode = Mode.TEST if message.flag("head.test") else Mode.LIVE
        # Every socket brings every telegram, and the feed should not compete with itself.
        if (key := hash((telegram, mode))) in self._recent:
            self.context.count("repeats")
            return
        self._recent.append(key)
        self.context.deliver(telegram, mode=mode)


class _Link(WebSocketLink):
    ping = '{"type":"ping"}'
    protocols = ("dmdata.v2",)

    def __init__(self, feed: _Feed, url: str | None, status: Status) -> None:
        super().__init__(feed.settings, feed.context, status)
        self._feed = feed
        self._url = url
        self._socket_id: str | None = None

    async def url(self, session: aiohttp.ClientSession) -> str:
        if self._socket_id is not None:
            self._feed.slots.lost(self._socket_id)
            self._socket_id = None
        await self._feed.free_dead_slots(session)
        self._socket_id, url = await self._feed.client.start_socket(session, self._url)
        self._feed.slots.opened(self._socket_id)
        return url

    def handle(self, message: JsonMessage, raw: bytes) -> str | None:
        match message.text("type"):
            case "data":
                self._feed.deliver(message)
            case "ping":
                return json.dumps({"type": "pong", "pingId": message.text("pingId")})
            case "error":
                code = message.text("code")
                said = repr(self._feed.client.hide_secrets(message.text("error"))[:200])
                reason = f"{_ERRORS.get(code, said)} (error {code if code.isdecimal() else '?'})"
                if message.flag("close"):
                    raise ServiceDown(reason, lasting=code == _CONTRACT_ENDED)
                raise ValueError(reason)
            case "":
                raise ValueError("the message has no type")
        return None

    def discard(self, reason: str, raw: bytes) -> None:
        hide = self._feed.client.hide_secrets
        super().discard(reason, hide(raw.decode("latin-1")).encode("latin-1"))
