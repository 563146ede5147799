"""The pytest cases that every output passes, run against a whole gateway.

Write a `Device` round your fake, and subclass the suite:

    class TestMyOutput(OutputSuite):
        device_class = MyDevice

It needs pytest-asyncio with `asyncio_mode = "auto"`.
"""

from abc import abstractmethod
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from itertools import count
from pathlib import Path
from typing import ClassVar, Literal

import pytest

from gateway.api import Confirmed, EntryChanged, EntryState, FaultChanged, Intensity, Missed, Mode
from gateway.testing._adapter import SITE, Adapter, require
from gateway.testing.harness import RunningGateway, running, until
from gateway.testing.modbus import FakePlc
from gateway.testing.telegrams import make_report

__all__ = ["Device", "OutputSuite"]

Case = Literal["absent", "mute", "refuse", "junk", "reboot", "drill"]
Behaviour = Literal["normal", "mute", "refuse", "junk"]

_ENTRY = "outputs.device"
_PATIENT_S = 120.0  # longer than any wait of the suite, so that whatever sits it out fails its case
_CONFIG = """
[rules.lasting]
site = "plant"
channels = {channels}
min_intensity = "5-"
hold_s = 600
drills = true

[rules.brief]
site = "plant"
channels = {channels}
min_intensity = "3"
max_intensity = "3"
hold_s = 0.2
wait_for_final = false

[outputs.device]
timeout_s = {timeout_s}
retry_s = 0.05
poll_s = 0.05
{settings}
"""


class Device(Adapter):
    """Adapts a fake device to the suite.

    A method that is neither written nor excused in `not_applicable` fails its case.
    """

    not_applicable: ClassVar[Mapping[Case, str]] = {}
    """The cases that cannot apply to this device, each with why. They show as skipped.

    They are absent, mute, refuse, junk, reboot and drill.
    """
    notifies: ClassVar[bool] = False
    """True when an alarm is a message, which is neither taken back nor sent again after a reboot."""
    channel: ClassVar[str] = "alarm"
    """The channel that the suite's rules drive."""
    timeout_s: ClassVar[float] = 0.25
    """The entry's time-out in the cases that wait for one."""
    drill_marks: ClassVar[tuple[str, ...]] = ("訓練", "drill")
    """One of these, in any letter case, is in the `text` of a drill, and none in that of a live alarm."""

    @abstractmethod
    def settings(self) -> str:
        """The TOML of the entry `device`, without its table line, `timeout_s`, `retry_s` and `poll_s`.

        Further tables may follow.
        """

    @abstractmethod
    def alarms(self) -> int:
        """How often the device has gone into alarm or taken an alarm message, also before a `stop`."""

    def is_on(self) -> bool:
        """Whether the device is in alarm now. Not asked when `notifies`."""
        raise NotImplementedError

    def behave(self, behaviour: Behaviour) -> None:
        """From now on work, never answer, refuse, or answer with junk."""
        raise NotImplementedError

    def text(self) -> str:
        """What the device was given to show or say for the latest alarm."""
        raise NotImplementedError


class _Trial:
    """A gateway with the output under test."""

    def __init__(self, device: Device, gateway: RunningGateway) -> None:
        self.device = device
        self.gateway = gateway
        self._numbers = count(1)

    def alarm(self, level: Intensity = Intensity.SIX_LOWER, mode: Mode = Mode.LIVE) -> str:
        event_id = f"203001010000{next(self._numbers):02}"
        lead_s = None if level is Intensity.THREE else 20
        self.gateway.deliver(make_report(event_id=event_id, level=level, lead_s=lead_s, mode=mode))
        return event_id

    def reported(self, kind: type[Confirmed | Missed], event_id: str) -> bool:
        events = [event for event in self.gateway.events if isinstance(event, Confirmed | Missed)]
        channel = f"device.{self.device.channel}"
        states = [event.state for event in events if isinstance(event, kind) and event.channel == channel]
        return any(state.on and state.alert and state.alert.event_id == event_id for state in states)

    def faults(self) -> list[str]:
        return [name for name in self.gateway.faults if name.startswith(_ENTRY)]

    def in_trouble(self, since: int) -> bool:
        return bool(self.faults()) or any(
            (isinstance(event, EntryChanged) and (event.entry, event.state) == (_ENTRY, EntryState.RETRYING))
            or (isinstance(event, FaultChanged) and event.active and event.name.startswith(_ENTRY))
            for event in self.gateway.events[since:]
        )

    async def ready(self) -> None:
        await self.gateway.until_state(_ENTRY, EntryState.READY)

    async def shown(self, event_id: str) -> None:
        """Wait until the device has the alarm and the gateway knows it."""
        await until(lambda: self.reported(Confirmed, event_id))
        await until(self.device.alarms if self.device.notifies else self.device.is_on)

    async def unconfirmed_alarm(self) -> str:
        """Raise an alarm that the device cannot take, and wait until that shows."""
        since = len(self.gateway.events)
        event_id = self.alarm()
        await until(lambda: self.in_trouble(since))
        assert not self.reported(Confirmed, event_id), "an alarm counted that the device had not taken"
        return event_id

    async def recovered(self, event_id: str) -> None:
        await self.shown(event_id)
        await self.ready()
        await until(lambda: not self.faults())


class OutputSuite:
    """Subclass it under a name that starts with Test, and set `device_class`."""

    device_class: ClassVar[type[Device]]

    @pytest.fixture
    async def device(self, tmp_path: Path) -> AsyncIterator[Device]:
        """The started adapter."""
        async with self.device_class(tmp_path) as device:
            yield device

    async def test_an_alarm_is_shown_once_and_a_cancel_ends_it(self, device: Device) -> None:
        async with _trial(device, _PATIENT_S) as trial:
            await trial.ready()
            assert device.alarms() == 0, "starting raised an alarm"
            event_id = trial.alarm()
            await trial.shown(event_id)
            assert device.alarms() == 1, "one alarm was given several times"
            if not device.notifies:
                trial.gateway.deliver(make_report(event_id=event_id, serial=2, cancelled=True))
                await until(lambda: not device.is_on())

    async def test_a_device_absent_at_start_gets_the_running_alarm(self, device: Device) -> None:
        require(device, "absent")
        await device.stop()
        async with _trial(device, device.timeout_s) as trial:
            event_id = await trial.unconfirmed_alarm()
            await device.start()
            await trial.recovered(event_id)

    @pytest.mark.parametrize("behaviour", ["mute", "refuse", "junk"])
    async def test_a_failing_device_confirms_nothing_and_gets_the_alarm_later(
        self, device: Device, behaviour: Literal["mute", "refuse", "junk"]
    ) -> None:
        require(device, behaviour)
        async with _trial(device, device.timeout_s) as trial:
            await trial.ready()
            device.behave(behaviour)
            event_id = await trial.unconfirmed_alarm()
            device.behave("normal")
            await trial.recovered(event_id)

    async def test_a_reboot_during_an_alarm_loses_and_repeats_nothing(self, device: Device) -> None:
        require(device, "reboot")
        async with _trial(device, _PATIENT_S if device.notifies else device.timeout_s) as trial:
            await trial.ready()
            await trial.shown(trial.alarm())
            await device.stop()
            await device.start()
            if device.notifies:
                await trial.shown(trial.alarm(Intensity.SEVEN))
                await until(lambda: device.alarms() >= 2)
                assert device.alarms() == 2, "a message was sent again"
            else:
                await until(lambda: device.is_on() and device.alarms() >= 2)

    async def test_an_alarm_that_ended_meanwhile_is_missed_and_not_played_late(self, device: Device) -> None:
        require(device, "absent")
        await device.stop()
        async with _trial(device, _PATIENT_S) as trial:
            ended = trial.alarm(Intensity.THREE)
            await until(lambda: trial.reported(Missed, ended))
            await device.start()
            await trial.ready()
            # A late alarm would come before the next one.
            await trial.shown(trial.alarm())
            assert device.alarms() == 1 and not trial.reported(Confirmed, ended), "it was played late"

    async def test_a_dead_device_delays_no_other_output(self, device: Device) -> None:
        if "mute" in device.not_applicable:
            require(device, "absent")
            await device.stop()
        else:
            device.behave("mute")
        async with FakePlc() as plc, _trial(device, _PATIENT_S, plc) as trial:
            await trial.gateway.until_state("outputs.healthy", EntryState.READY)
            event_id = trial.alarm()
            await until(lambda: plc.coils[0])
            assert not trial.reported(Confirmed, event_id), "a dead device confirmed an alarm"

    async def test_a_drill_is_marked_and_a_live_alarm_is_not(self, device: Device) -> None:
        require(device, "drill")

        def marked() -> bool:
            return any(mark.casefold() in device.text().casefold() for mark in device.drill_marks)

        async with _trial(device, _PATIENT_S) as trial:
            await trial.ready()
            await trial.shown(trial.alarm(mode=Mode.DRILL))
            await until(device.text)
            assert marked(), f"a drill is not marked: {device.text()}"
            await trial.shown(trial.alarm())
            await until(lambda: device.text() and not marked())


@asynccontextmanager
async def _trial(device: Device, timeout_s: float, healthy: FakePlc | None = None) -> AsyncIterator[_Trial]:
    channels = [f"device.{device.channel}"]
    settings = device.settings()
    if healthy is not None:
        channels.append("healthy.stop")
        settings += f'\n[outputs.healthy]\nplugin = "modbus"\nconnect = "{healthy.address}"\n'
        settings += "channels.stop = { coil = 0 }\n"
    config = SITE + _CONFIG.format(channels=channels, timeout_s=timeout_s, settings=settings)
    async with running(config, device.folder, plugins=device.plugins) as gateway:
        yield _Trial(device, gateway)
