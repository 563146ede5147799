import pytest

from distributors import KEY, DistributorFeed, config, entry, received
from fakes.distributor import FakeDistributor
from fakes.fte_d04 import FakeFteD04
from gateway.api import Area, Commanded, Intensity, Mode, Secret
from gateway.testing.harness import running, until
from gateway.testing.source_suite import SourceSuite
from gateway.testing.telegrams import make_report, xml_telegram
from gateway_plugins.common.profiles.codec import WireCodec
from gateway_plugins.sources.reic.source import Reic, ReicSettings
from support import ROOT


class TestAes(SourceSuite):
    class feed_class(DistributorFeed):
        plugin, profile, cipher = "reic", "aes", "aes-gcm"


@pytest.mark.parametrize(("profile", "cipher"), [("aes", "aes-gcm"), ("rc4", "rc4"), ("plain", None)])
async def test_each_profile_delivers_and_only_answers_health_checks(tmp_path, profile, cipher):
    async with FakeDistributor(cipher=cipher, key=KEY, check_s=0.02) as server:
        text = config(tmp_path, "reic", [server.address], f'profile = "{profile}"', key=cipher and KEY)
        async with running(text, tmp_path) as gateway:
            await until(lambda: server.received.count("heartbeat_reply") >= 2)
            server.send(xml_telegram(make_report()))
            await until(lambda: received(gateway))
            assert set(server.received) == {"login", "heartbeat_reply"}


def test_rc4_is_used_only_when_named_and_is_warned_of():
    secret = Secret("env", "KEY", KEY.hex())
    table = {"connect": "127.0.0.1:9", "user": "plant01", "password": secret, "key": secret}
    default, named = (Reic(ReicSettings(**table, **more), None) for more in ({}, {"profile": "rc4"}))
    assert (default.settings.profile.cipher.name, default.advice()) == ("aes-gcm", [])
    assert "RC4 is broken" in named.advice()[0]


async def test_a_test_window_demotes_this_feed_alone_and_expires(tmp_path):
    def warning(event_id):
        areas = (Area("621", Intensity.FIVE_UPPER, Intensity.FIVE_UPPER, warning=True),)
        return xml_telegram(make_report(event_id=event_id, warning=True, areas=areas))

    async def mode_from(server, telegram):
        before = len(received(gateway))
        server.send(telegram)
        await until(lambda: len(received(gateway)) > before)
        return received(gateway)[-1].report.mode

    async with (
        FakeDistributor(cipher="aes-gcm", key=KEY) as reic,
        FakeDistributor() as anet,
        FakeFteD04() as display,
    ):
        text = f"""{config(tmp_path, "reic", [reic.address], key=KEY)}
            [sources.other]{entry(tmp_path, "anet", [anet.address])}
            [outputs.lobby]
            plugin = "fte_d04"
            connect = "{display.address}"
            [rules.show]
            site = "plant"
            channels = ["lobby.display"]
            warning = "area"
        """
        async with running(text, tmp_path) as gateway:
            await until(lambda: reic.terminals and anet.terminals)
            await gateway.test_window("feed", minutes=10)
            assert gateway.status()["test_windows"]
            telegram = warning("20300101000001")
            assert await mode_from(reic, telegram) is Mode.TEST
            assert not gateway.seen(Commanded)
            assert await mode_from(anet, telegram) is Mode.LIVE
            await until(lambda: display.showing)

            await gateway.test_window("feed", minutes=0.002)
            await until(lambda: not gateway.status()["test_windows"])
            assert await mode_from(reic, warning("20300101000002")) is Mode.LIVE


def test_the_example_in_the_manual_is_a_valid_profile(tmp_path):
    example = (ROOT / "docs/wire-profiles.md").read_text().split("```toml")[1].split("```")[0]
    (tmp_path / "example.toml").write_text(example)
    settings = ReicSettings(connect="127.0.0.1:9", profile=str(tmp_path / "example.toml"))
    assert WireCodec(settings.profile).encode("heartbeat_reply") == b"\x02HR00000\x03\x29"
