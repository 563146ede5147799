"""Keeping many WebSocket clients up to date without holding up the alarm path, which shares the loop."""

import asyncio
import json
import socket
import struct
import time
from collections import OrderedDict
from contextlib import suppress

from aiohttp import web

from gateway.model.time import Clock

HEARTBEAT_S = 2.0
_SLICE_S = 0.0002  # a telegram needs several turns of the loop, and waits for one slice in each
_MAX_UNSENT_BYTES = 256 * 1024
_SOCKET_BUFFER_BYTES = 64 * 1024
_STALLED_AFTER_MS = 20_000
_MAX_INCOMING_BYTES = 1024
_MAX_INCOMING_FRAMES_A_SECOND = 20
_FINAL_TEXT_FRAME = 0x81


def text_frame(text: str) -> bytes:
    """A server's frames are not masked, so the same bytes serve every client."""
    data = text.encode(errors="replace")
    if len(data) < 126:
        return struct.pack("!BB", _FINAL_TEXT_FRAME, len(data)) + data
    if len(data) < 2**16:
        return struct.pack("!BBH", _FINAL_TEXT_FRAME, 126, len(data)) + data
    return struct.pack("!BBQ", _FINAL_TEXT_FRAME, 127, len(data)) + data


class Fanout:
    """One state, sent whole to every client. A state that a client has not been sent yet yields to a newer.

    A client gets a heartbeat, the state, and from then on each change and a heartbeat every `HEARTBEAT_S`.
    The state may be old when it is sent, so the time belongs in the heartbeat. Keep `run` going in a task.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._state = b""
        self._clients: dict[asyncio.Transport, None] = {}
        self._owed_state: OrderedDict[asyncio.Transport, None] = OrderedDict()
        self._changed = asyncio.Event()

    def __len__(self) -> int:
        return len(self._clients)

    def publish(self, state: str) -> None:
        self._state = text_frame(state)
        self._owed_state.update(self._clients)  # those still waiting keep their place at the front
        self._changed.set()

    async def serve(self, request: web.Request) -> web.WebSocketResponse:
        """Take a request as a client, until it leaves or is cut. What it says is ignored."""
        link = web.WebSocketResponse(compress=False, autoping=False, max_msg_size=_MAX_INCOMING_BYTES)
        await link.prepare(request)
        if (transport := request.transport) is None or transport.is_closing():
            return link
        connection = transport.get_extra_info("socket")
        # The kernel ends a connection that is dead or takes nothing, which spares us a pong from everyone.
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _STALLED_AFTER_MS)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SOCKET_BUFFER_BYTES)
        self._clients[transport] = None
        try:
            _send(transport, self._heartbeat() + self._state)
            await _listen(link, transport)
        finally:
            del self._clients[transport]
        return link

    async def run(self) -> None:
        owed_beat: list[asyncio.Transport] = []
        next_beat = time.monotonic() + HEARTBEAT_S
        while True:
            if not owed_beat and time.monotonic() >= next_beat:
                owed_beat, next_beat = list(self._clients), time.monotonic() + HEARTBEAT_S
            if self._owed_state or owed_beat:
                self._send_a_slice(owed_beat)
                await asyncio.sleep(0)
                continue
            self._changed.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(next_beat - time.monotonic()):
                    await self._changed.wait()

    def _heartbeat(self) -> bytes:
        times = {"monotonic": round(self._clock.monotonic(), 3), "unix_time": round(self._clock.time(), 3)}
        return text_frame(json.dumps({"type": "heartbeat", **times, "every_s": HEARTBEAT_S}))

    def _send_a_slice(self, owed_beat: list[asyncio.Transport]) -> None:
        end = time.monotonic() + _SLICE_S
        while self._owed_state:
            _send(self._owed_state.popitem(last=False)[0], self._state)
            if time.monotonic() > end:
                return
        beat = self._heartbeat() if owed_beat else b""
        while owed_beat:
            _send(owed_beat.pop(), beat)
            if time.monotonic() > end:
                return


def _send(transport: asyncio.Transport, data: bytes) -> None:
    if transport.is_closing():
        return
    if transport.get_write_buffer_size() > _MAX_UNSENT_BYTES:
        transport.abort()
    else:
        transport.write(data)


async def _listen(link: web.WebSocketResponse, transport: asyncio.Transport) -> None:
    """Answer pings, and cut a client that chatters: reading it would be work for the loop."""
    second, frames = 0, 0
    async for message in link:
        now = int(time.monotonic())
        second, frames = now, frames + 1 if now == second else 1
        if frames > _MAX_INCOMING_FRAMES_A_SECOND:
            transport.abort()
            return
        if message.type is web.WSMsgType.PING:
            await link.pong(message.data)
