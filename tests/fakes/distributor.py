"""A distributor's server, in the layout of the shipped `anet` and `reic` profiles: ours, not a vendor's."""

import asyncio
import os
import struct
import zlib
from contextlib import suppress
from typing import Literal, Self

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.decrepit.ciphers.algorithms import ARC4
from cryptography.hazmat.primitives.ciphers import Cipher
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from gateway.api import Address

_HEADER = struct.Struct(">2sBBHI")
_KINDS = {
    "login": 1,
    "login_accepted": 2,
    "login_refused": 3,
    "heartbeat": 4,
    "heartbeat_reply": 5,
    "telegram": 16,
}
_NAMES = {code: name for name, code in _KINDS.items()}


class FakeDistributor:
    """A server on loopback, used with `async with`. It checks on each terminal every `check_s`."""

    def __init__(
        self,
        *,
        user: str = "plant01",
        password: str = "open sesame",
        cipher: Literal["aes-gcm", "rc4"] | None = None,
        key: bytes = b"",
        check_s: float = 15.0,
        port: int = 0,
    ) -> None:
        self.address = Address("127.0.0.1", port)
        """Where it listens."""
        self.hung = False
        """While true it accepts connections and says nothing on any."""
        self.received: list[str] = []
        """The name of each message from a terminal."""
        self._login = user.encode().ljust(16) + password.encode().ljust(32)
        self._cipher = cipher
        self._key = key
        self._check_s = check_s
        self._terminals: set[asyncio.StreamWriter] = set()
        self._tasks: set[asyncio.Task[None]] = set()

    async def __aenter__(self) -> Self:
        self._server = await asyncio.start_server(self._accept, self.address.host, self.address.port)
        self.address = Address(*self._server.sockets[0].getsockname())
        self._tasks.add(asyncio.create_task(self._keep_checking()))
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._server.close()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    @property
    def terminals(self) -> int:
        """How many terminals are logged in."""
        return len(self._terminals)

    def send(self, telegram: bytes, *, test: bool = False) -> None:
        """Send a telegram to every terminal that is logged in, flagged as ANET's tests are if `test`."""
        self.write(self._frame("telegram", telegram, test=test))

    def write(self, data: bytes) -> None:
        """Send bytes as they are to every terminal that is logged in."""
        for writer in self._terminals:
            self._say(writer, data)

    def _say(self, writer: asyncio.StreamWriter, data: bytes) -> None:
        if not self.hung and not writer.is_closing():
            writer.write(data)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.create_task(self._serve(reader, writer))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(lambda _: self._terminals.discard(writer))
        task.add_done_callback(lambda _: writer.close())

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, asyncio.IncompleteReadError):
            while True:
                header = await reader.readexactly(_HEADER.size)
                start, kind, _, sequence, length = _HEADER.unpack(header)
                body, checksum = await reader.readexactly(length), await reader.readexactly(4)
                if start != b"\xee\x57" or int.from_bytes(checksum) != zlib.crc32(header + body):
                    return
                self.received.append(name := _NAMES[kind])
                if name == "heartbeat":
                    self._say(writer, self._frame("heartbeat_reply", sequence=sequence))
                elif name == "login" and not self.hung:
                    if self._decrypt(header, body) != self._login:
                        return self._say(writer, self._frame("login_refused"))
                    self._say(writer, self._frame("login_accepted"))
                    self._terminals.add(writer)

    async def _keep_checking(self) -> None:
        while True:
            await asyncio.sleep(self._check_s)
            self.write(self._frame("heartbeat"))

    def _frame(self, name: str, body: bytes = b"", *, sequence: int = 0, test: bool = False) -> bytes:
        gcm = self._cipher == "aes-gcm" and name != "login_refused"
        header = _HEADER.pack(b"\xee\x57", _KINDS[name], test, sequence, len(body) + (28 if gcm else 0))
        if gcm:
            nonce = os.urandom(12)
            body = nonce + AESGCM(self._key).encrypt(nonce, body, header)
        elif self._cipher == "rc4":
            body = self._rc4(body)
        return header + body + zlib.crc32(header + body).to_bytes(4)

    def _decrypt(self, header: bytes, body: bytes) -> bytes:
        if self._cipher != "aes-gcm":
            return self._rc4(body) if self._cipher else body
        try:
            return AESGCM(self._key).decrypt(body[:12], body[12:], header)
        except InvalidTag:
            return b""

    def _rc4(self, data: bytes) -> bytes:
        return Cipher(ARC4(self._key), None).encryptor().update(data)
