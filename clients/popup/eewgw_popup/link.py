"""The connection to one gateway, kept up by a thread of its own."""

import logging
import random
import socket
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any, Literal

import websocket

from . import __version__, clock, discovery
from .address import Address
from .messages import Message, Reader
from .problem import Problem
from .settings import Gateway
from .transport import connect

log = logging.getLogger(__name__)

MISSED_BEATS = 4
_MAX_MESSAGE_BYTES = 2**20
_RETRY_S = (0.2, 1.0)  # spread, so that an office does not return in one instant
_REFUSED_RETRY_S = 10.0
_SEARCH_AFTER_S = 10.0
_SEARCH_EVERY_S = 60.0

Trouble = Literal["lost", "revoked", "certificate"]


@dataclass(frozen=True)
class Heard:
    message: Message
    time: float
    first: bool  # of its connection


class _Metered:
    """A socket that reads only so much. websocket-client would gather a message or a refusal of any size."""

    def __init__(self, sock: socket.socket) -> None:
        self._sock = sock
        self.count = 0  # bytes since the last whole message

    def recv(self, size: int) -> bytes:
        data = self._sock.recv(size)
        self.count += len(data)
        if self.count > _MAX_MESSAGE_BYTES:
            raise ConnectionError("the gateway sent a message larger than 1 MiB")
        return data

    def __getattr__(self, name: str) -> Any:
        return getattr(self._sock, name)


class Link:
    """`tell` is called from the link's thread, with each message and with the reason for each failure."""

    def __init__(self, gateway: Gateway, tell: Callable[[Gateway, Heard | Trouble], None]) -> None:
        self._gateway, self._tell = gateway, tell
        self._address = Address.parse(gateway.address)
        self._stopped = threading.Event()
        self._socket: socket.socket | None = None
        self._search_at = clock.now() + _SEARCH_AFTER_S
        threading.Thread(target=self._run, name=f"link to {gateway.name}", daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()
        if (sock := self._socket) is not None:
            with suppress(OSError):
                socket.socket.shutdown(sock, socket.SHUT_RDWR)  # beneath TLS, which its own thread is using

    def _run(self) -> None:
        while not self._stopped.is_set():
            trouble = self._attempt(self._address)
            if self._stopped.is_set():
                return
            self._tell(self._gateway, trouble)
            if trouble != "revoked" and self._gateway.discovered and clock.now() > self._search_at:
                self._search()
            self._stopped.wait(random.uniform(*_RETRY_S) if trouble == "lost" else _REFUSED_RETRY_S)

    def _search(self) -> None:
        """Follow a gateway to the address that DHCP has given it now."""
        self._search_at = clock.now() + _SEARCH_EVERY_S
        pinned = self._gateway.fingerprint
        with suppress(Problem):
            for found in discovery.find() if pinned else ():
                with suppress(OSError):
                    if found.fingerprint == pinned:
                        sock, fingerprint = connect(found.address)
                        sock.close()
                        if fingerprint == pinned:
                            self._address = found.address
                            return

    def _attempt(self, address: Address) -> Trouble:
        try:
            self._socket, fingerprint = connect(address)
            with closing(self._socket):
                if fingerprint != self._gateway.fingerprint:
                    return "certificate"  # and it never sees the token
                stream, metered = websocket.WebSocket(skip_utf8_validation=True), _Metered(self._socket)
                stream.connect(  # type: ignore[no-untyped-call]
                    f"ws://{address.authority}/api/popup/stream?version={__version__}",
                    socket=metered,
                    header=[f"Authorization: Bearer {self._gateway.token}"],
                    suppress_origin=True,
                    redirect_limit=0,
                )
                self._listen(stream, metered)
        except websocket.WebSocketBadStatusException as refusal:
            if refusal.status_code == 401:
                return "revoked"
        except (OSError, ValueError, websocket.WebSocketException) as error:
            log.debug("%s: %s", address, error)
        except Exception:
            log.exception("the link to %s failed", address)  # and must still be tried again
        return "lost"

    def _listen(self, stream: websocket.WebSocket, metered: _Metered) -> None:
        reader, last, first = Reader(), clock.now(), True
        while not self._stopped.is_set():
            # Short waits, because a socket's time-out may stand still while the PC sleeps.
            stream.settimeout(min(reader.heartbeat_s, 1.0))
            try:
                text = stream.recv()
            except websocket.WebSocketTimeoutException:
                text = None
            now = clock.now()
            if now - last > MISSED_BEATS * reader.heartbeat_s:
                return  # silent, or the PC slept and what waited in the socket is old
            if text is not None:
                metered.count = 0
                last, self._search_at = now, now + _SEARCH_AFTER_S
                if (message := reader.read(text, now)) is not None:
                    self._tell(self._gateway, Heard(message, now, first))
                    first = False
