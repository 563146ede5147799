"""Goes beyond each limit that outside input can reach, and then sends an earthquake. See docs/limits.md."""

import asyncio
import gzip
import json
import socket
import struct
import time
from contextlib import AsyncExitStack, suppress

import aiohttp

from fakes.satellite import _packet
from fuzz.subject import MEMORY_MB, PORTS, URL, subject
from fuzz.telegrams import zipped
from gateway.api import Area, JmaFrame, Mode
from gateway.runtime.control_socket import ask
from gateway.testing.harness import until
from gateway.testing.telegrams import code_telegram, make_report, xml_telegram

_WITHIN_S = 90
_MIB = 2**20
TRIALS = {}


def trial(function):
    """A trial waits for the sign that the limit acted, where one shows from outside."""
    TRIALS[function.__name__] = function


async def _discarded(gateway, cause):
    await until(lambda: any(cause in it["summary"] for it in gateway.process.records), _WITHIN_S)


def _abort(writer):
    """The stack keeps the writer, which would close its connection if it were collected."""
    writer.transport.abort()


async def _connect(stack, door, data=b""):
    reader, writer = await asyncio.open_connection("127.0.0.1", PORTS[door])
    stack.callback(_abort, writer)
    writer.write(data)
    return reader, writer


async def _is_cut(reader):
    with suppress(ConnectionError):
        while await reader.read(_MIB):
            pass


async def _crowd(stack, door, size, limit):
    ends = [asyncio.create_task(_is_cut((await _connect(stack, door))[0])) for _ in range(size)]
    await until(lambda: sum(it.done() for it in ends) >= size - limit, 20)


def _frame(telegram):
    return bytes(JmaFrame.carrying(telegram))


def _packed(telegram):
    return _frame(gzip.compress(telegram, 1))


def _with(filling):
    return xml_telegram(make_report(mode=Mode.TEST)).replace(b"</Body>", filling + b"</Body>")


def _observation(tags):
    return _packed(_with(b"<a/>" * tags).replace("緊急地震速報（地震動予報）".encode(), "震度速報".encode()))


_TELEGRAMS = {
    "observation_tags": (lambda: _observation(900_000), "250,000 tags"),
    "frame_size": (lambda: b"99999999BI" + bytes(8 * _MIB), "over the limit of 720,000"),
    "control_frame_size": (lambda: b"00000257EN" + bytes(257), "over the limit of 256"),
    "gzip_bomb": (lambda: _frame(gzip.compress(bytes(600 * _MIB))), "inflates past the limit"),
    "zip_bomb": (lambda: _frame(zipped({"a": bytes(100 * _MIB)})), "inflates past the limit"),
    "zip_members": (lambda: _frame(zipped(dict.fromkeys(map(str, range(5000)), b""))), "exactly one file"),
    "xml_size": (lambda: _packed(_with(b"<a/>" * 900_000)), "larger than the limit"),
    "xml_depth": (lambda: _frame(_with(b"<a>" * 9000 + b"</a>" * 9000)), "malformed XML"),
    "xml_entities": (lambda: _frame(b'<!DOCTYPE a [<!ENTITY b "&b;&b;">]><a>&b;</a>'), "DOCTYPE"),
    "json_size": (lambda: _packed(b"[" + b"0," * _MIB + b"0]"), "larger than the limit"),
    "json_depth": (lambda: _frame(b"[" * 40_000), "nested too deeply"),
    "xml_tags": (lambda: _frame(_with(b"<a/>" * 100_000)), "50,000 tags"),
    "json_lists": (lambda: _frame(b"[" + b"[]," * 100_000 + b"0]"), "50,000 tags"),
    "code_size": (lambda: _frame(code_telegram(make_report()) + b"0 " * 300_000), "limit of 128 KiB"),
    "report_areas": (lambda: _frame(code_telegram(make_report(areas=(Area("621"),) * 2001))), "2000 entries"),
}


def _telegram_trial(make, cause):
    async def run(gateway, stack):
        await _connect(stack, "spare", await asyncio.to_thread(make))
        await _discarded(gateway, cause)

    return run


TRIALS |= {name: _telegram_trial(*how) for name, how in _TELEGRAMS.items()}


async def _status(gateway):
    return await asyncio.to_thread(ask, gateway.config.with_name("data") / "control.sock", "status")


@trial
async def waiting_observations(gateway, stack):
    await _connect(stack, "spare", _observation(240_000) * 30)
    await _discarded(gateway, "too many observation telegrams")


@trial
async def discard_rate(gateway, stack):
    reader, _ = await _connect(stack, "spare", _frame(b"junk") * 20_000 + bytes(JmaFrame("EN", b"chk")))
    assert await reader.readexactly(13) == b"00000003ENCHK"
    assert (await _status(gateway))["entries"]["sources.spare"]["discards"] >= 20_000
    assert sum(it["type"] == "discard" for it in gateway.process.records) < 600


@trial
async def running_earthquakes(gateway, stack):
    flood = (make_report(event_id=f"flood{n}", mode=Mode.TEST) for n in range(11_000))
    data = b"".join(_frame(xml_telegram(report)) for report in flood) + bytes(JmaFrame("EN", b"chk"))
    reader, _ = await _connect(stack, "spare", data)
    await gateway.alarm_ms()  # in the midst of it
    assert await reader.readexactly(13) == b"00000003ENCHK"


@trial
async def unread_answers(gateway, stack):
    _, writer = await _connect(stack, "spare")
    writer.transport.pause_reading()
    with suppress(ConnectionError):
        while True:
            writer.write(bytes(JmaFrame("fX", b"")) * 10_000)
            await writer.drain()


@trial
async def feed_connections(gateway, stack):
    await _crowd(stack, "spare", 300, 1)


@trial
async def relay_receivers(gateway, stack):
    await _crowd(stack, "relay", 300, 20)


@trial
async def modbus_connections(gateway, stack):
    await _crowd(stack, "served", 300, 8)


@trial
async def modbus_unanswered(gateway, stack):
    reader, _ = await _connect(stack, "served", bytes.fromhex("0001 0000 0006 01 01 0000 0001") * 100_000)
    await _is_cut(reader)


@trial
async def device_babble(gateway, stack):
    cut = asyncio.Event()

    async def babble(reader, writer):
        with suppress(ConnectionError):
            while True:
                writer.write(bytes.fromhex("ffff 0000 0003 01 81 02") * 10_000)
                await writer.drain()
        cut.set()

    stack.callback((await asyncio.start_server(babble, "127.0.0.1", PORTS["device"])).close)
    await cut.wait()


async def _datagrams(door, datagrams, pause_s=0.002):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for datagram in datagrams:
            sender.sendto(datagram, ("127.0.0.1", PORTS[door]))
            await asyncio.sleep(pause_s)


def _part(message, part, parts, size):
    return _packet(0x10, struct.pack(">IHHB", message, part, parts, 3) + bytes(size))


@trial
async def datagram_parts(gateway, stack):
    await _datagrams("satellite", [_part(1, 0, 1025, 1)])
    await _discarded(gateway, "the most is 1024")


@trial
async def joined_size(gateway, stack):
    await _datagrams("satellite", (_part(2, n, 1000, 1200) for n in range(999)))
    await _discarded(gateway, "over the limit of 720,000")


@trial
async def incomplete_messages(gateway, stack):
    await _datagrams("satellite", (_part(n, 0, 2, 1200) for n in range(10, 2000)))
    await _discarded(gateway, "too many are incomplete")


@trial
async def seismometer_backlog(gateway, stack):
    second = 0
    while "overruns" not in (await _status(gateway))["entries"]["sources.meter"]["counters"]:
        seconds = range(second, second := second + 20_000, 10)
        await _datagrams("meter", (b"{'ENZ', %d%b}" % (it, b", 0" * 1000) for it in seconds), 0)


@trial
async def websocket_size(gateway, stack):
    await gateway.wolfx.send_message(" " * 8 * _MIB)
    await _discarded(gateway, "a message is larger than")


@trial
async def websocket_lists(gateway, stack):
    await until(lambda: gateway.wolfx.sockets)
    report = {"type": "jma_eew", "EventID": "a", "Serial": 1, "AnnouncedTime": "2030/01/01 00:00:00"}
    await gateway.wolfx.send_message(report | {"WarnArea": [{}] * 40_000})
    await _discarded(gateway, "2000 entries")


@trial
async def control_clients(gateway, stack):
    path, ends = gateway.config.with_name("data") / "control.sock", []
    for _ in range(60):
        reader, writer = await asyncio.open_unix_connection(path)
        stack.callback(_abort, writer)
        ends.append(asyncio.create_task(_is_cut(reader)))
    await until(lambda: sum(it.done() for it in ends) == 60 - 16)


@trial
async def control_line(gateway, stack):
    reader, writer = await asyncio.open_unix_connection(gateway.config.with_name("data") / "control.sock")
    stack.callback(_abort, writer)
    writer.write(bytes(8 * _MIB))
    await asyncio.wait_for(_is_cut(reader), 20)


@trial
async def web_connections(gateway, stack):
    await _crowd(stack, "web", 600, 200)
    assert (await gateway.web.get("/api/status")).ok


@trial
async def web_idle(gateway, stack):
    await _is_cut((await _connect(stack, "web", b"GET / HTT"))[0])


@trial
async def web_headers(gateway, stack):
    for headers in (b"A: " + b"a" * 9000 + b"\r\n", b"A: a\r\n" * 200):
        reader, _ = await _connect(stack, "web", b"GET / HTTP/1.1\r\nHost: localhost\r\n%b\r\n" % headers)
        assert b" 400 " in await reader.readline()


async def _post(gateway, path, body):
    async def unannounced():
        yield body

    # With no length given, the limit has to act while the body is read.
    headers = {"Content-Type": "application/json"}
    async with gateway.web.post(path, data=unannounced(), headers=headers) as answer:
        return answer.status


@trial
async def web_bodies(gateway, stack):
    sizes = {"login": 4096, "drills": 256 * 1024, "config/uploads": 16 * _MIB, "analysis/files": 16 * _MIB}
    for path, size in sizes.items():
        assert await _post(gateway, f"/api/{path}?name=a", bytes(size + 1)) == 413, path
    assert await _post(gateway, "/api/drills", b"[" * 200_000) == 400


@trial
async def web_uploads(gateway, stack):
    for path, fit, refusal in (("config/uploads", 16, 400), ("analysis/files", 4, 413)):
        sent = [await _post(gateway, f"/api/{path}?name={n}", bytes([n]) * 16 * _MIB) for n in range(fit + 1)]
        assert max(sent[:fit]) < 300 and sent[fit] == refusal, sent


@trial
async def scheduled_drills(gateway, stack):
    drill = json.dumps({"intensity": "3", "at": "2100-01-01T09:00:00"}).encode()
    at_once = await asyncio.gather(*(_post(gateway, "/api/drills", drill) for _ in range(130)))
    assert sorted(at_once) == [200] * 100 + [400] * 30


@trial
async def screen_chatter(gateway, stack):
    for messages in (["a" * 2000], ["a"] * 100):
        async with gateway.web.ws_connect("/api/live/socket") as link:
            with suppress(ConnectionError):
                for message in messages:
                    await link.send_str(message)
            async for _ in link:
                pass


@trial
async def log_in_attempts(gateway, stack):
    visitor = await stack.enter_async_context(aiohttp.ClientSession(URL))
    guesses = (visitor.post("/api/login", json={"name": f"a{n}", "password": "guess"}) for n in range(60))
    statuses = [answer.status for answer in await asyncio.gather(*guesses)]
    assert set(statuses) == {401, 429} and statuses.count(401) <= 20


async def _try_all(names):
    wrong = []
    async with subject() as gateway:
        for name in names or TRIALS:
            gateway.process.records.clear()
            began = time.monotonic()
            try:
                async with asyncio.timeout(_WITHIN_S), AsyncExitStack() as stack:
                    await TRIALS[name](gateway, stack)
                    spent_s, alarm_ms = time.monotonic() - began, await gateway.alarm_ms()
                print(f"{name:22}{spent_s:5.1f} s, alarm in {alarm_ms:4.0f} ms; peak {gateway.peak_mb} MB")
            except (AssertionError, OSError, EOFError, aiohttp.ClientError) as error:
                wrong.append(f"{name}: {error!r}")
        print(f"{len(names or TRIALS)} trials under a cap of {MEMORY_MB} MB, and {len(wrong)} failed")
        return wrong + gateway.crashes()


def try_limits(names, seconds, seed, out):
    """Returns what went wrong."""
    return asyncio.run(_try_all(names))
