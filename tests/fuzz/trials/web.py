"""Trials: the web server and the control socket."""

import asyncio
import itertools
import json
import os
import resource
import signal
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import aiohttp

from fuzz.subject import UPGRADE, skip_time
from fuzz.trials.kit import (
    MIB,
    comes_after,
    connect,
    crowd,
    deaf_client,
    feed,
    is_cut,
    keep,
    many_sites,
    post,
    request,
    trial,
)
from gateway.api import Hypocentre, Mode
from gateway.testing.harness import until
from gateway.testing.telegrams import make_report
from history_of_site import HEADER


@trial
async def control_clients(gateway, stack):
    path, ends = gateway.data / "control.sock", []
    for _ in range(60):
        reader, writer = await asyncio.open_unix_connection(path)
        keep(stack, writer)
        ends.append(asyncio.create_task(is_cut(reader)))
    await until(lambda: sum(it.done() for it in ends) == 60 - 16)
    await gateway.alarm_ms()
    skip_time(gateway.folder, 30)
    await asyncio.gather(*ends)


@trial
async def control_line(gateway, stack):
    reader, writer = await asyncio.open_unix_connection(gateway.data / "control.sock")
    keep(stack, writer)
    writer.write(bytes(8 * MIB))
    await asyncio.wait_for(is_cut(reader), 20)


@trial
async def web_connections(gateway, stack):
    await crowd(stack, "web", 600, 200)
    assert (await gateway.web.get("/api/status")).ok


@trial
async def web_idle(gateway, stack):
    await comes_after(gateway, 30, is_cut((await connect(stack, "web", b"GET / HTT"))[0]))


async def _unsent_body(gateway, stack, path):
    more = {"Content-Type": "application/json", "Content-Length": 9}
    return (await connect(stack, "web", request(gateway, f"POST {path}", more)))[0].readline()


@trial
async def web_slow_body(gateway, stack):
    assert b" 408 " in await comes_after(gateway, 60, await _unsent_body(gateway, stack, "/api/drills"))


async def _until_health(gateway, status):
    while True:
        with suppress(aiohttp.ClientError):
            if (await gateway.web.get("/api/health", allow_redirects=False)).status == status:
                return
        await asyncio.sleep(0.05)


@trial
async def web_handshake(gateway, stack):
    stack.push_async_callback(_until_health, gateway, 200)
    await gateway.add(stack, "web.tls = true")
    await _until_health(gateway, 307)  # to HTTPS
    await comes_after(gateway, 15, is_cut((await connect(stack, "web", b"\x16\x03\x01"))[0]))


@trial
async def web_headers(gateway, stack):
    for headers in (b"A: " + b"a" * 9000 + b"\r\n", b"A: a\r\n" * 200):
        reader, _ = await connect(stack, "web", b"GET / HTTP/1.1\r\nHost: localhost\r\n%b\r\n" % headers)
        assert b" 400 " in await reader.readline()


@trial
async def web_bodies(gateway, stack):
    sizes = {"login": 4096, "drills": 256 * 1024, "config/uploads": 16 * MIB, "analysis/files": 16 * MIB}
    for path, size in sizes.items():
        assert await post(gateway, f"/api/{path}?name=a", bytes(size + 1)) == 413, path
    assert await post(gateway, "/api/drills", b"[" * 200_000) == 400


@trial
async def web_uploads(gateway, stack):
    for path, fit, refusal in (("config/uploads", 16, 400), ("analysis/files", 4, 413)):
        sent = [await post(gateway, f"/api/{path}?name={n}", bytes([n]) * 16 * MIB) for n in range(fit + 1)]
        assert max(sent[:fit]) < 300 and sent[fit] == refusal, sent


@trial
async def web_analysis(gateway, stack):
    await gateway.web.delete("/api/analysis/files")
    sent = [await post(gateway, f"/api/analysis/files?name={n}", b"a") for n in range(501)]
    assert sent == [204] * 500 + [413]
    run = {"kind": "backtest", "site": "plant"}
    assert [await post(gateway, "/api/analysis/run", run) for _ in range(2)] == [200, 409]
    threads = Path(f"/proc/{gateway.process.process.pid}/task")
    worker = int(await until(lambda: "".join(it.read_text() for it in threads.glob("*/children"))))
    await until(lambda: resource.prlimit(worker, resource.RLIMIT_DATA) == (2**30, 2**30))
    os.kill(worker, signal.SIGSTOP)
    await comes_after(gateway, 900, until(lambda: not Path(f"/proc/{worker}").exists()))
    while (state := (await gateway.get("/api/analysis"))["run"]["state"]) == "running":
        pass
    assert state == "too_long"


@trial
async def analysis_memory(gateway, stack):
    """A table of three million short rows fits an upload, and takes more than 1 GiB to read."""
    await gateway.web.delete("/api/analysis/files")
    gateway.expected.append("MemoryError: ")  # as the worker logs one that came while it was tidying up
    table = HEADER.encode() + b"ab,c\n" * 3_300_000
    assert await post(gateway, "/api/analysis/files?name=a.csv", table) == 204
    assert (
        await post(gateway, "/api/analysis/run", {"kind": "backtest", "site": "plant", "source": "files"})
        == 200
    )
    while (run := (await gateway.get("/api/analysis"))["run"])["state"] == "running":
        await asyncio.sleep(0.5)
    assert "needs too much memory" in run["error"], run


@trial
async def config_turns(gateway, stack):
    """An upload has its turn for as long as its body is awaited."""
    first, second, third = [
        await _unsent_body(gateway, stack, "/api/config/uploads?name=a") for _ in range(3)
    ]
    assert b" 408 " in await comes_after(gateway, 60, first)
    assert b" 429 " in await comes_after(gateway, 27, third)
    await gateway.skip(60)
    assert b" 408 " in await second


@trial
async def config_versions(gateway, stack):
    (folder := gateway.data / "config-versions").mkdir(exist_ok=True)
    for number in range(1, 101):
        version = {"version": 1, "number": number, "time": 0, "operator": "a", "change": "b", "text": ""}
        (folder / f"{number:06}.json").write_text(json.dumps(version))
    await gateway.add(stack, "")  # to be put back
    change = {
        "section": "journal",
        "values": {"keep_days": 2000},
        "revision": (await gateway.get("/api/config"))["revision"],
    }
    assert await post(gateway, "/api/config/save", change) == 200
    assert [it["number"] for it in (await gateway.get("/api/config/versions"))["versions"]] == [
        *range(101, 1, -1)
    ]


@trial
async def screen_chatter(gateway, stack):
    for messages in (["a" * 2000], ["a"] * 100):
        async with gateway.web.ws_connect("/api/live/socket") as link:
            with suppress(ConnectionError):
                for message in messages:
                    await link.send_str(message)
            async for _ in link:
                pass


async def _deaf_screen(gateway, stack):
    await many_sites(gateway, stack)
    return await deaf_client(stack, "web", request(gateway, "GET /api/live/socket", UPGRADE))


def _changing(serial):
    hypocentre = Hypocentre(32.5, 132.5, 10, 5 + serial % 10 / 10, time.time())
    return make_report(event_id="shown", mode=Mode.DRILL, serial=serial, hypocentre=hypocentre)


@trial
async def screen_backlog(gateway, stack):
    was_cut, began = await _deaf_screen(gateway, stack), time.monotonic()
    for serial in itertools.count(1):
        await feed(stack, _changing(serial))
        await asyncio.sleep(0.05)
        if was_cut():
            break
    assert time.monotonic() - began < 20, "it may have been cut for stalling"


@trial
async def screen_stall(gateway, stack):
    """The kernel keeps this time, so it is waited for."""
    was_cut, began = await _deaf_screen(gateway, stack), time.monotonic()
    await feed(stack, _changing(999))
    await until(was_cut, 40)
    assert time.monotonic() - began > 19


@trial
async def screen_contents(gateway, stack):
    await many_sites(gateway, stack)
    await gateway.calm()
    await feed(stack, *(replace(_changing(9), event_id=f"many{n}", mode=Mode.LIVE) for n in range(8)))
    while sum(len(it["sites"]) > 1 for it in (await gateway.get("/api/live"))["quakes"]) < 5:
        await asyncio.sleep(0.05)
    await gateway.process.saw(type="forecast", event_id="many7")
    assert [len(it["sites"]) for it in (await gateway.get("/api/live"))["quakes"]] == [50] * 5
