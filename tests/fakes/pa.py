"""A receiver of RTP audio, and IP speakers of three makes that play stored clips."""

import asyncio
import hashlib
import hmac
import json
import re
import secrets
import ssl
import time
from base64 import b64encode
from collections.abc import Iterable
from email.utils import parsedate_to_datetime
from typing import Literal, NamedTuple, Self

from aiohttp import web

_HOST = "127.0.0.1"
_REALM = "speaker"


class RtpPacket(NamedTuple):
    """One packet, and the monotonic time at which it came."""

    received: float
    marker: bool
    payload_type: int
    sequence: int
    timestamp: int
    source: int
    audio: bytes


class RtpReceiver:
    """Keeps the RTP packets sent to a free loopback port. Use it with `async with`."""

    def __init__(self) -> None:
        self.packets: list[RtpPacket] = []
        """Everything received."""
        self.address = ""
        """Where it listens, as "host:port"."""

    @property
    def audio(self) -> bytes:
        """The payloads, joined."""
        return b"".join(packet.audio for packet in self.packets)

    async def __aenter__(self) -> Self:
        self._transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(
            lambda: _Collector(self.packets), local_addr=(_HOST, 0)
        )
        self.address = f"{_HOST}:{self._transport.get_extra_info('sockname')[1]}"
        return self

    async def __aexit__(self, *error: object) -> None:
        self._transport.close()


class _Collector(asyncio.DatagramProtocol):
    def __init__(self, packets: list[RtpPacket]) -> None:
        self._packets = packets

    def datagram_received(self, data: bytes, sender: object) -> None:
        if len(data) >= 12 and data[0] == 0x80:
            numbers = (int.from_bytes(data[start:end]) for start, end in ((2, 4), (4, 8), (8, 12)))
            sequence, timestamp, source = numbers
            marker, kind = divmod(data[1], 128)
            self._packets.append(
                RtpPacket(time.monotonic(), bool(marker), kind, sequence, timestamp, source, data[12:])
            )


class FakeSpeaker:
    """A speaker on a free loopback port. Use it with `async with`, or `start` and `stop` it.

    `clips` are the file names it holds, or for TOA the pattern numbers as text.
    """

    def __init__(
        self,
        make: Literal["toa", "axis", "algo"],
        clips: Iterable[str],
        *,
        auth: Literal["digest", "basic", "hmac"] | None = None,
        user: str = "admin",
        password: str = "",
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self.clips = set(clips)
        """What it can play."""
        self.played: list[str] = []
        """The clips that it was told to play, with "stop" for each order to stop."""
        self.behaviour: Literal["normal", "mute", "refuse", "junk"] = "normal"
        """How it answers."""
        self.status: Literal["normal", "strange", "mute_once_playing"] = "normal"
        """How a TOA speaker answers a request for its status."""
        self._answer = {"toa": self._toa, "axis": self._axis, "algo": self._algo}[make]
        self._auth, self._user, self._password, self._tls = auth, user, password, tls
        self._port = 0
        self._nonce = ""
        self._runner: web.ServerRunner | None = None

    @property
    def address(self) -> str:
        """Where it listens, as "host:port"."""
        return f"{_HOST}:{self._port}"

    async def start(self) -> None:
        """Listen, on the same port as before if it has run already."""
        self._nonce = secrets.token_hex(8)
        server = web.Server(self._handle, handler_cancellation=True, access_log=None)
        self._runner = web.ServerRunner(server, shutdown_timeout=0.01)
        await self._runner.setup()
        await web.TCPSite(self._runner, _HOST, self._port, ssl_context=self._tls).start()
        self._port = self._runner.addresses[0][1]

    async def stop(self) -> None:
        """Drop every connection and stop listening."""
        runner, self._runner = self._runner, None
        if runner is not None:
            await runner.cleanup()

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *error: object) -> None:
        await self.stop()

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        body = await request.read()
        busy = self.status == "mute_once_playing" and self.played and request.path.endswith("status")
        if self.behaviour == "mute" or busy:
            await asyncio.Event().wait()
        if self.behaviour == "junk" and request.transport is not None:
            request.transport.write(b"\x00\xffjunk\r\n\r\n")
            request.transport.close()
            return web.Response()
        if not self._is_authorised(request, body):
            challenge = f'Digest realm="{_REALM}", nonce="{self._nonce}", qop="auth", algorithm=MD5'
            headers = {"WWW-Authenticate": challenge} if self._auth == "digest" else {}
            return web.Response(status=401, headers=headers)
        if self.behaviour == "refuse":
            return web.Response(status=503)
        response = self._answer(request, body)
        return web.Response(status=404) if response is None else response

    def _play(self, clip: str | None) -> bool:
        if clip in self.clips:
            self.played.append(clip)
        return clip in self.clips

    def _toa(self, request: web.BaseRequest, body: bytes) -> web.Response | None:
        match request.method, request.path:
            case "GET", "/api/v2/pattern/play":
                return web.json_response({"result": self._play(request.query.get("pattern_number"))})
            case "GET", "/api/v2/pattern/stop":
                self.played.append("stop")
                return web.json_response({"result": True})
            case "GET", "/api/v2/info/status":
                return web.json_response({"state": "idle"} if self.status == "strange" else {"result": True})
        return None

    def _axis(self, request: web.BaseRequest, body: bytes) -> web.Response | None:
        match request.method, request.path:
            case "GET", "/axis-cgi/playclip.cgi":
                played = self._play(request.query.get("location"))
                return web.Response(text="OK\nplaying=0\n") if played else web.Response(status=400)
            case "GET", "/axis-cgi/stopclip.cgi":
                self.played.append("stop")
                return web.Response(text="OK\nstopping\n")
            case "GET", "/axis-cgi/param.cgi" if request.query.get("group") == "MediaClip":
                lines = [
                    f"root.MediaClip.M{number}.Location=/etc/audioclips/{clip}"
                    for number, clip in enumerate(sorted(self.clips))
                ]
                return web.Response(text="\r\n".join(["root.MediaClip.MaxGroups=200", *lines]))
        return None

    def _algo(self, request: web.BaseRequest, body: bytes) -> web.Response | None:
        match request.method, request.path:
            case "POST", "/api/controls/tone/start":
                return web.Response(status=200 if self._play(json.loads(body)["path"]) else 400)
            case "POST", "/api/controls/tone/stop":
                self.played.append("stop")
                return web.Response()
            case "GET", "/api/info/tonelist":
                return web.json_response({"tonelist": sorted(self.clips)})
        return None

    def _is_authorised(self, request: web.BaseRequest, body: bytes) -> bool:
        given = request.headers.get("Authorization", "")
        if self._auth == "basic":
            return given == "Basic " + b64encode(f"{self._user}:{self._password}".encode()).decode()
        if self._auth == "digest":
            fields = {key: value.strip('"') for key, value in re.findall(r'(\w+)=("[^"]*"|[^, ]+)', given)}
            who, what = _md5(self._user, _REALM, self._password), _md5(request.method, request.raw_path)
            count, nonce = fields.get("nc", ""), fields.get("cnonce", "")
            return fields.get("response") == _md5(who, self._nonce, count, nonce, "auth", what)
        if self._auth == "hmac":
            parts = re.fullmatch(rf"hmac {re.escape(self._user)}:(\w+):(\w+)", given)
            if parts is None or "Date" not in request.headers:
                return False
            sent = int(parsedate_to_datetime(request.headers["Date"]).timestamp())
            content = f"{hashlib.md5(body).hexdigest()}:{request.content_type}:" if body else ""
            signed = f"{request.method}:{request.path}:{content}{sent}:{parts[1]}"
            expected = hmac.digest(self._password.encode(), signed.encode(), "sha256").hex()
            return abs(time.time() - sent) <= 30 and parts[2] == expected
        return True


def _md5(*parts: str) -> str:
    return hashlib.md5(":".join(parts).encode()).hexdigest()
