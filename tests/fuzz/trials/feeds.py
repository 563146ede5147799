"""Trials: feeds over TCP, HTTP and serial lines."""

import asyncio
import threading
from contextlib import suppress
from unittest.mock import patch

from fakes.distributor import FakeDistributor
from fuzz.trials.kit import MIB, at, babbler, connect, crowd, gzip_bomb, trial
from gateway.api import JmaFrame, SerialStream
from gateway.runtime.loop import Loop
from gateway.testing._pty import Pty
from gateway.testing.harness import until
from support import ROOT

_ANET = (
    'sources.x = {{ plugin = "anet", connect = {}, profile = "{}", retry_s = 0.05,'
    ' user = "plant01", password.file = "password" }}'
)
_DMDATA = (
    'sources.x = {{ plugin = "dmdata", connect = "http://{}/v2", api_key.file = "key", retry_s = 0.05{} }}'
)


def _profile(gateway, start):
    """The shipped one, with something in place of its start mark."""
    shipped = (ROOT / "plugins/sources/anet/profiles/standard.toml").read_text()
    (gateway.folder / "own.toml").write_text(shipped.replace('start = "EE 57"', start))
    return _ANET.format(at("extra"), "own.toml")


@trial
async def profile_frame_size(gateway, stack):
    await gateway.refuses(_profile(gateway, f"max_bytes = {MIB + 1}"), "1048576")
    server = await stack.enter_async_context(FakeDistributor())
    await gateway.add(stack, _ANET.format(f'"{server.address}"', "standard"))
    await until(lambda: server.terminals)
    server.send(bytes(256 * 1024))
    await gateway.discarded("262")


@trial
async def profile_without_mark(gateway, stack):
    gone = await babbler(stack, b"", b"\x10\0\0\0\xff\xff\xff\xff" * 8192)
    await gateway.add(stack, _profile(gateway, ""))
    await until(lambda: len(gone) > 1)


@trial
async def servers(gateway, stack):
    nine = [f"127.0.0.1:{port}" for port in range(1, 10)]
    hubs = ", ".join(f'hubs.h{n} = "{gateway.public}"' for n in range(9))
    for entry, most in (
        (_ANET.format(nine, "standard"), 8),
        (f'sources.x = {{ plugin = "reic", connect = {nine} }}', 8),
        (f'sources.x = {{ plugin = "udp", connect = {nine}, key.file = "key" }}', 8),
        (_DMDATA.format(nine[0], f", sockets = {[f'ws://{it}' for it in nine[:5]]}"), 4),
        (f'sources.x = {{ plugin = "hub", connect = "{nine[0]}", key.file = "fleet.key", {hubs} }}', 8),
    ):
        await gateway.refuses(entry, f"at most {most}")


@trial
async def unread_answers(gateway, stack):
    _, writer = await connect(stack, "spare")
    writer.transport.pause_reading()
    with suppress(ConnectionError):
        while True:
            writer.write(bytes(JmaFrame("fX", b"")) * 10_000)
            await writer.drain()


@trial
async def feed_connections(gateway, stack):
    await crowd(stack, "spare", 300, 1)


@trial
async def websocket_size(gateway, stack):
    await gateway.wolfx.send_message(" " * 8 * MIB)
    await gateway.discarded("a message is larger than")


@trial
async def websocket_lists(gateway, stack):
    await until(lambda: gateway.wolfx.sockets)
    report = {"type": "jma_eew", "EventID": "a", "Serial": 1, "AnnouncedTime": "2030/01/01 00:00:00"}
    await gateway.wolfx.send_message(report | {"WarnArea": [{}] * 40_000})
    await gateway.discarded("2000 entries")


@trial
async def dmdata_answer(gateway, stack):
    gone = await babbler(stack, b"HTTP/1.0 200 OK\r\nContent-Encoding: gzip\r\n\r\n" + gzip_bomb())
    await gateway.add(stack, _DMDATA.format(at("extra").strip('"'), ""))
    await gateway.fault("larger than 4 MiB")
    await until(lambda: len(gone) > 1)


@trial
async def retry_after(gateway, stack):
    service = gateway.wolfx
    await until(lambda: service.sockets)
    service.refusal = (429, {"Retry-After": "864000"})
    service.cut()
    await gateway.fault("HTTP 429")
    service.refusal, asked = None, len(service.requests)
    await gateway.skip(880)
    await gateway.alarm_ms()  # time enough for a request
    assert len(service.requests) == asked
    await gateway.skip(20)
    await until(lambda: service.sockets)


@trial
async def serial_backlog(gateway, stack):
    """In this process, because the plugin reads at every turn of the loop."""
    stack.callback((receiver := Pty(lambda data: None)).remove)
    receiver.plug_in()
    stream = await stack.enter_async_context(SerialStream(str(receiver.path), 9600))
    for number in range(256):
        receiver.write(bytes([number]) * 1024)
        await asyncio.sleep(0.002)
    await until(lambda: stream._unread.endswith(b"\xff" * 1024))
    assert len(await stream.read()) == 65_536


def _look_up_many():
    released = threading.Event()

    async def ask():
        loop = asyncio.get_running_loop()
        asked = [asyncio.create_task(loop.getaddrinfo(f"{n}.invalid", 1)) for n in range(65)]
        await asyncio.sleep(0)
        released.set()
        return await asyncio.gather(*asked, return_exceptions=True)

    def hung(*question, **options):
        return released.wait()

    threading.stack_size(2**18)  # 64 of the usual size are more than the cap on this process
    try:
        with patch("socket.getaddrinfo", hung), asyncio.Runner(loop_factory=Loop) as runner:
            return runner.run(ask())
    finally:
        threading.stack_size(0)


@trial
async def name_lookups(gateway, stack):
    """In this process, with a name server that hangs."""
    *answered, last = await asyncio.to_thread(_look_up_many)
    assert answered == [True] * 64 and "64 names are waiting" in str(last)
