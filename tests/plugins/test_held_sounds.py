"""A manual hold keeps a channel on long after its earthquake, and that must not be heard as a new one."""

import time

import pytest

from fakes.pa import FakeSpeaker
from fakes.patlite import FakeTower
from gateway.api import Confirmed, EntryState, Intensity
from gateway.testing.harness import running, until
from rig import QUICK, SITE, quake, rule

MANUAL = 'release = "manual"'
HOUR_S = 3600


class SkippingClock:
    skipped = 0.0

    def time(self):
        return time.time() + self.skipped

    def monotonic(self):
        return time.monotonic() + self.skipped


class Tower:
    def __init__(self):
        self.fake = FakeTower("nhv")

    def entry(self):
        return f"""
            plugin = "patlite"
            model = "nhv"
            connect = "{self.fake.address}"
            channels.voice = {{ sound = 1, drill_sound = 2, priority = 1 }}
            channels.weak = {{ sound = 3, drill_sound = 4 }}
        """

    def sounded(self):
        return bool(self.fake.sound)

    def forget(self):
        self.fake.clear()


class Speaker:
    def __init__(self):
        self.fake = FakeSpeaker("axis", ["chime_strong.wav", "ja_plain.wav"], auth="none")

    def entry(self):
        return f'plugin = "pa"\nvia = "axis"\nconnect = "{self.fake.address}"\nchannels.voice = {{}}'

    def sounded(self):
        return bool(self.fake.played)

    def forget(self):
        self.fake.played.clear()


def config(device, more=""):
    return f"{SITE}{rule('out.voice', level='5-', keys=MANUAL)}{more}[outputs.out]\n{QUICK}{device.entry()}"


@pytest.mark.parametrize("kind", [Tower, Speaker])
@pytest.mark.parametrize("lead_s", [5, None], ids=["with an arrival", "without"])
@pytest.mark.parametrize(("down_s", "again"), [(2, True), (HOUR_S, False)])
async def test_a_restart_plays_only_a_running_alert_again(tmp_path, kind, lead_s, down_s, again):
    device, clock = kind(), SkippingClock()
    async with device.fake:
        async with running(config(device), tmp_path, clock=clock) as gateway:
            gateway.deliver(quake(lead_s=lead_s))
            await gateway.wait_for(Confirmed, lambda it: it.state.on)
            assert device.sounded()
        device.forget()
        clock.skipped += down_s
        async with running(config(device), tmp_path, clock=clock) as gateway:
            await gateway.wait_for(Confirmed, lambda it: it.state.on)
            assert device.sounded() is again

            clock.skipped += HOUR_S
            gateway.deliver(quake(Intensity.FIVE_LOWER, event_id="2", issued=clock.time()))
            await until(device.sounded)


async def test_a_tower_that_reconnects_does_not_play_an_old_hold(tmp_path):
    device, clock = Tower(), SkippingClock()
    async with device.fake, running(config(device), tmp_path, clock=clock) as gateway:
        gateway.deliver(quake())
        await gateway.wait_for(Confirmed, lambda it: it.state.on)
        await device.fake.stop()
        await gateway.until_state("outputs.out", EntryState.RETRYING)
        clock.skipped += HOUR_S
        device.forget()
        await device.fake.start()
        await gateway.until_state("outputs.out", EntryState.READY)
        assert not device.sounded()


@pytest.mark.parametrize(("further", "plays"), [(False, False), (True, True)])
async def test_a_tower_that_returns_late_plays_only_for_a_recent_earthquake(tmp_path, further, plays):
    device, clock = Tower(), SkippingClock()
    async with device.fake:
        await device.fake.stop()
        async with running(config(device), tmp_path, clock=clock) as gateway:
            gateway.deliver(quake(Intensity.SEVEN, lead_s=None))
            clock.skipped += HOUR_S
            if further:  # weaker, so the channel goes on showing the old one
                gateway.deliver(quake(Intensity.FIVE_LOWER, event_id="2", issued=clock.time(), lead_s=None))
            await device.fake.start()
            await gateway.wait_for(Confirmed, lambda it: it.state.on)
            assert device.sounded() is plays


async def test_an_old_hold_does_not_silence_a_towers_sound_of_lower_priority(tmp_path):
    device, clock = Tower(), SkippingClock()
    weak = rule("out.weak", name="weak", keys='max_intensity = "4"')
    async with device.fake, running(config(device, weak), tmp_path, clock=clock) as gateway:
        gateway.deliver(quake(lead_s=5))
        await gateway.wait_for(Confirmed, lambda it: it.state.on)
        clock.skipped += HOUR_S
        gateway.deliver(quake(Intensity.FOUR, event_id="2", issued=clock.time()))
        await gateway.wait_for(Confirmed, lambda it: it.state.on and it.channel == "out.weak")
        assert device.fake.sound == 3
