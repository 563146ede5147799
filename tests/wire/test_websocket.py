import asyncio
import socket
import subprocess
import sys
from itertools import pairwise

import pytest
from pydantic import ValidationError

from fakes.wolfx import FakeWolfx
from feed_support import recording
from gateway.api import JsonMessage, ServiceDown, WebSocketSettings
from gateway.testing.harness import until
from gateway.testing.telegrams import make_report
from gateway_plugins.sources.wolfx import Wolfx


@pytest.fixture
async def fake():
    async with FakeWolfx() as fake:
        yield fake


def pauses(fake):
    return [later[0] - earlier[0] for earlier, later in pairwise(fake.requests)]


def test_the_api_does_not_load_aiohttp():
    subprocess.run(
        [sys.executable, "-c", "import gateway.api, sys; sys.exit('aiohttp' in sys.modules)"], check=True
    )


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "Field required"),
        ({"connect": "feed.example:443"}, "write a URL"),
        ({"connect": "https://feed.example/"}, "write a URL"),
        ({"connect": "wss://feed.example:99999/"}, "write a URL"),
        ({"connect": "wss://feed..example/"}, "write a URL"),
        ({"connect": "wss://feed.example/a b"}, "write a URL"),
        ({"connect": "ws://feed.example/"}, "use wss://"),
        ({"connect": "ws://127.0.0.1.feed.example/"}, "use wss://"),
        ({"connect": "wss://me:hunter2@feed.example/"}, "does not belong"),
        ({"connect": "wss://feed.example/", "retry_s": 0.5}, "retry_s: less than 1 s"),
        ({"connect": "wss://feed.example/", "silence_s": 3}, "silence_s: less than 15 s"),
    ],
)
def test_bad_settings_are_refused_with_the_cause(settings, cause):
    with pytest.raises(ValidationError, match=cause) as refusal:
        WebSocketSettings.model_validate(settings)
    assert "hunter2" not in str(refusal.value)


def test_a_url_may_be_typed_in_full_width():
    assert WebSocketSettings(connect=" ｗｓ：／／［：：１］：８０／ ").connect == "ws://[::1]:80/"


@pytest.mark.parametrize(
    ("headers", "wait_s"),
    [
        ({"Retry-After": "7"}, 7),
        ({"Retry-After": "9" * 400}, 900),
        ({"Retry-After": "Wed, 17 Apr 2024 14:00:30 GMT", "Date": "Wed, 17 Apr 2024 14:00:00 GMT"}, 30),
        ({"Retry-After": "Wed, 17 Apr 2024 14:00:30 GMT"}, 0),
        ({"Retry-After": "soon"}, 0),
        ({}, 0),
    ],
)
def test_retry_after_is_read_in_both_forms_and_bounded(headers, wait_s):
    failure = ServiceDown.from_http("busy", 429, headers)
    assert (failure.wait_s, failure.lasting) == (wait_s, wait_s == 0)


@pytest.mark.parametrize("raw", [b"", b"[]", b"3", b"\xff", b"[" * 40_000, b'{"a":'], ids=range(6))
def test_only_a_json_object_is_a_message(raw):
    with pytest.raises(ValueError, match="JSON"):
        JsonMessage.parse(raw)


async def test_the_pause_doubles_while_the_server_fails(fake):
    fake.refusal = (503, {})
    async with recording(Wolfx, ready=False, connect=fake.url, retry_s=0.01) as context:
        await until(lambda: len(fake.requests) > 5)
    assert all(
        pause >= least for pause, least in zip(pauses(fake), (0.01, 0.02, 0.04, 0.08, 0.16), strict=False)
    )
    assert context.reasons == ["the server opened no WebSocket (HTTP 503)"]


@pytest.mark.parametrize(("refusal", "least_s"), [((429, {"Retry-After": "1"}), 1), ((403, {}), 0.3)])
async def test_a_refusal_is_waited_out(fake, refusal, least_s):
    fake.refusal = refusal
    async with recording(Wolfx, ready=False, connect=fake.url, retry_s=0.005) as context:
        await until(lambda: context.reasons)
        fake.refusal = None
        await until(lambda: context.is_ready)
    assert pauses(fake)[0] >= least_s


async def test_a_redirect_is_not_followed(fake):
    async with FakeWolfx() as elsewhere:
        fake.refusal = (302, {"Location": f"http://{elsewhere.address}/jma_eew"})
        async with recording(Wolfx, ready=False, connect=fake.url) as context:
            await until(lambda: context.reasons or elsewhere.requests)
        assert not elsewhere.requests and "redirects" in context.reasons[0]


async def test_a_closed_port_and_a_server_without_tls_are_named(fake):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        urls = {
            f"ws://127.0.0.1:{closed.getsockname()[1]}/": "refused",
            f"wss://{fake.address}/": "TLS failed",
        }
        for url, cause in urls.items():
            async with recording(Wolfx, ready=False, connect=url) as context:
                await until(lambda: context.reasons)
            assert cause in context.reasons[0]


async def test_an_oversized_message_is_recorded_and_the_link_comes_back(fake):
    async with recording(Wolfx, connect=fake.url, retry_s=0.01) as context:
        await fake.send_message("x" * (2**20 + 1))
        await until(lambda: context.reasons and context.is_ready)
        await fake.send(make_report())
        await until(lambda: context.reports)
    assert context.discards == [("a message is larger than 1 MiB", b"")]


async def test_a_flood_lets_the_loop_turn_between_messages(fake):
    async with recording(Wolfx, connect=fake.url) as context:
        for _ in range(2000):
            await fake.send_message("junk")
        await fake.send(make_report())
        seen = [0]
        while not context.reports:
            await asyncio.sleep(0)
            seen.append(len(context.discards))
    assert seen[-1] == 2000
    assert max(later - earlier for earlier, later in pairwise(seen)) == 1


async def test_junk_and_bare_pings_are_no_sign_of_life():
    class Babbling(FakeWolfx):
        async def _answer(self, socket, text):
            await socket.send_str("junk")
            await socket.ping()

    async with Babbling() as fake, recording(Wolfx, ready=False, connect=fake.url, silence_s=0.3) as context:
        await until(lambda: context.discards and context.reasons and not context.is_ready)
    assert "nothing valid from the server for 0.3 s" in context.reasons


async def test_stopping_leaves_nothing_open(fake):
    async with recording(Wolfx, connect=fake.url):
        assert len(fake.sockets) == 1
    await until(lambda: not fake.sockets)
