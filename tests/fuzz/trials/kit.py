"""What trials share."""

import asyncio
import gzip
import json
import socket
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path

from fuzz.subject import PORTS
from gateway.api import JmaFrame, Mode
from gateway.testing.harness import until
from gateway.testing.telegrams import make_report, xml_telegram

MIB = 2**20
TRUSTED = 'clock.trust = "always"\n'
TRIALS = {}
# For `babbler`: a packet of 256 MB, and a message of 4 GB.
ENDLESS_MQTT = b"\x30\xff\xff\xff\x7f"
ENDLESS_NATS = {
    "opening": b'INFO {"max_payload": 1048576}\r\n',
    "answers": [b"PONG\r\n", b"PONG\r\n", b"PONG\r\nMSG a 1 4000000000\r\n"],
}


def trial(function):
    """A trial waits for the sign that the limit acted. What is on `stack` lasts until after the alarm."""
    TRIALS[function.__name__] = function


def at(door):
    return f'"127.0.0.1:{PORTS[door]}"'


def frame(telegram):
    return bytes(JmaFrame.carrying(telegram))


def packed(telegram):
    return frame(gzip.compress(telegram, 1))


def filled(filling, **fields):
    """A test report, unless `fields` say otherwise, with more in its body."""
    telegram = xml_telegram(make_report(**{"mode": Mode.TEST} | fields))
    return telegram.replace(b"</Body>", filling + b"</Body>")


def observation(filling):
    return filled(filling).replace("緊急地震速報（地震動予報）".encode(), "震度速報".encode())


def keep(stack, writer):
    """The stack keeps the writer, which would close its connection if it were collected."""
    stack.callback(lambda: writer.transport.abort())


async def connect(stack, door, data=b""):
    reader, writer = await asyncio.open_connection("127.0.0.1", PORTS[door])
    keep(stack, writer)
    writer.write(data)
    return reader, writer


async def feed(stack, *telegrams):
    """Send reports or telegrams on the spare line, and wait until the gateway has read them all."""
    frames = (frame(it if isinstance(it, bytes) else xml_telegram(it)) for it in telegrams)
    reader, _ = await connect(stack, "spare", b"".join(frames) + bytes(JmaFrame("EN", b"chk")))
    assert await reader.readexactly(13) == b"00000003ENCHK"


async def is_cut(reader):
    with suppress(ConnectionError):
        while await reader.read(MIB):
            pass


async def comes_after(gateway, seconds, outcome):
    """The outcome, which must not come 5 s sooner."""
    outcome = asyncio.ensure_future(outcome)
    await gateway.alarm_ms()
    await asyncio.sleep(0.5)  # by when the gateway has begun to wait
    await gateway.skip(seconds - 5)
    assert not (await asyncio.wait([outcome], timeout=1))[0], "too soon"
    await gateway.skip(5)
    return await asyncio.wait_for(outcome, 5)


async def crowd(stack, door, size, limit):
    ends = [asyncio.create_task(is_cut((await connect(stack, door))[0])) for _ in range(size)]
    await until(lambda: sum(it.done() for it in ends) >= size - limit, 20)


def kernel_row(table, door, peer_port=0):
    """What the kernel says of the gateway's end of a socket, or None when there is none."""
    rows = (line.split() for line in Path(f"/proc/net/{table}").read_text().splitlines())
    ports = [f"{PORTS[door]:04X}", f"{peer_port:04X}"]
    return next((row for row in rows if [it[-4:] for it in row[1:3]] == ports), None)


async def deaf_client(stack, door, request=b""):
    """Connects and never reads. Returns a function that says whether the gateway has cut it."""
    client = stack.enter_context(socket.socket())
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
    client.connect(("127.0.0.1", PORTS[door]))
    client.sendall(request)
    port = client.getsockname()[1]

    def is_served():  # a socket that no process holds has the inode 0
        return (row := kernel_row("tcp", door, port)) is not None and row[9] != "0"

    await until(is_served)
    return lambda: not is_served()


async def babbler(stack, opening, filling=bytes(65_536), port=PORTS["extra"], answers=()):
    """A server that never stops talking. The list that it returns grows with each client that hangs up.

    `answers` go out first, one for each PING.
    """
    gone = []

    async def babble(reader, writer):
        keep(stack, writer)
        with suppress(ConnectionError):
            writer.write(opening)
            for answer in answers:
                await reader.readuntil(b"PING\r\n")
                writer.write(answer)
            while True:
                writer.write(filling)
                await writer.drain()
                await asyncio.sleep(0)
        gone.append(writer)

    stack.callback((await asyncio.start_server(babble, "127.0.0.1", port)).close)
    return gone


async def many_sites(gateway, stack, more=""):
    rows = "".join(f"s{n},{33 + n / 1000},132.5,1.5\n" for n in range(600))
    (gateway.folder / "sites.csv").write_text(f"name,latitude,longitude,arv400\n{rows}")
    await gateway.add(stack, f'site_list = "sites.csv"\n{more}')


@cache
def gzip_bomb():
    """600 MiB, which is more than the gateway may use."""
    packer = zlib.compressobj(wbits=31)
    return b"".join([*(packer.compress(bytes(MIB)) for _ in range(600)), packer.flush()])


def mail(server, more='to = "b@example.com"'):
    keys = f'connect = "{server.address}", security = "none", sender = "a@example.com"'
    return f'outputs.x = {{ plugin = "mail", language = "en", poll_s = 0.05, {keys}, {more} }}\n'


async def post(gateway, path, body):
    """Returns the status."""

    async def unannounced():
        yield body if isinstance(body, bytes) else json.dumps(body).encode()

    # With no length given, a limit has to act while the body is read.
    async with gateway.web.post(
        path, data=unannounced(), headers={"Content-Type": "application/json"}
    ) as answer:
        return answer.status


def request(gateway, line, more):
    """As the administrator, with more headers."""
    headers = "".join(f"{name}: {value}\r\n" for name, value in (dict(gateway.web.headers) | more).items())
    return f"{line} HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n".encode()
