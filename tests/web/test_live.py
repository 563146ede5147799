"""What the live screen is told."""

import asyncio
import json
import time
from importlib.resources import files
from itertools import accumulate

import aiohttp
import pytest

from gateway.api import AREAS, Area, Hypocentre, Intensity, Mode, Observation, SiteValue, decode
from gateway.model.measurement import Measurement
from gateway.model.site import distance_km
from gateway.testing.harness import VirtualClock
from gateway.testing.telegrams import make_report, observation_telegram
from gateway_web.live import screen
from plant import FORECASTS, OUTPUT, SITE, START, near, rule
from support import corpus

TRUSTED = 'clock.trust = "always"\n'


class Watcher:
    """A listen-only client of a gateway whose clock stands at `START` and moves only when told to."""

    def __init__(self, site, link, clock):
        self.site, self.link, self.clock = site, link, clock

    def send(self, level=None, **fields):
        level = level and Intensity.parse(level)
        self.site.gw.deliver(make_report(level=level, **{"issued": self.clock.time()} | fields))

    async def state(self, condition=lambda state: True):
        async with asyncio.timeout(20):
            while (message := await self.link.receive_json())["type"] != "state" or not condition(message):
                pass
        return message

    async def lead(self, **wanted):
        state = await self.state(lambda it: it["quakes"] and wanted.items() <= it["quakes"][0].items())
        return state["quakes"][0]


@pytest.fixture
def watch(start_web, monkeypatch):
    monkeypatch.setattr(screen, "_LOOK_EVERY_S", 0.02)

    async def start(config=TRUSTED + SITE + FORECASTS, now=START, clock=None):
        clock = clock or VirtualClock(now)
        site = await start_web(config, clock=clock)
        return Watcher(site, await (await site.client("listen")).ws_connect("/api/live/socket"), clock)

    return start


async def test_the_s_front_reaches_the_site_when_the_countdown_ends(watch):
    watcher = await watch()
    watcher.send(hypocentre=near(name="豊後水道"), areas=(Area("621", Intensity.FOUR, warning=True),))
    quake = await watcher.lead()
    (row,), waves = quake["sites"], quake["waves"]
    assert (quake["place"], quake["warned_prefectures"], row["warning"]) == ("豊後水道", ["9380"], True)
    assert (row["class"], quake["site_classes"], waves["origin_at"]) == ("4", "4", -5)
    far = next(n for n, km in enumerate(waves["km"]) if km > distance_km(33.2, 132.4, 33.84, 132.77))
    assert waves["s"][far - 1] < row["arrival_at"] + 5 < waves["s"][far]
    assert all(p < s for p, s in zip(waves["p"], waves["s"], strict=True))


async def test_with_a_wrong_clock_the_countdown_runs_from_the_issue_time(watch):
    watcher = await watch("clock.system = false\n" + SITE, now=START + 5000)
    watcher.send("5-", lead_s=12, issued=START)
    assert (await watcher.lead())["sites"][0]["arrival_at"] == 12


@pytest.mark.parametrize(("name", "plum"), [("official_plum_warning", True), ("100gal-first", False)])
async def test_a_placeholder_has_no_epicentre_waves_or_countdown(watch, name, plum):
    telegram = corpus(f"xml/live/{name}.xml").read_bytes()
    watcher = await watch(TRUSTED + SITE.replace("621", "390") + FORECASTS, now=decode(telegram).issued)
    watcher.site.gw.deliver(telegram)
    quake = await watcher.lead()
    assert (quake["hypocentre"], quake["waves"]) == (None, None)
    assert (quake["plum"], quake["low_accuracy"]) == (plum, not plum)
    assert [row["arrival_at"] for row in quake["sites"]] == [None] * plum


async def test_a_class_stays_unless_it_rested_on_one_station(watch):
    watcher = await watch()
    for serial, (level, rank, shown) in enumerate([("7", 1, "7"), ("4", 4, "4"), ("2", 4, "4")], 1):
        watcher.send(level, serial=serial, rank=rank)
        (row,) = (await watcher.lead(serial=serial))["sites"]
        assert (row["class"], row["latest_class"], row["low_accuracy"]) == (shown, level, rank == 1)


async def test_earthquakes_keep_their_order_and_live_comes_before_a_drill(watch):
    watcher = await watch()
    watcher.send("7", event_id="drill", mode=Mode.DRILL)
    for event, level in (("first", "4"), ("second", "4"), ("strong", "6-")):
        watcher.clock.advance(1)
        watcher.send(level, event_id=event)
    await watcher.lead(event_id="strong")
    for serial, event in enumerate(["second", "first", "strong", "second"], 2):
        watcher.send("3", event_id=event, serial=serial)
        state = await watcher.state(lambda it, serial=serial: serial in [q["serial"] for q in it["quakes"]])
        assert [quake["event_id"] for quake in state["quakes"]] == ["strong", "first", "second", "drill"]
    await watcher.site.gw.clear()
    await watcher.state(lambda it: [quake["mode"] for quake in it["quakes"]] == ["live"] * 3)


async def test_an_alert_ends_without_a_final_report_and_then_gets_its_observation(watch):
    watcher = await watch()
    watcher.send("5-", lead_s=50)
    assert (await watcher.lead())["ends_at"] == 80
    watcher.clock.advance(81)
    recent = (await watcher.state(lambda it: not it["quakes"]))["recent"]
    seen = {"event_id": recent["event_id"], "issued": START + 81, "mode": Mode.LIVE, "product": "VXSE53"}
    areas = {"621": Intensity.FOUR}
    watcher.site.gw.deliver(observation_telegram(Observation(**seen, areas=areas, stations={})))
    state = await watcher.state(lambda it: it["recent"]["observed"])
    assert (state["quakes"], state["recent"]["observed"]["sites"]) == ([], {"plant": "4"})
    watcher.clock.advance(screen.RECENT_S)
    await watcher.state(lambda it: it["recent"] is None)


async def test_a_cancel_is_shown_only_for_what_was_shown_and_keeps_the_place(watch):
    watcher = await watch()
    watcher.send(event_id="unheard", cancelled=True)
    watcher.send(hypocentre=near(name="豊後水道"), warning=True)
    watcher.send(cancelled=True)
    (quake,) = (await watcher.state(lambda it: it["quakes"] and it["quakes"][0]["cancelled"]))["quakes"]
    assert (quake["place"], quake["sites"], quake["waves"], quake["warning"]) == ("豊後水道", [], None, False)


async def test_seismometers_are_shown_apart_from_jma(watch):
    onsite = 'forecasts.own = { plugin = "onsite" }\n'
    watcher = await watch(TRUSTED + onsite + SITE)
    core = watcher.site.gateway.core

    def measure(intensity):
        watcher.clock.advance(1)
        for meter, latitude in (("north", 33.841), ("south", 33.839)):
            place = {"meter": meter, "latitude": latitude, "longitude": 132.77, "site": "plant"}
            measurement = Measurement(
                **place, time=watcher.clock.time(), intensity=intensity, amplification=2
            )
            core.engine.measure(measurement, "meters", watcher.clock.monotonic(), True)
        core.engine.advance()

    for intensity in (0, 3, 4, 4.2, 4.2):
        measure(intensity)
    quake = await watcher.lead(from_meters=True)
    assert not quake["warning"] and not quake["low_accuracy"] and quake["sites"][0]["method"] == "onsite"
    client = await watcher.site.client("viewer")
    assert "north" in await (await client.get("/status")).text()
    for _ in range(40):
        measure(0)
    assert (await watcher.lead(measured={"north": "4", "south": "4"}))["observed"] is None


async def test_an_alert_outlasts_a_restart(watch):
    config = TRUSTED + SITE + FORECASTS + OUTPUT + rule(min_intensity=4)
    watcher = await watch(config)
    watcher.send(hypocentre=near(name="豊後水道"))
    before = await watcher.lead()
    await watcher.site.stop()
    watcher.clock.advance(3)
    after = await (await watch(config, clock=watcher.clock)).lead()
    for key in ("place", "sites", "hypocentre", "waves", "ends_at"):
        assert after[key] == before[key]


async def test_many_sites_give_a_bounded_table_by_urgency(watch):
    sites = "".join(SITE.replace("plant", f"s{n}") for n in range(300))
    watcher = await watch(TRUSTED + sites)
    watcher.send(
        site_values=tuple(SiteValue(f"s{n}", Intensity(n % 10), None, START + 400 - n) for n in range(300))
    )
    quake = await watcher.lead()
    assert [row["site"] for row in quake["sites"]] == [
        f"s{n}" for n in (*range(299, 0, -10), *range(298, 100, -10))
    ]
    assert (quake["site_count"], quake["site_classes"]) == (300, "0123456789" * 30)
    client = await watcher.site.client("listen")
    assert (await (await client.get("/api/live/sites")).json())["sites"][299] == ["s299", 33.84, 132.77]
    await watcher.site.gw.reload(watcher.site.path.read_text())
    assert (await watcher.lead())["site_classes"] == quake["site_classes"]
    await watcher.site.gw.reload(watcher.site.path.read_text().replace("sites.s0]", "sites.new]"))
    await watcher.lead(site_classes="")
    assert (await (await client.get("/api/live/sites")).json())["sites"][0][0] == "new"


async def test_licence_faults_and_test_windows_are_told_while_they_last(watch):
    licensed = (
        'forecasts.own = { plugin = "conventional", licence_holder = "例株式会社", licence_number = 7 }\n'
    )
    feed = 'sources.line = { plugin = "jma_line", connect = "127.0.0.1:9" }\n'
    watcher = await watch(TRUSTED + licensed + feed + SITE)
    await watcher.site.gw.test_window("line", 1)
    state = await watcher.state(lambda it: it["test_windows_end_at"] and "sources.line" in it["fault_names"])
    assert state["licences"] == [{"holder": "例株式会社", "number": "7"}]
    assert (state["test_windows_end_at"], state["source_count"], state["sources_ready"]) == (
        {"line": 60},
        1,
        0,
    )
    watcher.clock.advance(61)
    await watcher.state(lambda it: not it["test_windows_end_at"])


async def test_the_socket_needs_a_credential_and_ends_with_it(start_web):
    site = await start_web(SITE)
    with pytest.raises(aiohttp.WSServerHandshakeError) as refusal:
        await (await site.client("public")).ws_connect("/api/live/socket")
    assert refusal.value.status == 401
    link = await (await site.client("listen")).ws_connect("/api/live/socket")
    before = time.monotonic()
    assert abs((await link.receive_json())["monotonic"] - before) < 30
    await site.service.accounts.revoke_token(next(iter(site.service.accounts.tokens)), "test")
    async with asyncio.timeout(20):
        async for _ in link:
            pass


async def test_an_absurd_depth_or_arrival_neither_breaks_nor_holds_the_screen(watch):
    watcher = await watch()
    watcher.send("4", lead_s=3000, hypocentre=Hypocentre(33.2, 132.4, 999, 5.0, START))
    quake = await watcher.lead()
    assert (quake["waves"], quake["ends_at"]) == (None, 330)


def test_every_area_lies_in_or_by_the_outline_of_its_prefecture():
    data = json.loads((files("gateway_web.live") / "static" / "japan.json").read_bytes())
    for area in AREAS.values():
        (rings,) = [it for start, it in data["outlines"].items() if area.prefecture_code.startswith(start)]
        x, y = area.longitude * data["steps_per_degree"], area.latitude * data["steps_per_degree"]
        boxes = [(list(accumulate(ring[::2])), list(accumulate(ring[1::2]))) for ring in rings]
        assert any(min(xs) - 9 < x < max(xs) + 9 and min(ys) - 9 < y < max(ys) + 9 for xs, ys in boxes), area
        assert data["prefectures"][area.prefecture_code]["ja"] == area.prefecture


async def test_ending_a_drill_takes_it_off_the_screen_and_leaves_a_live_alert(watch):
    watcher = await watch(TRUSTED + SITE + FORECASTS + OUTPUT + rule(min_intensity='"4"'))
    watcher.send("5-", event_id="real")
    await watcher.lead(event_id="real")
    watcher.send("5-", event_id="practice", mode=Mode.DRILL)
    await watcher.state(lambda it: len(it["quakes"]) == 2)
    assert (await (await watcher.site.client("operator")).post("/api/drills/end")).status == 204
    state = await watcher.state(lambda it: len(it["quakes"]) == 1)
    assert state["quakes"][0]["event_id"] == "real" and watcher.site.gw.status()["channels"]["plc.a"]["on"]
