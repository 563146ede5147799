import asyncio
import math
import socket
import time
from contextlib import asynccontextmanager
from itertools import pairwise

import pytest
from pydantic import ValidationError

from gateway.api import Address, AllowList, Conversation, LinkSettings, Liveness, keep_linked
from gateway.testing.harness import free_port, until
from gateway.wire.feeds.supervise import keep_connected
from gateway_plugins.common.statuses import redundant


class Log(list):
    """A status, or a context, that lists what it is told."""

    def ready(self):
        self.append("ready")

    def retrying(self, reason):
        self.append(reason)

    def fault(self, name, reason):
        self.append(f"+{name}")

    def recover(self, name):
        self.append(f"-{name}")


class Lines(Conversation):
    """Each line is a message, and "ok" is a valid one."""

    def __init__(self, link, lines):
        self.link, self.lines, self.buffer = link, lines, b""

    def feed(self, data):
        self.buffer += data

    def step(self):
        line, end, rest = self.buffer.partition(b"\n")
        if end:
            self.buffer = rest
            self.lines.append(line)
            if line == b"ok":
                self.link.alive()
            elif line == b"slow":
                time.sleep(0.002)
            elif line == b"refused":
                self.link.drop("log-in refused", pause_s=0.2)
            elif line == b"bug":
                raise KeyError
        return bool(end)


@asynccontextmanager
async def background(coroutine):
    task = asyncio.create_task(coroutine)
    try:
        yield
    finally:
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task


@asynccontextmanager
async def dialling(greet, *, silence_s=60, retry_s=0.01, begin=None):
    """Keep a link to a server that calls `greet(writer)` for each connection."""
    log, lines, writers = Log(), [], []

    def accept(reader, writer):
        writers.append(writer)
        greet(writer)

    server = await asyncio.start_server(accept, "127.0.0.1", 0)
    address = Address(*server.sockets[0].getsockname())
    begin = begin or (lambda link: Lines(link, lines))
    async with background(keep_connected(address, begin, log, silence_s=silence_s, retry_s=retry_s)):
        yield log, lines, writers
    server.close()
    for writer in writers:
        writer.close()


@asynccontextmanager
async def listening(peers=1, **settings):
    log, lines, refused, writers, port = Log(), [], [], [], free_port()
    settings = LinkSettings(listen=f"127.0.0.1:{port}", **settings)

    async def dial(host="127.0.0.1"):
        while True:
            try:
                reader, writer = await asyncio.open_connection("127.0.0.1", port, local_addr=(host, 0))
            except ConnectionRefusedError:
                await asyncio.sleep(0.01)
            else:
                writers.append(writer)
                return reader, writer

    link = keep_linked(settings, lambda link: Lines(link, lines), log, refused=refused.append, peers=peers)
    async with background(link):
        yield log, lines, refused, dial
    for writer in writers:
        writer.close()


@pytest.mark.parametrize(
    ("written", "host", "allowed"),
    [
        ("192.0.2.0/24", "192.0.2.7", True),
        ("192.0.2.0/24", "::ffff:192.0.2.7", True),
        ("::ffff:192.0.2.7", "192.0.2.7", True),
        (["192.0.2.7", "fe80::/64"], "fe80::1%eth0", True),
        (["１９２．０．２．７"], "192.0.2.7", True),
        ("192.0.2.7", "192.0.2.8", False),
        ("192.0.2.7", "127.0.0.1", False),
        ("::/0", "192.0.2.7", False),
    ],
)
def test_the_allow_list_takes_addresses_and_networks(written, host, allowed):
    assert (host in LinkSettings(listen="127.0.0.1:1", allow=written).allow) is allowed


def test_the_allow_list_defaults_to_loopback():
    hosts = ["127.0.0.1", "::1", "::ffff:127.0.0.1", "192.0.2.7", "localhost"]
    assert [host in AllowList() for host in hosts] == [True, True, True, False, False]
    assert AllowList().advice(Address("0.0.0.0", 1))
    assert AllowList.parse("0.0.0.0/0").advice(Address("127.0.0.1", 1))
    assert not AllowList().advice(Address("127.0.0.1", 1))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "exactly one"),
        ({"connect": "a:1", "listen": "a:1"}, "exactly one"),
        ({"connect": "a:1", "allow": "192.0.2.7"}, "only with listen"),
        ({"listen": "a:1", "allow": []}, "nobody"),
        ({"listen": "a:1", "allow": "server.example"}, "not an IP address"),
        ({"listen": "a:1", "allow": "192.0.2.7/24"}, "ambiguous"),
    ],
)
def test_wrong_link_settings_name_their_cause(settings, cause):
    with pytest.raises(ValidationError, match=cause):
        LinkSettings(**settings)


async def test_a_peer_that_hangs_is_reported_once_and_tried_again():
    async with dialling(lambda writer: None, silence_s=0.03) as (log, _, writers):
        await until(lambda: len(writers) > 3)
    assert log == ["nothing valid from 127.0.0.1 for 0.03 s"]


async def test_junk_does_not_keep_a_link_alive():
    async with dialling(lambda writer: None, silence_s=0.1) as (log, _, writers):
        while len(writers) < 2:
            for writer in writers:
                writer.write(b"junk\n")
            await asyncio.sleep(0.01)
    assert "ready" not in log


async def test_a_peer_that_keeps_leaving_stops_being_shown_as_ready():
    def greet_and_leave(writer):
        writer.write(b"ok\n")
        writer.close()

    async with dialling(greet_and_leave) as (log, lines, _):
        await until(lambda: len(lines) > 10)
    assert log.count("ready") == 3


async def test_a_peer_that_settles_is_ready_again():
    log = Log()
    with Liveness(log, 0.2, "peer") as liveness:
        for _ in range(3):
            liveness.alive()
            liveness.lost("gone")
        while log[-1] != "ready":
            liveness.alive()
            await asyncio.sleep(0.01)
    assert log.count("ready") == 4


@pytest.mark.parametrize(("greeting", "retry_s"), [(b"", 0.2), (b"refused\n", 0.01)])
async def test_attempts_keep_their_distance(greeting, retry_s):
    def greet_and_leave(writer):
        writer.write(greeting)
        writer.close()

    started = time.monotonic()
    async with dialling(greet_and_leave, retry_s=retry_s) as (_, _, writers):
        await until(lambda: len(writers) >= 3)
    assert time.monotonic() - started >= 0.4


async def test_a_burst_is_spread_over_turns_and_survives_the_peer_leaving():
    async with dialling(lambda writer: None) as (_, lines, writers):
        counts = []
        await until(lambda: writers)
        writers[0].write(b"slow\n" * 30)
        writers[0].close()
        while len(lines) < 30:
            counts.append(len(lines))
            await asyncio.sleep(0)
    assert max(after - before for before, after in pairwise(counts)) == 1


async def test_a_peer_that_reads_nothing_is_dropped():
    def begin(link):
        link.every(0.001, lambda: link.send(bytes(1_000_000)))
        return Lines(link, [])

    async with dialling(lambda writer: None, begin=begin, silence_s=math.inf) as (log, _, _):
        await until(lambda: log)
    assert "does not read" in log[0]


async def test_a_bug_in_protocol_logic_costs_one_connection():
    errors, greetings = [], iter([b"bug\n", b"ok\n"])
    asyncio.get_running_loop().set_exception_handler(lambda loop, context: errors.append(context))
    async with dialling(lambda writer: writer.write(next(greetings))) as (log, _, _):
        await until(lambda: "ready" in log)
    assert log == ["internal error (KeyError)", "ready"]
    assert len(errors) == 1


async def test_connections_have_keep_alive():
    links = []
    async with dialling(lambda writer: None, begin=lambda link: links.append(link) or Lines(link, [])):
        await until(lambda: links)
        assert links[0]._transport.get_extra_info("socket").getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)


async def test_a_new_connection_replaces_the_old_but_a_stranger_does_not():
    async with listening(allow="127.0.0.1") as (log, lines, refused, dial):
        old, to_old = await dial()
        stranger, _ = await dial("127.0.0.2")
        assert await stranger.read() == b""
        to_old.write(b"ok\n")
        await until(lambda: lines)
        _, to_new = await dial()
        assert await old.read() == b""
        to_new.write(b"ok\n")
        await until(lambda: len(lines) == 2)
    assert log == ["ready"]
    assert refused == ["a connection from 127.0.0.2, which is not in allow"]


async def test_what_a_replaced_connection_had_sent_is_still_used():
    async with listening() as (_, lines, _, dial):
        _, first = await dial()
        # The loop does not turn meanwhile, so all of these are accepted before any is read.
        for number in range(5):
            with socket.create_connection(first.get_extra_info("peername")) as peer:
                peer.sendall(b"%d\n" % number)
        await until(lambda: len(lines) == 5)
    assert sorted(lines) == [b"0", b"1", b"2", b"3", b"4"]


async def test_among_many_peers_the_quietest_makes_room():
    async with listening(peers=2) as (_, lines, _, dial):
        _, to_talker = await dial()
        quiet, to_quiet = await dial()
        to_quiet.write(b"junk\n")
        await until(lambda: lines)
        to_talker.write(b"ok\n")
        await until(lambda: len(lines) == 2)
        await dial()
        assert await quiet.read() == b""
        to_talker.write(b"ok\n")
        await until(lambda: len(lines) == 3)


async def test_a_listener_that_nobody_calls_is_a_fault():
    async with listening(silence_s=0.02) as (log, *_):
        await until(lambda: log)
    assert log[0].startswith("nothing valid from a peer on 127.0.0.1:")


async def test_a_port_in_use_is_named_and_taken_when_free():
    log = Log()
    with socket.create_server(("127.0.0.1", 0)) as other:
        settings = LinkSettings(listen=Address(*other.getsockname()), retry_s=0.01)
        async with background(keep_linked(settings, lambda link: Lines(link, []), log, refused=log.append)):
            await until(lambda: log)
            other.close()

            def greet(link):
                link.send(b"ok\n")
                return Lines(link, [])

            async with background(keep_connected(settings.listen, greet, Log(), silence_s=60, retry_s=0.01)):
                await until(lambda: "ready" in log)
    assert "address already in use" in log[0]


def test_a_pair_works_while_one_server_does():
    log = Log()
    first, second = redundant(log, ["a", "b"])
    first.ready()
    second.ready()
    first.retrying("a is gone")
    assert log == ["-server a", "ready", "-server b", "+server a"]
    second.retrying("b is gone")
    assert log[-1] == "a is gone; b is gone"
