"""Trials: feeds over UDP, and seismometers."""

import asyncio
import signal
import socket
import struct
from contextlib import suppress

from fakes.satellite import _packet
from fakes.seismometer import FakePalert
from fakes.udp import FakeUdpServer
from fuzz.subject import KEY, PORTS
from fuzz.trials.kit import MIB, at, filled, kernel_row, trial
from gateway.api import Address
from gateway.testing.harness import until

_UDP = 'sources.x = {{ plugin = "udp", {}, retry_s = 0.02, heartbeat_s = 0.05, silence_s = 600 }}'
_WIN = (
    f'sources.x = {{ plugin = "seismometer", format = "win", listen = {at("extra")},'
    ' counts_per_gal = 1, channels = ["0001", "0002", "0003"] }'
)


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
    await gateway.discarded("the most is 1024")


@trial
async def joined_size(gateway, stack):
    await _datagrams("satellite", (_part(2, n, 1000, 1200) for n in range(999)))
    await gateway.discarded("over the limit of 720,000")


@trial
async def incomplete_messages(gateway, stack):
    await _datagrams("satellite", (_part(n, 0, 2, 1200) for n in range(10, 2000)))
    await gateway.discarded("too many are incomplete")


@trial
async def unread_datagrams(gateway, stack):
    gateway.process.process.send_signal(signal.SIGSTOP)
    try:
        await _datagrams("satellite", [bytes(1200)] * 10_000, 0)
        row = kernel_row("udp", "satellite")
    finally:
        gateway.process.process.send_signal(signal.SIGCONT)
    # The kernel doubles what is asked for, to cover its own records.
    assert int(row[4].partition(":")[2], 16) < 2.01 * MIB and int(row[-1]) > 9000, row


async def _linked(gateway, stack):
    await gateway.add(stack, _UDP.format(f'connect = {at("extra")}, key.file = "key"'))
    return lambda: FakeUdpServer(KEY, port=PORTS["extra"])


@trial
async def udp_reordering(gateway, stack):
    server = await stack.enter_async_context((await _linked(gateway, stack))())
    await server.connected()
    server.lose = lambda datagram: True
    server.send(filled(b"", event_id="late"))
    late, server.lose = server.sent[-1], lambda datagram: False
    while len(server.sent) - server.sent.index(late) <= 4096:
        server.send(filled(b" " * 400_000))
        await server.receipted()
    assert not gateway.records("discard", "replayed")
    server.write(late)
    await gateway.discarded("a replayed datagram")


@trial
async def udp_restarts(gateway, stack):
    started = await _linked(gateway, stack)
    for run in range(1, 18):
        async with started() as server:
            await server.connected()
            server.send(filled(b"", event_id=f"run{run}"))
            await gateway.process.saw(type="telegram", event_id=f"run{run}")
        assert bool(gateway.records("discard", "earlier session")) == (run == 17), run


@trial
async def udp_servers(gateway, stack):
    plain = f'listen = {at("extra")}, profile = "plain", unauthenticated = true, allow = "127.0.0.1"'
    await gateway.add(stack, _UDP.format(plain))
    await until(lambda: kernel_row("udp", "extra"))
    servers = []
    for _ in range(12):
        server = FakeUdpServer(None, profile="plain", connect=Address("127.0.0.1", PORTS["extra"]))
        servers.append(await stack.enter_async_context(server))
        await until(lambda: servers[-1].received)
        server.lose = lambda datagram, heard=server.received: not heard.append(datagram)  # it falls quiet
    await gateway.alarm_ms()
    for server in servers:
        server.received.clear()
    await until(lambda: all(len(it.received) > 3 for it in servers[4:]))
    assert not any(it.received for it in servers[:4])


@trial
async def seismometer_backlog(gateway, stack):
    second = 0
    while "overruns" not in (await gateway.status())["entries"]["sources.meter"]["counters"]:
        seconds = range(second, second := second + 20_000, 10)
        await _datagrams("meter", (b"{'ENZ', %d%b}" % (it, b", 0" * 1000) for it in seconds), 0)
    # Or the kernel, with its buffer still full, could drop the next trial's datagram.
    await until(lambda: kernel_row("udp", "meter")[4].endswith(":00000000"), 60)


@trial
async def seismometer_packets(gateway, stack):
    await _datagrams("meter", [b"{'ENZ', 1%b}" % (b", 0" * 1001)])
    await gateway.discarded("not Raspberry Shake's datacast")
    meter = await stack.enter_async_context(FakePalert())
    await gateway.add(
        stack, f'sources.x = {{ plugin = "seismometer", format = "palert", connect = "{meter.address}" }}'
    )
    await until(lambda: meter.modes)
    meter.send((b"SYNC" + struct.pack("<HB2H", 0, 36, 16_385 - 38, 16_385)).ljust(16_385, b"\0"))
    await gateway.discarded("no P-Alert packet")


def _win(number, rate=100, gal=0):
    """One second of one channel, with steps of one byte."""
    return (
        bytes([number, number])
        + bytes.fromhex("300107100000")
        + struct.pack(">2Hi", 1, 0x1000 | rate, gal)
        + bytes(rate - 1)
    )


@trial
async def seismometer_samples(gateway, stack):
    await gateway.add(stack, _WIN)
    await until(lambda: kernel_row("udp", "extra"))
    await _datagrams(
        "extra",
        [_win(0, 20), _win(1, 1000), _win(2, gal=20_000), _win(3, 19), _win(4, 1001), _win(5, gal=20_001)],
    )
    for cause in ("19 samples a second", "1001 samples a second", "within 20,000 gal"):
        await gateway.discarded(cause)
    assert len([it for it in gateway.records("discard") if it["subject"] == "x"]) == 3


@trial
async def win_resends(gateway, stack):
    await gateway.add(stack, _WIN)
    await until(lambda: kernel_row("udp", "extra"))

    async def asked_for(sender, number):
        async def taken():
            return (await gateway.status())["entries"]["sources.x"]["counters"].get("packets", 0)

        before, requests = await taken(), []
        sender.sendto(_win(number), ("127.0.0.1", PORTS["extra"]))
        while await taken() == before:
            pass
        with suppress(BlockingIOError):
            while True:
                requests += sender.recv(9, socket.MSG_DONTWAIT)
        return requests

    first, *others = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(17)]
    assert [await asked_for(first, number) for number in (0, 1, 10, 20)] == [[], [], [*range(2, 10)], []]
    for sender in others:
        await asked_for(sender, 0)
    assert await asked_for(first, 22) == [], "the first sender is still known"
