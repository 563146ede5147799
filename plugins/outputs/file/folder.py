"""The folder's files. Everything here blocks."""

import errno
import os
import re
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gateway.api import Cause, jst

from ...common.messages.notices import Notice
from ...common.messages.sentences import Language
from ...common.names import safe_name


class Folder:
    def __init__(self, path: Path, entry: str, keep_files: int) -> None:
        self._path = path
        self._entry = safe_name(entry)
        self._keep_files = keep_files
        self._own = re.compile(rf"\d{{8}}T\d{{9}}\.{self._entry}\.[\w-]+\.\w+\.\w+\.[0-9a-f]{{8}}\.json")
        self._draft = re.compile(rf"\.{self._entry}\.[0-9a-f]{{32}}\.tmp")
        self._newest = ""
        self._was_checked = False

    def prepare(self) -> None:
        """Make sure of the folder, and clear away drafts that a power cut left."""
        self._check()
        with self._explained():
            for name in filter(self._draft.fullmatch, os.listdir(self._path)):
                (self._path / name).unlink(missing_ok=True)

    def put(self, notice: Notice, language: Language, given_up: threading.Event) -> None:
        """Make the notice's file appear whole, unless the wait for it is `given_up` first."""
        draft, name = self._path / f".{self._entry}.{notice.id}.tmp", self._name(notice)
        with self._explained():
            try:
                with draft.open("xb") as file:
                    file.write(notice.json(language) + b"\n")
                    file.flush()
                    os.fsync(file.fileno())
                if not given_up.is_set():  # a disk that wakes later must not show an old alarm
                    self._newest = name
                    draft.replace(self._path / name)
            finally:
                with suppress(OSError):
                    draft.unlink()

    def tidy(self) -> int:
        """Delete this entry's oldest files, and return the bytes that are free."""
        self._check()
        with self._explained():
            # After the clock is set back, the newest file has an old name.
            names = filter(self._own.fullmatch, os.listdir(self._path))
            # Not the first time: that may be a connection test, of a `keep_files` that is never saved.
            if self._was_checked:
                for name in sorted(names, key=lambda it: (it == self._newest, it))[: -self._keep_files]:
                    (self._path / name).unlink(missing_ok=True)
            self._was_checked = True
            return shutil.disk_usage(self._path).free

    def _name(self, notice: Notice) -> str:
        channel = f"{self._entry}.{safe_name(notice.channel)}"
        if notice.state.cause is Cause.HEARTBEAT:  # beats would crowd the alerts out
            return f"{channel}.heartbeat.json"
        stamp = jst(notice.time).strftime("%Y%m%dT%H%M%S%f")[:-3]
        return f"{stamp}.{channel}.{notice.type}.{notice.id[:8]}.json"

    def _check(self) -> None:
        with self._explained():
            # Not the parents: a missing one may be a share that is not mounted.
            self._path.mkdir(exist_ok=True)
            if not os.access(self._path, os.W_OK | os.X_OK):
                raise PermissionError(errno.EACCES, "the folder is read-only for the gateway")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            causes = {
                errno.ENOSPC: "the disk is full",
                errno.EEXIST: "a file of that name is in the way",
                errno.ENOENT: "it or its parent folder is missing",
            }
            cause = causes.get(error.errno or 0, error.strerror)
            raise OSError(f"cannot write to {self._path}: {cause}") from None
