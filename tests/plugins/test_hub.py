"""A terminal against a real broker, and a hub that is not the plugin's own."""

import time
from contextlib import asynccontextmanager
from dataclasses import asdict

import pytest

from fakes.fleet import FakeHub
from fleet_support import Member, WrongClock, cluster, command, strong, terminal_table
from gateway.api import Discarded, EntryState, Measured, Measurement, OperatorActed, Received
from gateway.testing.harness import running, until
from gateway.testing.source_suite import SourceSuite, TcpFeed
from plant import SITE


class HubFeed(TcpFeed):
    refuses_replays = True

    def __init__(self, folder):
        super().__init__(folder)
        command("key", folder / "fleet.key")
        self.trusted = self.hub = FakeHub()

    async def start(self):
        self.broker = await cluster(self.folder).__aenter__()
        self.address = await self.relay_to(self.broker.addresses[0])
        await self.hub.start(self.broker.addresses[0])

    async def stop(self):
        await self.hub.stop()
        await self.broker.__aexit__()

    def settings(self, silence_s):
        table = terminal_table([self.address], {"east": self.trusted}, f"silence_s = {silence_s}")
        return table.partition("\n")[2]

    async def send(self, report):
        self.last = self.hub.seal(report)
        await self.hub.publish(self.last)

    async def replay(self, report):
        await self.hub.publish(self.last)

    async def send_junk(self):
        await self.hub.publish(b"junk" * 50)

    def spoil_key(self):
        self.trusted = FakeHub()
        return (self.folder / "fleet.key").read_text().strip()


class TestHubSource(SourceSuite):
    feed_class = HubFeed


class Bench:
    def __init__(self, broker, hub, member):
        self.broker, self.hub, self.member = broker, hub, member

    @asynccontextmanager
    async def terminal(self, more="", **harness):
        table = terminal_table(self.broker.addresses, {"east": self.hub}, more)
        async with running(SITE + table, self.member.folder, **harness) as self.gw:
            await self.gw.until_state("sources.hub", EntryState.READY)
            yield self.gw

    async def arrives(self, report):
        message = self.hub.seal(report)
        await self.hub.publish(message)
        await self.gw.wait_for(Received, lambda it: it.report == report)
        return message

    async def refused(self, message, why, terminal=""):
        before = len(self.gw.seen(Discarded))
        await self.hub.publish(message, terminal)
        assert why in (await until(lambda: self.gw.seen(Discarded)[before:]))[0].reason


@pytest.fixture
async def bench(tmp_path):
    async with cluster(tmp_path) as broker:
        hub = FakeHub()
        await hub.start(broker.addresses[0])
        yield Bench(broker, hub, Member.make(tmp_path, "terminal"))
        await hub.stop()


async def test_forged_messages_are_refused(bench):
    async with bench.terminal() as gw:
        genuine, stranger = bench.hub.seal(strong()), FakeHub().seal(strong())
        await bench.refused(stranger, "no hub that this terminal knows")
        await bench.refused(genuine[:69] + stranger[69:], "signature is wrong")
        for place in (40, 58, 65, 80, -1):  # the run, the number, the stamp, the body and the signature
            changed = bytearray(genuine)
            changed[place] ^= 0x40
            await bench.refused(bytes(changed), "signature is wrong")
        await bench.refused(b"EEWF\x02" + genuine[5:], "format 2")
        await bench.refused(bench.hub.seal({"news": 7}), "cannot be read")
        assert not gw.seen(Received)
        await bench.hub.publish(genuine)  # a forgery of its number has not used that up
        await gw.wait_for(Received)


async def test_a_current_report_that_cannot_be_read_hides_no_other(bench):
    good = {"raw": "", "mode": "live", "report": asdict(report := strong())}
    bench.hub.catch_up = {9001: good | {"mode": "of a later release"}, 9002: good}
    async with bench.terminal() as gw:
        assert (await gw.wait_for(Received)).report == report
        assert "cannot be read" in (await gw.wait_for(Discarded)).reason


async def test_an_order_cannot_be_turned_towards_another_terminal(bench):
    order = {"order": {"id": "1", "command": "drill", "values": {"intensity": "4"}, "operator": "x"}}
    async with bench.terminal() as gw:
        await bench.refused(
            bench.hub.seal(order, FakeHub().public), "signature is wrong", bench.member.public
        )
        assert not gw.seen(OperatorActed)


@pytest.mark.parametrize("ahead_s", [0, -86_400 * 400, 86_400 * 400])
async def test_a_replay_is_refused_after_a_restart_whatever_the_clock_says(bench, ahead_s):
    async with bench.terminal(clock=WrongClock(ahead_s)) as gw:
        taken = await bench.arrives(strong(event_id="1"))
        withheld = bench.hub.seal(strong(event_id="2"))
    async with bench.terminal(clock=WrongClock(ahead_s)) as gw:
        await bench.refused(taken, "replay")
        await bench.refused(withheld, "replay")
        await bench.arrives(strong(event_id="3"))
        assert [it.report.event_id for it in gw.seen(Received)] == ["3"]


async def test_a_message_of_a_hubs_earlier_run_is_refused(bench):
    old = bench.hub.seal(strong())
    await bench.hub.stop()
    await bench.hub.start(bench.broker.addresses[0])
    async with bench.terminal() as gw:
        await bench.refused(old, "replay")
        assert not gw.seen(Received)


async def test_a_message_that_was_held_back_for_minutes_is_refused(bench):
    async with bench.terminal() as gw:
        taken, held_back = await bench.arrives(strong(event_id="1")), bench.hub.seal(strong(event_id="2"))
        bench.hub.ahead_s = 120
        await bench.arrives(strong(event_id="3"))
        await bench.refused(held_back, "replay")
        await bench.refused(taken, "replay")
        assert [it.report.event_id for it in gw.seen(Received)] == ["1", "3"]


async def test_a_jump_of_the_terminals_monotonic_clock_does_not_silence_it(bench):
    clock = WrongClock(0)
    async with bench.terminal(clock=clock) as gw:
        clock.monotonic = lambda: time.monotonic() + 3600
        await bench.arrives(strong())
        assert not gw.seen(Discarded)


async def test_only_a_hubs_word_makes_a_reading_count(bench):
    def readings(name):
        place = {"latitude": 33.8, "longitude": 132.7, "amplification": 1}
        return {"readings": [asdict(Measurement(meter=name, time=strong().issued, intensity=4, **place))]}

    async with bench.terminal() as gw:
        await bench.refused(FakeHub().seal(readings("forged")), "no hub")
        await bench.hub.publish(bench.hub.seal(readings("vouched")))
        await gw.wait_for(Measured)
        assert [it.measurement.meter for it in gw.seen(Measured)] == ["vouched"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            lambda text, key: text.replace(key, key[:-1] + "ab"[key[-1] == "a"]),
            "hubs.east: the key is mistyped",
        ),
        (lambda text, key: text + f'hubs.west = "{key}"', "two hubs have the same key"),
        (lambda text, key: text + 'user = "terminal"', "set both user and password"),
        (lambda text, key: text.replace("fleet.key", "other.key"), "key: this is not a private key"),
    ],
)
async def test_mistakes_in_the_settings_are_named(tmp_path, change, cause):
    member, hub = Member.make(tmp_path, "terminal"), FakeHub()
    (member.folder / "other.key").write_text("hunter2")
    with pytest.raises(ValueError, match=cause) as raised:
        async with running(change(terminal_table(["127.0.0.1:9"], {"east": hub}), hub.public), member.folder):
            pass
    assert "hunter2" not in str(raised.value)
