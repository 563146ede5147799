"""Trials: outputs."""

import asyncio
import struct
import wave

import pytest

from fakes.mail import FakeMailServer
from fakes.webhook import FakeWebhook
from fuzz.subject import PORTS
from fuzz.trials.kit import (
    ENDLESS_MQTT,
    TRIALS,
    at,
    babbler,
    connect,
    crowd,
    deaf_client,
    feed,
    filled,
    gzip_bomb,
    is_cut,
    keep,
    mail,
    trial,
)
from gateway.api import Address, Cause, ChannelState, TcpLink
from gateway.model.time import VirtualClock
from gateway.testing.harness import until
from gateway.testing.telegrams import make_report
from gateway_plugins.outputs.pa.announcer import Announcer
from gateway_plugins.outputs.pa.settings import Voice
from plant import area


@trial
async def device_babble(gateway, stack):
    gone = await babbler(stack, b"", bytes.fromhex("ffff 0000 0003 01 81 02") * 10_000, PORTS["device"])
    await until(lambda: gone)


@trial
async def device_unanswered(gateway, stack):
    """In this process, because an output gives up on its link at the first time-out."""
    server = await asyncio.start_server(lambda _, writer: keep(stack, writer), "127.0.0.1", PORTS["extra"])
    stack.callback(server.close)
    stack.callback((link := TcpLink(Address("127.0.0.1", PORTS["extra"]))).close)
    await link.open()
    for error in [TimeoutError] * 8 + [ConnectionError]:
        with pytest.raises(error):
            await asyncio.wait_for(link.ask(b"?", 1), 0.2)


def _endless(entry, opening, cause):
    """A trial of an output whose server never ends its answer."""

    async def run(gateway, stack):
        gone = await babbler(stack, opening())
        await gateway.add(stack, f"outputs.x = {{ connect = {at('extra')}, retry_s = 0.05, {entry} }}")
        await gateway.fault(cause)
        await until(lambda: len(gone) > 1)

    return run


def _inflating():
    return b"HTTP/1.0 200 OK\r\nContent-Encoding: gzip\r\n\r\n" + gzip_bomb()


_MAIL = 'plugin = "mail", security = "none", sender = "a@example.com", to = "b@example.com"'
TRIALS |= {
    "tower_answer": _endless(
        'plugin = "patlite", model = "nhv", protocol = "http", channels.a.red = "on"',
        _inflating,
        "is not a tower's",
    ),
    "speaker_answer": _endless('plugin = "pa", via = "axis"', _inflating, "too long for a speaker's"),
    "mail_answer": _endless(_MAIL, lambda: b"220-", "not SMTP"),
    "mqtt_packet": _endless(
        'plugin = "mqtt", tls = false, timeout_s = 60', lambda: ENDLESS_MQTT, "larger than"
    ),
}


@trial
async def modbus_connections(gateway, stack):
    await crowd(stack, "served", 300, 8)


@trial
async def modbus_unanswered(gateway, stack):
    reader, _ = await connect(stack, "served", bytes.fromhex("0001 0000 0006 01 01 0000 0001") * 100_000)
    await is_cut(reader)


@trial
async def modbus_read(gateway, stack):
    for function, most in ((1, 2000), (3, 125)):
        for count in (most, most + 1):
            reader, _ = await connect(stack, "served", struct.pack(">3H2B2H", 1, 0, 6, 1, function, 0, count))
            assert ((await reader.readexactly(9))[7:] == bytes([0x80 | function, 3])) == (count > most)


@trial
async def relay_receivers(gateway, stack):
    await crowd(stack, "relay", 300, 20)


async def _untaken(gateway, stack, stall_s, telegrams):
    relay = f'plugin = "relay", listen = {at("extra")}, tests = true, stall_s = {stall_s}'
    await gateway.add(stack, f"outputs.x = {{ {relay} }}")
    await gateway.process.ready("outputs.x")
    was_cut = await deaf_client(stack, "extra")
    await feed(stack, *(filled(b" " * 400_000, event_id=f"untaken{stall_s}{n}") for n in range(telegrams)))
    await until(was_cut)


TRIALS["relay_backlog"] = lambda gateway, stack: _untaken(gateway, stack, 600, 25)
TRIALS["relay_stall"] = lambda gateway, stack: _untaken(gateway, stack, 1, 1)


def _terminals(gateway, count, more):
    for number in range(count):
        (gateway.folder / f"key{number}").write_text(f"{number:032x}")
    terminals = ", ".join(f'terminals.t{n}.key.file = "key{n}"' for n in range(count))
    keys = f'plugin = "udp_sender", listen = {at("extra")}, poll_s = 0.05'
    return f"outputs.udp = {{ {keys}, {more}, {terminals} }}"


@trial
async def udp_receipts(gateway, stack):
    await gateway.add(stack, _terminals(gateway, 1, "tests = true"))
    await gateway.process.ready("outputs.udp")
    await feed(stack, *(filled(b"", event_id=f"unreceipted{n}") for n in range(65)))
    await gateway.fault("no receipt for 1 messages")
    await gateway.skip(30)
    await gateway.fault("no receipt for 64 messages")


@trial
async def sound_files(gateway, stack):
    for rate, seconds, cause in (
        (8000, 31, "the most is 30 s"),
        (3999, 1, "3999 Hz"),
        (384_001, 1, "384001 Hz"),
    ):
        with wave.open(str(gateway.folder / "a.wav"), "wb") as sound:
            sound.setparams((1, 1, rate, 0, "NONE", ""))
            sound.writeframes(bytes(rate * seconds))
        keys = f'plugin = "pa", via = "rtp", connect = {at("extra")}, sounds.chime_weak = "a.wav"'
        await gateway.refuses(f"outputs.x = {{ {keys} }}", cause)


@trial
async def spoken_notices(gateway, stack):
    """In this process, on a virtual clock."""
    for waited_s, said in ((119, 32), (121, 0)):
        announcer = Announcer({"a": Voice()}, {}, clock := VirtualClock())
        for state in [ChannelState(True, Cause.FAULT), ChannelState()] * 100:
            announcer.update("a", state)
        clock.advance(waited_s)
        assert [cue.sound for cue in iter(announcer.next, None)].count("ja_fault") == said


@trial
async def mail_faults(gateway, stack):
    server = await stack.enter_async_context(FakeMailServer())
    await gateway.refuses(mail(server, f"to = {[f'a{n}@example.com' for n in range(101)]}"), "at most 100")
    await gateway.add(stack, mail(server) + _terminals(gateway, 250, "silence_s = 600"))
    await gateway.process.ready("outputs.udp")
    await gateway.skip(600)
    await until(lambda: gateway.records("fault", "nothing valid from t249"))
    await gateway.alarm_ms()
    await gateway.skip(10)
    text = await until(lambda: next((it.text for it in server.mails if "t0 " in it.text), None))
    assert text.count("Fault: ") + text.count("Recovered: ") == 200 and "more are in the journal" in text


@trial
async def mail_earthquakes(gateway, stack):
    await gateway.calm()  # or the end of an earlier alarm would be mailed too
    server = await stack.enter_async_context(FakeMailServer())
    await gateway.add(stack, mail(server, 'to = "b@example.com", faults = false, summary_intensity = "2"'))
    for number in range(120):
        await feed(stack, make_report(event_id=f"mailed{number}", areas=(area("2"),)))
    await gateway.process.saw(event_id="mailed119", type="decision")
    await gateway.skip(300)
    await until(lambda: len(server.mails) == 5)
    texts = [it.text for it in server.mails]
    assert [it.count("Event mailed") for it in texts] == [20] * 5 and "Event mailed20," in texts[0]


@trial
async def webhook_pause(gateway, stack):
    server = await stack.enter_async_context(FakeWebhook())
    server.behaviour, server.refusal = "refuse", (429, {"Retry-After": "864000"})
    hook = f'outputs.x = {{ plugin = "webhook", connect = "{server.url}", secret.file = "key" }}\n'
    rule = 'rules.x = { site = "plant", channels = ["x.alarm"], min_intensity = "4", hold_s = 600 }'
    await gateway.add(stack, hook + rule)
    stack.push_async_callback(gateway.ask, "clear")
    await gateway.alarm_ms()
    await gateway.fault("asked for a pause")
    server.behaviour = "normal"
    await gateway.skip(20)
    await gateway.alarm_ms()  # time enough for a request
    assert not server.requests
    await gateway.skip(10)
    await until(lambda: server.requests, 5)


@trial
async def kept_files(gateway, stack):
    (folder := gateway.folder / "alerts").mkdir()
    files = [folder / f"20300101T{n:09}.x.alarm.alarm.start.00000000.json" for n in range(1100)]
    for file in files:
        file.touch()
    await gateway.add(stack, 'outputs.x = { plugin = "file", folder = "alerts", poll_s = 0.05 }')
    await until(lambda: sorted(folder.iterdir()) == files[100:])
