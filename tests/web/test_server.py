"""The server itself: its routes' roles, the checks on every request, TLS and limits."""

import asyncio
import hashlib
import re
import ssl
import stat

import aiohttp
import pytest
from prometheus_client.parser import text_string_to_metric_families

from gateway.config.web import WebSettings
from gateway.model.events import Confirmed, EntryState
from gateway.model.intensity import Intensity
from gateway.testing.harness import free_port, until
from gateway.testing.telegrams import make_report
from gateway_web import connections
from gateway_web.i18n import read_catalogue
from gateway_web.roles import Role
from support import ROOT

# Adding a route that needs no log-in takes a line here.
PUBLIC = {
    "GET /",
    "GET /login",
    "GET /display",
    "GET /popup",
    "GET /api/health",
    "GET /api/openapi.json",
    "GET /static/{owner}/{name}",
    "POST /api/claim",
    "POST /api/login",
    "POST /api/popup/pair",
    "POST /api/popup/pair-browser",
}
ADMIN_ONLY = ("/setup", "/settings", "/users", "/api/config", "/api/setup", "/api/users", "/api/tokens")


async def operations(site):
    described = await (await (await site.client("public")).get("/api/openapi.json")).json()
    return [
        (method.upper(), path, operation)
        for path, methods in described["paths"].items()
        for method, operation in methods.items()
    ]


async def test_no_route_answers_without_its_role(start_web):
    site = await start_web()
    assert not [name for name in site.gw.faults if name.startswith("web")]
    routes = await operations(site)
    assert len(routes) == len(site.service.routes)
    assert {f"{method} {path}" for method, path, it in routes if it["security"] == []} == PUBLIC
    clients = {role: await site.client(str(role)) for role in Role}
    forgetful = await site.client("admin")
    del forgetful.headers["X-CSRF-Token"]
    for method, path, operation in routes:
        needed, url = Role[operation["x-role"].upper()], re.sub(r"\{\w+\}", "1", path)
        assert needed is Role.ADMIN or not path.startswith(ADMIN_ONLY), path
        for role in (role for role in Role if role < needed):
            answer = await clients[role].request(method, url, json={}, allow_redirects=False)
            assert answer.status == (401 if role is Role.PUBLIC else 403), (role, method, path)
        answer = await clients[Role.ADMIN].request(method, url, headers={"Origin": "http://other.example"})
        assert (await answer.json())["code"] == "origin", path
        if method != "GET" and needed is not Role.PUBLIC:
            assert (await (await forgetful.request(method, url, json={})).json())["code"] == "csrf", path


async def test_viewers_and_tokens_can_change_nothing_but_their_own_access(start_web):
    routes = await operations(await start_web())
    open_to_them = {
        path for method, path, it in routes if method != "GET" and it["x-role"] in ("listen", "viewer")
    }
    assert open_to_them == {"/api/logout", "/api/password", "/api/live/display"}


async def test_the_description_has_no_loose_reference_and_promises_what_the_manual_lists(start_web):
    site = await start_web()
    answer = await (await site.client("public")).get("/api/openapi.json")
    schemas = (await answer.json())["components"]["schemas"]
    assert set(re.findall(r"#/components/schemas/([^\"]+)", await answer.text())) <= set(schemas)
    manual = (ROOT / "docs" / "http-api.md").read_text()
    promised = {f"{method} {path}" for method, path, it in await operations(site) if it["x-stable"]}
    assert set(re.findall(r"`([A-Z]+ /[^`]*)`", manual)) == promised


async def test_only_the_gateways_own_names_are_served(start_web):
    site = await start_web(more_web='hosts = "eew.example"')
    client = await site.client()
    for host, status in [("eew.example", 200), ("[::1]", 200), ("localhost", 200), ("other.example", 421)]:
        assert (await client.get("/api/health", headers={"Host": f"{host}:{site.port}"})).status == status


async def test_pages_forbid_outside_content_and_static_files_stay_in_their_folder(start_web):
    client = await (await start_web()).client("public")
    page = await client.get("/settings/rules", headers={"Accept": "text/html"})
    assert (page.url.path, page.url.query["next"]) == ("/login", "/settings/rules")
    assert "default-src 'none'" in page.headers["Content-Security-Policy"]
    assert "unsafe" not in page.headers["Content-Security-Policy"]
    tag = (await client.get("/static/common/app.css")).headers["ETag"]
    assert (await client.get("/static/common/app.css", headers={"If-None-Match": tag})).status == 304
    for name in ("..%2Fserver.py", "..%2F..%2Fpyproject.toml", "a%00b"):
        assert (await client.get(f"/static/common/{name}")).status == 404


async def test_bodies_are_bounded_and_must_be_json(start_web):
    client = await (await start_web()).client("public")

    async def endless():
        for _ in range(10):
            yield b" " * 1000

    as_json = {"Content-Type": "application/json"}
    assert (await client.post("/api/login", data={"name": "admin", "password": "x"})).status == 415
    assert (await client.post("/api/login", data=b"{", headers=as_json)).status == 400
    assert (await client.post("/api/login", data=b" " * 5000, headers=as_json)).status == 413
    assert (await client.post("/api/login", data=endless(), headers=as_json)).status == 413


async def test_idle_strangers_make_room_for_a_user_and_are_cut_in_time(start_web, monkeypatch):
    site = await start_web(more_web="max_connections = 10")
    strangers = [await asyncio.open_connection("127.0.0.1", site.port) for _ in range(15)]
    assert await strangers[0][0].read() == b""
    assert (await (await site.client()).get("/api/session")).status == 200
    assert len(site.service.connections) <= 10
    monkeypatch.setattr(connections, "IDLE_LIMIT_S", 0)
    for reader, writer in strangers:
        assert await reader.read() == b""
        writer.close()


def test_tls_is_the_default_off_loopback():
    uses = {
        listen: WebSettings.model_validate({"listen": f"{listen}:8730"}).uses_tls
        for listen in ("127.0.0.1", "[::1]", "localhost", "0.0.0.0", "192.0.2.1", "eew.example")
    }
    assert [listen for listen, tls in uses.items() if tls] == ["0.0.0.0", "192.0.2.1", "eew.example"]


async def test_the_generated_certificate_can_be_pinned_and_outlasts_a_restart(start_web, tmp_path):
    site = await start_web(more_web="tls = true")
    fingerprint = site.service.fingerprint
    assert stat.S_IMODE((tmp_path / "data/web/certificate.pem").stat().st_mode) == 0o600
    await site.stop()
    site = await start_web(more_web="tls = true")
    pin = aiohttp.Fingerprint(bytes.fromhex(fingerprint))
    async with aiohttp.ClientSession() as client:
        login = {"name": "admin", "password": site.password}
        cookie = (await client.post(f"{site.url}/api/login", json=login, ssl=pin)).headers["Set-Cookie"]
        assert "Secure" in cookie and "HttpOnly" in cookie
        plain = await client.get(f"http://127.0.0.1:{site.port}/api/session", allow_redirects=False)
        assert (plain.status, plain.headers["Location"]) == (307, f"{site.url}/api/session")


async def test_a_supplied_certificate_is_served(start_web, tmp_path):
    trustme = pytest.importorskip("trustme")
    authority = trustme.CA()
    issued = authority.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(tmp_path / "chain.pem")
    issued.private_key_pem.write_to_path(tmp_path / "key.pem")
    site = await start_web(more_web='certificate = "chain.pem"\nkey = "key.pem"')
    context = ssl.create_default_context(cadata=authority.cert_pem.bytes().decode())
    async with aiohttp.ClientSession() as client:
        assert (await client.get(f"{site.url}/api/health", ssl=context)).status == 200
    der = ssl.PEM_cert_to_DER_cert((tmp_path / "chain.pem").read_text())
    assert site.service.fingerprint == hashlib.sha256(der).hexdigest()


async def test_the_server_follows_its_table_and_a_taken_port_is_a_fault(start_web):
    site, port = await start_web(), free_port()
    await site.gw.reload(f'[web]\nlisten = "127.0.0.1:{port}"')
    async with aiohttp.ClientSession() as client:

        async def answers(port):
            try:
                return (await client.get(f"http://127.0.0.1:{port}/api/health")).ok
            except aiohttp.ClientError:
                return False

        while not await answers(port):
            await asyncio.sleep(0.02)
        assert not await answers(site.port)
    async with await asyncio.start_server(lambda *_: None, "127.0.0.1", 0) as taken:
        await site.gw.reload(f'[web]\nlisten = "127.0.0.1:{taken.sockets[0].getsockname()[1]}"')
        assert "cannot listen on" in await until(lambda: site.gw.faults.get("web"))


async def test_health_and_metrics_follow_the_gateway(start_web, plc):
    site = await start_web(
        f"""
        clock.trust = "always"
        journal.min_free_mb = 0
        sites.plant = {{ latitude = 33.84, longitude = 132.77, arv400 = 1.5 }}
        outputs.plc = {{ plugin = "modbus", connect = "{plc.address}", channels.stop.coil = 0 }}
        rules.stop = {{ site = "plant", channels = "plc.stop", min_intensity = 4 }}
        """
    )
    await site.gw.until_state("outputs.plc", EntryState.READY)
    site.gw.deliver(make_report(level=Intensity.FOUR, lead_s=60))
    await site.gw.wait_for(Confirmed, lambda it: it.state.on)
    await plc.stop()
    await site.gw.until_state("outputs.plc", EntryState.RETRYING)
    client = await site.client("listen")
    assert (await (await client.get("/api/health")).json())["status"] == "fault"
    assert (await client.get("/api/health?strict=true")).status == 503
    families = text_string_to_metric_families(await (await client.get("/metrics")).text())
    values = {
        (it.name, *sorted(it.labels.values())): it.value for family in families for it in family.samples
    }
    assert values["eewgw_reports_total", "live", "new", "test"] == 1
    assert values["eewgw_decisions_total", "fired", "live", "stop"] == 1
    assert values["eewgw_alarm_seconds_count", "plc"] == 1
    assert values["eewgw_channel_on", "plc.stop"] == values["eewgw_fault", "outputs.plc"] == 1
    assert values["eewgw_entry_ready", "outputs.plc"] == 0


def test_every_message_that_is_asked_for_exists_with_the_same_placeholders():
    web, known = ROOT / "web", {}
    for path in web.rglob("messages.toml"):
        known |= read_catalogue(path, "common" if path.parent == web else path.parent.name)
    for key, texts in known.items():
        assert len({frozenset(re.findall(r"\{\w+\}", text)) for text in texts}) == 1, key
    for path in (it for it in web.rglob("*") if it.suffix in (".py", ".html", ".js")):
        asked = re.findall(r"""["']((?:common|access|setup)\.[\w.]*[a-z])["'](?! ~)""", path.read_text())
        assert not {key for key in asked if not key.endswith(".json")} - set(known), path
