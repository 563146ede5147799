"""G.711 over RTP (RFC 3550 and 3551), to one host or a multicast group."""

import secrets
import socket
import struct
import time
from collections.abc import Mapping, Sequence
from typing import Any

from gateway.api import Worker

from .audio import FRAME_S, PCMA, PCMU
from .settings import PaSettings
from .sink import Stream

FORMATS = {"pcmu": PCMU, "pcma": PCMA}
_PAYLOAD_TYPES = {"pcmu": 0, "pcma": 8}
_HEADER = struct.Struct("!BBHII")
_VERSION_2, _MARKER = 0x80, 0x80
_FRAME_SAMPLES = 160
_EXPEDITED = 0xB8  # the traffic class that switches give to voice


class Rtp(Stream):
    def __init__(self, sounds: Mapping[str, bytes], settings: PaSettings) -> None:
        super().__init__(sounds, FORMATS[settings.codec])
        self._settings = settings
        self._socket: socket.socket | None = None
        self._target: Any = None
        self._resolver = Worker()
        self._source = secrets.randbits(32)
        self._sequence = secrets.randbits(15)
        self._timestamp = secrets.randbits(31)
        self._sent_at = time.monotonic()

    async def open(self) -> None:
        address = self._settings.connect
        assert address is not None
        found = await self._resolver.run(
            lambda: socket.getaddrinfo(address.host, address.port, type=socket.SOCK_DGRAM)
        )
        family, *_, self._target = found[0]
        # Left unconnected, so that a receiver which is not listening yet does not end the stream.
        self._socket = self._new_socket(family)
        await self.check()

    async def close(self) -> None:
        await self.stop()
        if self._socket is not None:
            self._socket.close()
            self._socket = None

    async def check(self) -> Sequence[str]:
        """Receivers do not answer, so all that can be known is that there is a route."""
        assert self._socket is not None
        with self._new_socket(self._socket.family) as probe:
            probe.connect(self._target)
        return ()

    async def send(self, audio: bytes, first: bool) -> None:
        assert self._socket is not None
        now = time.monotonic()
        # The timestamp runs on through silence.
        frames = max(1, round((now - self._sent_at) / FRAME_S)) if first else 1
        self._timestamp = (self._timestamp + frames * _FRAME_SAMPLES) % 2**32
        self._sequence = (self._sequence + 1) % 2**16
        self._sent_at = now
        kind = _PAYLOAD_TYPES[self._settings.codec] | (_MARKER if first else 0)
        header = _HEADER.pack(_VERSION_2, kind, self._sequence, self._timestamp, self._source)
        self._socket.sendto(header + audio, self._target)

    def _new_socket(self, family: int) -> socket.socket:
        sock, settings = socket.socket(family, socket.SOCK_DGRAM), self._settings
        try:
            sock.setblocking(False)
            if family == socket.AF_INET6:
                sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_TCLASS, _EXPEDITED)
                sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, settings.ttl)
                return sock
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, _EXPEDITED)
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, settings.ttl)
            if settings.interface is not None:
                sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, settings.interface.packed)
        except OSError as error:
            sock.close()
            raise OSError(
                f"cannot send from {settings.interface or 'this computer'}: {error.strerror}"
            ) from None
        return sock
