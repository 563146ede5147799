import random
from contextlib import asynccontextmanager
from dataclasses import replace
from importlib.resources import files

import pytest
from pydantic import ValidationError

from fakes.udp import FakeUdpServer
from gateway.api import Address, Discarded, EntryState, Forecasted, Intensity, Mode, Received, Verdict
from gateway.testing.harness import free_port, running, until
from gateway.testing.source_suite import Feed, SourceSuite
from gateway.testing.telegrams import make_report, xml_telegram
from gateway_plugins.sources.udp.settings import UdpSettings

KEY, WRONG_KEY = "5a" * 32, "c3" * 32
SITE = '[sites.plant]\nlatitude = 33.84\nlongitude = 132.77\narea = "621"\narv400 = 1.5\n'
ENTRY = f'{SITE}[sources.udp]\nplugin = "udp"\nretry_s = 0.02\n'
SEALED = 'key = { file = "key" }\n'
OPEN = 'unauthenticated = true\nallow = ["127.0.0.1"]\n'


@pytest.fixture(autouse=True)
def key_file(tmp_path):
    (tmp_path / "key").write_text(KEY)


class Dialled(Feed):
    not_applicable = {"split": "a datagram arrives whole"}  # noqa: RUF012
    refuses_replays = True
    port = 0

    async def start(self):
        self.fake = await FakeUdpServer(KEY, port=self.port, heartbeat_s=0.05).__aenter__()
        self.port = self.fake.address.port

    async def stop(self):
        await self.fake.__aexit__()

    def where(self):
        return f'connect = "{self.fake.address}"'

    def settings(self, silence_s):
        return f'plugin = "udp"\n{self.where()}\n{SEALED}silence_s = {silence_s}\nheartbeat_s = 0.05'

    async def send(self, report):
        self.fake.send(xml_telegram(report))

    async def send_junk(self):
        self.fake.write(b"junk")

    async def replay(self, report):
        for datagram in list(self.fake.sent):
            self.fake.write(datagram)

    def spoil_key(self):
        (self.folder / "key").write_text(WRONG_KEY)
        return WRONG_KEY

    def hang(self, hung):
        self.fake.lose = lambda datagram: hung

    def go_silent(self):
        self.hang(True)

    def resume(self):
        self.hang(False)


class Listening(Dialled):
    own = None

    async def start(self):
        self.own = self.own or Address("127.0.0.1", free_port())
        self.fake = await FakeUdpServer(KEY, connect=self.own, heartbeat_s=0.05).__aenter__()

    def where(self):
        return f'listen = "{self.own}"'


class TestUdpDialled(SourceSuite):
    feed_class = Dialled


class TestUdpListening(SourceSuite):
    feed_class = Listening


@asynccontextmanager
async def feed(tmp_path, settings=SEALED, key=KEY, **options):
    async with (
        FakeUdpServer(key, **options) as fake,
        running(f'{ENTRY}connect = "{fake.address}"\n{settings}', tmp_path) as gw,
    ):
        await gw.until_state("sources.udp", EntryState.READY)
        yield fake, gw


async def test_a_41_kb_telegram_arrives_once_under_loss(tmp_path):
    chance = random.Random(1)
    telegram = xml_telegram(make_report()) + b"<!--%b-->" % chance.randbytes(20_500).hex().encode()
    async with feed(tmp_path) as (fake, gw):
        fake.lose = lambda datagram: chance.random() < 0.2
        fake.send(telegram)
        await fake.receipted()
        await gw.wait_for(Received)
        assert [event.raw for event in gw.seen(Received)] == [telegram]


async def test_two_servers_run_at_once_and_the_loss_of_one_is_a_fault(tmp_path):
    telegram = xml_telegram(make_report())
    async with FakeUdpServer(KEY) as first:
        second = await FakeUdpServer(KEY).__aenter__()
        config = f'{ENTRY}{SEALED}connect = ["{first.address}", "{second.address}"]\nheartbeat_s = 0.05'
        async with running(config, tmp_path) as gw:
            for fake in (first, second):
                fake.send(telegram)
                await fake.receipted()
            for datagram in list(first.sent):
                second.write(datagram)
            await gw.wait_for(Discarded, lambda event: "earlier session" in event.reason)
            await second.__aexit__()
            await until(lambda: any(str(second.address) in name for name in gw.faults))
            assert "sources.udp" not in gw.faults
            first.send(xml_telegram(make_report(serial=2)))
            await gw.wait_for(Received, lambda event: event.report.serial == 2)
            assert [event.verdict for event in gw.seen(Received)] == [
                Verdict.NEW,
                Verdict.COPY,
                Verdict.NEW,
            ]


async def test_a_listener_notices_that_one_of_its_servers_has_gone(tmp_path):
    own = Address("127.0.0.1", free_port())
    async with (
        running(f'{ENTRY}{SEALED}listen = "{own}"\nsilence_s = 0.3', tmp_path) as gw,
        FakeUdpServer(KEY, connect=own, heartbeat_s=0.05),
    ):
        async with FakeUdpServer(KEY, connect=own, host="127.0.0.2", heartbeat_s=0.05) as second:
            second.send(xml_telegram(make_report()))
            await gw.wait_for(Received)
        await until(lambda: any("server 127.0.0.2" in name for name in gw.faults))
        await gw.until_state("sources.udp", EntryState.READY)


async def test_a_recording_is_refused_after_a_restart_that_lost_every_file(tmp_path):
    async with feed(tmp_path) as (fake, gw):
        fake.send(xml_telegram(make_report()))
        await fake.receipted()
        recording = list(fake.sent)
    (fresh := tmp_path / "fresh").mkdir()
    (fresh / "key").write_text(KEY)
    async with feed(fresh) as (fake, gw):
        for datagram in recording:
            fake.write(datagram)
        fake.send(xml_telegram(make_report(serial=2)))
        await gw.wait_for(Received)
        assert [event.report.serial for event in gw.seen(Received)] == [2]
        assert "earlier session" in gw.seen(Discarded)[0].reason


async def test_the_envelope_can_demote_a_telegram(tmp_path):
    async with feed(tmp_path) as (fake, gw):
        fake.send(xml_telegram(make_report()), mode=Mode.TEST)
        assert (await gw.wait_for(Received)).report.mode is Mode.TEST


async def test_a_servers_forecast_becomes_the_sites_value_and_can_be_cancelled(tmp_path):
    report = make_report(level=Intensity.FIVE_UPPER, lead_s=12, site="their name for it")
    async with feed(tmp_path) as (fake, gw):
        fake.send_forecast(report)
        (forecast,) = (await gw.wait_for(Forecasted)).forecasts
        assert (forecast.site, forecast.level) == ("plant", Intensity.FIVE_UPPER)
        assert forecast.arrival == pytest.approx(report.issued + 12, abs=0.001)
        fake.send_forecast(replace(report, cancelled=True, site_values=()))
        await gw.wait_for(Received, lambda event: event.report.cancelled and event.verdict is Verdict.NEW)


async def test_with_several_sites_a_forecast_goes_only_to_the_one_named(tmp_path):
    depot = SITE.replace("plant", "depot")
    report = make_report(level=Intensity.FOUR)
    async with feed(tmp_path, f'{SEALED}site = "depot"\n{depot}') as (fake, gw):
        fake.send_forecast(report)
        assert [value.site for value in (await gw.wait_for(Received)).report.site_values] == ["depot"]
    async with feed(tmp_path, SEALED + depot) as (fake, gw):
        fake.send_forecast(replace(report, serial=2))
        assert (await gw.wait_for(Received)).report.site_values == ()
        assert "which site" in gw.faults["sources.udp.site"]
        await gw.reload(f'{ENTRY}connect = "{fake.address}"\n{SEALED}')  # the other site goes
        fake.send_forecast(replace(report, serial=3))
        await gw.wait_for(Received, lambda event: event.report.site_values)
        assert "sources.udp.site" not in gw.faults


async def test_unauthenticated_input_comes_only_from_the_allow_list(tmp_path):
    own = Address("127.0.0.1", free_port())
    async with (
        running(f'{ENTRY}listen = "{own}"\nprofile = "plain"\n{OPEN}', tmp_path) as gw,
        FakeUdpServer(None, profile="plain", connect=own, host="127.0.0.2") as stranger,
        FakeUdpServer(None, profile="plain", connect=own) as server,
    ):
        stranger.send(xml_telegram(make_report(serial=1)))
        await gw.wait_for(Discarded, lambda event: "127.0.0.2, which is not in allow" in event.reason)
        server.send(xml_telegram(make_report(serial=2)))
        await gw.wait_for(Received)
        assert [event.report.serial for event in gw.seen(Received)] == [2]
        assert stranger.received == []


async def test_another_layout_and_cipher_need_only_a_profile(tmp_path):
    plain = (files("gateway_plugins.common.udp") / "plain.toml").read_text()
    other = plain.replace('{ text = "EP" }', '"02"\nend = "03"\nbyte_order = "little"').replace(
        "crc32", "xor8"
    )
    (tmp_path / "other.toml").write_text(
        other.replace("send_s = 5", "send_s = 0.05") + '[cipher]\nname = "aes-cbc"'
    )
    settings = f'{SEALED}{OPEN}profile = "other.toml"'
    async with feed(tmp_path, settings, profile=tmp_path / "other.toml") as (fake, gw):
        fake.send(xml_telegram(make_report()))
        await gw.wait_for(Received)
        await until(lambda: sum(datagram[:2] == b"\x02\x01" for datagram in fake.received) > 3)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"profile": "plain"}, "unauthenticated: must be true"),
        ({"profile": "plain", "unauthenticated": True}, "allow: unauthenticated input needs"),
        ({"profile": "plain", "unauthenticated": True, "allow": "0.0.0.0/0"}, "every address"),
        ({"unauthenticated": True}, "this profile authenticates"),
        ({"listen": "127.0.0.1:2"}, "exactly one"),
        ({"connect": ["a:1", "a:1"]}, "twice"),
        ({"heartbeat_s": 600}, "shorter than silence_s"),
    ],
)
def test_unsafe_settings_are_refused(settings, cause):
    with pytest.raises(ValidationError, match=cause):
        UdpSettings(**{"connect": "127.0.0.1:1"} | settings)


@pytest.mark.parametrize("field", ["direction", "session", "run", "sequence"])
def test_a_cipher_alone_does_not_count_as_authenticated(tmp_path, field):
    lines = (files("gateway_plugins.common.udp") / "sealed.toml").read_text().splitlines()
    (tmp_path / "weak.toml").write_text("\n".join(line for line in lines if f'name = "{field}"' not in line))
    with pytest.raises(ValidationError, match=f"no field {field}"):
        UdpSettings(connect="127.0.0.1:1", profile=str(tmp_path / "weak.toml"))
