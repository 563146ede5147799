"""Trials: users, sessions, tokens and pairing."""

import asyncio
import time
from dataclasses import replace

import aiohttp

from fuzz.subject import ADMIN, PASSWORD, PORTS, URL
from fuzz.trials.kit import post, request, trial
from gateway_web.access.store import Session, Store, Token, User, credential_id


@trial
async def log_in_attempts(gateway, stack):
    visitor = await stack.enter_async_context(aiohttp.ClientSession(URL))
    guesses = (visitor.post("/api/login", json={"name": f"a{n}", "password": "guess"}) for n in range(60))
    statuses = [answer.status for answer in await asyncio.gather(*guesses)]
    assert set(statuses) == {401, 429} and statuses.count(401) <= 20


@trial
async def pairing_attempts(gateway, stack):
    async def guess():
        return await post(gateway, "/api/popup/pair-browser", {"name": "a", "code": "guess"})

    assert [await guess() for _ in range(11)] == [403] * 10 + [429]
    await gateway.skip(280)
    assert await guess() == 429
    await gateway.skip(20)
    assert await guess() == 403


@trial
async def guessing_addresses(gateway, stack):
    """Log-ins are counted by the same class, but each would take a password's time."""
    body = b'{"name": "a", "code": "guess"}'
    more = {"Content-Type": "application/json", "Content-Length": len(body)}

    async def guess(number):
        own = (f"127.1.{number // 250}.{number % 250 + 1}", 0)
        reader, writer = await asyncio.open_connection("127.0.0.1", PORTS["web"], local_addr=own)
        writer.write(request(gateway, "POST /api/popup/pair-browser", more) + body)
        answer = await reader.readline()
        writer.close()
        return int(answer.split()[1])

    assert [await guess(0) for _ in range(11)] == [403] * 10 + [429]
    for first in range(1, 10_000, 11):
        assert await asyncio.gather(*map(guess, range(first, first + 11))) == [403] * 11
    assert [await guess(it) for it in (0, 10_000, 0)] == [429, 403, 403]


@trial
async def pairing_offers(gateway, stack):
    offer = {"audience": "pcs.alarm"}
    codes = [await (await gateway.web.post("/api/popup/codes", json=offer)).json() for _ in range(101)]

    def use(code):
        return post(gateway, "/api/popup/pair-browser", {"name": "a", "code": code["secret"]})

    assert [await use(it) for it in codes[:2]] == [403, 204]
    for seconds, code, status in ((840, codes[2], 204), (60, codes[3], 403)):
        await gateway.skip(seconds)
        assert await use(code) == status
    assert [await post(gateway, "/api/popup/keys", offer | {"name": "a"}) for _ in range(101)] == [
        200
    ] * 100 + [400]


@trial
async def session_age(gateway, stack):
    """A session ends by the date, which cannot be moved here. So its stored end is moved back."""
    await gateway.skip(300)  # earlier guesses count no more
    store = Store(gateway.data / "web")
    visitor = await stack.enter_async_context(aiohttp.ClientSession(URL, cookie_jar=aiohttp.DummyCookieJar()))
    for role, lasts_s in (("operator", 12 * 3600), ("viewer", 400 * 86_400)):
        user = {"name": role, "password": PASSWORD}
        assert await post(gateway, "/api/users", user | {"role": role}) == 204
        cookie = (await visitor.post("/api/login", json=user)).headers["Set-Cookie"].partition(";")[0]
        key = credential_id(cookie.partition("=")[2])
        for older_s, status in ((lasts_s - 100, 200), (100, 401)):
            with store.changing() as access:
                access.sessions[key] = replace(it := access.sessions[key], expires=it.expires - older_s)
            await post(gateway, "/api/tokens", {"name": "a"})  # any change makes it read the file
            assert (await visitor.get("/api/session", headers={"Cookie": cookie})).status == status


@trial
async def users_and_tokens(gateway, stack):
    """The file is filled as the console would, to one below each limit."""
    with Store(gateway.data / "web").changing() as access:
        access.users |= {
            f"u{n}": User("viewer", access.users[ADMIN].password) for n in range(len(access.users), 499)
        }
        access.tokens |= {f"t{n}": Token("a", 0, "a") for n in range(len(access.tokens), 9999)}
    users = [{"name": name, "password": PASSWORD, "role": "viewer"} for name in "ab"]
    assert [await post(gateway, "/api/users", it) for it in users] == [204, 409]
    assert [await post(gateway, "/api/tokens", {"name": "a"}) for _ in range(2)] == [200, 400]


@trial
async def sessions(gateway, stack):
    await gateway.skip(300)  # earlier guesses count no more
    with (store := Store(gateway.data / "web")).changing() as access:
        access.users["busy"] = User("viewer", access.users[ADMIN].password)
        access.sessions |= {f"s{n}": Session("busy", time.time() + 600) for n in range(50)}
    while "busy" not in str(await gateway.get("/api/users")):
        await asyncio.sleep(0.05)
    assert await post(gateway, "/api/login", {"name": "busy", "password": PASSWORD}) == 200
    kept = [key for key, it in store.read().sessions.items() if it.user == "busy"]
    assert len(kept) == 50 and kept[0] == "s1"
