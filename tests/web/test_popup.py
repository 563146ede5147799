"""Pairing, the stream and the list of PCs, with the client's own code on the other end."""

import asyncio
import json
import threading
import time
from dataclasses import replace
from types import SimpleNamespace

import pytest
from aiohttp import web

from eewgw_popup import cli, clock, link, pairing, receiver
from eewgw_popup.address import Address
from eewgw_popup.problem import Problem
from eewgw_popup.receiver import Receiver
from eewgw_popup.settings import Gateway, Store
from eewgw_popup.words import Words
from gateway.api import Confirmed, EntryState, OperatorActed
from gateway.testing.harness import VirtualClock, free_port, until
from gateway_plugins.outputs.popup import output
from gateway_web.live import fanout
from gateway_web.popup import pairing as codes
from plant import START
from popup_support import HELD, OFFICE, cancel, issue, paired, quake


class Desk:
    """The client without its windows."""

    def __init__(self, folder):
        self.store, self.rollout = Store(folder / "eewgw-popup"), folder / "rollout.toml"
        self.receiver, self.sounds = Receiver(self.store, self.rollout), []

    async def until(self, condition):
        def look():
            self.receiver.follow_files()
            self.sounds += filter(None, [self.receiver.take_news()])
            return condition()

        return await until(look)

    async def shows(self, level):
        return await self.until(
            lambda: (it := self.receiver.alerts.shown(clock.now())) and it.level == level and it
        )

    async def reaches(self, *states):
        await self.until(lambda: tuple(it.state for it in self.receiver.health.links.values()) == states)


@pytest.fixture
def desk(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(link, "_RETRY_S", (0.01, 0.02))
    desk = Desk(tmp_path / "home")
    yield desk
    desk.receiver.close()


async def refusal(attempt):
    with pytest.raises(Problem) as caught:
        await attempt
    return caught.value.text(Words("en"))


async def overview(site):
    return await (await (await site.client()).get("/api/popup/pcs")).json()


async def test_a_pc_gets_its_own_audience_and_can_be_moved_and_revoked(start_web, desk):
    site = await start_web(OFFICE, more_web="tls = true")
    admin = await site.client()
    gateway = await paired(site, desk.store, name="総務\n01")
    assert gateway.fingerprint == site.service.fingerprint
    assert desk.store.path.stat().st_mode & 0o077 == 0
    await desk.reaches("up")
    [pc] = (await overview(site))["pcs"]
    assert (pc["name"], pc["connected"], pc["version"]) == ("総務 01", True, cli.__version__)
    as_pc = {"Authorization": f"Bearer {gateway.token}"}
    assert (await (await site.client("public")).get("/api/popup/pcs", headers=as_pc)).status == 403

    site.gw.deliver(quake("4", lead_s=600))
    alert = await desk.shows("4")
    assert alert.audience == "本社 3階" and 500 < alert.arrival - clock.now() < 602

    assert (await admin.put(f"/api/popup/pcs/{pc['id']}", json={"audience": "pcs.attic"})).status == 404
    await admin.put(f"/api/popup/pcs/{pc['id']}", json={"audience": "pcs.works"})
    await desk.until(lambda: desk.receiver.health.links[gateway].audience == "works")
    site.gw.deliver(quake("6+", serial=2))
    assert (await desk.shows("6+")).instruction == "Leave the <b>crane</b>."

    await admin.delete(f"/api/popup/pcs/{pc['id']}")
    await desk.reaches("revoked")
    assert not (await overview(site))["pcs"]
    notes = [it.action for it in site.gw.seen(OperatorActed)]
    assert notes == ["make pairing code", "issue token", "move PC", "revoke token"]


async def test_a_code_is_used_up_expires_and_cannot_be_guessed_at(start_web, desk, monkeypatch):
    site = await start_web(OFFICE)
    code = await issue(site, pcs=2)
    typed = "".join(chr(ord(it) + 0xFEE0) for it in code.lower()).replace("－", "ー")
    await paired(site, desk.store, typed)
    await paired(site, desk.store, code)
    assert len(site.service.accounts.tokens) == len(desk.store.read().gateways) == 1  # the first was replaced
    assert "has been used" in await refusal(paired(site, desk.store, code))

    good = await issue(site)
    monkeypatch.setattr(codes, "CODE_LASTS_S", 0)
    assert "has expired" in await refusal(paired(site, desk.store))
    for _ in range(8):
        assert "is wrong" in await refusal(paired(site, desk.store, "2222-2222-2222"))
    assert "Too many attempts" in await refusal(paired(site, desk.store, good))
    assert not any(good in it.detail for it in site.gw.seen(OperatorActed))


async def test_pairing_refuses_an_impostor_and_a_go_between(start_web, desk, aiohttp_server, monkeypatch):
    asked = []

    async def accept_anything(request):
        asked.append(await request.text())
        return web.json_response({"token": "t", "gateway": "g", "audience": "a", "proof": "0" * 64})

    app = web.Application()
    app.router.add_post("/api/popup/pair", accept_anything)
    impostor = SimpleNamespace(url=str((await aiohttp_server(app)).make_url("/")))
    assert "not the gateway" in await refusal(paired(impostor, desk.store, "ABCDEFGHJKMN"))
    assert "ABCDEFGHJKMN" not in asked[0]

    site = await start_web(OFFICE, more_web="tls = true")
    code = await issue(site)
    for url, advice in (
        (site.url.replace("https", "http"), "leave out http://"),
        (impostor.url.replace("http", "https"), "put http:// in front"),
        (f"127.0.0.1:{free_port()}", "Cannot reach"),
    ):
        assert advice in await refusal(paired(SimpleNamespace(url=url), desk.store, code))
    connect = pairing.connect
    monkeypatch.setattr(pairing, "connect", lambda address: (connect(address)[0], "ab" * 32))
    assert "intercepts" in await refusal(paired(site, desk.store, code))
    assert not desk.store.read().gateways and not site.service.accounts.tokens


async def test_a_new_certificate_gets_no_token_until_a_rollout_key_vouches(start_web, desk, monkeypatch):
    monkeypatch.setattr(receiver, "_PAIR_AGAIN_S", 0.05)
    site = await start_web(OFFICE, more_web="tls = true")
    key = await issue(site, "keys", name="3F")
    offer = f'[[gateways]]\naddress = "{site.url}"\nkey = "{key}"'
    desk.rollout.parent.mkdir()
    desk.rollout.write_text(offer)
    await desk.reaches("up")
    desk.rollout.unlink()
    await site.stop()
    assert key not in (site.service.folder / "popup.json").read_text()
    (site.service.folder / "certificate.pem").unlink()

    site = await start_web(OFFICE, more_web="tls = true", port=site.port)
    await desk.reaches("certificate")
    assert [it["connected"] for it in (await overview(site))["pcs"]] == [False]
    desk.rollout.write_text(offer)
    await desk.reaches("up")
    listed = await overview(site)
    assert [it["connected"] for it in listed["pcs"]] == [True] and listed["keys"][0]["uses"] == 2

    await (await site.client()).delete(f"/api/popup/keys/{listed['keys'][0]['id']}")
    assert "is wrong" in await refusal(paired(site, desk.store, key))


async def test_a_rollout_moves_to_another_gateway_only_once_that_answers(start_web, desk, tmp_path):
    old, new = await start_web(OFFICE), await start_web(OFFICE, folder=tmp_path / "new")
    desk.rollout.parent.mkdir()

    def offer(url, key):
        desk.rollout.write_text(f'[[gateways]]\naddress = "{url}"\nkey = "{key}"')

    offer(old.url, await issue(old, "keys", name="old"))
    await desk.reaches("up")
    offer(new.url, "mistyped")
    await desk.until(lambda: desk.receiver.problem)
    await desk.reaches("up", "unpaired")
    offer(new.url, await issue(new, "keys", name="new"))
    await desk.until(lambda: [it.address for it in desk.receiver.links] == [new.url])

    [token] = new.service.accounts.tokens
    await new.service.accounts.revoke_token(token, "test")
    await desk.reaches("revoked")
    desk.receiver.close()
    desk.receiver = Receiver(desk.store, desk.rollout)  # the next log-in
    await desk.reaches("revoked")
    await until(lambda: not any(it.name == "roll-out" for it in threading.enumerate()))
    assert not new.service.accounts.tokens, "a revoked PC paired itself again"


async def test_a_reload_keeps_the_alert_and_a_removed_audience_is_shown(start_web, desk):
    site = await start_web(OFFICE)
    await paired(site, desk.store)
    site.gw.deliver(quake("5-"))
    await desk.shows("5-")
    text = site.path.read_text()
    await site.gw.reload(text.replace("本社 3階", "別館"))
    await desk.until(lambda: desk.receiver.alerts.shown(clock.now()).audience == "別館")
    assert desk.sounds == ["strong"]
    await site.gw.reload(text.replace(".office", ".annex").replace("rules.annex", "rules.office"))
    await desk.reaches("unassigned")


async def test_too_few_pcs_are_a_fault_which_a_signal_shows_on_the_others(start_web, desk, monkeypatch):
    monkeypatch.setattr(output, "SHORT_FOR_S", 0)
    config = OFFICE.replace("{ instruction", "{ min_connected = 1, instruction")
    config = config.replace("drills = true", 'cancel_channels = ["pcs.office"]')
    signal = '[signals.bad]\nwhen = "fault"\nfaults = ["outputs"]\nchannels = ["pcs.office"]\n'
    site = await start_web(config.replace('"popup"', '"popup"\npoll_s = 0.05') + signal)
    await paired(site, desk.store)
    await desk.reaches("fault")
    assert site.gw.faults["outputs.pcs.works.connected"] == "PCs connected: 0 of at least 1"
    site.gw.deliver(quake("4"))
    await desk.shows("4")
    site.gw.deliver(cancel())
    await desk.until(lambda: desk.sounds == ["weak", "cancel"])
    async with (await site.client("viewer")).ws_connect("/api/popup/stream?audience=pcs.works"):
        await desk.reaches("up")


async def test_a_manual_rule_and_an_operators_test_reach_the_pc(start_web, desk):
    site = await start_web(OFFICE.replace("hold_s = 600", 'release = "manual"'))
    await paired(site, desk.store)
    await desk.reaches("up")
    await site.gw.until_state("outputs.pcs", EntryState.READY)
    await site.gw.test_channel("pcs.office", 60, "3")
    assert (await desk.shows("3")).mode == "test"
    site.gw.deliver(quake("7"))
    assert (await desk.shows("7")).mode == "live"
    await site.gw.clear()
    await site.gw.release("office")
    await site.gw.wait_for(Confirmed, lambda it: it.channel == "pcs.office" and not it.state.on)


async def test_a_damaged_list_is_a_fault_and_is_not_overwritten(start_web, desk, tmp_path):
    site = await start_web(OFFICE)
    await paired(site, desk.store)
    await site.stop()
    (path := site.service.folder / "popup.json").write_text("{")
    site = await start_web(OFFICE, port=site.port)
    await until(lambda: "popup.json is damaged" in site.gw.faults.get("web.popup", ""))
    await desk.reaches("lost")
    assert "popup.json is damaged" in await refusal(paired(site, desk.store))
    await site.stop()
    assert path.read_text() == "{"


@pytest.mark.parametrize("trouble", ["silence", "junk", "sleep"])
async def test_a_bad_link_is_made_again_and_nothing_old_is_played(desk, aiohttp_server, monkeypatch, trouble):
    streams = []
    state = {"type": "state", "status": "off", "label": "a", "announcement": 0, "alert": None}
    old = state | {"status": "alarm", "alert": {"event_id": "1", "mode": "live", "serial": 1}}

    async def serve(request):
        await (stream := web.WebSocketResponse()).prepare(request)
        await stream.send_json(
            {"type": "heartbeat", "monotonic": 1, "every_s": 0.05 if trouble == "silence" else 60}
        )
        await stream.send_json(state)
        streams.append(stream)
        await stream.receive()
        return stream

    app = web.Application()
    app.router.add_get("/api/popup/stream", serve)
    with desk.store.changing() as settings:
        settings.gateways = [Gateway("g", str((await aiohttp_server(app)).make_url("/")), "", "t")]
    await desk.until(lambda: streams and any(it.audience for it in desk.receiver.health.links.values()))
    if trouble == "junk":
        await streams[0].send_str(json.dumps(old | {"alert": 5}))
    elif trouble == "sleep":
        monkeypatch.setattr(clock, "now", lambda now=clock.now: now() + 3600)
        await streams[0].send_json(old)
    await desk.until(lambda: len(streams) > 1)
    desk.receiver.close()
    assert not desk.sounds


@pytest.mark.parametrize(("age_s", "sounds"), [(170, ["strong"]), (190, [])])
async def test_a_pc_that_connects_sounds_only_for_a_recent_hold(start_web, desk, age_s, sounds):
    site = await start_web(HELD, clock=(its_clock := VirtualClock(START)))
    site.gw.deliver(quake("5+", lead_s=None, issued=START))
    await site.gw.wait_for(Confirmed, lambda it: it.state.on)
    its_clock.advance(age_s)
    await paired(site, desk.store)
    await desk.until(lambda: any(it.audience for it in desk.receiver.health.links.values()))
    assert desk.sounds == sounds


async def test_the_countdown_ignores_the_pcs_date(start_web, desk, monkeypatch):
    monkeypatch.setattr(fanout, "HEARTBEAT_S", 0.05)
    site = await start_web(OFFICE)
    await paired(site, desk.store)
    site.gw.deliver(quake("5-", lead_s=600))
    monkeypatch.setattr(time, "time", lambda: 1e9)
    monkeypatch.setattr(clock, "now", lambda now=clock.now: now() + 1e6)
    assert 500 < (await desk.shows("5-")).arrival - clock.now() < 602


async def test_the_command_line_pairs_reports_and_forgets(start_web, desk, capsys):
    async def run(*arguments):
        def main():
            try:
                cli.main(["--language", "en", "--rollout", str(desk.rollout), *arguments])
            except SystemExit as end:
                return end.code

        return await asyncio.to_thread(main), capsys.readouterr().out

    site = await start_web(OFFICE, more_web='name = "main"')
    failure, printed = await run("pair", site.url, await issue(site))
    assert failure is None and "Paired with main (本社 3階)." in printed
    failure, printed = await run("status")
    assert "cannot reach this PC" in failure and "\tReceiving\t" in printed and "is not running" in printed

    with desk.store.changing() as settings:
        settings.gateways = [replace(settings.gateways[0], address=f"127.0.0.1:{it}") for it in (1, 2)]
    code = await issue(site)
    assert "remove one first" in (await run("pair", site.url, code))[0]
    assert "is not paired" in (await run("forget", "other"))[0]
    await run("forget", "127.0.0.1:1")
    assert (await run("pair", site.url, code))[0] is None, "the refusal used up the code"
    assert [Address.parse(it.address).port for it in desk.store.read().gateways] == [2, site.port]
