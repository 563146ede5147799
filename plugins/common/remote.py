"""Reaching a server by name and over TLS without holding up the event loop."""

import asyncio
import socket
import ssl
from collections.abc import Sequence
from pathlib import Path

from aiohappyeyeballs import AddrInfoType, start_connection

from gateway.api import Address, AllowList, SettingError, Worker, read_text

_NEXT_ADDRESS_S = 0.25
_SLOW_LOOK_UP_S = 0.5
_LONGEST_DER_BYTES = 4 + 0xFFFF


class Remote:
    """A server's addresses and the means to verify its certificate.

    `ca_file` replaces the system's authorities. A bad one raises `SettingError` for the key "ca_file".
    """

    def __init__(self, address: Address, ca_file: Path | None = None) -> None:
        self.address = address
        """The server's name and port."""
        self.found: Sequence[AddrInfoType] = ()
        """What the name last resolved to."""
        self._worker = Worker()
        self._authorities = None if ca_file is None else _read_authorities(ca_file)
        self._tls: ssl.SSLContext | None = None

    @property
    def is_local(self) -> bool:
        """Whether traffic to it stays on this host."""
        return self.address.host.lower() == "localhost" or self.address.host in AllowList()

    async def tls(self) -> ssl.SSLContext:
        """A context that verifies the certificate and the name. It is built once."""
        if self._tls is None:
            await self._worker.run(self._build_tls)
        assert self._tls is not None
        return self._tls

    async def resolve(self) -> None:
        """Look the name up. While the name server fails or is slow, the addresses last found stay in use."""
        if self.found and self.found[0][4][0] == self.address.host:
            return  # it is no name
        try:
            async with asyncio.timeout(_SLOW_LOOK_UP_S if self.found else None):
                await self._worker.run(self._look_up)
        except (socket.gaierror, TimeoutError):
            if not self.found:
                raise

    async def connect(self) -> socket.socket:
        """A TCP connection to one of the addresses that `resolve` found, so an alarm waits for no look-up."""
        return await start_connection(self.found, happy_eyeballs_delay=_NEXT_ADDRESS_S)

    # These two store their own results, so that one which outlasts a time-out serves the next attempt.
    def _build_tls(self) -> None:
        self._tls = self._tls or ssl.create_default_context(cadata=self._authorities)

    def _look_up(self) -> None:
        self.found = socket.getaddrinfo(self.address.host, self.address.port, type=socket.SOCK_STREAM)


def _read_authorities(path: Path) -> str | bytes:
    try:
        with path.open("rb") as file:
            data = file.read(_LONGEST_DER_BYTES)
        # Windows exports a .cer file as DER, whose first bytes open a long sequence.
        authorities = data if data.startswith(b"\x30\x82") else _pem_blocks(read_text(path))
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=authorities)
    except (OSError, ValueError):
        raise SettingError("ca_file", f"{path} holds no readable certificate in PEM or DER form") from None
    return authorities


def _pem_blocks(text: str) -> str:
    """OpenSSL takes only ASCII here, and bundles have comments in any language."""
    return "\n".join(line.strip() for line in text.splitlines() if line.isascii() and line.strip())
