import asyncio

import pytest

from fakes.fte_d04 import FakeFteD04
from gateway.api import EntryState, Hypocentre, Intensity, Mode, SiteValue
from gateway.testing.harness import running, until
from gateway.testing.output_suite import Device, OutputSuite
from gateway.testing.telegrams import make_report
from support import ROOT

STANDARD = ROOT / "plugins/outputs/fte_d04/profiles/standard.toml"


class Display(Device):
    channel = "display"

    def __init__(self, folder):
        super().__init__(folder)
        self.fake = FakeFteD04()

    async def start(self):
        await self.fake.__aenter__()

    async def stop(self):
        await self.fake.__aexit__()

    def settings(self):
        return f'plugin = "fte_d04"\nconnect = "{self.fake.address}"'

    def alarms(self):
        return len(sent(self.fake, "eew"))

    def is_on(self):
        return self.fake.showing is not None and self.fake.showing.kind == "eew"

    def behave(self, behaviour):
        self.fake.behaviour = behaviour

    def text(self):
        return self.fake.showing.mode


class TestSuite(OutputSuite):
    device_class = Display


def sent(display, kind):
    return [message for message in display.messages if message.kind == kind]


def config(address, name="plant", output="", rule=""):
    return f"""
        [sites.{name}]
        latitude = 33.84
        longitude = 132.77
        arv400 = 1.5
        [outputs.{name}]
        plugin = "fte_d04"
        connect = "{address}"
        poll_s = 0.05
        timeout_s = 120
        {output}
        [rules.{name}]
        site = "{name}"
        channels = ["{name}.display"]
        min_intensity = "3"
        drills = true
        tests = true
        {rule}
    """


async def test_a_display_gets_each_change_then_the_cancel_and_no_countdown_steps(tmp_path):
    async with FakeFteD04() as display, running(config(display.address), tmp_path) as gateway:
        await gateway.until_state("outputs.plant", EntryState.READY)
        assert display.messages[0].kind == "clear"
        first = make_report(level=Intensity.FOUR, lead_s=30.2)
        place = Hypocentre(33.2, 132.4, 50, 6.6, first.issued - 5, name="豊後水道" * 5)
        gateway.deliver(first)
        await until(lambda: display.showing)
        beats = len(sent(display, "heartbeat"))
        await until(lambda: len(sent(display, "heartbeat")) > beats + 6)  # a whole second has ticked by now
        assert len(sent(display, "eew")) == 1

        gateway.deliver(make_report(serial=2, level=Intensity.FIVE_UPPER, lead_s=20, hypocentre=place))
        await until(lambda: display.showing.level is Intensity.FIVE_UPPER)
        shown = display.showing
        assert (shown.magnitude, shown.place, shown.mode) == (6.6, "豊後水道" * 4, Mode.LIVE)
        assert 5 < shown.seconds_left <= 20

        gateway.deliver(make_report(serial=2, cancelled=True))
        await until(lambda: display.showing.kind == "cancel")
        assert display.showing.event_id == first.event_id


async def test_the_display_is_cleared_when_the_alert_ends(tmp_path):
    async with FakeFteD04() as display:
        text = config(display.address, rule="hold_s = 0.5\nwait_for_final = false")
        async with running(text, tmp_path) as gateway:
            await gateway.until_state("outputs.plant", EntryState.READY)
            gateway.deliver(make_report(level=Intensity.FOUR, mode=Mode.TEST))
            await until(lambda: len(sent(display, "clear")) == 2)
            assert [(it.mode, it.seconds_left) for it in sent(display, "eew")] == [(Mode.TEST, None)]


async def test_each_display_shows_its_own_site_and_a_mute_one_delays_none(tmp_path):
    async with FakeFteD04() as mute, FakeFteD04() as near, FakeFteD04() as far:
        mute.behaviour = "mute"
        text = config(mute.address, "mute") + config(near.address, "near") + config(far.address, "far")
        async with running(text, tmp_path) as gateway:
            levels = {"mute": Intensity.SEVEN, "near": Intensity.SIX_LOWER, "far": Intensity.THREE}
            gateway.deliver(make_report(site_values=tuple(SiteValue(*each) for each in levels.items())))
            await until(lambda: near.showing and far.showing)
            assert (near.showing.level, far.showing.level) == (Intensity.SIX_LOWER, Intensity.THREE)


OTHER_PROFILE = """
[frame]
header = [{ name = "kind", size = 1 }]
[heartbeat]
send_s = 600
[replies]
ack = { text = "ACK" }
nak = { text = "NAK" }
[messages]
cancel = { kind = "02" }
heartbeat = { kind = "03" }
clear = { kind = "04" }
[messages.eew]
kind = "01"
[[messages.eew.fields]]
name = "intensity"
size = 1
unknown = "FF"
codes = { 0="00", 1="10", 2="20", 3="30", 4="40", "5-"="45", "5+"="50", "6-"="55", "6+"="60", 7="70" }
[[messages.eew.fields]]
name = "seconds_left"
size = 1
"""


async def test_another_layout_needs_no_code_and_refuses_a_drill_that_it_cannot_mark(tmp_path):
    heard = bytearray()

    async def serve(reader, writer):
        while kind := await reader.read(1):
            heard.extend(kind + await reader.readexactly(2 if kind == b"\x01" else 0))
            for letter in (b"A", b"C", b"K"):
                writer.write(letter)
                await asyncio.sleep(0.002)
        writer.close()

    (tmp_path / "vendor.toml").write_text(OTHER_PROFILE)
    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        text = config(f"127.0.0.1:{server.sockets[0].getsockname()[1]}", output='profile = "vendor.toml"')
        async with running(text, tmp_path) as gateway:
            await gateway.until_state("outputs.plant", EntryState.READY)
            gateway.deliver(make_report(level=Intensity.SEVEN, mode=Mode.DRILL))
            await until(lambda: "cannot show an unmarked drill" in str(gateway.faults))
            gateway.deliver(make_report(level=Intensity.FIVE_LOWER, lead_s=400))
            await until(lambda: 1 in heard)
            assert heard.replace(b"\x04", b"") == b"\x03\x01\x45\xff"


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ('unknown = "2F", ', "", "intensity needs unknown"),
        ('"5-" = "35", ', "", r"messages.eew.fields\[4\].codes: must give the bytes of 0, 1"),
        ('[replies]\nack = "06"\nnak = "15"', "", "replies: is missing"),
    ],
)
async def test_a_wrong_profile_is_refused(tmp_path, old, new, error):
    (tmp_path / "bad.toml").write_text(STANDARD.read_text().replace(old, new))
    with pytest.raises(ValueError, match=f"outputs.plant.profile: .*bad.toml: .*{error}"):
        async with running(config("127.0.0.1:9", output='profile = "bad.toml"'), tmp_path):
            pass
