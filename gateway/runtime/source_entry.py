"""A running source: the start of the alarm path."""

import asyncio
import logging
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gateway.alarm import orders
from gateway.config.model import Config, EntryConfig
from gateway.model.events import Discarded, EntryState, Observed, OperatorActed, Trace
from gateway.model.measurement import Measurement
from gateway.model.report import Mode, Report, Series
from gateway.plugin.source import Source
from gateway.runtime.core import Core
from gateway.runtime.entries import Entry
from gateway.runtime.health import PLUGIN_FAILURES, describe, raise_if_stopping
from gateway.telegrams import Bulletin, TelegramError
from gateway.telegrams.observed import read_observation
from gateway.telegrams.possible import possible_part

log = logging.getLogger(__name__)

_RESTART_PAUSES_S = (0.2, 1.0, 5.0, 30.0)
_MAX_WAITING_BULLETINS = 8


class SourceEntry(Entry):
    plugin: Source[Any] | None

    def __init__(self, core: Core, config: Config, entry: EntryConfig) -> None:
        self.last_heard: float | None = None  # monotonic
        self.counters: Counter[str] = Counter()
        self._reading: set[asyncio.Task[None]] = set()
        self._one_at_a_time = asyncio.Lock()
        super().__init__(core, config, entry)

    async def _run(self) -> None:
        assert self.plugin is not None
        failures = 0
        while True:
            began = self.clock.monotonic()
            try:
                await self.plugin.run()
                reason = "the source ended"
            except PLUGIN_FAILURES as error:
                raise_if_stopping(error)
                reason = describe(error)
                if failures == 0 and not isinstance(error, OSError):
                    log.exception("%s failed", self.key)
            self.set_state(EntryState.FAILED, reason)
            failures = 1 if self.clock.monotonic() - began > 60 else failures + 1
            await asyncio.sleep(_RESTART_PAUSES_S[min(failures, len(_RESTART_PAUSES_S)) - 1])

    def deliver(self, telegram: bytes, *, mode: Mode = Mode.LIVE) -> None:
        received = self.last_heard = self.clock.monotonic()
        try:
            decoded = self._core.decode(telegram)
        except Exception as error:
            self.discard(describe(error), telegram)
            return
        if isinstance(decoded, Bulletin):
            self._read_later(decoded, telegram, mode)
        elif mode is not Mode.LIVE and decoded.mode is Mode.LIVE:
            self._receive(replace(decoded, mode=mode), telegram, received)
        else:
            self._receive(decoded, telegram, received)

    def deliver_report(self, report: Report, raw: bytes) -> None:
        self.last_heard = self.clock.monotonic()
        try:
            report = possible_part(report)
        except TelegramError as error:
            self.discard(str(error), raw)
        else:
            self._receive(report, raw, self.last_heard)

    def _receive(self, report: Report, raw: bytes, received: float) -> None:
        if report.series is Series.LINE_TEST:
            # Its time is cut to the second, so half a second is the best guess of the rest.
            self._core.trust.testify("JMA's line test", self.clock.time() - report.issued - 0.5)
        self._core.receive(report, self.name, raw, received)

    def _read_later(self, bulletin: Bulletin, raw: bytes, mode: Mode) -> None:
        if not bulletin.is_observation:
            self.count("other_products")
        elif len(self._reading) >= _MAX_WAITING_BULLETINS:
            self.discard("too many observation telegrams at once", raw)
        else:
            task = asyncio.create_task(self._read(bulletin, raw, mode))
            for tasks in (self._reading, self._core.reading):
                tasks.add(task)
                task.add_done_callback(tasks.discard)

    async def _read(self, bulletin: Bulletin, raw: bytes, mode: Mode) -> None:
        try:
            async with self._one_at_a_time:
                observation = await asyncio.to_thread(read_observation, bulletin)
        except TelegramError as error:
            self.discard(str(error), raw)
            return
        if observation is not None:
            if observation.mode is Mode.LIVE:
                in_window = self.name in self._core.engine.test_windows
                observation = replace(observation, mode=Mode.TEST if in_window else mode)
            event_id = self._core.engine.tracker.known_as(observation.mode, observation.event_id)
            observation = replace(observation, event_id=event_id)
            self.publish(Observed(self.clock.time(), Trace(), self.name, raw, observation))

    def measure(self, measurement: Measurement) -> None:
        self.last_heard = self.clock.monotonic()
        self._core.measure(measurement, self.name, self.last_heard)

    def discard(self, reason: str, raw: bytes = b"") -> None:
        self._core.publish(
            Discarded(self.clock.time(), Trace(self.clock.monotonic()), self.name, raw, reason)
        )

    def clear(self) -> None:
        cleared = orders.clear(self._core.engine, self.key)
        self.publish(OperatorActed(self.clock.time(), Trace(), self.key, "clear", ", ".join(cleared)))

    async def order(self, command: str, values: Mapping[str, Any], operator: str) -> str:
        if self._core.obey is None:
            raise ValueError("this gateway takes no orders")
        return await self._core.obey(command, values, operator)

    def standing_faults(self) -> Mapping[str, str]:
        return dict(self._core.health.faults)

    def heard(self) -> None:
        self.last_heard = self.clock.monotonic()

    def ready(self) -> None:
        self.set_state(EntryState.READY)

    def retrying(self, reason: str) -> None:
        self.set_state(EntryState.RETRYING, reason)

    def count(self, name: str, amount: int = 1) -> None:
        self.counters[name] += amount

    def time_signal(self, time: float) -> None:
        self._core.trust.testify(self.key, self.clock.time() - time)
