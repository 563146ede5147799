"""A configured plugin while it runs: its state, its faults and its context."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path
from typing import Any

from gateway.config.model import Config, EntryConfig
from gateway.model.events import EntryChanged, EntryState, Event, Trace
from gateway.model.quake import Estimate, Estimates, Quake
from gateway.model.site import Site
from gateway.model.time import Clock
from gateway.plugin.base import EventT, Plugin
from gateway.plugin.forecast import Forecast
from gateway.runtime.bus import Subscription
from gateway.runtime.core import Core
from gateway.runtime.health import describe
from gateway.runtime.rehearsal import REHEARSAL_ID
from gateway.settings.base import SettingError
from gateway.settings.errors import join_keys

log = logging.getLogger(__name__)

STOP_WITHIN_S = 3.0


class Entry:
    """Making one touches nothing but the plugin's files, so it can be done in a thread and thrown away."""

    def __init__(self, core: Core, config: Config, entry: EntryConfig) -> None:
        self.config = entry
        self.name = entry.name
        self.key = entry.key
        self.sites: Sequence[Site] = list(config.sites.values())
        self.clock: Clock = core.clock
        self.data_dir: Path = config.file.data_dir / entry.key
        self.state, self.detail = EntryState.STARTING, ""
        self.problem = SettingError(f"{entry.key}.plugin", entry.error) if entry.error else None
        self.plugin: Plugin[Any, Any] | None = None
        self.task: asyncio.Task[None] | None = None
        self._core = core
        self._running = False
        self.faults: dict[str, str] = {}
        self._observers: list[tuple[type[Any], Callable[[Any], Awaitable[None] | None]]] = []
        self._subscriptions: list[Subscription] = []
        if entry.plugin_class is not None:
            try:
                self.plugin = entry.plugin_class(entry.settings, self)
            except SettingError as error:
                self.problem = SettingError(join_keys(entry.key, error.key), error.cause)
            except (Exception, SystemExit) as error:
                self.problem = SettingError(entry.key, describe(error))

    def start(self, after: Awaitable[object] | None = None) -> None:
        """`after` is the end of the entries being replaced, which may still hold the device."""
        self._running = True
        for name, reason in self.faults.items():
            self.fault(name, reason)
        self._subscriptions = [
            self._core.bus.subscribe(kind, handler, self._observer_trouble)
            for kind, handler in self._observers
        ]
        if self.problem is not None:
            self.set_state(EntryState.FAILED, str(self.problem))
        else:
            self.task = asyncio.create_task(self._run_after(after), name=self.key)

    def stop(self) -> Awaitable[None]:
        """Cut the entry off at once. The result finishes when it has let go of its device."""
        self._running = False
        for subscription in self._subscriptions:
            self._core.bus.unsubscribe(subscription)
        self._core.health.end_family(self.key)
        return asyncio.ensure_future(self._finish())

    async def _finish(self) -> None:
        if self.task is not None:
            self.task.cancel()
            if (await asyncio.wait([self.task], timeout=STOP_WITHIN_S))[1]:
                log.error("%s did not stop within %g s", self.key, STOP_WITHIN_S)

    async def _run_after(self, after: Awaitable[object] | None) -> None:
        if after is not None:
            await asyncio.shield(after)
        await self._run()

    async def _run(self) -> None:
        self.set_state(EntryState.READY)

    def set_state(self, state: EntryState, detail: str = "") -> None:
        if not self._running:
            return
        if state is not self.state:
            self.publish(EntryChanged(self.clock.time(), Trace(), self.key, state, detail))
        self.state, self.detail = state, detail
        self._core.health.set(self.key, detail if state in (EntryState.RETRYING, EntryState.FAILED) else None)

    def publish(self, event: Event) -> None:
        self._core.engine.dispatcher.finish()  # a command goes on record before its confirmation
        self._core.bus.publish(event)

    def fault(self, name: str, reason: str) -> None:
        self.faults[name] = reason
        if self._running:
            self._core.health.set(f"{self.key}.{name}", reason)

    def recover(self, name: str) -> None:
        if self.faults.pop(name, None) is not None and self._running:
            self._core.health.set(f"{self.key}.{name}", None)

    def subscribe(self, kind: type[EventT], handler: Callable[[EventT], Awaitable[None] | None]) -> None:
        self._observers.append((kind, handler))
        if self._running:
            self._subscriptions.append(self._core.bus.subscribe(kind, handler, self._observer_trouble))

    def _observer_trouble(self, reason: str | None) -> None:
        if reason is None:
            self.recover("observer")
        else:
            self.fault("observer", reason)


class ForecastEntry(Entry):
    plugin: Forecast[Any] | None

    def estimate_all(self, quake: Quake) -> Sequence[Estimate | None] | None:
        """A method that fails is left out of this report, and the others still count."""
        if self.plugin is None:
            return None
        try:
            estimates = self.plugin.estimate_all(quake)
            typed = type(estimates) is Estimates or _ESTIMATE_TYPES.issuperset(map(type, estimates))
            if len(estimates) != len(self.sites) or not typed:
                raise TypeError("estimate_all must give an Estimate or None for each site")
        except (Exception, SystemExit) as error:
            self.problem = SettingError(self.key, describe(error))
            self.set_state(EntryState.FAILED, self.problem.cause)
            return None
        # A rehearsal that works does not show that real reports do.
        if self.state is EntryState.FAILED and quake.event_id != REHEARSAL_ID:
            self.set_state(EntryState.READY)
        return estimates


_ESTIMATE_TYPES = frozenset((Estimate, type(None)))
