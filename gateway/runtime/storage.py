"""Joining the running gateway to its data folder. Nothing that goes wrong there stops it."""

import asyncio
import fcntl
import os
import sqlite3
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from importlib.metadata import version
from pathlib import Path

from gateway.alarm.memory import recall, remember
from gateway.alarm.tracker import MAX_ENDED
from gateway.config.tables import FileSettings
from gateway.journal.history import QuakeEntry, read_quakes
from gateway.journal.saver import Saver
from gateway.journal.schema import JournalError
from gateway.journal.state import State, boot_id, load_state
from gateway.journal.writer import Writer
from gateway.model.channel import ChannelState
from gateway.model.events import Commanded, Event, Missed, OperatorActed, Trace
from gateway.model.report import Mode
from gateway.runtime.core import Core
from gateway.runtime.drills import Drills

_VERSION = version("eew-gateway")
_READ_WITHIN_S = 3.0
_CLOSE_WITHIN_S = 5.0
_HUNG_AFTER_S = 20.0
# With hundreds of holds, copying the state after every event would crowd out the writes to the devices.
_RESTS_PER_COPY = 20
_LONGEST_REST_S = 0.1


class AlreadyRunning(Exception):
    """Two gateways on one data folder would undo each other's work."""


class Storage:
    def __init__(self, core: Core, drills: Drills, settings: Callable[[], FileSettings]) -> None:
        self._core = core
        self._drills = drills
        self._settings = settings
        self._boot = boot_id()
        self._writer: Writer | None = None
        self._saved: object = None
        self._may_copy_at = 0.0
        self._next_copy: asyncio.TimerHandle | None = None
        self._said: dict[str, str | None] = {}

    @asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        folder, loop = self._settings().data_dir, asyncio.get_running_loop()
        lock = _lock(folder)
        await self._restore(folder)

        def on_fault(name: str, reason: str | None) -> None:
            if self._said.get(name) != reason:
                self._said[name] = reason
                with suppress(RuntimeError):  # the loop has closed
                    loop.call_soon_threadsafe(self._core.health.set, name, reason)

        writer = self._writer = Writer(folder, on_fault)
        # Faults that stood at the last stop get no recovery, so a reader of the journal needs this mark.
        writer.submit([OperatorActed(self._core.clock.time(), Trace(), "gateway", "start", _VERSION)])
        self._saver = Saver(folder, on_fault)
        watch = asyncio.create_task(self._watch(writer))
        try:
            yield
        finally:
            watch.cancel()
            self._writer = None
            if self._next_copy is not None:
                self._save_state()
            await asyncio.to_thread(self._saver.close, _CLOSE_WITHIN_S)
            await asyncio.to_thread(writer.close, _CLOSE_WITHIN_S)
            if lock is not None:
                os.close(lock)

    def record(self, events: list[Event]) -> None:
        if self._writer is None:
            return
        if events:
            self._writer.submit(events)
        wait_s = self._may_copy_at - time.monotonic()
        # A channel that has just been switched on never waits, or a crash would forget why it is on.
        if wait_s <= 0 or any(isinstance(it, Commanded) and it.state.on for it in events):
            self._save_state()
        elif self._next_copy is None:
            self._next_copy = asyncio.get_running_loop().call_later(wait_s, self._save_state)

    def _save_state(self) -> None:
        if self._next_copy is not None:
            self._next_copy.cancel()
        began, self._next_copy = time.thread_time(), None
        memory, drills = remember(self._core.engine), self._drills.saved()
        content = (
            memory.tracks,
            memory.firings,
            memory.holds,
            memory.test_windows,
            memory.pulsed_before,
            drills,
        )
        changed, self._saved = content != self._saved, content
        if changed:
            self._saver.save(State(self._boot, memory, drills))
        rest_s = min(_RESTS_PER_COPY * (time.thread_time() - began), _LONGEST_REST_S)
        self._may_copy_at = time.monotonic() + rest_s

    async def _restore(self, folder: Path) -> None:
        core = self._core
        with suppress(OSError):  # a disk that fails here fails the writer too, which reports it
            state = await asyncio.wait_for(asyncio.to_thread(load_state, folder), _READ_WITHIN_S)
            if state is not None:
                core.held_before = {hold.channel for hold in state.memory.holds}
                same_boot = bool(self._boot) and state.boot == self._boot
                for hold in recall(core.engine, state.memory, same_boot=same_boot):
                    missed = ChannelState(True, hold.cause, hold.alert)
                    core.publish(Missed(core.clock.time(), Trace(), hold.channel, missed))
                self._drills.restore(state.drills)
        known: list[QuakeEntry] = []
        with suppress(OSError, sqlite3.Error, JournalError):
            known = await asyncio.wait_for(asyncio.to_thread(read_quakes, folder, MAX_ENDED), _READ_WITHIN_S)
        for quake in known:
            with suppress(ValueError):
                serial = 2**31 if quake.cancelled else quake.serial
                core.engine.tracker.remember_ended((Mode(quake.mode), quake.event_id), quake.issued, serial)

    async def _watch(self, writer: Writer) -> None:
        core, sites = self._core, None
        while True:
            settings = self._settings().journal
            writer.min_free_bytes = settings.min_free_mb * 2**20
            # A clock that has jumped years ahead must not empty the journal.
            writer.prune_by = (core.clock.time(), settings.keep_days) if core.trust.trusted() else None
            if core.engine.plan.sites is not sites:
                sites = core.engine.plan.sites
                writer.site_areas = {site.name: site.area for site in sites}
            busy_since = writer.busy_since
            hung = busy_since is not None and time.monotonic() - busy_since > _HUNG_AFTER_S
            core.health.set("disk.hung", f"a write has taken over {_HUNG_AFTER_S:g} s" if hung else None)
            await asyncio.sleep(0.5)


def _lock(folder: Path) -> int | None:
    try:
        folder.mkdir(mode=0o750, parents=True, exist_ok=True)
        handle = os.open(folder, os.O_RDONLY)
    except OSError:
        return None
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(handle)
        raise AlreadyRunning(f"another gateway is running on {folder}") from None
    except OSError:
        pass  # a file system without locks
    return handle
