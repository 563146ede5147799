"""A stand-in for PATLITE's network signal towers, built from their public descriptions."""

import asyncio
import json
import re
from contextlib import suppress
from typing import Literal
from urllib.parse import parse_qsl, urlsplit

from gateway.testing._server import TcpServer

# The PNS product code, and the highest lamp and buzzer values.
_MODELS = {
    "nh-fb": (b"XX", 3, 4),
    "nh-fv": (b"XX", 3, 4),
    "lr5-lan": (b"AB", 7, 1),
    "la6-poe": (b"AB", 2, 3),
    "nhv": (None, 3, 5),
    "nhb": (None, 3, 5),
    "phn": (None, 2, 2),
}


class FakeTower(TcpServer):
    """A tower on a loopback port. Use it in an `async with`, or call `start` and `stop`.

    It takes all its model's protocols on that one port. It accepts an NHV's restore time, but runs no timer.
    """

    def __init__(self, model: str = "nh-fb", port: int = 0) -> None:
        super().__init__(port)
        self.model = model
        """A value of the plugin's `model`."""
        self.mode: Literal["normal", "mute", "refuse", "junk"] = "normal"
        """In any mode but normal it carries out nothing."""
        self.lamps = [0] * 5
        """The pattern of red, amber, green, blue and white. Change one to make it drift."""
        self.buzzer = 0
        """The buzzer's pattern."""
        self.colours = [0] * 5
        """The colours that an LA6 was given for its tiers."""
        self.group = 0
        """The smart-mode group that an LA6 runs."""
        self.sound = 0
        """The stored sound that an NHV plays."""
        self.alarms = 0
        """How often it has gone from idle to showing or sounding anything."""
        self.requests: list[bytes] = []
        """Every frame so far, or for HTTP every path with its query."""

    @property
    def active(self) -> bool:
        """Whether it shows or sounds anything."""
        return any([*self.lamps, self.buzzer, self.group, self.sound])

    async def stop(self) -> None:
        """Cut its power, so that it forgets what it showed."""
        await super().stop()
        self.clear()

    def clear(self) -> None:
        """Press its clear button."""
        self.lamps, self.colours = [0] * 5, [0] * 5
        self.buzzer = self.group = self.sound = 0

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, EOFError, asyncio.LimitOverrunError):
            while True:
                request = await _next_request(reader)
                self.requests.append(request)
                was_active = self.active
                writer.write(self._answer(request))
                self.alarms += self.active and not was_active

    def _answer(self, request: bytes) -> bytes:
        if self.mode == "mute":
            return b""
        working = self.mode == "normal"
        if request.startswith(b"/"):
            failure = "<html>Welcome</html>" if self.mode == "junk" else "Error. [002]"
            body = self._http(request.decode()) if working else failure
            return f"HTTP/1.1 200 OK\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()
        if self.mode == "junk":
            return b"220 service ready\r\n"
        if len(request) <= 2:
            return self._phn(request) if working and self.model in ("nh-fb", "la6-poe", "phn") else b"NAK"
        return self._pns(request) if working and request[:2] == _MODELS[self.model][0] else b"\x15"

    def _set(self, values: list[int]) -> bool:
        _, top_lamp, top_buzzer = _MODELS[self.model]
        tops = [top_lamp] * 5 + [top_buzzer]
        if len(values) != 6 or any(
            value > top and value != 9 for value, top in zip(values, tops, strict=True)
        ):
            return False
        now = [*self.lamps, self.buzzer]
        *self.lamps, self.buzzer = (old if new == 9 else new for old, new in zip(now, values, strict=True))
        return True

    def _pns(self, frame: bytes) -> bytes:
        la6 = self.model == "la6-poe"
        match frame[2:4], list(frame[6:]):
            case b"S\0", values if self._set(values):
                pass
            case b"C\0", []:
                self.clear()
            case b"G\0", [] if self.group:
                return bytes(8) + bytes([1, self.group, 0, 0, 1])
            case b"G\0", [] if self.model != "nh-fv":  # whose reply nobody has described
                return bytes(9 if la6 else 0) + bytes([*self.lamps, self.buzzer])
            case b"D\0", [*colours, 0 | 1 as flash, buzzer] if la6 and len(colours) == 5 and buzzer <= 11:
                self.colours, self.buzzer = colours, buzzer
                self.lamps = [1 + flash if colour else 0 for colour in colours]
            case b"T\0", [group] if la6 and 1 <= group <= 31:
                self.group = group
            case _:
                return b"\x15"
        return b"\x06"

    def _phn(self, frame: bytes) -> bytes:
        if frame == b"R":
            lamps = sum({1: 1, 2: 32}.get(pattern, 0) << tier for tier, pattern in enumerate(self.lamps[:3]))
            return b"R" + bytes([lamps | {1: 8, 2: 16}.get(self.buzzer, 0)])
        bit = [frame[1] >> place & 1 for place in range(8)]
        self.lamps[:3] = [bit[tier] or 2 * bit[5 + tier] for tier in range(3)]
        self.buzzer = bit[3] or 2 * bit[4]
        return b"ACK"

    def _http(self, target: str) -> str:
        nhv = self.model == "nhv"
        if target == "/api/status?format=json" and nhv:
            return json.dumps(
                {"Unit_Status": self.lamps, "Buzzer_Pattern": self.buzzer, "Sound_CH": self.sound}
            )
        url = urlsplit(target)
        if url.path != "/api/control" or self.model not in ("la6-poe", "nhv", "nhb"):
            return "Error."
        match dict(parse_qsl(url.query)):
            case {"alert": digits, **more} if more.keys() <= ({"restore"} if nhv else set()):
                if not (re.fullmatch("[0-9]+", digits) and self._set(list(map(int, digits)))):
                    return "Error. [005]"
            case {"sound": number} if nhv:
                self.sound = int(number)
            case {"stop": "1"} if nhv:
                self.sound = 0
            case _:
                return "Error. [002]"
        return "Success."


async def _next_request(reader: asyncio.StreamReader) -> bytes:
    start = await reader.readexactly(1)
    if start == b"R":
        return start
    if start == b"W":
        return start + await reader.readexactly(1)
    if start == b"G":
        return (await reader.readuntil(b"\r\n\r\n")).split()[1]
    header = start + await reader.readexactly(5)
    return header + await reader.readexactly(int.from_bytes(header[4:]))
