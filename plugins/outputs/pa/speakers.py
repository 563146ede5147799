"""IP speakers that play stored clips when told to over HTTP."""

import asyncio
import hashlib
import hmac
import json
import re
import secrets
import time
from abc import abstractmethod
from base64 import b64encode
from collections.abc import Mapping, Sequence
from contextlib import suppress
from email.utils import formatdate
from pathlib import PurePosixPath

import aiohttp

from gateway.api import Clock, Refused, ServiceDown

from .audio import PAUSE_S
from .settings import PaSettings
from .sink import Sink
from .wording import PAUSE

_MAX_ANSWER_BYTES = 256 * 1024
_STEP_S = 0.05
_START_UP_S = 0.1  # left after each clip, for a speaker that answers before it starts to play


class Speaker(Sink):
    """Speakers do not say when a clip ends, so the length of our copy of it sets the pace."""

    default_auth = "digest"

    def __init__(self, lengths: Mapping[str, float], settings: PaSettings, clock: Clock) -> None:
        self._lengths = lengths
        self._settings = settings
        self._clock = clock
        self._auth = settings.auth or self.default_auth
        self._session: aiohttp.ClientSession | None = None
        self._sounding: str | None = None
        self._ends = 0.0
        self._announcing = False
        self._lacking: Sequence[str] = ()

    @abstractmethod
    async def _find_lacking(self) -> Sequence[str]:
        """The sounds that the speaker lacks. Raises `ValueError` for an answer that makes no sense."""

    @abstractmethod
    async def _play(self, sound: str) -> None: ...

    @abstractmethod
    async def _hush(self, sound: str) -> None: ...

    async def open(self) -> None:
        settings, middlewares = self._settings, []
        if settings.password is not None and self._auth == "digest":
            middlewares.append(aiohttp.DigestAuthMiddleware(settings.user, settings.password.reveal()))
        pinned = aiohttp.Fingerprint(bytes.fromhex(settings.fingerprint)) if settings.fingerprint else None
        self._session = aiohttp.ClientSession(
            f"{'https' if pinned else 'http'}://{settings.connect}",
            connector=aiohttp.TCPConnector(ssl=pinned or True),
            middlewares=middlewares,
        )
        # This also fetches the digest challenge, which saves the first alert a round trip.
        with suppress(Refused):  # a speaker that will not be read may still play
            await self.check()

    async def close(self) -> None:
        self._announcing = False
        if self._session is not None:
            await self._session.close()
            self._session = None

    async def check(self) -> Sequence[str]:
        # A slow answer would start the announcement again, and its clips check the link anyway.
        if self._announcing:
            return self._lacking
        try:
            self._lacking = await self._find_lacking()
        except ValueError as error:
            raise Refused(str(error)) from None
        return self._lacking

    async def start(self, sound: str) -> None:
        self._announcing = True
        if sound == PAUSE:
            self._ends = time.monotonic() + PAUSE_S
            return
        self._sounding = sound  # set first: the speaker may play although the request is abandoned
        self._ends = time.monotonic() + self._lengths[sound] + self._settings.timeout_s
        await self._play(sound)
        self._ends = time.monotonic() + self._lengths[sound] + _START_UP_S

    async def advance(self) -> bool:
        await asyncio.sleep(min(self._ends - time.monotonic(), _STEP_S))
        if time.monotonic() < self._ends:
            return True
        self._sounding = None
        return False

    async def stop(self) -> None:
        self._announcing = False
        if self._sounding is not None and time.monotonic() < self._ends:
            await self._hush(self._sounding)
        self._sounding = None

    async def _request(self, path: str, body: Mapping[str, object] | None = None, **query: str | int) -> str:
        assert self._session is not None
        method, data = ("GET", None) if body is None else ("POST", json.dumps(body).encode())
        try:
            async with self._session.request(
                method,
                path,
                params=query,
                data=data,
                headers=self._headers(path, data),
                allow_redirects=False,
            ) as response:
                answer = b""
                async for chunk in response.content.iter_any():
                    if len(answer := answer + chunk) > _MAX_ANSWER_BYTES:
                        raise ConnectionError(f"the answer to {path} is too long for a speaker's")
        except aiohttp.ServerFingerprintMismatch as error:
            raise ConnectionError(f"the certificate has another fingerprint: {error.got.hex()}") from None
        except aiohttp.ClientResponseError:  # it carries the request's headers, so it goes no further
            raise ConnectionError(f"the answer to {path} is not HTTP") from None
        except aiohttp.ClientError as error:
            cause = ServiceDown.from_error(error)
            raise ConnectionError(f"cannot reach {self._settings.connect}: {cause}") from None
        if response.status in (401, 403):
            also = ", that its API is enabled and that the clocks agree" if self._auth == "hmac" else ""
            raise Refused(f"the speaker refused the log-in: check user, password and auth{also}")
        if not 200 <= response.status < 300:
            raise Refused(f"the speaker answered {path} with HTTP {response.status}")
        return answer.decode(errors="replace")

    def _headers(self, path: str, data: bytes | None) -> dict[str, str]:
        headers = {} if data is None else {"Content-Type": "application/json"}
        user, password = self._settings.user, self._settings.password
        if password is not None and self._auth == "basic":
            headers["Authorization"] = "Basic " + b64encode(f"{user}:{password.reveal()}".encode()).decode()
        elif password is not None and self._auth == "hmac":
            now, nonce, signed = int(self._clock.time()), secrets.randbelow(10**9), ["GET", path]
            if data is not None:
                headers["Content-MD5"] = hashlib.md5(data, usedforsecurity=False).hexdigest()
                signed = ["POST", path, headers["Content-MD5"], headers["Content-Type"]]
            text = ":".join([*signed, str(now), str(nonce)])
            signature = hmac.new(password.reveal().encode(), text.encode(), "sha256").hexdigest()
            headers["Authorization"] = f"hmac {user}:{nonce}:{signature}"
            headers["Date"] = formatdate(now, usegmt=True)
        return headers


class Toa(Speaker):
    async def _find_lacking(self) -> Sequence[str]:
        await self._order("/api/v2/info/status")
        return ()

    async def _play(self, sound: str) -> None:
        await self._order("/api/v2/pattern/play", pattern_number=self._settings.patterns[sound])

    async def _hush(self, sound: str) -> None:
        await self._order("/api/v2/pattern/stop")

    async def _order(self, path: str, **query: int) -> None:
        if not _json_field(await self._request(path, None, **query), "result"):
            raise Refused(f"the speaker answered {path} with a failure")


class Axis(Speaker):
    _files: Mapping[str, str] = {}

    async def _find_lacking(self) -> Sequence[str]:
        listing = await self._request("/axis-cgi/param.cgi", action="list", group="MediaClip")
        if "MediaClip" not in listing:
            raise ValueError("the answer is not an Axis speaker's list of clips")
        # The speaker may store an upload under another ending.
        paths = map(PurePosixPath, re.findall(r"\.Location=([^\r\n]+)", listing))
        self._files = {path.stem: path.name for path in paths}
        return [sound for sound in self._lengths if sound not in self._files]

    async def _play(self, sound: str) -> None:
        await self._order("/axis-cgi/playclip.cgi", location=self._files.get(sound, f"{sound}.wav"))

    async def _hush(self, sound: str) -> None:
        await self._order("/axis-cgi/stopclip.cgi")

    async def _order(self, path: str, **query: str) -> None:
        if not (await self._request(path, None, **query)).lstrip().startswith("OK"):
            raise Refused(f"the speaker did not answer {path} with OK")


class Algo(Speaker):
    default_auth = "hmac"

    async def _find_lacking(self) -> Sequence[str]:
        tones = _json_field(await self._request("/api/info/tonelist"), "tonelist")
        if not isinstance(tones, list):
            raise ValueError("the answer is not an Algo speaker's list of tones")
        return [sound for sound in self._lengths if f"{sound}.wav" not in tones]

    async def _play(self, sound: str) -> None:
        await self._request("/api/controls/tone/start", {"path": f"{sound}.wav", "loop": False})

    async def _hush(self, sound: str) -> None:
        # Older firmware needs the name.
        await self._request("/api/controls/tone/stop", {"path": f"{sound}.wav"})


def _json_field(answer: str, name: str) -> object:
    try:
        return json.loads(answer)[name]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise ValueError(f'the answer is not JSON with "{name}": is this the right make?') from None


MAKES: Mapping[str, type[Toa | Axis | Algo]] = {"toa": Toa, "axis": Axis, "algo": Algo}
