"""A whole gateway: starting, reloading and stopping."""

import asyncio
import gc
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import AsyncExitStack
from typing import Any

from gateway.config.model import Config, ConfigError
from gateway.model.channel import Cause
from gateway.model.events import Event, FaultChanged, OperatorActed, Received, Trace
from gateway.model.time import Clock
from gateway.runtime.clock import SystemClock
from gateway.runtime.control import serve_control
from gateway.runtime.core import Core
from gateway.runtime.drills import Drills
from gateway.runtime.entries import STOP_WITHIN_S, Entry
from gateway.runtime.obey import obey
from gateway.runtime.plan import make_entries, make_plan, require_working
from gateway.runtime.rehearsal import Rehearsal
from gateway.runtime.remote import Remote
from gateway.runtime.signals import Signals
from gateway.runtime.stalls import watch_loop
from gateway.runtime.storage import Storage
from gateway.runtime.watch import watch_alarm_path, watch_clock
from gateway.runtime.web import WebServer
from gateway.settings.base import SettingError


class Gateway:
    """Use it as an async context manager. Stopping leaves every device as it is."""

    def __init__(self, config: Config, clock: Clock | None = None) -> None:
        self.config = config
        self.core = Core(clock or SystemClock(), self._record)
        self.drills = Drills(self.core, lambda: self.config)
        self.storage: Storage = Storage(self.core, self.drills, lambda: self.config.file)
        self.remote = Remote(self.core, self.drills, lambda: self.config, lambda: self.entries)
        self.core.obey = lambda *order: obey(self, *order)
        self.entries: dict[str, Entry] = {}
        self._signals = Signals(self.core)
        self._web = WebServer(self, self.core.health)
        self._watches: dict[str, asyncio.Task[None]] = {}
        self._read_once: set[tuple[str, bool]] = set()
        self._reloading = asyncio.Lock()
        self._stack = AsyncExitStack()

    async def __aenter__(self) -> "Gateway":
        core = self.core
        async with AsyncExitStack() as stack:
            await stack.enter_async_context(self.storage.opened())
            stack.push_async_callback(self._stop)
            core.bus.subscribe(FaultChanged, lambda _: self._signals.show_faults())
            self._apply(self.config, make_entries(core, self.config, {}))
            await stack.enter_async_context(serve_control(self.config.file.socket, self.remote, core.health))
            self._watch("loop", watch_loop(core.health, lambda: self.entries.values()))
            self._watch("alarm", watch_alarm_path(core, self._trouble, self._set_alive))
            self._watch("drills", self.drills.run_schedule())
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    async def reload(self, load: Callable[[], Config], operator: str) -> None:
        """Change to the configuration that `load` gives. On `ConfigError` the old one runs on, untouched."""

        def prepare() -> tuple[Config, dict[str, Entry]]:
            config = load()
            new, old = config.file, self.config.file
            if (new.data_dir, new.socket) != (old.data_dir, old.socket):
                moved = "data_dir" if new.data_dir != old.data_dir else "control_socket"
                raise ConfigError(config.path, [SettingError(moved, "changing it needs a restart")])
            entries = make_entries(self.core, config, self.entries)
            # One that has been failing since the start must not block every other change.
            failing = {key for key, it in self.entries.items() if it.plugin is None}
            require_working(config, {key: it for key, it in entries.items() if key not in failing})
            return config, entries

        async with self._reloading:
            config, entries = await asyncio.to_thread(prepare)
            changed = [key for key in entries | self.entries if entries.get(key) is not self.entries.get(key)]
            stopping = self._apply(config, entries)
            self.core.health.set("config", None)
            detail = f"restarted {', '.join(changed)}" if changed else ""
            self.core.bus.publish(OperatorActed(self.core.clock.time(), Trace(), operator, "reload", detail))
            await asyncio.gather(*stopping)
            if gc.get_freeze_count():
                gc.freeze()  # as at the start, so that no collection walks the new sites in mid-alarm

    def _apply(self, config: Config, entries: dict[str, Entry]) -> list[Awaitable[None]]:
        """Switch over in one turn of the loop, so that no report meets half a configuration."""
        core, old = self.core, self.entries
        self.config, self.entries = config, entries
        stopping = {key: entry.stop() for key, entry in old.items() if entries.get(key) is not entry}
        core.failed_outputs = {it.name for it in config.of_kind("output") if entries[it.key].plugin is None}
        plan = make_plan(config, entries)
        core.engine.configure(plan)
        self._rehearsal = Rehearsal(plan)
        self._reconcile_channels()
        self._watch("clock", watch_clock(core, config.file.clock))
        core.engine.advance()
        everything_stopped = asyncio.gather(*stopping.values()) if stopping else None
        for key, entry in entries.items():
            entry.sites = plan.sites
            if old.get(key) is not entry:
                entry.start(everything_stopped)
        self._signals.configure(config.signals)
        self._web.configure(config.file.web is not None)
        core.bus.wake()
        return list(stopping.values())

    def _reconcile_channels(self) -> None:
        config, board = self.config, self.core.engine.board
        switched = {
            (f"outputs.{name}", channel)
            for name, settings in config.outputs()
            for channel in settings.switched().values()
        }
        unloadable = {f"outputs.{name}" for name in self.core.failed_outputs}
        board.drop(
            lambda hold: (
                hold.cause is Cause.LINKED
                and (hold.owner, hold.channel) not in switched
                and hold.owner not in unloadable
            )
        )
        rules, unread = self.core.engine.plan.rules, self.core.unread
        restarted = self.core.held_before is not None
        wanted = {(it, False) for rule in rules for it in rule.settings.channels if restarted}
        wanted |= {(it, True) for rule in rules if rule.settings.release == "manual" for it in rule.reach}
        for channel, manual in sorted(wanted - self._read_once):
            unread[channel] = manual or unread.get(channel, False)
        self._read_once |= wanted
        for channel in [it for it, manual in unread.items() if (it, manual) not in wanted]:
            del unread[channel]  # its rule is gone

    def _record(self, events: list[Event]) -> None:
        self.storage.record(events)
        for event in events:  # here, as an observer would miscount when it falls behind
            if isinstance(event, Received):
                self.core.feeds.score(event)

    def _watch(self, name: str, work: Coroutine[Any, Any, None]) -> None:
        if name in self._watches:
            self._watches[name].cancel()
        self._watches[name] = asyncio.create_task(work, name=f"watch {name}")

    def _trouble(self) -> str | None:
        """Why an earthquake would not get through, as far as restarting the gateway could help."""
        tasks = [entry.task for entry in self.entries.values() if entry.config.kind != "forecast"]
        for task in [*tasks, *self._watches.values()]:
            if task is not None and task.done():
                return f"the task of {task.get_name()} has died"
        return None if self._rehearsal.run() else "a rehearsal telegram did not get through the alarm logic"

    def _set_alive(self, alive: bool) -> None:
        self._signals.alive = alive

    async def _stop(self) -> None:
        self._signals.close()
        self.drills.abort()
        for task in self._watches.values():
            task.cancel()
        await asyncio.gather(*self._watches.values(), return_exceptions=True)
        self.core.health.faults.clear()  # stopping is no recovery, so none is reported
        await asyncio.gather(*(entry.stop() for entry in self.entries.values()), self._web.close())
        # Not in a source's own stop: at a reload, that would keep the new entries waiting to connect.
        if self.core.reading:
            await asyncio.wait(self.core.reading, timeout=STOP_WITHIN_S)  # so that the journal gets them
        await self.core.bus.close()
        self.core.close()
