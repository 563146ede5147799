import asyncio
import binascii
import subprocess
import sys
import time
from contextlib import asynccontextmanager
from itertools import chain, pairwise
from pathlib import Path

import pytest
from click.testing import CliRunner

from fakes.contact_box import FakePhcD08
from gateway.api import (
    Commanded,
    Confirmed,
    Discarded,
    EntryState,
    Forecasted,
    Intensity,
    Mode,
    Received,
    decode,
)
from gateway.cli import main
from gateway.testing.harness import free_port, running, until
from gateway.testing.telegrams import restamp
from gateway_plugins.outputs.fte_d04.bridge import Bridge
from gateway_plugins.outputs.fte_d04.properties import read_properties
from gateway_plugins.outputs.fte_d04.quakes import Quakes
from gateway_plugins.outputs.fte_d04.rules import box_toml
from support import corpus

EEWGW = str(Path(sys.executable).with_name("eewgw"))
SITE = '[sites.plant]\nlatitude = 33.84\nlongitude = 132.77\narea = "621"\narv400 = 3.5\n'
ACK, NAK = b"\x06", b"\x15"
RED, YELLOW, GREEN, BUZZER1, BUZZER2, USER1, USER2, CANCEL = range(1, 9)


@pytest.fixture
def properties(tmp_path):
    path = tmp_path / "patlite.properties"
    lines = ["# 接点の一覧表", "jp.co.fal.patlite.buzzer1.flag=true", "jp.co.fal.patlite.buzzer2.flag=true"]
    path.write_bytes("\r\n".join(lines).encode("cp932"))
    return path


def moves(box, contact, closed):
    return [change.time for change in box.changes if (change.contact, change.closed) == (contact, closed)]


async def test_a_gateway_drives_the_bridge_and_its_box_through_the_bungo_reports(tmp_path, properties):
    *reports, cancel = (path.read_bytes() for path in sorted(corpus("xml/bungo-2024").glob("*VXSE45.xml")))
    address = f"127.0.0.1:{free_port()}"
    text = f"""{SITE}
        [clock]
        trust = "always"
        [forecasts.pinpoint]
        plugin = "conventional"
        [outputs.bridge]
        plugin = "fte_d04"
        connect = "{address}"
        retry_s = 0.05
        timeout_s = 30
        [rules.box]
        site = "plant"
        channels = ["bridge.display"]
        min_intensity = "0"
        hold_s = 600
    """
    async with FakePhcD08() as box, running(text, tmp_path) as gateway:
        command = ["contact-bridge", properties, "--listen", address, "--port", box.port]
        bridge = await asyncio.create_subprocess_exec(EEWGW, *command, stderr=subprocess.PIPE, cwd=tmp_path)
        try:
            await until(lambda: box.frames and not gateway.faults.keys() & {"outputs.bridge"}, 60)
            await gateway.until_state("outputs.bridge", EntryState.READY)
            # The S wave took about 25 s to the site, which leaves two.
            shift = round(time.time() - decode(reports[-1]).hypocentre.origin_time - 23)
            for report in reports:
                seen = len(gateway.seen(Forecasted))
                gateway.deliver(restamp(report, shift))
                level = (await until(lambda: gateway.seen(Forecasted)[seen:]))[0].forecasts[0].level  # noqa: B023
                contact = BUZZER1 if level <= Intensity.FOUR else BUZZER2
                await until(lambda: moves(box, contact, True))  # noqa: B023
            await until(lambda: moves(box, BUZZER2, False) and not box.closed, 30)
            alerts = [it.state.alert for it in gateway.seen(Confirmed) if it.state.on]
            arrival = max(alert.arrival_monotonic for alert in alerts if alert.level > Intensity.FOUR)

            # Each band gave way to the next, and the strong band lasted until 5 s after the arrival.
            began, ended = moves(box, BUZZER2, True), moves(box, BUZZER2, False)
            assert len(began) == len(ended) == len(moves(box, BUZZER1, True)) == 1
            assert max(arrival, began[0]) + 4.5 < ended[0] < max(arrival, began[0]) + 7
            assert all(moves(box, weaker, False)[-1] < began[0] + 2 for weaker in (YELLOW, BUZZER1))
            blinks = sorted(later - earlier for earlier, later in pairwise(moves(box, RED, True)))
            assert len(blinks) >= 3 and blinks[len(blinks) // 2] == pytest.approx(1, abs=0.3)
            for user in (USER1, USER2):
                [closed], [opened] = moves(box, user, True), moves(box, user, False)
                assert 0.9 < opened - closed < 3
            assert not moves(box, CANCEL, True)

            gateway.deliver(restamp(cancel, shift))
            await until(lambda: moves(box, CANCEL, False))
            assert 0.9 < moves(box, CANCEL, False)[0] - moves(box, CANCEL, True)[0] < 3
            assert box.closed == {RED, GREEN}
        finally:
            bridge.terminate()
            _, notes = await bridge.communicate()
    assert bridge.returncode == 0
    assert b"beforeControlFlag=true is read as" in notes


def frame(content):
    return b"\x02%b%04X\x03" % (content, binascii.crc_hqx(content, 0xFFFF))


def eew(level, event=b"first", mode=b"L", tenths=3000):
    return frame(b"E%-32b%b001%d%04d0//%32b" % (event, mode, level, tenths, b""))


@pytest.fixture
def bridged(tmp_path, properties):
    @asynccontextmanager
    async def bridged(box, source=""):
        port = free_port()
        plan = read_properties(properties)
        rules = box_toml(plan, output="box", port=str(box.port), board="phc-d08", site="plant", drills=False)
        text = f'{SITE}[sources.sender]\nplugin = "bridge"\nlisten = "127.0.0.1:{port}"\n{source}\n{rules}'
        async with running(text, tmp_path, plugins={"bridge": Bridge}) as gateway:
            await gateway.until_state("outputs.box", EntryState.READY)
            reader, writer = await asyncio.open_connection("127.0.0.1", port)

            async def ask(data):
                for byte in data:
                    writer.write(bytes([byte]))
                    await asyncio.sleep(0)
                return await reader.read(1)

            ask.address = ("127.0.0.1", port)
            yield gateway, ask
            writer.close()

    return bridged


def closings(gateway, channel):
    return len(gateway.seen(Commanded, lambda it: it.channel == channel and it.state.on))


async def test_anything_but_the_four_messages_gets_a_nak(bridged):
    async with FakePhcD08() as box, bridged(box) as (gateway, ask):
        for junk in (b"hello", b"hello again", frame(b"X"), eew(9).replace(b"first", b"worst")):
            assert await ask(junk) == NAK
        for message in (frame(b"H"), frame(b"R"), frame(b"C%-32bL" % b"never shown")):
            assert await ask(message) == ACK
        await until(lambda: len(gateway.seen(Discarded)) >= 4 and gateway.seen(Received))
        assert not gateway.seen(Commanded)


async def test_clear_opens_everything_and_a_drill_closes_or_opens_nothing(bridged):
    async with FakePhcD08() as box, bridged(box) as (gateway, ask):
        assert (
            await ask(eew(9, mode=b"D")) + await ask(eew(3)) + await ask(frame(b"C%-32bD" % b"first"))
            == 3 * ACK
        )
        await until(lambda: BUZZER1 in box.closed and len(gateway.seen(Received)) == 3)
        assert {(it.channel, it.state.on) for it in gateway.seen(Commanded)} == {
            ("box.yellow", True),
            ("box.buzzer1", True),
        }
        await ask(frame(b"R"))
        await until(lambda: not box.closed)
        await ask(eew(3))
        await until(lambda: BUZZER1 in box.closed)


async def test_a_cancel_opens_everything_and_a_repeat_does_not_cut_its_lamps(bridged):
    async with FakePhcD08() as box, bridged(box) as (gateway, ask):
        await ask(eew(0, b"other"))
        await until(lambda: GREEN in box.closed)
        await ask(eew(3, b"other"))
        for _ in range(3):
            await ask(eew(7))
        await until(lambda: box.closed >= {BUZZER1, BUZZER2})
        for _ in range(2):
            await ask(frame(b"C%-32bL" % b"first"))
        await until(lambda: box.closed == {RED, GREEN, CANCEL})
        assert closings(gateway, "box.user1") == closings(gateway, "box.user3") == 1


async def test_an_idle_standby_that_connects_does_not_clear_the_other_gateways_alarm(bridged):
    async with FakePhcD08() as box, bridged(box) as (gateway, ask):
        await ask(eew(7))
        await until(lambda: BUZZER2 in box.closed)
        reader, writer = await asyncio.open_connection(*ask.address)
        writer.write(frame(b"R"))
        assert await reader.read(1) == ACK
        assert gateway.status()["alerts"]
        await ask(eew(7))
        await ask(frame(b"R"))
        await until(lambda: not box.closed)
        assert closings(gateway, "box.user1") == 1
        writer.close()


async def test_a_sender_that_connects_again_can_clear_its_own_alarm(bridged):
    async with FakePhcD08() as box, bridged(box) as (_, ask):
        reader, writer = await asyncio.open_connection(*ask.address)
        writer.write(eew(7))
        writer.write_eof()
        assert await reader.read() == ACK
        writer.close()
        await until(lambda: BUZZER2 in box.closed)
        await ask(frame(b"R"))
        await until(lambda: not box.closed)


async def test_an_unplugged_box_refuses_heartbeats_and_gets_the_alarm_on_its_return(bridged):
    async with FakePhcD08() as box, bridged(box) as (gateway, ask):
        box.unplug()
        await gateway.until_state("outputs.box", EntryState.RETRYING)
        while await ask(frame(b"H")) != NAK:
            await asyncio.sleep(0.01)
        assert await ask(eew(9)) == ACK
        box.plug_in()
        await until(lambda: USER1 in box.closed)
        while await ask(frame(b"H")) != ACK:
            await asyncio.sleep(0.01)


async def test_a_sender_that_is_not_allowed_is_turned_away(bridged):
    async with FakePhcD08() as box, bridged(box, 'allow = "127.0.0.2"') as (gateway, _):
        assert "not in allow" in (await gateway.wait_for(Discarded)).reason


@pytest.mark.parametrize(
    ("sent_id", "cleared", "level", "lead_s", "at", "is_new"),
    [
        ("id", False, Intensity.FOUR, 9, 100, False),
        ("id", True, Intensity.FOUR, 9, 1, True),
        ("id", True, Intensity.FOUR, None, 20, False),
        ("id", True, Intensity.SEVEN, 9, 1, False),
        ("", False, Intensity.SEVEN, 9, 1, False),
        ("", False, Intensity.FOUR, None, 40, False),
        ("", False, Intensity.FOUR, 9, 40, True),
        ("", False, Intensity.FOUR, None, 100, True),
        ("", True, Intensity.FOUR, None, 1, True),
    ],
)
def test_when_a_message_counts_as_a_new_earthquake(sent_id, cleared, level, lead_s, at, is_new):
    quakes = Quakes()
    quakes.note(Mode.LIVE, sent_id, Intensity.FOUR, 10, 0, 1)
    first = quakes.current(Mode.LIVE, sent_id)
    if cleared:
        quakes.clear()
    quakes.note(Mode.LIVE, sent_id, level, lead_s, at, 2)
    assert (quakes.current(Mode.LIVE, sent_id) != first) == is_new


def test_the_imported_rules_pass_the_check(tmp_path, properties):
    def eewgw(*arguments):
        result = CliRunner().invoke(main, list(map(str, arguments)))
        assert result.exit_code == 0, result.output
        return result.stdout

    imported = eewgw("import-patlite", properties, "--site", "plant", "--port", tmp_path / "tty")
    assert "# user.group.flag=false is read as" in imported
    (tmp_path / "gateway.toml").write_text(SITE + imported)
    eewgw("check", "-c", tmp_path / "gateway.toml")


@pytest.mark.parametrize(
    ("option", "value", "error"),
    [("--listen", "9100", "is not an address"), ("--board", "phc", "phc-d08"), ("--profile", "x", "neither")],
)
def test_a_wrong_option_is_named(tmp_path, properties, option, value, error):
    options = {"--listen": "127.0.0.1:9", "--port": str(tmp_path / "tty"), option: value}
    result = CliRunner().invoke(main, ["contact-bridge", str(properties), *chain(*options.items())])
    assert result.exit_code == 1
    assert result.stderr.splitlines()[-1].startswith(f"Error: {option}: ") and error in result.stderr
