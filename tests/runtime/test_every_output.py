"""One gateway with every output that carries words or numbers, fed over the JMA line."""

import asyncio
import json
import re
import signal
import time
from contextlib import AsyncExitStack
from types import SimpleNamespace

import pytest

from fakes.fte_d04 import FakeFteD04
from fakes.mail import FakeMailServer
from fakes.mqtt import FakeBroker
from fakes.pa import FakeSpeaker
from fakes.webhook import FakeWebhook
from fleet_support import Member, cluster, hub_table, terminal_table
from gateway.api import Area, Confirmed, EntryState, Intensity, Mode, Received, decode
from gateway.testing.harness import free_port, running, until
from gateway.testing.jma_line import frame
from gateway.testing.telegrams import make_report, restamp, xml_telegram
from gateway_plugins.outputs.pa import audio
from plant import SITE, edges, rule, wired
from process import gateway_process
from support import corpus

CHANNELS = ["plc.state", "plc.left", "screen.display", "hall.voice"]
CHANNELS += [f"{name}.alarm" for name in ("mqtt", "hook", "cap", "mail", "file")]
OUTPUTS = """
channels.state = {{ register = 10, value = "state" }}
channels.left = {{ register = 11, value = "seconds_left" }}
[outputs.screen]
plugin = "fte_d04"
connect = "{screen.address}"
timeout_s = 15
[outputs.mqtt]
plugin = "mqtt"
connect = "{broker.address}"
[outputs.hook]
plugin = "webhook"
connect = "{hook.url}"
secret = {{ file = "secret" }}
[outputs.cap]
plugin = "webhook"
connect = "{cap.url}"
secret = {{ file = "secret" }}
format = "cap"
[outputs.mail]
plugin = "mail"
connect = "{mail.address}"
security = "none"
sender = "eew@example.org"
to = "duty@example.org"
[outputs.file]
plugin = "file"
folder = "alerts"
[outputs.relay]
plugin = "relay"
listen = "127.0.0.1:{port}"
drills = true
tests = true
[outputs.hall]
plugin = "pa"
via = "axis"
connect = "{speaker.address}"
password = {{ file = "secret" }}
timeout_s = 15
channels.voice = {{ style = "numeric" }}
[rules.tell]
site = "plant"
channels = {channels}
min_intensity = "4"
drills = true
tests = true
"""
SECRET = "whsec_bWFkZS11cC1mb3ItdGVzdHMtb25seS0wMTIz"


@pytest.fixture
async def works(tmp_path, plc, line):
    (tmp_path / "secret").write_text(SECRET)
    clips = [it.name for it in audio.SHIPPED.iterdir()]
    fakes = {"screen": FakeFteD04(), "broker": FakeBroker(), "hook": FakeWebhook(), "cap": FakeWebhook()}
    fakes |= {"mail": FakeMailServer(), "speaker": FakeSpeaker("axis", clips, password=SECRET, auth="digest")}
    async with AsyncExitStack() as stack:
        for fake in fakes.values():
            await stack.enter_async_context(fake)
        outputs = OUTPUTS.format(**fakes, port=(port := free_port()), channels=CHANNELS)
        config = wired(plc, outputs + rule("stop", min_intensity=4), line).replace('"621"', '"390"')
        gw = await stack.enter_async_context(running(config, tmp_path))
        feed = f'[sources.up]\nplugin = "jma_line"\nconnect = "127.0.0.1:{port}"\nretry_s = 0.02\n'
        downstream = await stack.enter_async_context(running(SITE + feed, tmp_path / "downstream"))
        await downstream.until_state("sources.up", EntryState.READY)
        await line.connected()

        async def send(telegram):
            """One byte at a time, until every channel has confirmed it."""
            for byte in frame(telegram):
                line.write(bytes([byte]))
                await asyncio.sleep(0)
            for channel in set(CHANNELS) - {"plc.left"}:  # with no countdown, that has nothing to confirm
                await gw.wait_for(Confirmed, lambda it: it.channel == channel and it.state.on)  # noqa: B023
            (path,) = tmp_path.glob("alerts/*.json")
            bodies = (fakes["hook"].requests[0].body, fakes["broker"].payloads("eew/mqtt/alarm/state")[-1])
            return [json.loads(it) for it in (*bodies, path.read_bytes())]

        yield SimpleNamespace(**fakes, send=send, downstream=downstream)


@pytest.mark.parametrize(
    ("mode", "word", "status", "state"), [(Mode.DRILL, "訓練", "Exercise", 2), (Mode.TEST, "試験", "Test", 3)]
)
async def test_a_drill_or_test_split_at_every_byte_is_marked_everywhere(
    works, plc, mode, word, status, state
):
    areas = (Area("390", Intensity.SIX_LOWER),)
    documents = await works.send(xml_telegram(make_report(mode=mode, areas=areas)))
    for document in documents:
        document = document.get("data", document)
        assert (document["alarm"], document["mode"]) == (False, mode) and word in document["headline"]
    assert f"<status>{status}</status>" in works.cap.requests[0].body.decode()
    assert word in works.mail.mails[0].subject
    assert b"ON" not in works.broker.payloads("eew/mqtt/alarm/alarm")
    assert works.screen.showing.mode is mode
    assert works.speaker.played[0] == f"ja_{mode}.wav"
    assert plc.registers[10] == state and not edges(plc)
    assert decode((await works.downstream.wait_for(Received)).raw).mode is mode


async def test_a_placeholder_fires_and_gives_no_output_a_magnitude_or_countdown(works, plc):
    telegram = corpus("xml/live/official_plum_warning.xml").read_bytes()
    documents = await works.send(restamp(telegram, int(time.time() - decode(telegram).issued)))
    await until(lambda: edges(plc) == [True])
    for document in documents:
        document = document.get("data", document)
        assert document["alarm"] and document["seconds_left"] is document["alert"]["hypocentre"] is None
    for text in (works.mail.mails[0].text, works.cap.requests[0].body.decode().partition("<info>")[2]):
        assert not re.search(r"(?<![\d:.])1\.0\b", text)
    assert (works.screen.showing.magnitude, works.screen.showing.seconds_left) == (None, None)
    assert plc.registers[11] == 9999


async def test_the_plc_and_the_hub_notice_a_gateway_that_has_stopped(tmp_path, plc):
    hub, terminal = Member.make(tmp_path, "east"), Member.make(tmp_path, "osaka")
    hub.enrol(terminal)
    async with cluster(tmp_path) as brokers, running(hub_table(brokers.addresses), hub.folder) as gw:
        keys = "heartbeat_register = 9\n" + terminal_table(brokers.addresses, {"east": hub})
        (path := terminal.folder / "gateway.toml").write_text(wired(plc, keys))
        async with gateway_process(path) as process:
            await process.ready("sources.hub")
            watch = gw._gateway.entries["outputs.fleet"].plugin.watch
            await until(lambda: plc.registers[9] > 1 and terminal.public in watch._heard)
            process.process.send_signal(signal.SIGSTOP)  # its connections stay open
            try:
                await until(lambda: "outputs.fleet.terminal.osaka" in gw.faults)
                beats = plc.registers[9]
                await asyncio.sleep(0.2)
                assert plc.registers[9] == beats
            finally:
                process.process.send_signal(signal.SIGCONT)
            await until(lambda: plc.registers[9] > beats and "outputs.fleet.terminal.osaka" not in gw.faults)
