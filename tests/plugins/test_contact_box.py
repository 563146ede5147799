from contextlib import asynccontextmanager

import pytest

from fakes.contact_box import FakeKmTronic, FakeLcus, FakeNumato, FakePhcD08, FakeWaveshare
from gateway.api import Confirmed, Drifted, EntryState, Intensity, SerialLink, SerialSettings
from gateway.testing.harness import running, until
from gateway.testing.output_suite import Device, OutputSuite
from rig import QUICK, SITE, cancel, quake, rule, shared_threads_taken

FAKES = {
    "phc-d08": FakePhcD08,
    "numato": FakeNumato,
    "kmtronic": FakeKmTronic,
    "lcus": FakeLcus,
    "waveshare": FakeWaveshare,
}
HORN = "channels.horn = { contact = 1 }\n"
PULSE = 'release = "pulse"\npulse_s = 0.2'


def keys_of(board, fake):
    return f'plugin = "contact_box"\nboard = "{board}"\nport = "{fake.port}"\n'


@asynccontextmanager
async def gateway(folder, board, keys=HORN, rules=None, **options):
    async with FAKES[board](**options) as fake:
        rules = rule("box.horn") if rules is None else rules
        async with running(
            f"{SITE}[outputs.box]\n{keys_of(board, fake)}{QUICK}{keys}\n{rules}", folder
        ) as gw:
            await gw.until_state("outputs.box", EntryState.READY)
            yield gw, fake


def moves(fake, contact):
    return [change.closed for change in fake.changes if change.contact == contact]


class Box(Device):
    board = "phc-d08"
    not_applicable = {"drill": "a contact shows no text"}  # noqa: RUF012

    def __init__(self, folder):
        super().__init__(folder)
        self.fake = FAKES[self.board]()

    async def start(self):
        self.fake.plug_in()

    async def stop(self):
        self.fake.unplug()

    async def close(self):
        await self.fake.__aexit__()

    def settings(self):
        return keys_of(self.board, self.fake) + "channels.alarm = { contact = 4 }"

    def alarms(self):
        return sum(moves(self.fake, 4))

    def is_on(self):
        return self.fake.closed == {4}

    def behave(self, behaviour):
        self.fake.mode = behaviour


class TestPhcD08(OutputSuite):
    device_class = Box


class TestNumato(OutputSuite):
    class device_class(Box):
        board = "numato"


class TestKmTronic(OutputSuite):
    class device_class(Box):
        board = "kmtronic"


class TestWaveshare(OutputSuite):
    class device_class(Box):
        board = "waveshare"


class TestLcus(OutputSuite):
    class device_class(Box):
        board = "lcus"
        not_applicable = Box.not_applicable | dict.fromkeys(("mute", "refuse", "junk"), "it never answers")


@pytest.mark.parametrize(
    ("board", "contacts", "contact", "frames"),
    [
        ("phc-d08", 8, 1, ["40 3F 3F 31 30 31 21", "40 3F 3F 30 30 31 21", "40 3F 3F 47 21"]),
        ("phc-d08", 8, 8, ["40 3F 3F 31 38 30 21"]),
        (
            "numato",
            8,
            1,
            ["72 65 6C 61 79 20 6F 6E 20 30 0D", b"relay off 0\r".hex(), b"relay read 0\r".hex()],
        ),
        ("numato", 32, 11, [b"relay on A\r".hex()]),
        ("numato", 64, 6, [b"relay on 05\r".hex()]),
        ("lcus", 8, 1, ["A0 01 01 A2", "A0 01 00 A1"]),
        ("kmtronic", 4, 1, ["FF 01 01", "FF 01 00", "FF 09 00"]),
        (
            "waveshare",
            8,
            1,
            ["01 05 00 00 FF 00 8C 3A", "01 05 00 00 00 00 CD CA", "01 01 00 00 00 08 3D CC"],
        ),
    ],
)
async def test_the_documented_frames_are_sent(tmp_path, board, contacts, contact, frames):
    keys = f"contacts = {contacts}\nchannels.horn = {{ contact = {contact} }}"
    async with gateway(tmp_path, board, keys, contacts=contacts) as (gw, fake):
        gw.deliver(quake())
        await until(lambda: fake.closed == {contact})
        assert set(map(bytes.fromhex, frames)) <= set(fake.frames)


@pytest.mark.parametrize(
    ("board", "before", "frame", "reply", "after"),
    [
        ("phc-d08", set(), "40 3F 3F 31 33 32 21", "06", {2, 5, 6}),
        ("phc-d08", {1, 2}, "40 3F 3F 30 30 31 21", "06", {2}),
        ("phc-d08", set(), "40 3F 3F 31 3F 3F 21", "06", set(range(1, 9))),
        ("phc-d08", set(), "40 3F 3F 31 46 46 21", "15", set()),
        ("phc-d08", {1, 8}, "40 3F 3F 43 21", "06", set()),
        ("phc-d08", {2, 3, 6}, "40 3F 3F 47 21", "30 31 31 30 30 31 30 30", {2, 3, 6}),
        ("numato", {1}, b"relay read 0\r".hex(), b"relay read 0\n\ron\n\r>".hex(), {1}),
        ("kmtronic", {2}, "FF 09 00", "00 01 00 00", {2}),
        ("waveshare", set(), "01 05 00 00 55 00 F2 9A", None, {1}),
        ("waveshare", set(), "01 05 00 FF FF 00 BC 0A", None, set(range(1, 9))),
        ("waveshare", {1, 7}, "01 01 00 00 00 08 3D CC", "01 01 01 41 91 B8", {1, 7}),
        ("waveshare", set(), "01 05 02 00 02 58 CC E8", None, {1}),
        ("waveshare", {2}, "01 05 04 01 00 06 1D 38", None, set()),
        ("waveshare", set(), "01 05 02 00 FF 00 8D 82", "01 85 03 02 91", set()),
    ],
)
async def test_a_fake_answers_the_documented_frames(board, before, frame, reply, after):
    async with FAKES[board]() as fake:
        fake.closed |= before
        link = SerialLink(str(fake.port), SerialSettings())
        await link.open()
        expected = bytes.fromhex(reply or frame)
        assert await link.ask(bytes.fromhex(frame), len(expected)) == expected
        assert fake.closed == after
        link.close()


@pytest.mark.parametrize("board", ["phc-d08", "numato", "kmtronic", "waveshare"])
async def test_a_contact_that_someone_cleared_is_closed_again_and_others_are_left(tmp_path, board):
    async with gateway(tmp_path, board) as (gw, fake):
        gw.deliver(quake())
        await gw.wait_for(Confirmed, lambda event: event.state.on)
        fake.closed = {3}
        await gw.wait_for(Drifted)
        await until(lambda: fake.closed == {1, 3})


async def test_a_board_returns_while_a_dead_name_server_holds_the_shared_threads(tmp_path):
    async with gateway(tmp_path, "phc-d08") as (gw, fake):
        with shared_threads_taken():
            fake.unplug()
            await gw.until_state("outputs.box", EntryState.RETRYING)
            gw.deliver(quake())
            fake.plug_in()
            await until(lambda: fake.closed == {1})


async def test_a_kmtronic_that_cannot_be_read_is_never_asked(tmp_path):
    async with gateway(tmp_path, "kmtronic", HORN + "read_back = false") as (gw, fake):
        gw.deliver(quake())
        await until(lambda: fake.closed)
        assert fake.frames == [b"\xff\1\0", b"\xff\1\1"]


@pytest.mark.parametrize(
    ("pulse_s", "frame"), [(0.2, "01 05 02 00 00 07 8D B0"), (59.5, "01 05 02 00 02 58 CC E8")]
)
async def test_a_pulse_sets_the_boards_timer_half_a_second_longer(tmp_path, pulse_s, frame):
    rules = rule("box.horn", keys=f'release = "pulse"\npulse_s = {pulse_s}')
    async with gateway(tmp_path, "waveshare", rules=rules) as (gw, fake):
        gw.deliver(quake())
        await until(lambda: bytes.fromhex(frame) in fake.frames)


async def test_the_boards_timer_ends_a_pulse_that_the_gateway_cannot(tmp_path):
    async with gateway(tmp_path, "waveshare", rules=rule("box.horn", keys=PULSE)) as (gw, fake):
        gw.deliver(quake())
        await until(lambda: fake.changes)
        fake.mode = "mute"
        await until(lambda: moves(fake, 1) == [True, False])


@pytest.mark.parametrize("commands_stop_timers", [True, False])
async def test_a_hold_outlasts_the_timer_of_the_pulse_it_took_over(tmp_path, commands_stop_timers):
    rules = rule("box.horn", keys=PULSE) + rule("box.horn", name="hold", level="7")
    async with gateway(tmp_path, "waveshare", HORN + "repair = false", rules) as (gw, fake):
        fake.commands_stop_timers = commands_stop_timers
        gw.deliver(quake())
        await until(lambda: fake.changes)
        gw.deliver(quake(Intensity.SEVEN, serial=2))
        await until(lambda: fake.frames.count(bytes.fromhex("01 05 00 00 FF 00 8C 3A")) >= 3)
        assert fake.closed == {1}


async def test_a_pulse_closes_once(tmp_path):
    async with gateway(tmp_path, "waveshare", rules=rule("box.horn", keys=PULSE)) as (gw, fake):
        gw.deliver(quake())
        await until(lambda: moves(fake, 1) == [True, False])
        polls = len(fake.frames)
        await until(lambda: len(fake.frames) > polls + 16)  # until the board's timer has run out too
        assert moves(fake, 1) == [True, False]


async def test_a_board_shares_its_line_with_a_mute_modbus_unit(tmp_path):
    async with FakeWaveshare(unit=2) as fake:
        plc = (
            f'[outputs.plc]\nplugin = "modbus"\nport = "{fake.port}"\n{QUICK}channels.stop = {{ coil = 0 }}\n'
        )
        box = f"[outputs.box]\n{keys_of('waveshare', fake)}{QUICK}unit = 2\n{HORN}"
        async with running(SITE + plc + box + rule("plc.stop", "box.horn"), tmp_path) as gw:
            gw.deliver(quake())
            await until(lambda: fake.closed == {1} and {frame[0] for frame in fake.frames} == {1, 2})


def preset(options=""):
    return f'preset = {{ site = "plant", hold_s = 600 {options} }}'


def ever_closed(fake):
    return {change.contact for change in fake.changes}


@pytest.mark.parametrize(
    ("level", "options", "contacts"),
    [
        ("0", "", {3}),
        ("1", ", buzzers = true", {3}),
        ("2", "", {2}),
        ("4", ", buzzers = true", {2, 4}),
        ("5-", "", {1, 6, 7}),
        ("7", ", buzzers = true", {1, 5, 6, 7}),
        ("6+", ", cancel_contact = 6", {1, 7}),
    ],
)
async def test_the_preset_closes_the_contacts_of_the_band(tmp_path, level, options, contacts):
    async with gateway(tmp_path, "phc-d08", preset(options), "") as (gw, fake):
        gw.deliver(quake(Intensity.parse(level)))
        await until(lambda: ever_closed(fake) >= contacts and fake.frames[-1] == b"@??G!")
        assert ever_closed(fake) == contacts


async def test_the_preset_follows_a_growing_quake_and_its_cancel(tmp_path):
    options = ", buzzers = true, pulse_s = 0.1, cancel_lamps = true"
    keys = preset(options) + "\nchannels.red = { contact = 1, blink_s = 0.2 }"
    async with gateway(tmp_path, "phc-d08", keys, "") as (gw, fake):
        gw.deliver(quake(Intensity.THREE))
        await until(lambda: 4 in fake.closed)
        gw.deliver(quake(Intensity.FIVE_LOWER, serial=2))
        await until(lambda: len(moves(fake, 1)) >= 4 and fake.closed == {5})
        gw.deliver(quake(Intensity.SEVEN, serial=3))
        gw.deliver(cancel())
        await until(lambda: fake.closed == {1, 3, 8})
        assert moves(fake, 6) == moves(fake, 7) == [True, False]


async def test_with_no_pulse_length_the_users_contacts_hold_until_a_clear(tmp_path):
    async with gateway(tmp_path, "phc-d08", preset(", pulse_s = 0"), "") as (gw, fake):
        gw.deliver(quake())
        held = await gw.wait_for(Confirmed, lambda event: event.channel == "box.user1" and event.state.on)
        assert held.state.pulse_s is None
        await gw.clear()
        await until(lambda: not fake.closed)


@pytest.mark.parametrize(
    ("board", "keys", "message"),
    [
        ("phc-d08", "channels.a = { contact = 9 }", "channels.a.contact: contact 9 is beyond the board's 8"),
        ("phc-d08", "channels.a = { contact = 0 }", "channels.a.contact"),
        ("kmtronic", preset(), "preset: contact 6 is beyond the board's 4; if it has more, set contacts"),
        ("lcus", HORN + "channels.a = { contact = 1 }", 'already the channel "horn"'),
        ("phc-d08", HORN + preset(), 'channels.horn.contact: contact 1 is already the channel "red"'),
        ("phc-d08", preset(", cancel_contact = 3"), "must be 6, 7 or 8"),
        ("phc-d08", 'preset = { site = "nowhere" }', "nowhere"),
        ("numato", "unit = 2", "only for waveshare"),
        ("denkovi", "", "board"),
    ],
)
async def test_a_wrong_setting_is_named(tmp_path, board, keys, message):
    with pytest.raises(ValueError, match=message):
        async with running(
            f'{SITE}[outputs.box]\nplugin = "contact_box"\nport = "none"\nboard = "{board}"\n{keys}', tmp_path
        ):
            pass
