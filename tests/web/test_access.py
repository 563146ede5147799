"""Claiming, logging in, users, tokens and the console."""

import asyncio
import errno
import json
import stat

import aiohttp
import pytest
from click.testing import CliRunner

from gateway.model.events import OperatorActed
from gateway.testing.harness import until
from gateway_web.access import attempts, passwords, store
from gateway_web.cli import web


def console(site, *arguments, password=None):
    more = ["--password-stdin"] if password else []
    return CliRunner().invoke(web, [*arguments, *more, "-c", str(site.path)], input=password)


async def log_in(client, name, password):
    return await client.post("/api/login", json={"name": name, "password": password})


async def test_only_the_code_claims_a_gateway_and_only_once(start_web, caplog):
    site = await start_web(claimed=False)
    client, code_file = await site.client("public"), site.service.accounts.store.code_path
    code = console(site, "claim-code").output.strip()
    assert code == code_file.read_text().strip() and code in caplog.text
    assert stat.S_IMODE(code_file.stat().st_mode) == 0o600
    assert code not in await (await client.get("/login")).text()

    def claim(name, code):
        return client.post("/api/claim", json={"name": name, "password": site.password, "code": code})

    assert [(await claim("first", wrong)).status for wrong in ("", "AAAA-AAAA-AAAA")] == [403, 403]
    full_width = "".join(chr(ord(letter) + 0xFEE0) for letter in code.lower())
    answers = await asyncio.gather(claim("one", full_width), claim("two", full_width))
    assert sorted(answer.status for answer in answers) == [200, 403]
    assert len(site.service.accounts.users) == 1 and not code_file.exists()
    assert (await (await client.get("/api/session")).json())["role"] == "admin"
    assert "claimed already" in console(site, "claim-code").output


async def test_guessing_the_code_is_limited(start_web):
    client = await (await start_web(claimed=False)).client("public")
    guess = {"name": "a", "password": "b" * 10, "code": "c"}
    assert [(await client.post("/api/claim", json=guess)).status for _ in range(6)] == [403] * 5 + [429]


async def test_log_in_attempts_are_limited_for_a_while(start_web, monkeypatch):
    site = await start_web()
    await site.secret("viewer")
    client = await site.client("public")
    answers = await asyncio.gather(*(log_in(client, "admin", f"guess {n}") for n in range(8)))
    assert sorted(answer.status for answer in answers) == [401] * 5 + [429] * 3
    locked = await log_in(client, "admin", site.password)
    assert locked.status == 429 and int(locked.headers["Retry-After"]) > 0
    assert (await log_in(client, "viewer", site.password)).status == 200
    monkeypatch.setattr(attempts, "WINDOW_S", 0)
    assert (await log_in(client, "ＡＤＭＩＮ ", site.password)).status == 200


async def test_the_console_resets_a_password_and_that_is_journalled(start_web):
    site = await start_web()
    old, client = await site.client(), await site.client("public")
    for _ in range(5):
        await log_in(client, "admin", "wrong")
    assert console(site, "reset-password", "admin", password="short\n").exit_code == 1
    assert "no user" in console(site, "reset-password", "nobody", password="long enough now\n").output
    assert console(site, "reset-password", "admin", password="long enough now\r\n").exit_code == 0
    noted = await site.gw.wait_for(OperatorActed, lambda it: it.action == "change user")
    assert noted.operator.endswith("(console)")
    assert (await old.get("/api/session")).status == 401
    assert (await log_in(client, "admin", "long enough now")).status == 200

    assert console(site, "add-user", "gate", "--role", "viewer", password=site.password).exit_code == 0
    assert console(site, "remove-user", "admin").exit_code == 0
    assert console(site, "users").output.split() == ["name", "role", "gate", "viewer"]
    await until(site.service.accounts.store.code_path.exists)


async def test_users_are_managed_and_the_last_administrator_stays(start_web):
    site = await start_web()
    admin, client = await site.client(), await site.client("public")
    user = {"name": "当直", "role": "operator", "password": site.password}
    for change, status in [({"password": "short"}, 400), ({"name": "a/b"}, 400), ({}, 204), ({}, 409)]:
        assert (await admin.post("/api/users", json=user | change)).status == status
    await log_in(client, "当直", site.password)
    assert (await admin.patch("/api/users/当直", json={"role": "viewer"})).status == 204
    assert (await client.get("/api/session")).status == 401
    assert (await admin.patch("/api/users/admin", json={"role": "viewer"})).status == 409
    assert (await admin.delete("/api/users/admin")).status == 409
    assert (await admin.delete("/api/users/当直")).status == 204
    assert (await (await admin.get("/api/users")).json())["users"] == [{"name": "admin", "role": "admin"}]
    await site.gw.wait_for(OperatorActed, lambda it: it.action == "remove user")
    by_admin = site.gw.seen(OperatorActed, lambda it: it.operator == "admin (web, 127.0.0.1)")
    assert [it.action for it in by_admin] == ["add user", "change user", "remove user"]


async def test_a_new_password_needs_the_old_and_ends_other_sessions(start_web):
    site = await start_web()
    here, elsewhere = await site.client("viewer"), await site.client("viewer")
    change = {"current": "wrong", "password": "another long one"}
    assert (await here.post("/api/password", json=change)).status == 400
    assert (await here.post("/api/password", json=change | {"current": site.password})).status == 204
    assert [(await it.get("/api/session")).status for it in (here, elsewhere)] == [200, 401]
    await here.post("/api/logout")
    assert (await here.get("/api/session")).status == 401


async def test_revoking_a_token_cuts_its_socket_and_no_other(start_web):
    site = await start_web()
    admin, client = await site.client(), await site.client("public")
    issued = await (await admin.post("/api/tokens", json={"name": "lobby"})).json()
    headers = {"Authorization": f"Bearer {issued['token']}"}
    revoked = await client.ws_connect("/api/live/socket", headers=headers)
    other = await admin.ws_connect("/api/live/socket", autoping=False)
    assert issued["token"] not in await (await admin.get("/api/tokens")).text()
    await admin.delete(f"/api/tokens/{issued['id']}")
    async for _ in revoked:
        pass
    await other.ping()
    while (message := await other.receive()).type is aiohttp.WSMsgType.TEXT:
        pass
    assert message.type is aiohttp.WSMsgType.PONG
    with pytest.raises(aiohttp.WSServerHandshakeError):
        await client.ws_connect("/api/live/socket", headers=headers)


async def test_access_outlasts_a_restart_and_the_file_holds_no_secret(start_web):
    site = await start_web()
    secrets = [await site.secret("viewer"), await site.secret("listen")]
    path = site.service.accounts.store.path
    assert json.loads(path.read_text())["version"] == 1 and stat.S_IMODE(path.stat().st_mode) == 0o600
    assert not any(secret in path.read_text() for secret in [*secrets, site.password])
    await site.stop()
    accounts = (await start_web()).service.accounts
    assert [str(accounts.identify(it, from_cookie=False).role) for it in secrets] == ["viewer", "listen"]


async def test_a_session_expires(start_web):
    site = await start_web()
    client = await site.client("operator")

    def age(access):
        for session in access.sessions.values():
            session.expires -= 12 * 3600

    await site.service.accounts.change(age)
    assert (await client.get("/api/session")).status == 401


@pytest.mark.parametrize("content", ["", '{"version": 2, "users": {}}'])
async def test_a_damaged_file_does_not_open_the_gateway_to_a_new_claim(start_web, content):
    site = await start_web()
    site.service.accounts.store.path.write_text(content)
    assert "cannot read" in await until(lambda: site.gw.faults.get("web.access"))
    assert site.service.accounts.claimed and console(site, "claim-code").exit_code == 1


async def test_a_full_disk_keeps_nobody_from_logging_in(start_web, monkeypatch):
    site = await start_web()

    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    await until(lambda: site.service.accounts._stamp == site.service.accounts.store.stamp())
    monkeypatch.setattr(store, "write_file", full)
    client = await site.client("public")
    assert (await log_in(client, "admin", site.password)).status == 200
    assert (await client.get("/api/session")).status == 200


def test_a_hash_of_the_real_cost_matches_only_its_password():
    hashed = passwords.hash_password("ｐａｓｓ word 1")
    assert hashed.startswith("scrypt$32768$8$3$")
    assert passwords.verify_password("pass word 1", hashed)
    assert not passwords.verify_password("pass word 2", hashed)
