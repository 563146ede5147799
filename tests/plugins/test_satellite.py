import random
import time
from contextlib import asynccontextmanager

import pytest
from pydantic import ValidationError

from fakes.satellite import FakeSatellite
from gateway.api import Address, ClockChecked, Discarded, EntryState, Mode, Received
from gateway.testing.harness import free_port, running, until
from gateway.testing.source_suite import Feed, SourceSuite
from gateway.testing.telegrams import make_report, xml_telegram
from gateway_plugins.sources.satellite.loss import LossCounter
from gateway_plugins.sources.satellite.settings import SatelliteSettings

ON_LOOPBACK = 'interface = "127.0.0.1"\n'


def group():
    return Address("239.255.77.1", free_port())


class Receiver(Feed):
    not_applicable = {  # noqa: RUF012
        "split": "a datagram arrives whole",
        "wrong_key": "the receiver decrypts, so the gateway holds no key",
    }
    refuses_replays = True
    target = None

    async def start(self):
        self.target = self.target or group()
        self.fake = await FakeSatellite(self.target, heartbeat_s=0.05).__aenter__()

    async def stop(self):
        await self.fake.__aexit__()

    def settings(self, silence_s):
        return f'plugin = "satellite"\nlisten = "{self.target}"\n{ON_LOOPBACK}silence_s = {silence_s}'

    async def send(self, report):
        self.packets = self.fake.send(xml_telegram(report))

    async def send_junk(self):
        self.fake.write(b"junk")

    async def replay(self, report):
        for packet in self.packets:
            self.fake.write(packet)

    def hang(self, hung):
        self.fake.lose = lambda packet: hung

    def go_silent(self):
        self.hang(True)

    def resume(self):
        self.hang(False)


class TestSatellite(SourceSuite):
    feed_class = Receiver


def counters(gw):
    return gw.status()["entries"]["sources.sat"]["counters"]


def config(target, settings):
    return f'[sources.sat]\nplugin = "satellite"\nlisten = "{target}"\n{settings}'


@asynccontextmanager
async def receiver(tmp_path, settings=ON_LOOPBACK, target=None, **options):
    target = target or group()
    async with (
        FakeSatellite(target, heartbeat_s=0.02, **options) as fake,
        running(config(target, settings), tmp_path) as gw,
    ):
        await gw.until_state("sources.sat", EntryState.READY)
        yield fake, gw


async def test_copies_fill_each_others_gaps_and_the_rest_are_dropped(tmp_path):
    telegram = xml_telegram(make_report()) + b"<!--%b-->" % random.Random(1).randbytes(20_500).hex().encode()
    async with receiver(tmp_path, copies=2) as (fake, gw):
        fake.lose = lambda packet: True
        packets = fake.send(telegram)
        fake.lose = lambda packet: False
        for packet in packets[::2] + packets[::-1]:
            fake.write(packet)
        await until(lambda: counters(gw).get("repeats") == len(packets[::2]) and gw.seen(Received))
        assert [event.raw for event in gw.seen(Received)] == [telegram]


async def test_a_telegram_of_which_no_copy_came_is_counted_as_lost(tmp_path):
    async with receiver(tmp_path, f"{ON_LOOPBACK}repeat_s = 0.05") as (fake, gw):
        fake.lose = lambda packet: b"gone" in packet
        fake.send(b"gone")
        fake.send(b"x" * 1200 + b"gone")
        assert "incomplete with 1 of 2 parts" in (await gw.wait_for(Discarded)).reason
        await until(lambda: counters(gw).get("lost", 0) >= 2)


@pytest.mark.parametrize(
    ("numbers", "lost"),
    [
        ([1, 2, 5, 6], 2),
        ([1, 1, 3, 3, 2, 2], 0),
        ([2, 1, 3], 0),
        ([65_534, 65_535, 1], 1),
        ([5000, 5001, 1, 2, 4], 1),
        ([1, 2, 30_000, 30_001], 0),
    ],
    ids=["gap", "late", "late at the start", "wrap", "restart", "leap"],
)
def test_only_numbers_that_never_come_are_lost(numbers, lost):
    counter = LossCounter(65_536, 10)
    for number in numbers:
        counter.note(number, 0)
    assert [counter.take_lost(now) for now in (9, 11, 12)] == [0, lost, 0]


async def test_the_envelope_can_demote_a_telegram_sent_to_our_own_address(tmp_path):
    async with receiver(tmp_path, "", Address("127.0.0.1", free_port())) as (fake, gw):
        fake.send(xml_telegram(make_report()), mode=Mode.DRILL)
        assert (await gw.wait_for(Received)).report.mode is Mode.DRILL


async def test_the_time_signal_is_evidence_about_the_clock(tmp_path):
    async with receiver(tmp_path) as (fake, gw):
        fake.send_time(time.time() - 3600)
        checked = await gw.wait_for(ClockChecked, lambda event: "sat" in event.witness)
        assert checked.offset_s == pytest.approx(3600, abs=60)


async def test_the_time_signal_does_not_hide_a_silent_feed(tmp_path):
    data, times = group(), Address("239.255.77.2", free_port())
    settings = f'{ON_LOOPBACK}time_listen = "{times}"\nsilence_s = 0.1'
    async with FakeSatellite(data, heartbeat_s=None) as fake, running(config(data, settings), tmp_path) as gw:

        def keep_time():
            fake.send_time(time.time(), times)
            fake.send_time(time.time())
            return any("nothing valid from the satellite" in reason for reason in gw.faults.values())

        await until(keep_time)
        await until(lambda: any("time signal" in name for name in gw.faults))


async def test_a_sender_outside_the_allow_list_is_not_heard(tmp_path):
    target = group()
    async with (
        FakeSatellite(target, heartbeat_s=0.02) as fake,
        running(config(target, f'{ON_LOOPBACK}allow = "127.0.0.2"'), tmp_path) as gw,
    ):
        await gw.wait_for(Discarded)
        fake.send(xml_telegram(make_report()))
        await gw.wait_for(Discarded, lambda event: b"<?xml" in event.raw and "not in allow" in event.reason)
        assert not gw.seen(Received)


async def test_a_missing_interface_is_named(tmp_path):
    async with running(config(group(), 'interface = "absent0"'), tmp_path) as gw:
        await until(lambda: any("at absent0" in reason for reason in gw.faults.values()))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"listen": "239.255.77.1:1"}, "interface: a multicast group needs"),
        ({"listen": "127.0.0.1:1", "interface": "lo"}, "only to a multicast group"),
        ({"listen": "[ff01::1]:1", "interface": "lo"}, "IPv6 multicast"),
        ({"listen": "127.0.0.1:1", "time_listen": "127.0.0.1:1"}, "same as listen"),
    ],
)
def test_wrong_settings_name_their_cause(settings, cause):
    with pytest.raises(ValidationError, match=cause):
        SatelliteSettings(**settings)
