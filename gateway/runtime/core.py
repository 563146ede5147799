"""The alarm logic on the event loop: what every entry is joined to."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from gateway.alarm.engine import Engine
from gateway.model.channel import ChannelState
from gateway.model.events import Discarded, Event, Missed, Trace
from gateway.model.measurement import Measurement
from gateway.model.report import Report
from gateway.model.time import Clock
from gateway.runtime.bus import Bus
from gateway.runtime.clock import ClockTrust
from gateway.runtime.feeds import Feeds
from gateway.runtime.health import Health, describe
from gateway.runtime.output_task import OutputTask
from gateway.runtime.wakeup import Wakeup
from gateway.telegrams import Bulletin, decode

log = logging.getLogger(__name__)


class Core:
    def __init__(self, clock: Clock, record: Callable[[list[Event]], None] = lambda _: None) -> None:
        self.clock = clock
        self.bus = Bus(self._advance, record)
        self.health = Health(clock, self.bus.publish)
        self.trust = ClockTrust(clock, self.bus.publish)
        self.feeds = Feeds()
        self.engine = Engine(clock, self)
        self.outputs: dict[str, OutputTask] = {}
        self.failed_outputs: set[str] = set()  # whose plugins could not be set up
        self.unread: dict[str, bool] = {}  # channels to read before writing: True where a rule is manual
        self.held_before: set[str] | None = None  # the channels in an earlier run's state, if it left any
        self.obey: Callable[[str, Mapping[str, Any], str], Awaitable[str]] | None = None  # a source's order
        self.reading: set[asyncio.Task[None]] = set()  # observations that have come, and are being decoded
        self._timer: asyncio.TimerHandle | None = None
        self._last: tuple[bytes, Report | Bulletin] | None = None
        self._last_missed: dict[str, int] = {}
        self._to_wake: list[Wakeup] = []

    def decode(self, telegram: bytes) -> Report | Bulletin:
        """A second feed's copy comes right behind the first, and would hold up the outputs if read again."""
        if self._last is None or telegram != self._last[0]:
            self._last = (telegram, decode(telegram))
        return self._last[1]

    def receive(self, report: Report, source: str, raw: bytes, received: float, *, dry: bool = False) -> None:
        try:
            self.engine.receive(report, source, raw, received, self.trust.trusted(), dry)
        except Exception as error:
            self._broke(error)
            self.publish(Discarded(self.clock.time(), Trace(received), source, raw, describe(error)))
        else:
            if "alarm" in self.health.faults:
                self.health.set("alarm", None)

    def measure(self, measurement: Measurement, source: str, received: float) -> None:
        try:
            self.engine.measure(measurement, source, received, self.trust.trusted())
        except Exception as error:
            self._broke(error)

    def publish(self, event: Event) -> None:
        if not isinstance(event, Discarded):
            self.bus.publish(event)
        elif (admitted := self.feeds.admit(event, self.clock.monotonic())) is not None:
            self.bus.publish(admitted)

    def close(self) -> None:
        if self._timer is not None:
            self._timer.cancel()

    def is_reachable(self, channel: str) -> bool:
        driver = self.outputs.get(channel.partition(".")[0])
        return driver is not None and driver.answers

    def wake_outputs(self, *, at_once: bool) -> None:
        wakeups, self._to_wake = self._to_wake, []
        for wakeup in wakeups:
            if at_once:
                wakeup.now()
            else:
                wakeup.soon()

    def after_writes(self, work: Callable[[], None]) -> None:
        asyncio.get_running_loop().call_soon(work)  # behind the outputs' tasks, which were woken first

    def hand_over(self, channel: str, state: ChannelState, trace: Trace | None) -> None:
        output, _, name = channel.partition(".")
        driver = self.outputs.get(output)
        if driver is not None and name in driver.channels:
            if (wakeup := driver.want(name, state, trace)) is not None:
                self._to_wake.append(wakeup)
        elif (
            output in self.failed_outputs
            and state.alert
            and state.on
            and self._last_missed.get(channel) != state.announcement
        ):
            self._last_missed[channel] = state.announcement
            self.publish(Missed(self.clock.time(), Trace(), channel, state))

    def _advance(self) -> None:
        """Run the timers that are due and set the next. The bus calls this after anything has happened."""
        self.close()
        try:
            self.engine.advance()
            due = self.engine.next_due()
        except Exception as error:
            self._broke(error)
            due = self.clock.monotonic() + 1
        if due is not None:
            delay = max(0.0, due - self.clock.monotonic())
            self._timer = asyncio.get_running_loop().call_later(delay, self._on_timer)

    def _on_timer(self) -> None:
        self._advance()
        self.bus.wake()

    def _broke(self, error: Exception) -> None:
        if "alarm" not in self.health.faults:
            log.error("the alarm logic failed", exc_info=error)
        self.health.set("alarm", f"the alarm logic failed: {describe(error)}")
