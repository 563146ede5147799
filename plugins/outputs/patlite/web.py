"""A tower's HTTP commands. It answers failures with status 200 too, so only the body counts."""

import json
import re
from contextlib import suppress

import aiohttp

from gateway.api import Refused, ServiceDown

from .models import KEEP, LAMPS, PARTS, Look
from .settings import PatliteSettings
from .tower import Tower

_MAX_BODY_BYTES = 16 * 1024
_ERROR = re.compile(r"Error\.\W*(\d{3})?")
_CAUSES = {
    "002": "error 002, unknown command: is HTTP command control enabled on its web page?",
    "003": "error 003, no command",
    "004": "error 004, a value is missing",
    "005": "error 005, a value that this tower does not have",
}


class Http(Tower):
    def __init__(self, settings: PatliteSettings) -> None:
        self._settings = settings
        self._session: aiohttp.ClientSession | None = None

    async def open(self) -> None:
        self._session = aiohttp.ClientSession(f"http://{self._settings.connect}")
        # A session connects to nothing by itself. A tower that will not be read may still light.
        with suppress(Refused):
            await (self.status() if self._settings.dialect.reads_back else self.show({}))

    async def close(self) -> None:
        if self._session is not None:
            await self._session.close()
            self._session = None

    async def show(self, look: Look) -> None:
        command = "alert=" + "".join(str(look.get(part, KEEP)) for part in PARTS)
        if self._settings.restore_s is not None and any(look.values()):
            command += f"&restore={self._settings.restore_s}"
        await self._control(command)

    async def play(self, sound: int | None) -> None:
        """Start a stored sound, or with None stop the one that plays."""
        await self._control("stop=1" if sound is None else f"sound={sound}")

    async def status(self) -> Look:
        try:
            status = json.loads(await self._get("/api/status?format=json"))
            lamps = dict(zip(LAMPS, map(int, status["Unit_Status"]), strict=False))
            return {**lamps, "buzzer": int(status["Buzzer_Pattern"])}
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            raise Refused('the status is not that of an NHV: model = "nhb" does without it') from None

    async def _control(self, command: str) -> None:
        body = await self._get(f"/api/control?{command}")
        if not body.startswith("Success"):
            raise ValueError(f"the answer to {command} is not a tower's: {body[:40]!r}")

    async def _get(self, target: str) -> str:
        assert self._session is not None
        body = bytearray()
        try:
            async with self._session.get(target, allow_redirects=False) as response:
                while len(body) <= _MAX_BODY_BYTES and (chunk := await response.content.readany()):
                    body += chunk
        except aiohttp.ClientResponseError:
            raise ConnectionError(f"{self._settings.connect} does not speak HTTP: check the port") from None
        except aiohttp.ClientError as error:
            cause = ServiceDown.from_error(error)
            raise ConnectionError(f"cannot reach {self._settings.connect}: {cause}") from None
        if response.status != 200:
            raise Refused(f"the tower answered {target} with HTTP {response.status}")
        text = body.decode("utf-8-sig", "replace").strip()
        if failure := _ERROR.match(text):
            raise Refused(f"the tower refused {target}: {_CAUSES.get(failure[1], repr(text[:40]))}")
        return text
