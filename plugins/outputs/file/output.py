"""The output: it hands each notice to the folder, off the event loop."""

import threading

from pydantic import Field

from gateway.api import LocalPath, OutputContext, Worker

from ...common.messages.notices import Notice, Notifier
from ...common.messages.settings import MessageSettings
from .folder import Folder

_LOW_BYTES = 2**20


class FileSettings(MessageSettings):
    folder: LocalPath
    """Where the files go. It is made if its parent exists."""
    keep_files: int = Field(1000, ge=1, le=100_000)
    """How many of this entry's files stay; the oldest beyond that are deleted."""
    timeout_s: float = Field(5.0, ge=0.05, le=120)
    """How long the disk may take."""
    poll_s: float = Field(10.0, ge=0.05, le=3600)
    """The time between checks of the folder."""


class File(Notifier[FileSettings]):
    settings_class = FileSettings

    def __init__(self, settings: FileSettings, context: OutputContext) -> None:
        super().__init__(settings, context)
        self._folder = Folder(settings.folder, context.name, settings.keep_files)
        # Two, so that an alarm never waits for the tidying of a large folder.
        self._writer, self._keeper = Worker(), Worker()

    async def open(self) -> None:
        await self._writer.run(self._folder.prepare)

    async def send(self, notice: Notice) -> None:
        if notice.ends_alert:
            return
        given_up = threading.Event()
        try:
            await self._writer.run(lambda: self._folder.put(notice, self.settings.language, given_up))
        finally:
            given_up.set()

    async def read(self) -> dict[str, object]:
        if await self._keeper.run(self._folder.tidy) < _LOW_BYTES:
            self.context.fault("disk", f"the disk of {self.settings.folder} is full: less than 1 MiB is free")
        else:
            self.context.recover("disk")
        return {}
