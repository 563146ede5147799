"""A serial port on the event loop."""

import asyncio
import errno
import fcntl
import os
import termios
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gateway.plugin.worker import Worker
from gateway.wire.devices.link import MAX_BUFFER_BYTES

if TYPE_CHECKING:
    from serial import Serial

_CAUSES = {
    errno.ENOENT: "there is no such port; is it plugged in?",
    errno.EACCES: "permission denied; is this user in the group dialout?",
    errno.EAGAIN: "it is in use",
}


@dataclass(frozen=True, slots=True)
class Line:
    """How characters of 8 bits are sent."""

    baud: int
    parity: str = "N"
    stop_bits: int = 1

    def __str__(self) -> str:
        return f"{self.baud} 8{self.parity}{self.stop_bits}"

    def seconds(self, characters: float) -> float:
        return characters * (9 + (self.parity != "N") + self.stop_bits) / self.baud


class SerialPort:
    """Calls `received` with what arrives, and `broken` once if the port fails."""

    def __init__(
        self, path: str, line: Line, received: Callable[[bytes], None], broken: Callable[[str], None]
    ) -> None:
        self._path = path
        self._line = line
        self._received = received
        self._broken = broken
        self._loop = asyncio.get_running_loop()
        self._serial: Serial | None = None

    async def open(self) -> None:
        # A USB adapter can take long to open, and a thread cannot be cancelled.
        opening = self._loop.create_task(Worker().run(self._open))
        try:
            self._serial = await asyncio.shield(opening)
        except asyncio.CancelledError:
            opening.add_done_callback(self._discard)
            raise
        self._loop.add_reader(self._serial.fileno(), self.read_waiting)

    def close(self) -> None:
        if self._serial is not None:
            self._loop.remove_reader(self._serial.fileno())
            self._release(self._serial)
            self._serial = None

    def write(self, data: bytes) -> None:
        """Raises `ConnectionError`. Requests are short, so a port that cannot take one whole is stuck."""
        if self._serial is None:
            raise ConnectionError(f"{self._path} is not open")
        try:
            written = os.write(self._serial.fileno(), data)
        except BlockingIOError:
            written = 0
        except OSError:
            raise ConnectionError(self._fail("was unplugged")) from None
        if written < len(data):
            raise ConnectionError(self._fail("has stopped sending"))

    def read_waiting(self) -> None:
        """Hand over what the system has received so far."""
        if self._serial is None:
            return
        try:
            data = os.read(self._serial.fileno(), MAX_BUFFER_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if data:
            self._received(data)
        else:
            self._fail("was unplugged")

    def _fail(self, what: str) -> str:
        reason = f"{self._path} {what}"
        self.close()
        self._broken(reason)
        return reason

    def _open(self) -> "Serial":
        from serial import Serial

        line = self._line
        try:
            # With `inter_byte_timeout` set, an empty read means a hang-up and nothing else.
            return Serial(
                self._path, line.baud, 8, line.parity, line.stop_bits, inter_byte_timeout=0, exclusive=True
            )
        except (OSError, ValueError, termios.error) as error:
            cause = _CAUSES.get(getattr(error, "errno", 0), f"it is no serial port for {line} ({error})")
            raise ConnectionError(f"cannot open {self._path}: {cause}") from None

    def _discard(self, opening: "asyncio.Future[Serial]") -> None:
        if not opening.cancelled() and opening.exception() is None:
            self._release(opening.result())

    def _release(self, serial: "Serial") -> None:
        # Closing waits for unsent bytes, so a thread does it. The lock goes now, for whoever opens next.
        with suppress(OSError):
            fcntl.flock(serial.fileno(), fcntl.LOCK_UN)
        threading.Thread(target=serial.close, name="eewgw-serial", daemon=True).start()
