"""Which of the account's sockets are ours, so that we never close another program's."""

import asyncio
import fcntl
import json
import os
import re
import socket
from contextlib import suppress
from io import FileIO
from pathlib import Path

SOCKET_ID = re.compile("[0-9]{1,20}")
_MAX_DEAD = 8
_FILE_BYTES = 4096
_LOAD_S = 1


class Slots:
    """The IDs of our sockets. A file keeps them, for a gateway that dies without closing them."""

    def __init__(self, path: Path, service: str) -> None:
        self._path = path
        # A copy of the folder, on a standby for example, must not close the original's sockets.
        self._owner = [socket.gethostname(), os.path.abspath(path), service]
        self._live: set[str] = set()
        self._dead: list[str] = []
        self._changed = asyncio.Event()
        self._loaded = asyncio.Event()

    def opened(self, socket_id: str) -> None:
        self._live.add(socket_id)
        self._changed.set()

    def lost(self, socket_id: str) -> None:
        self._live.discard(socket_id)
        self._dead = [socket_id, *self._dead][:_MAX_DEAD]

    def forget(self, socket_id: str) -> None:
        self._dead = [other for other in self._dead if other != socket_id]
        self._changed.set()

    async def dead(self) -> list[str]:
        """The sockets that may still hold a slot, newest first. A stuck disk delays this only briefly."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_LOAD_S):  # Python 3.11's wait_for can swallow a cancellation
                await self._loaded.wait()
        self._loaded.set()
        return list(self._dead)

    async def keep_on_disk(self) -> None:
        """Load the last run's IDs, then save every change until cancelled. Raises `OSError`."""
        file = await self._load()
        writing = None
        try:
            while True:
                await self._changed.wait()
                self._changed.clear()
                record = json.dumps({"owner": self._owner, "sockets": [*self._live, *self._dead]})
                writing = asyncio.get_running_loop().run_in_executor(None, _write, file, record)
                await asyncio.shield(writing)
        finally:
            if writing is None or writing.done():
                file.close()
            else:  # the thread must not write to a descriptor that has been reused
                writing.add_done_callback(lambda _: file.close())

    async def _load(self) -> FileIO:
        while True:
            try:
                file, saved = await asyncio.to_thread(self._open)
            except BlockingIOError:
                pass  # whoever holds the lock, such as the gateway beside a connection test, is using the IDs
            else:
                self._dead += saved
                return file
            finally:
                self._loaded.set()
            await asyncio.sleep(_LOAD_S)

    def _open(self) -> tuple[FileIO, list[str]]:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        file = FileIO(os.open(self._path, os.O_RDWR | os.O_CREAT, 0o600), "r+")
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            content = file.read(_FILE_BYTES)
        except OSError:
            file.close()
            raise
        with suppress(ValueError, RecursionError):
            match json.loads(content):
                case {"owner": self._owner, "sockets": list(saved)}:
                    return file, [it for it in map(str, saved[:_MAX_DEAD]) if SOCKET_ID.fullmatch(it)]
        return file, []


def _write(file: FileIO, record: str) -> None:
    # In place, since replacing the file would drop its lock. The padding covers a longer record.
    os.pwrite(file.fileno(), record.encode().ljust(_FILE_BYTES), 0)
    os.fsync(file)
