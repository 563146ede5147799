"""The `fleet` output."""

import asyncio
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

from pydantic import Field, model_validator

from gateway.api import (
    ChannelState,
    LocalPath,
    Measured,
    Measurement,
    Mode,
    Observed,
    Output,
    OutputContext,
    OutputSettings,
    Received,
    Refused,
    SettingError,
    Worker,
)

from ...common.fleet.messages import FleetStatus
from ...common.fleet.settings import FleetSettings
from .alerts import Alerts
from .hub_end import FleetHub
from .orders import Orders
from .roster import Roster, read_roster
from .store import Store
from .watch import Watch

_MISSED_HEARTBEATS = 3
_KEPT_REFUSALS = 20
_RIGHT_WITHIN_S = 15.0


class FleetOutputSettings(FleetSettings, OutputSettings):
    terminals: LocalPath
    """The file that `eewgw fleet enrol` writes. A change takes effect without a reload."""
    heartbeat_s: float = Field(30, ge=0.1, le=3600)
    """How often terminals report. One that misses three heartbeats is lost."""
    timeout_s: float = Field(10, ge=0.05, le=120)
    """How long it may take to reach the first broker."""

    @model_validator(mode="after")
    def _has_no_channels(self) -> Self:
        if self.channels:
            raise SettingError("channels", "a fleet has none: it gets every report, and has rules of its own")
        return self


@dataclass(frozen=True, slots=True)
class Refusal:
    key: str  # as claimed; it may be anyone's
    reason: str
    time: float
    count: int


class Fleet(Output[FleetOutputSettings]):
    """The public attributes are what the fleet page shows."""

    settings_class = FleetOutputSettings

    def __init__(self, settings: FleetOutputSettings, context: OutputContext) -> None:
        super().__init__(settings, context)
        self.roster: Roster = {}
        self.refusals: dict[tuple[str, str], Refusal] = {}
        self._enrolled: Roster = {}
        self._hub = FleetHub(settings, context, settings.heartbeat_s, self._take, self._refuse)
        self._store = Store(context)
        self.watch = Watch(context, self._store, _MISSED_HEARTBEATS * settings.heartbeat_s)
        self.alerts = Alerts(context.clock, self._store)
        self.orders = Orders(context.clock, self._store, self._hub, lambda: self._enrolled)
        self._files = Worker()
        self._tasks: list[asyncio.Task[None]] = []
        self._roster_mark: tuple[int, ...] | None = None
        try:
            self._use(self._changed_roster())
        except ValueError as error:
            raise SettingError("terminals", str(error)) from None
        context.subscribe(Received, self._forward)
        context.subscribe(Observed, self._hub.forward_observation)
        context.subscribe(Measured, lambda event: self._hub.vouch(event.measurement))

    def advice(self) -> Sequence[str]:
        return () if self._enrolled else [f"no terminal is enrolled in {self.settings.terminals}"]

    async def open(self) -> None:
        work = (self._hub.run, self.orders.run, self._tend, self._follow_roster, self._keep_records)
        self._tasks = [asyncio.create_task(each()) for each in work]
        while True:
            await asyncio.sleep(0.01)
            if any(self._hub.links()):
                return

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        if self._store.changes:
            await self._store.sync()

    async def write(self, channel: str, state: ChannelState) -> None:
        raise Refused("a fleet has no channels")

    async def read(self) -> Mapping[str, object]:
        for task in self._tasks:
            if task.done():
                task.result()
        up, trouble = self._hub.links()
        if trouble and not up:
            raise ConnectionError(trouble)
        self.context.fault("brokers", trouble) if trouble else self.context.recover("brokers")
        return {}

    def _forward(self, event: Received) -> None:
        # A drill that an operator starts here is for this site. Terminals get theirs by an order.
        if (event.source, event.report.mode) != ("drill", Mode.DRILL) and self._hub.forward(event):
            self.alerts.note(event.report)

    def _take(self, key: str, said: FleetStatus | Measurement) -> None:
        if isinstance(said, FleetStatus):
            self.watch.heard(key, said)
            for receipt in said.receipts:
                self.alerts.take(key, receipt)
            for result in said.results:
                self.orders.take(key, result)
        elif self._enrolled[key].has_meter(said):
            self._hub.vouch(self._on_time(said))
        else:
            self._refuse(key, "a reading of a meter that is not enrolled at that position")

    def _on_time(self, reading: Measurement) -> Measurement:
        """The hub knows that it is new. A wrong clock at its terminal must not make others discard it."""
        now = self.context.clock.time()
        return reading if abs(now - reading.time) <= _RIGHT_WITHIN_S else replace(reading, time=now)

    def _refuse(self, key: str, reason: str) -> None:
        old = self.refusals.pop((key, reason), None)
        self.refusals[key, reason] = Refusal(
            key, reason, self.context.clock.time(), old.count + 1 if old else 1
        )
        if len(self.refusals) > _KEPT_REFUSALS:
            del self.refusals[next(iter(self.refusals))]

    async def _tend(self) -> None:
        self.watch.pause()
        while True:
            await self._pause()
            if not self._hub.links()[0]:
                self.watch.pause()
            self.watch.check(self._enrolled)

    async def _keep_records(self) -> None:
        while True:
            await self._store.sync()
            await self._pause()

    async def _follow_roster(self) -> None:
        while True:
            try:
                self._use(await self._files.run(self._changed_roster))
            except ValueError as error:
                self.context.fault("roster", f"the terminals enrolled before are still served: {error}")
            await self._pause()

    async def _pause(self) -> None:
        await asyncio.sleep(min(1.0, self.settings.heartbeat_s))

    def _changed_roster(self) -> Roster | None:
        """Reads the disk. Raises `ValueError`."""
        mark: tuple[int, ...] = ()
        with suppress(OSError):
            stat = self.settings.terminals.stat()
            mark = (stat.st_ino, stat.st_ctime_ns, stat.st_size)
        if mark == self._roster_mark or not (mark or self.roster):
            return None
        self._roster_mark = mark
        return read_roster(self.settings.terminals)

    def _use(self, roster: Roster | None) -> None:
        if roster is not None:
            self.roster = roster
            self._enrolled = {key: it for key, it in roster.items() if not it.revoked}
            self._hub.enrol(self._enrolled)
            self.watch.keep_only(self._enrolled)
            self.context.recover("roster")
