"""The task that brings one device to the state that is wanted, and keeps it there."""

import asyncio
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any, Protocol

from gateway.model.channel import OFF, Cause, ChannelState
from gateway.model.events import Confirmed, Drifted, EntryState, Event, Missed, Trace
from gateway.model.report import Mode
from gateway.model.time import Clock
from gateway.plugin.output import Output, OutputSettings, Refused, SwitchSettings
from gateway.runtime.health import PLUGIN_FAILURES, describe, is_bug, raise_if_stopping
from gateway.runtime.output_channel import UNKNOWN, Channel, shape
from gateway.runtime.wakeup import Wakeup

_ALARMS = (Cause.ALERT, Cause.CANCEL, Cause.LINKED)
# For this long, a device whose reads fail is not written off: it may be on for an alert that a crash lost.
_READ_FIRST_S = 10.0


def _takes_over(new: ChannelState, old: ChannelState) -> bool:
    """Whether a channel that is on already is now on for a further alarm, as for a live one in a drill."""
    was_live, is_live = (it.alert is not None and it.alert.mode is Mode.LIVE for it in (old, new))
    return new.cause is not old.cause or (is_live and not was_live)


class Owner(Protocol):
    """The entry that an output task reports to."""

    def set_state(self, state: EntryState, detail: str = "") -> None: ...
    def fault(self, name: str, reason: str) -> None: ...
    def recover(self, name: str) -> None: ...
    def publish(self, event: Event) -> None: ...
    def confirmed(self, channel: str) -> None: ...
    def unread(self, channel: str) -> bool:
        """Whether the channel should be read before it is first written."""

    def may_be_held(self, channel: str) -> bool:
        """Whether a manual hold that we know nothing of could stand on the channel."""

    def could_undo_hold(self, channel: str) -> bool:
        """Whether it may be held, and a rule that is not manual drives it too."""

    def learnt(self, channel: str, is_on: bool) -> None: ...


class OutputTask:
    def __init__(self, name: str, output: Output[Any], owner: Owner, clock: Clock) -> None:
        self._output = output
        self._settings: OutputSettings = output.settings
        self._owner = owner
        self._clock = clock
        self.channels = {
            key: Channel(key, f"{name}.{key}", it.blink_s if isinstance(it, SwitchSettings) else None)
            for key, it in self._settings.channels.items()
        }
        self._in_order = list(self.channels.values())
        self.readings: dict[str, bool] = {}
        self.answers = False  # the device has answered on the present link
        self._wakeup: Wakeup | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._poll_deadline: asyncio.Timeout | None = None
        self._writing: Channel | None = None
        self._write_began = 0.0
        self._read_first_until = time.monotonic() + _READ_FIRST_S
        self._connected = self._interrupted = self._read_failed = False
        self._lost = ""

    def want(self, name: str, state: ChannelState, trace: Trace | None) -> Wakeup | None:
        """The hand-over from the alarm path. Returns what the caller must wake, if anything."""
        channel = self.channels[name]
        alarm = state.on and state.cause in _ALARMS
        new_alarm = alarm and (not channel.wanted.on or _takes_over(state, channel.wanted))
        if state.on and not channel.wanted.on:
            channel.since, channel.alerted = self._clock.monotonic(), False
        if channel.owed is None or not state.on:
            channel.trace = trace
        if new_alarm:
            channel.owed, channel.trace = state, trace
        channel.wanted, channel.due = state, 0.0
        if not alarm and channel is not self._writing:
            self._note_if_missed(channel)
        if alarm and self._poll_deadline is not None and not self._interrupted and self._is_news(channel):
            self._interrupted = True
            if not self._poll_deadline.expired():
                self._poll_deadline.reschedule(0)
        return self._wakeup if self._connected or new_alarm else None

    def lost(self, reason: str) -> None:
        if self._connected:
            self._lost = reason
            if self._wakeup is not None:
                self._wakeup.soon()

    async def run(self) -> None:
        while True:
            began = self._clock.monotonic()
            try:
                async with asyncio.timeout(None) as self._write_deadline:
                    self._watch_writes()
                    try:
                        await self._serve()
                    finally:
                        self._write_watch.cancel()
            except PLUGIN_FAILURES as error:
                raise_if_stopping(error)
                timed_out = isinstance(error, TimeoutError) and not str(error)
                reason = f"no answer within {self._settings.timeout_s:g} s" if timed_out else describe(error)
                self._owner.set_state(EntryState.FAILED if is_bug(error) else EntryState.RETRYING, reason)
            finally:
                self._connected = self.answers = False
                self.readings.clear()
                with suppress(Exception, SystemExit):
                    async with asyncio.timeout(self._settings.timeout_s):
                        await self._output.close()
            await self._sleep_until(began + self._settings.retry_s)

    async def _serve(self) -> None:
        self._lost = ""
        async with asyncio.timeout(self._settings.timeout_s):
            await self._output.open()
        self._connected = True
        # Contacts are written before numbers and text.
        self._in_order.sort(key=lambda it: not isinstance(self._output.value(it.name, OFF), bool))
        for channel in self.channels.values():
            channel.due = 0.0
            if not self._output.notifies:
                channel.shown = UNKNOWN
            elif channel.shown is UNKNOWN:
                channel.shown = self._output.value(channel.name, OFF)
        # A device that cannot be read must still get its alarm, so a failed read is not put first again.
        must_read, poll_at = not self._read_failed, 0.0
        # The one read that an alarm waits for: a timed rule must not end by opening an unknown manual hold.
        if must_read and any(self._owner.could_undo_hold(name) for name in self.channels):
            must_read = not await self._poll(interruptible=False)
        elif time.monotonic() < self._read_first_until:
            must_read = True
        while not self._lost:
            now = self._clock.monotonic()
            due = self._most_urgent(now)
            if due is not None and must_read and not due.wanted.on and self._owner.unread(due.name):
                must_read = not await self._poll(interruptible=True)  # it may be on for a reason we lost
            elif due is not None:
                await self._update(due, now)
                must_read = must_read or due.shown is UNKNOWN  # it refused, and may have refused the read too
            elif now < poll_at:
                await self._sleep_until(min([poll_at, *(each.due for each in self.channels.values())]))
            else:
                if await self._poll(interruptible=True):
                    self.answers = True
                    self._owner.set_state(EntryState.READY)
                poll_at = self._clock.monotonic() + self._settings.poll_s
        raise ConnectionError(self._lost)

    def _most_urgent(self, now: float) -> Channel | None:
        """New alarms come first."""
        first = None
        for channel in self._in_order:
            if channel.due <= now:
                if channel.owed is not None:
                    return channel
                first = first or channel
        return first

    def _is_news(self, channel: Channel) -> bool:
        """Whether an alarm has something to write, and so is worth breaking off a poll for."""
        state, _ = shape(channel, self._clock.monotonic())
        try:
            return bool(self._output.value(channel.name, state) != channel.shown)
        except Exception:
            return True  # it fails again in the output's own task, where that harms no other output

    async def _update(self, channel: Channel, now: float) -> None:
        wanted, trace, name = channel.wanted, channel.trace, channel.name
        state, channel.due = shape(channel, now)
        if not wanted.on and self._owner.may_be_held(name):
            return
        value = self._output.value(name, state)
        sent, is_news = self._clock.monotonic(), value != channel.shown
        if is_news:
            if not await self._write(channel, state):
                return
            channel.shown = value
            self._owner.learnt(name, False)
        # An output may leave its device idle for a state, as an elevator does for a drill.
        ignored = state.on and not is_news and value == self._output.value(name, OFF)
        if trace is not None and (is_news or (state.on and channel.owed is not None and not ignored)):
            stamped = replace(trace, sent=sent, acknowledged=self._clock.monotonic())
            self._owner.publish(Confirmed(self._clock.time(), stamped, channel.full_name, state))
        self._owner.recover(name)
        self.readings[name] = state.on
        if channel.trace is trace:
            channel.trace = None
        if state.on:
            channel.alerted = True
            # A change that came during the write is still to be looked at, and gets its own confirmation.
            if channel.wanted is wanted or not channel.wanted.on or channel.owed is wanted:
                channel.owed = None
            if channel.wanted.on and channel.owed is None and not (ignored and state.cause is Cause.TEST):
                self._owner.confirmed(name)

    async def _write(self, channel: Channel, state: ChannelState) -> bool:
        self._writing, done, deadline = channel, False, self._write_deadline
        self._write_began = time.monotonic()
        try:
            await self._output.write(channel.name, state)
            if deadline.expired():  # the plugin swallowed it
                raise TimeoutError
            done = True
        except Refused as refusal:
            if deadline.expired():
                raise TimeoutError from None
            self._owner.fault(channel.name, f"the device refused: {refusal}")
            channel.due = self._clock.monotonic() + self._settings.retry_s
            if not self._output.notifies:
                channel.shown = UNKNOWN
        finally:
            self._writing = None
            if not (done and state.on) and not channel.wanted.on:
                self._note_if_missed(channel)
        return done

    def _watch_writes(self) -> None:
        """One lazy timer for all writes: setting one for each takes about as long as the write."""
        left_s = self._settings.timeout_s - (time.monotonic() - self._write_began if self._writing else 0)
        if left_s > 0:
            self._write_watch = asyncio.get_running_loop().call_later(left_s, self._watch_writes)
        else:
            self._write_deadline.reschedule(0)

    def _note_if_missed(self, channel: Channel) -> None:
        if channel.owed is not None:
            self._owner.publish(Missed(self._clock.time(), Trace(), channel.full_name, channel.owed))
            channel.owed = None

    async def _poll(self, *, interruptible: bool) -> bool:
        """Read the device. Returns False if an alarm broke in."""
        self._interrupted, self._read_failed = False, True
        try:
            async with asyncio.timeout(self._settings.timeout_s) as deadline:
                self._poll_deadline = deadline if interruptible else None
                reported = await self._output.read()
        except TimeoutError:
            if not self._interrupted:
                raise
            return False
        except Refused as refusal:
            self._owner.fault("read-back", f"the device refused to be read: {refusal}")
            return True
        finally:
            self._poll_deadline = None
        self._read_failed = False
        self._owner.recover("read-back")
        for name, value in reported.items():
            if name in self.channels:
                self._compare(self.channels[name], value)
            else:
                self.readings[name] = bool(value)
        return True

    def _compare(self, channel: Channel, value: object) -> None:
        on = self.readings[channel.name] = value != self._output.value(channel.name, OFF)
        if self._owner.unread(channel.name):
            self._owner.learnt(channel.name, on)
            channel.due = 0.0
            return
        settled = channel.shown is not UNKNOWN and channel.due > 0
        self_timed = channel.wanted.pulse_s is not None  # the device's own timer may have ended it
        if settled and not self_timed and value != channel.shown and self._settings.repair:
            self._owner.publish(Drifted(self._clock.time(), Trace(), channel.full_name))
            channel.shown, channel.due = UNKNOWN, 0.0

    async def _sleep_until(self, monotonic: float) -> None:
        loop = asyncio.get_running_loop()
        self._wakeup = wakeup = Wakeup()
        if self._timer is not None:
            self._timer.cancel()  # only now, as an alarm may have ended the last sleep
        self._timer = loop.call_later(max(0.0, monotonic - self._clock.monotonic()), wakeup.soon)
        await wakeup
