import asyncio
from contextlib import AsyncExitStack
from types import SimpleNamespace

import pytest
from pydantic import ValidationError

from fakes.patlite import FakeTower
from gateway.api import OFF, Address, Alert, ChannelState, Mode, Refused
from gateway.testing.harness import VirtualClock
from gateway_plugins.outputs.patlite.models import DIALECTS
from gateway_plugins.outputs.patlite.output import Patlite
from gateway_plugins.outputs.patlite.settings import PatliteSettings
from gateway_plugins.outputs.patlite.sockets import Pns

ON = ChannelState(on=True)
ALARM = {"red": "flash", "buzzer": 1}
OTHERS_OFF = dict.fromkeys(["amber", "green", "blue", "white"], "off")
ALL = [(model, protocol) for model, dialects in DIALECTS.items() for protocol in dialects]
READING = [("nh-fb", "pns"), ("lr5-lan", "pns"), ("la6-poe", "pns"), ("phn", "phn"), ("nhv", "http")]


@pytest.fixture
async def stack():
    async with AsyncExitStack() as stack:
        yield stack


@pytest.fixture
def connect(stack):
    async def connect(model, channels, tower=None, **keys):
        tower = tower or await stack.enter_async_context(FakeTower(model))
        settings = PatliteSettings(connect=tower.address, model=model, channels=channels, **keys)
        context = SimpleNamespace(lost=lambda reason: None, clock=VirtualClock())
        output = Patlite(settings, context)
        stack.push_async_callback(output.close)
        await output.open()
        return output, tower

    return connect


@pytest.fixture
def scripted(stack):
    """A device that answers each request with the next reply, a byte at a time."""

    async def scripted(*replies):
        waiting = list(replies)

        async def serve(reader, writer):
            stack.callback(writer.close)
            while waiting and await reader.read(1000):
                for byte in waiting.pop(0):
                    writer.write(bytes([byte]))
                    await asyncio.sleep(0)

        server = await asyncio.start_server(serve, "127.0.0.1", 0)
        stack.callback(server.close)
        return SimpleNamespace(address=Address(*server.sockets[0].getsockname()))

    return scripted


def http(body, status=200):
    return f"HTTP/1.1 {status} X\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()


def announcing(mode=Mode.LIVE, announcement=1):
    alert = Alert(event_id="1", serial=1, mode=mode, rule="rule", site="plant")
    return ChannelState(on=True, alert=alert, announcement=announcement)


@pytest.mark.parametrize(
    ("model", "channel", "on", "off"),
    [
        ("nh-fb", ALARM | OTHERS_OFF, "58 58 53 00 00 06 02 00 00 00 00 01", "58 58 53 00 00 06" + " 00" * 6),
        (
            "nh-fv",
            {"green": "flash2"},
            "58 58 53 00 00 06 09 09 03 09 09 09",
            "58 58 53 00 00 06 09 09 00 09 09 09",
        ),
        (
            "lr5-lan",
            {"red": "fast", "buzzer": 1} | OTHERS_OFF,
            "41 42 53 00 00 06 04 00 00 00 00 01",
            "41 42 53 00 00 06" + " 00" * 6,
        ),
        (
            "la6-poe",
            {"colour": "red", "flash": True, "buzzer": 1},
            "41 42 44 00 00 07 01 01 01 01 01 01 01",
            "41 42 44 00 00 07" + " 00" * 7,
        ),
        (
            "la6-poe",
            {"colour": "white"},
            "41 42 44 00 00 07 09 09 09 09 09 00 00",
            "41 42 44 00 00 07" + " 00" * 7,
        ),
        ("la6-poe", {"group": 10}, "41 42 54 00 00 01 0a", "41 42 43 00 00 00"),
        ("phn", ALARM, "57 28", "57 00"),
    ],
)
async def test_frames_on_the_wire(connect, model, channel, on, off):
    output, tower = await connect(model, {"alarm": channel})
    for state, frame in ((ON, on), (OFF, off)):
        await output.write("alarm", state)
        assert (tower.requests[-1].hex(" "), tower.active) == (frame, state.on)
        assert await output.read() in ({}, {"alarm": state.on})


@pytest.mark.parametrize(("model", "code"), [("nh-fb", "58 58"), ("lr5-lan", "41 42"), ("la6-poe", "41 42")])
async def test_status_and_clear_frames(stack, model, code):
    tower = await stack.enter_async_context(FakeTower(model))
    tower.lamps[1] = 2
    pns = Pns(PatliteSettings(connect=tower.address, model=model), lambda reason: None)
    stack.push_async_callback(pns.close)
    await pns.open()
    assert await pns.status() == {"red": 0, "amber": 2, "green": 0, "blue": 0, "white": 0, "buzzer": 0}
    await pns.clear()
    assert [frame.hex(" ") for frame in tower.requests] == [f"{code} 47 00 00 00", f"{code} 43 00 00 00"]
    assert not tower.active


@pytest.mark.parametrize(("model", "protocol"), ALL)
async def test_other_systems_keep_their_lamps(connect, stack, model, protocol):
    tower = await stack.enter_async_context(FakeTower(model))
    tower.lamps[2] = 1
    output, _ = await connect(model, {"alarm": ALARM}, tower, protocol=protocol)
    await output.write("alarm", ON)
    assert (tower.lamps, tower.buzzer) == ([2, 0, 1, 0, 0], 1)
    await output.write("alarm", OFF)
    await output.read()
    assert (tower.lamps, tower.buzzer) == ([0, 0, 1, 0, 0], 0)


@pytest.mark.parametrize(("model", "protocol"), READING)
async def test_channels_share_a_lamp_and_the_buzzer(connect, model, protocol):
    channels = {
        "weak": {"red": "on", "buzzer": 1},
        "strong": ALARM,
        "quiet": {"red": "on", "buzzer": 0, "priority": 1},
    }
    output, tower = await connect(model, channels, protocol=protocol)
    expected = dict.fromkeys(channels, False)
    assert await output.read() == expected
    for channel, state, red, buzzer in [
        ("strong", ON, 2, 1),
        ("weak", ON, 2, 1),
        ("quiet", ON, 1, 0),
        ("quiet", OFF, 2, 1),
        ("strong", OFF, 1, 1),
        ("weak", OFF, 0, 0),
    ]:
        await output.write(channel, state)
        expected[channel] = state.on
        assert (tower.lamps[0], tower.buzzer) == (red, buzzer)
        assert await output.read() == expected


async def test_colour_channels_share_the_tower(connect):
    channels = {"red": {"colour": "red", "priority": 1}, "sky": {"colour": "sky"}, "horn": {"buzzer": 11}}
    output, tower = await connect("la6-poe", channels)
    for channel in channels:
        await output.write(channel, ON)
    assert (tower.colours, tower.buzzer) == ([1] * 5, 11)
    await output.write("red", OFF)
    assert (tower.colours, tower.buzzer) == ([5] * 5, 11)


@pytest.mark.parametrize(("model", "protocol"), READING)
async def test_drift_is_read_back_both_ways(connect, model, protocol):
    output, tower = await connect(model, {"alarm": ALARM}, protocol=protocol)
    await output.write("alarm", ON)
    tower.buzzer = 0
    assert await output.read() == {"alarm": False}
    await output.write("alarm", OFF)
    tower.buzzer = 1
    assert await output.read() == {"alarm": True}


@pytest.mark.parametrize(("model", "protocol"), READING)
async def test_a_channel_found_on_outlasts_its_neighbours_being_written_off(connect, model, protocol):
    output, tower = await connect(
        model, {"held": ALARM, "other": {"amber": "on", "buzzer": 1}}, protocol=protocol
    )
    tower.lamps[0], tower.buzzer = 2, 1
    assert await output.read() == {"held": True, "other": False}
    await output.write("other", OFF)
    assert (tower.lamps[0], tower.buzzer) == (2, 1)


async def test_an_alarm_that_ended_during_an_outage_does_not_sound_through_a_neighbour(connect):
    output, tower = await connect("nh-fb", {"ended": ALARM, "other": {"buzzer": 2}})
    await output.write("ended", ON)
    await output.close()
    tower.clear()
    await output.open()
    await output.write("other", OFF)
    assert not tower.active


@pytest.mark.parametrize(("model", "protocol"), [("nh-fv", "pns"), ("la6-poe", "http"), ("nhb", "http")])
@pytest.mark.parametrize("repair", [True, False])
async def test_a_tower_without_read_back_is_told_again(connect, model, protocol, repair):
    output, tower = await connect(model, {"alarm": ALARM}, protocol=protocol, repair=repair)
    await output.write("alarm", ON)
    tower.clear()
    assert await output.read() == {}
    assert tower.active is repair


@pytest.mark.parametrize(("model", "protocol"), ALL)
async def test_a_refused_alarm_is_not_shown_later_by_a_poll(connect, model, protocol):
    output, tower = await connect(model, {"alarm": ALARM}, protocol=protocol)
    tower.mode = "refuse"
    with pytest.raises(Refused):
        await output.write("alarm", ON)
    tower.mode = "normal"
    await output.read()
    assert tower.alarms == 0


@pytest.mark.parametrize(("model", "protocol"), ALL)
async def test_a_write_after_a_cancelled_poll_gets_its_own_answer(connect, model, protocol):
    output, tower = await connect(model, {"alarm": ALARM}, protocol=protocol)
    poll = asyncio.create_task(output.read())
    await asyncio.sleep(0)
    assert poll.cancel()
    await output.write("alarm", ON)
    assert tower.active


@pytest.mark.parametrize(
    ("model", "replies"),
    [
        ("nh-fb", ["06", "02 00 00 00 00 01"]),
        ("la6-poe", ["06", "01 00 00 00 00 00 00 01 00 02 00 00 00 00 01"]),
        ("phn", ["52 00", "41 43 4b", "52 38"]),  # buzzer 1 wins over 2
    ],
)
async def test_replies_may_come_in_pieces(connect, scripted, model, replies):
    output, _ = await connect(model, {"alarm": ALARM}, await scripted(*map(bytes.fromhex, replies)))
    await output.write("alarm", ON)
    assert await output.read() == {"alarm": True}


async def test_the_wrong_model_is_named_as_the_cause(connect, stack):
    output, _ = await connect(
        "lr5-lan", {"alarm": ALARM}, await stack.enter_async_context(FakeTower("nh-fb"))
    )
    with pytest.raises(Refused, match="check `model`"):
        await output.read()


@pytest.mark.parametrize(
    ("reply", "error", "cause"),
    [
        (http("Error. [002]"), Refused, "is HTTP command control enabled"),
        (http("Error.005\r\n"), Refused, "a value that this tower does not have"),
        (http("Error."), Refused, "refused /api/control"),
        (http("Success.", 503), Refused, "HTTP 503"),
        (http("<html>Success.</html>"), ValueError, "is not a tower's"),
        (http(""), ValueError, "is not a tower's"),
        (b"\x15\r\n\r\n", ConnectionError, "does not speak HTTP"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_only_success_confirms_over_http(connect, scripted, reply, error, cause):
    output, _ = await connect("nhb", {"alarm": ALARM}, await scripted(http("Success.\r\n"), reply))
    with pytest.raises(error, match=cause):
        await output.write("alarm", ON)


@pytest.mark.parametrize("body", ["{}", "[]", '{"Unit_Status": [null], "Buzzer_Pattern": 0}', "hello"])
async def test_a_strange_status_is_named_and_keeps_no_alarm_from_the_tower(connect, scripted, body):
    output, _ = await connect(
        "nhv", {"alarm": ALARM}, await scripted(http(body), http(body), http("Success."))
    )
    with pytest.raises(Refused, match="not that of an NHV"):
        await output.read()
    await output.write("alarm", ON)


async def test_a_tower_that_is_switched_off_is_named_with_the_cause(connect):
    async with FakeTower("nhv") as tower:
        pass
    with pytest.raises(ConnectionError, match=f"cannot reach {tower.address}: .*Connection refused$"):
        await connect("nhv", {}, tower)


async def test_polls_renew_the_restore_timer_only_during_an_alarm(connect):
    output, tower = await connect("nhv", {"alarm": {"red": "flash", "buzzer": 0} | OTHERS_OFF}, restore_s=30)
    for state in (ON, OFF):
        await output.write("alarm", state)
        await output.read()
    assert [each.decode() for each in tower.requests if b"control" in each] == [
        "/api/control?alert=200000&restore=30",
        "/api/control?alert=200000&restore=30",
        "/api/control?alert=000000",
    ]


async def test_a_sound_plays_for_each_announcement_and_a_drill_has_its_own(connect):
    channels = {"voice": {"sound": 5, "drill_sound": 6}, "idle": {"sound": 7, "drill_sound": 8}}
    output, tower = await connect("nhv", channels)
    states = [announcing(Mode.DRILL), announcing(), announcing(announcement=2), OFF]
    assert len({output.value("voice", state) for state in states}) == 4
    for state, sound in zip([announcing(Mode.TEST), *states], [6, 6, 5, 5, 0], strict=True):
        await output.write("voice", state)
        await output.write("idle", OFF)
        assert tower.sound == sound


@pytest.mark.parametrize("order", [("weak", "strong"), ("strong", "weak")])
async def test_the_sound_of_the_highest_priority_plays_whichever_channel_is_written_last(connect, order):
    channels = {
        "weak": {"sound": 1, "drill_sound": 2},
        "strong": {"sound": 3, "drill_sound": 4, "priority": 1},
    }
    output, tower = await connect("nhv", channels)
    for channel in order:
        await output.write(channel, announcing())
    assert tower.sound == 3
    await output.write("strong", OFF)
    await output.write("weak", announcing(announcement=2))
    assert tower.sound == 1


@pytest.mark.parametrize("other", [ON, announcing(Mode.TEST)], ids=["a time signal", "a test"])
async def test_nothing_plays_over_the_sound_of_a_live_alert_or_stops_it(connect, other):
    channels = {
        "voice": {"sound": 1, "drill_sound": 2},
        "other": {"sound": 3, "drill_sound": 4, "priority": 1},
    }
    output, tower = await connect("nhv", channels)
    for channel, state in (("other", other), ("voice", announcing()), ("other", other), ("other", OFF)):
        await output.write(channel, state)
    assert tower.sound == 1


def test_settings_as_people_type_them():
    settings = PatliteSettings(
        connect="192.0.2.20:10000", model="ＬＲ５-LAN", channels={"alarm": {"red": "Fast", "buzzer": "１"}}
    )
    assert settings.channels["alarm"].look(settings.dialect) == {"red": 4, "buzzer": 1}


@pytest.mark.parametrize(
    ("keys", "channel", "cause"),
    [
        ({"model": "nhv", "protocol": "pns"}, ALARM, "protocol: nhv is driven over http"),
        ({"model": "phn"}, {"blue": "on"}, "channels.a.blue: phn over PHN has only red, amber, green"),
        ({"model": "nh-fb"}, {"red": "fast"}, "only the patterns off, on, flash, flash2"),
        ({"model": "lr5-lan"}, {"buzzer": 2}, "no buzzer pattern above 1"),
        ({"model": "la6-poe"}, {"buzzer": 9}, "no buzzer pattern above 3"),
        ({"model": "la6-poe", "protocol": "http"}, {"group": 1}, "has no `group`"),
        ({"model": "la6-poe"}, {"group": 1, "buzzer": 1}, "smart mode"),
        ({"model": "la6-poe"}, {"colour": "red", "green": "on"}, "takes the whole tower"),
        ({"model": "la6-poe"}, {"red": "on", "flash": True}, "goes with `colour`"),
        ({"model": "nh-fb"}, {"red": "off"}, "shows nothing"),
        ({"model": "nh-fb", "restore_s": 5}, ALARM, "has no `restore_s`"),
        ({"model": "nhv", "restore_s": 5, "poll_s": 3}, ALARM, "twice `poll_s`"),
        ({"model": "nhv"}, {"sound": 1}, "no drill sounds real"),
        ({"model": "nhv"}, {"sound": 1, "drill_sound": 1}, "no drill sounds real"),
        ({"model": "nhv"}, {"sound": 1, "drill_sound": 2, "red": "on"}, "a channel of its own"),
    ],
)
def test_what_a_model_cannot_do_is_refused_with_the_cause(keys, channel, cause):
    with pytest.raises(ValidationError, match=cause):
        PatliteSettings(connect="192.0.2.20:10000", channels={"a": channel}, **keys)
