"""A display that speaks the shipped `fte_d04` profile: our layout, not PATLITE's."""

import asyncio
import binascii
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, Self

from gateway.api import Address, Intensity, Mode

_FRAME = re.compile(rb"\x02(.+)([0-9A-F]{4})\x03", re.DOTALL)
_EEW = re.compile(rb"E(.{32})([LDT])\d{3}([\d/])(\d{4}|////)([01])(\d\d|//)(.{32})")
_CANCEL = re.compile(rb"C(.{32})([LDT])")
_MODES = {b"L": Mode.LIVE, b"D": Mode.DRILL, b"T": Mode.TEST}


@dataclass(frozen=True)
class DisplayMessage:
    """A message that the display took."""

    kind: Literal["eew", "cancel", "heartbeat", "clear"]
    event_id: str = ""
    mode: Mode | None = None
    level: Intensity | None = None
    seconds_left: float | None = None
    warning: bool = False
    magnitude: float | None = None
    place: str = ""


class FakeFteD04:
    """A TCP server on loopback, used with `async with`. Entering it again is a reboot."""

    def __init__(self, *, port: int = 0) -> None:
        self.address = Address("127.0.0.1", port)
        """Where it listens."""
        self.behaviour: Literal["normal", "mute", "refuse", "junk"] = "normal"
        """How it answers. It takes messages only while normal."""
        self.messages: list[DisplayMessage] = []
        """All that it has taken."""
        self.showing: DisplayMessage | None = None
        """The EEW or cancel on its screen."""
        self._tasks: set[asyncio.Task[None]] = set()

    async def __aenter__(self) -> Self:
        self._server = await asyncio.start_server(self._accept, self.address.host, self.address.port)
        self.address = Address(*self._server.sockets[0].getsockname())
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._server.close()
        self.showing = None
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.create_task(self._serve(reader, writer))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(lambda _: writer.close())

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, asyncio.IncompleteReadError, asyncio.LimitOverrunError):
            while self._server.is_serving():
                writer.write(self._answer(_parse(await reader.readuntil(b"\x03"))))

    def _answer(self, message: DisplayMessage | None) -> bytes:
        if self.behaviour != "normal":
            return {"mute": b"", "refuse": b"\x15", "junk": b"what?"}[self.behaviour]
        if message is None:
            return b"\x15"
        self.messages.append(message)
        if message.kind != "heartbeat":
            self.showing = None if message.kind == "clear" else message
        return b"\x06"


def _parse(data: bytes) -> DisplayMessage | None:
    frame = _FRAME.fullmatch(data)
    if frame is None or int(frame[2], 16) != binascii.crc_hqx(frame[1], 0xFFFF):
        return None
    if frame[1] in (b"H", b"R"):
        return DisplayMessage("heartbeat" if frame[1] == b"H" else "clear")
    if cancel := _CANCEL.fullmatch(frame[1]):
        return DisplayMessage("cancel", cancel[1].decode().strip(), _MODES[cancel[2]])
    if (eew := _EEW.fullmatch(frame[1])) is None:
        return None
    event_id, mode, level, tenths_left, warning, magnitude, place = eew.groups()
    return DisplayMessage(
        "eew",
        event_id.decode().strip(),
        _MODES[mode],
        Intensity(int(level)) if level.isdigit() else None,
        int(tenths_left) / 10 if tenths_left.isdigit() else None,
        warning == b"1",
        int(magnitude) / 10 if magnitude.isdigit() else None,
        place.decode("cp932").strip(),
    )
