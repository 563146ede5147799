"""The adapters of the source suite."""

import asyncio
from abc import abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import ClassVar, Literal

from gateway.api import Address, Mode, Report
from gateway.testing._adapter import Adapter
from gateway.testing.telegrams import make_report

Case = Literal["split", "junk", "wrong_key", "replay", "hang", "half_open", "restart", "drill"]


class Feed(Adapter):
    """Adapts a fake feed to the suite. The fake gives a sign of life at once, and then every 0.1 s or less.

    A method that is neither written nor excused in `not_applicable` fails its case.
    """

    not_applicable: ClassVar[Mapping[Case, str]] = {}
    """The cases that cannot apply to this transport, each with why. They show as skipped.

    They are split, junk, wrong_key, replay, hang, half_open, restart and drill.
    """
    refuses_replays: ClassVar[bool] = False
    """Whether the source itself must stop a replay. Otherwise it may arrive, as a copy."""
    drill_mode: ClassVar[Mode] = Mode.DRILL
    """What a drill arrives as. Some formats can only say "test"."""

    @abstractmethod
    def settings(self, silence_s: float) -> str:
        """The entry's TOML without its table line, with this silence limit and quick retries."""

    @abstractmethod
    async def send(self, report: Report) -> None:
        """Send a report now. With nobody connected, do nothing or raise `ConnectionError`."""

    def report(self, serial: int, mode: Mode) -> Report:
        """A report that this feed can carry, different for each serial."""
        return make_report(serial=serial, mode=mode)

    def matches(self, sent: Report, got: Report) -> bool:
        """Whether `got` is what `sent` should have become."""
        return (got.event_id, got.serial) == (sent.event_id, sent.serial)

    async def send_split(self, report: Report) -> None:
        """Send a report so that it arrives one byte at a time."""
        raise NotImplementedError

    async def send_junk(self) -> None:
        """Send something that the source must discard."""
        raise NotImplementedError

    async def replay(self, report: Report) -> None:
        """Send the last report's bytes again. Override it if `send` would make other bytes."""
        await self.send(report)

    def spoil_key(self) -> str:
        """Make later `settings` name a wrong key or password, and return that secret."""
        raise NotImplementedError

    def hang(self, hung: bool) -> None:
        """While `hung`, accept new connections and say nothing on them."""
        raise NotImplementedError

    def go_silent(self) -> None:
        """Stop sending on the present connection, without closing it."""
        raise NotImplementedError

    def resume(self) -> None:
        """End `go_silent`, on a transport that has no new connection to make."""


class TcpFeed(Feed):
    """A feed that the source dials through a relay of the suite's, which splits, hangs and goes silent."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._relay: asyncio.Server | None = None
        self._target: Address
        self._hung = False
        self._split = False
        self._flowing: set[asyncio.StreamWriter] = set()
        self._tasks: set[asyncio.Task[None]] = set()

    async def relay_to(self, fake: Address) -> Address:
        """Call this in `start`. It returns the address for `settings`, which a restart does not change."""
        self._target = fake
        self._relay = self._relay or await asyncio.start_server(self._accept, "127.0.0.1", 0)
        return Address(*self._relay.sockets[0].getsockname())

    async def send_split(self, report: Report) -> None:
        self._split = True
        await self.send(report)

    def hang(self, hung: bool) -> None:
        self._hung = hung

    def go_silent(self) -> None:
        self._flowing.clear()

    async def close(self) -> None:
        if self._relay:
            self._relay.close()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await super().close()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.create_task(self._carry(reader, writer))
        task.add_done_callback(lambda _: writer.close())
        self._tasks.add(task)

    async def _carry(self, source_reader: asyncio.StreamReader, to_source: asyncio.StreamWriter) -> None:
        with suppress(OSError):
            if self._hung:
                await source_reader.read()
                return
            fake_reader, to_fake = await asyncio.open_connection(self._target.host, self._target.port)
            self._flowing |= {to_source, to_fake}
            self._tasks.add(asyncio.create_task(self._copy(fake_reader, to_source)))
            try:
                await self._copy(source_reader, to_fake)
            finally:
                to_fake.close()

    async def _copy(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError):
            while data := await reader.read(65536):
                size = 1 if self._split else len(data)
                for start in range(0, len(data), size):
                    if writer in self._flowing and not writer.is_closing():
                        writer.write(data[start : start + size])
                    await asyncio.sleep(0)  # the other end reads each piece by itself
        if writer in self._flowing:
            writer.close()
