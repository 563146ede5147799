"""A running output: the end of the alarm path."""

from collections.abc import Awaitable
from typing import Any

from gateway.alarm.memory import found_on
from gateway.model.channel import Cause
from gateway.model.events import Trace
from gateway.plugin.output import Output
from gateway.runtime.entries import Entry
from gateway.runtime.output_task import OutputTask


class OutputEntry(Entry):
    plugin: Output[Any] | None
    driver: OutputTask | None = None

    def start(self, after: Awaitable[object] | None = None) -> None:
        if self.plugin is not None:
            self.driver = self._core.outputs[self.name] = OutputTask(self.name, self.plugin, self, self.clock)
            for name, channel in self.driver.channels.items():
                if (state := self._core.engine.board.state(channel.full_name)).on:
                    self.driver.want(name, state, Trace(decided=self.clock.monotonic()))
                    # Whoever was alerted before a restart is owed a cancel that comes before the first write.
                    holds = self._core.engine.board.holds(channel.full_name)
                    channel.alerted = any(hold.confirmed for hold in holds)
        super().start(after)

    def stop(self) -> Awaitable[None]:
        self._core.outputs.pop(self.name, None)
        return super().stop()

    async def _run(self) -> None:
        assert self.driver is not None
        await self.driver.run()

    # For the plugin.

    def switch(self, channel: str, on: bool) -> None:
        assert self.plugin is not None
        if channel not in self.plugin.settings.switched().values():
            raise ValueError(f"{channel} is not among the channels that the settings say are switched")
        if on and not self._running:
            return  # a reload has removed it, so nothing would ever let go
        self._core.engine.switch(self.key, Cause.LINKED, [channel], on)
        self._core.bus.wake()

    def reading(self, name: str) -> bool | None:
        output, _, key = name.partition(".")
        driver = self._core.outputs.get(output)
        return driver.readings.get(key) if driver else None

    def lost(self, reason: str) -> None:
        if self.driver is not None:
            self.driver.lost(reason)

    # For the output task.

    def confirmed(self, channel: str) -> None:
        if self._core.engine.confirm(f"{self.name}.{channel}"):
            self._core.bus.wake()

    def unread(self, channel: str) -> bool:
        return f"{self.name}.{channel}" in self._core.unread

    def may_be_held(self, channel: str) -> bool:
        return self._core.unread.get(f"{self.name}.{channel}", False)

    def could_undo_hold(self, channel: str) -> bool:
        rules = [rule for rule in self._core.engine.plan.rules if f"{self.name}.{channel}" in rule.reach]
        return self.may_be_held(channel) and any(rule.settings.release != "manual" for rule in rules)

    def learnt(self, channel: str, is_on: bool) -> None:
        if self._core.unread.pop(name := f"{self.name}.{channel}", None) is not None and is_on:
            before = self._core.held_before
            found_on(self._core.engine, name, forgotten=before is not None and name not in before)
            self._core.bus.wake()
