"""The fan-out, over real sockets."""

import asyncio
import json

import aiohttp
import pytest
from aiohttp import web

from gateway.testing.harness import VirtualClock, until
from gateway_web.live import fanout as module
from gateway_web.live.fanout import Fanout


@pytest.fixture
async def served(aiohttp_client, monkeypatch):
    monkeypatch.setattr(module, "HEARTBEAT_S", 0.1)
    fanout = Fanout(VirtualClock(100))
    fanout.publish("first")
    app = web.Application()
    app.router.add_get("/", fanout.serve)
    client = await aiohttp_client(app, connector=aiohttp.TCPConnector(limit=0))
    task = asyncio.create_task(fanout.run())
    yield fanout, client
    task.cancel()


async def next_state(link):
    while "heartbeat" in (text := await link.receive_str(timeout=20)):
        pass
    return text


async def test_a_new_client_gets_the_time_then_the_state_then_heartbeats(served):
    link = await served[1].ws_connect("/")
    beat, state, *beats = [await link.receive_str(timeout=20) for _ in range(4)]
    assert (state, beats) == ("first", [beat, beat])
    assert json.loads(beat) == {"type": "heartbeat", "monotonic": 0, "unix_time": 100, "every_s": 0.1}


async def test_messages_of_every_frame_length_arrive_whole(served):
    fanout, client = served
    link = await client.ws_connect("/")
    await next_state(link)
    for text in ["x" * size for size in (125, 126, 65_535, 65_536)] + ["震" * 50]:
        fanout.publish(text)
        assert await next_state(link) == text


async def test_the_loop_runs_between_clients_and_all_end_on_the_newest_state(served, monkeypatch):
    monkeypatch.setattr(module, "_SLICE_S", 0)
    fanout, client = served
    links = [await client.ws_connect("/") for _ in range(20)]
    assert {await next_state(link) for link in links} == {"first"}
    fanout.publish("second")
    for _ in range(5):
        await asyncio.sleep(0)
    fanout.publish("third")
    firsts = [await next_state(link) for link in links]
    assert set(firsts) == {"second", "third"}
    for link, first in zip(links, firsts, strict=True):
        assert first == "third" or await next_state(link) == "third"


async def test_a_client_that_stops_reading_is_cut_and_the_other_misses_nothing(served):
    fanout, client = served
    _, stalled = await asyncio.open_connection(client.host, client.port)
    stalled.write(
        b"GET / HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
        b"Sec-WebSocket-Key: MDEyMzQ1Njc4OWFiY2RlZg==\r\nSec-WebSocket-Version: 13\r\n\r\n"
    )
    stalled.transport.pause_reading()
    link = await client.ws_connect("/")
    await next_state(link)
    await until(lambda: len(fanout) == 2)
    for number in range(40):
        fanout.publish(text := f"{number} " + "x" * 100_000)
        assert await next_state(link) == text
    await until(lambda: len(fanout) == 1)
    stalled.close()


async def test_a_ping_is_answered_and_a_client_that_chatters_is_cut(served):
    fanout, client = served
    link = await client.ws_connect("/", autoping=False)
    await link.ping(b"there?")
    while (message := await link.receive(timeout=20)).type is aiohttp.WSMsgType.TEXT:
        pass
    assert (message.type, message.data) == (aiohttp.WSMsgType.PONG, b"there?")
    for _ in range(100):
        await link.send_str("hello")
    await until(lambda: len(fanout) == 0)
