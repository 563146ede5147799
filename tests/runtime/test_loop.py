"""A name server that does not answer."""

import asyncio
import socket
import threading

import pytest

from gateway.runtime.loop import MAX_LOOKUPS, Loop


@pytest.fixture
def asked(monkeypatch):
    """The names looked up so far. Those that begin with "dead" get no answer."""
    names, over = [], threading.Event()

    def getaddrinfo(host, *_):
        names.append(host)
        if host.startswith("dead"):
            over.wait(60)
        if host != "alive":
            raise socket.gaierror(socket.EAI_NONAME, "unknown")
        return ["its address"]

    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    yield names
    over.set()


def run(work):
    with asyncio.Runner(loop_factory=Loop) as runner:
        runner.run(asyncio.wait_for(work(runner.get_loop()), 20))


async def give_up_on(loop, name):
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(loop.getaddrinfo(name, 502), 0.001)


def test_retries_share_one_look_up_and_hold_up_nothing_else(asked):
    async def work(loop):
        for _ in range(50):
            await give_up_on(loop, "dead")
        assert await loop.getaddrinfo("alive", 502) == await loop.getaddrinfo("alive", 502) == ["its address"]
        assert await asyncio.to_thread(int, "7") == 7
        with pytest.raises(socket.gaierror):
            await loop.getaddrinfo("misspelt", 502)

    run(work)
    assert sorted(asked) == ["alive", "alive", "dead", "misspelt"]


def test_waiting_names_are_limited(asked):
    async def work(loop):
        for number in range(MAX_LOOKUPS):
            await give_up_on(loop, f"dead{number}")
        with pytest.raises(OSError, match="waiting for the name server"):
            await loop.getaddrinfo("dead again", 502)

    run(work)


def test_a_look_up_that_got_no_thread_is_tried_afresh(asked, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    async def work(loop):
        with monkeypatch.context() as patch, pytest.raises(RuntimeError):
            patch.setattr(threading.Thread, "start", refuse)
            await loop.getaddrinfo("alive", 502)
        assert await asyncio.wait_for(loop.getaddrinfo("alive", 502), 10) == ["its address"]

    run(work)
