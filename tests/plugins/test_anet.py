"""ANET, and with it what all distributors share: log-in, server pairs and failover."""

import asyncio
import tomllib

import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from distributors import KEY, SITE, DistributorFeed, config, received
from fakes.distributor import FakeDistributor
from gateway.api import EntryState, Mode, Verdict
from gateway.testing.harness import free_port, running, until
from gateway.testing.source_suite import SourceSuite
from gateway.testing.telegrams import make_report, xml_telegram
from support import ROOT

PROFILES = ROOT / "plugins/sources/anet/profiles"


class TestStandard(SourceSuite):
    class feed_class(DistributorFeed):
        plugin, profile = "anet", "standard"


def telegram(serial=1):
    return xml_telegram(make_report(serial=serial))


def faulty(gateway, server):
    return any(str(server.address) in name for name in gateway.faults)


@pytest.mark.parametrize(("profile", "cipher"), [("simple", "aes-gcm"), ("itec", None)])
async def test_the_other_shipped_profiles_deliver(tmp_path, profile, cipher):
    async with FakeDistributor(cipher=cipher, key=KEY) as server:
        text = config(tmp_path, "anet", [server.address], f'profile = "{profile}"', key=cipher and KEY)
        async with running(text, tmp_path) as gateway:
            await gateway.until_state("sources.feed", EntryState.READY)
            server.send(telegram())
            await until(lambda: received(gateway))
            assert received(gateway)[0].report.mode is Mode.LIVE


def test_shipped_profiles_say_that_they_are_ours_and_their_plugins_unconfirmed():
    profiles = [
        path for name in ("anet", "reic", "fte_d04") for path in ROOT.glob(f"plugins/*/{name}/profiles/*")
    ]
    assert len(profiles) == 7
    for path in profiles:
        assert "ours, not the vendor's" in path.read_text().splitlines()[0]
        assert tomllib.loads((path.parents[1] / "manifest.toml").read_text())["verified"] == "unconfirmed"


async def test_a_flagged_telegram_is_a_test_though_it_says_live(tmp_path):
    async with (
        FakeDistributor() as server,
        running(config(tmp_path, "anet", [server.address]), tmp_path) as gateway,
    ):
        await until(lambda: server.terminals)
        report = telegram()
        server.send(report, test=True)
        server.send(report)
        await until(lambda: len(received(gateway)) == 2)
        assert [(it.report.mode, it.verdict) for it in received(gateway)] == [
            (Mode.TEST, Verdict.NEW),
            (Mode.LIVE, Verdict.NEW),
        ]


async def test_the_terminal_answers_health_checks_and_asks_too(tmp_path):
    (tmp_path / "quick.toml").write_text(
        (PROFILES / "standard.toml").read_text().replace("send_s = 30", "send_s = 0.05")
    )
    async with FakeDistributor(check_s=0.05) as server:
        async with running(config(tmp_path, "anet", [server.address], 'profile = "quick.toml"'), tmp_path):
            await until(lambda: min(map(server.received.count, ("heartbeat", "heartbeat_reply"))) >= 2)
        assert server.received[0] == "login"


async def test_a_refused_login_is_the_fault_and_is_not_hammered(tmp_path):
    async with FakeDistributor(password="another") as refusing, FakeDistributor(check_s=0.02) as good:
        text = config(tmp_path, "anet", [refusing.address, good.address]).replace(
            "retry_s = 0.02", "retry_s = 0.1"
        )
        async with running(text, tmp_path) as gateway:
            start = asyncio.get_running_loop().time()
            await until(lambda: refusing.received.count("login") >= 2)
            assert asyncio.get_running_loop().time() - start > 0.5
            assert any("refused the log-in" in reason for reason in gateway.faults.values())
            assert "sesame" not in repr(gateway.events)


async def test_both_of_a_pair_deliver_and_a_lost_one_is_a_fault_of_its_own(tmp_path):
    second = FakeDistributor(port=free_port())
    async with (
        FakeDistributor() as first,
        running(config(tmp_path, "anet", [first.address, second.address]), tmp_path) as gateway,
    ):
        await gateway.until_state("sources.feed", EntryState.READY)
        await until(lambda: faulty(gateway, second))
        assert not faulty(gateway, first)
        async with second:
            await until(lambda: not faulty(gateway, second))
            report = telegram()
            second.send(report)
            first.send(report)
            await until(lambda: len(received(gateway)) == 2)
        assert [it.verdict for it in received(gateway)] == [Verdict.NEW, Verdict.COPY]


@pytest.mark.parametrize("failover", ["false", "true"])
async def test_a_primary_that_accepts_and_hangs_does_not_delay_the_secondary(tmp_path, failover):
    async with FakeDistributor() as primary, FakeDistributor() as secondary:
        primary.hung = True
        more = f"failover = {failover}\nsilence_s = 3600"  # so no time-out can be what lets the secondary in
        async with running(
            config(tmp_path, "anet", [primary.address, secondary.address], more), tmp_path
        ) as gateway:
            await until(lambda: secondary.terminals)
            secondary.send(telegram())
            await until(lambda: received(gateway))


async def test_a_standby_rests_takes_over_and_gives_way_again(tmp_path):
    async with FakeDistributor(check_s=0.02) as primary, FakeDistributor(check_s=0.02) as standby:
        text = config(
            tmp_path, "anet", [primary.address, standby.address], "failover = true\nsilence_s = 0.3"
        )
        async with running(text, tmp_path) as gateway:
            await until(lambda: "login" in standby.received and primary.terminals and not standby.terminals)
            primary.hung = True
            await until(lambda: standby.terminals and faulty(gateway, primary))
            standby.send(telegram())
            await until(lambda: received(gateway))
            primary.hung = False
            await until(lambda: primary.terminals and not standby.terminals and not faulty(gateway, primary))
            assert not faulty(gateway, standby)


async def test_the_loss_of_a_resting_standby_is_noticed(tmp_path):
    standby = FakeDistributor(check_s=0.02, port=free_port())
    async with FakeDistributor(check_s=0.02) as primary:
        more = "failover = true\nsilence_s = 0.3\nstandby_check_s = 0.2"
        async with running(
            config(tmp_path, "anet", [primary.address, standby.address], more), tmp_path
        ) as gateway:
            async with standby:
                await until(
                    lambda: standby.received and not standby.terminals and not faulty(gateway, standby)
                )
            await until(lambda: faulty(gateway, standby))
            async with standby:
                await until(lambda: not faulty(gateway, standby))


OTHER_PROFILE = """
[frame]
byte_order = "little"
header = [
    { name = "length", size = 6, type = "digits" },
    { name = "kind", size = 2 },
    { name = "sequence", size = 2 },
]
length_counts = "frame"
end = "0D 0A"
[cipher]
name = "aes-cbc"
key_format = "text"
iv = { text = "0123456789abcdef" }
[heartbeat]
send_s = 60
silence_s = 600
[messages]
heartbeat = { kind = { text = "HC" }, encrypted = false, fields = [
    { name = "user", size = 4, type = "text", pad = "00" },
] }
test_telegram = { kind = { text = "TT" }, payload = true }
telegram = { kind = { text = "EW" }, payload = true }
receipt = { kind = { text = "OK" }, encrypted = false }
"""


async def test_a_profile_that_differs_in_framing_heartbeat_and_cipher_needs_no_code(tmp_path):
    def frame(kind, sequence, plain):
        padding = 16 - len(plain) % 16
        cipher = Cipher(algorithms.AES(b"sixteen byte key"), modes.CBC(b"0123456789abcdef"))
        body = cipher.encryptor().update(plain + bytes([padding]) * padding)
        return b"%06d%b%b%b\r\n" % (len(body) + 12, kind, sequence, body)

    (tmp_path / "vendor.toml").write_text(OTHER_PROFILE)
    (tmp_path / "key").write_text("sixteen byte key\n")
    terminals = asyncio.Queue()
    async with await asyncio.start_server(lambda *ends: terminals.put_nowait(ends), "127.0.0.1", 0) as server:
        text = f"""{SITE}[sources.feed]
            plugin = "anet"
            connect = "127.0.0.1:{server.sockets[0].getsockname()[1]}"
            profile = "vendor.toml"
            user = "Ａ１"
            key = {{ file = "key" }}
        """
        async with running(text, tmp_path) as gateway:
            reader, writer = await terminals.get()
            assert await reader.readline() == b"000016HC\x01\x00A1\0\0\r\n"
            writer.write(frame(b"TT", b"\x07\x01", telegram(1)) + frame(b"EW", b"\x08\x01", telegram(2)))
            assert await reader.readexactly(24) == b"000012OK\x07\x01\r\n000012OK\x08\x01\r\n"
            await until(lambda: len(received(gateway)) == 2)
            assert [(it.report.serial, it.report.mode) for it in received(gateway)] == [
                (1, Mode.TEST),
                (2, Mode.LIVE),
            ]

            writer.write(b"this profile has no start mark to find its place by")
            assert await reader.read() == b""
            writer.close()
            (await terminals.get())[1].close()


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ('user = "plant01"', "", "user: is missing"),
        ("plant01", "a name that is too long", "user: the profile takes 16 bytes of ascii"),
        ("retry_s", 'profile = "simple"\nretry_s', "key: is needed for the profile's cipher"),
        ("retry_s", 'key = { file = "password" }\nretry_s', "key: the profile names no cipher"),
        ("retry_s", "failover = true\nretry_s", "failover: needs a second server"),
        ("']", "', '127.0.0.1:9']", "connect: lists a server twice"),
        (
            "retry_s",
            'profile = "bad.toml"\nretry_s',
            r"profile: \S*bad.toml: heartbeat.silence_s: is missing",
        ),
    ],
)
async def test_wrong_settings_are_refused_with_key_and_cause(tmp_path, old, new, error):
    (tmp_path / "bad.toml").write_text((PROFILES / "standard.toml").read_text().replace("silence_s", "#"))
    with pytest.raises(ValueError, match=f"sources.feed.{error}"):
        async with running(config(tmp_path, "anet", ["127.0.0.1:9"]).replace(old, new), tmp_path):
            pass
