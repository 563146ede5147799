"""Status, orders and drills, through the API and in Chromium."""

import pytest
from playwright.async_api import expect

from gateway.api import EntryState, Forecasted, Intensity, Mode, OperatorActed
from gateway.testing.harness import until
from gateway.testing.modbus import FakePlc
from gateway.testing.telegrams import make_report
from plant import FORECASTS, OUTPUT, SITE, rule

FEED = 'clock.trust = "always"\nsources.line = { plugin = "jma_line", connect = "127.0.0.1:9" }\n'
RULES = rule("stop", "a", min_intensity=4, release='"manual"') + rule(
    "lamp", "b", min_intensity=3, drills="true"
)


@pytest.fixture
async def plant(start_web):
    async with FakePlc() as plc:
        site = await start_web(
            FEED + SITE + FORECASTS + OUTPUT.replace("127.0.0.1:9", str(plc.address)) + RULES
        )
        await site.gw.until_state("outputs.plc", EntryState.READY)
        await until(lambda: not site.gw.status()["channels"]["plc.a"]["unread"])
        yield site, plc.coils


async def test_a_viewer_sees_everything_and_can_order_nothing(plant):
    site, _ = plant
    viewer = await site.client("viewer")
    status = await (await viewer.get("/api/status")).json()
    assert status.keys() == site.gw.status().keys()
    assert status["entries"]["sources.line"]["reports"] == 0
    assert (await (await viewer.get("/api/drills")).json())["rules"] == {"lamp": ["plc.b"]}
    for path in ("/status", "/drills"):
        text = await (await viewer.get(path)).text()
        assert "plc.b" in text and "<form" not in text and "data-order" not in text
    for path in ("release", "clear", "test", "test-window", "drills", "drills/cancel"):
        assert (await viewer.post(f"/api/{path}", json={})).status == 403
    assert (await viewer.delete("/api/drills/1")).status == 403
    assert (await (await site.client("listen")).get("/api/status")).status == 403


async def test_bad_orders_name_their_cause_and_move_nothing(plant):
    site, coils = plant
    operator = await site.client("operator")
    for path, body, cause in [
        ("release", {"target": "stop", "operator": "　\n"}, "operator's name"),
        ("release", {"target": "stop", "operator": "A"}, "no manual hold"),
        ("test", {"channel": "plc.z"}, 'no channel "plc.z"'),
        ("test", {"channel": "plc.a", "seconds": 301}, "seconds"),
        ("test-window", {"source": "line", "minutes": -1}, "minutes"),
        ("drills", {}, "choose one"),
        ("drills", {"intensity": "5"}, "two classes"),
        ("drills", {"intensity": "4", "at": "2001-01-01T00:00"}, "has passed"),
        ("drills/cancel", None, "no drill"),
    ]:
        answer = await operator.post(f"/api/{path}", json=body)
        assert answer.status == 400 and cause in (await answer.json())["error"]
    assert (await operator.delete("/api/drills/x")).status == 404
    assert not any(coils.values())


async def test_the_status_page_tests_releases_and_clears_only_after_asking(plant):
    site, coils = plant
    page = await site.page("operator", "ja")
    await page.goto("/status")
    await expect(page.locator("#feeds")).to_contain_text("line")

    await page.click("[data-order=test][data-subject='plc.c']")
    await page.fill("#seconds", "１００")
    assert not coils[2]
    await page.click("#test .danger")
    await expect(page.locator("#toasts")).to_contain_text("plc.c: 機器が応答しました")
    assert coils[2]

    site.gw.deliver(make_report(level=Intensity.FIVE_LOWER))
    await until(lambda: coils[0] and coils[1])
    await page.click("#clear")
    await page.click("dialog[open] .danger")
    await until(lambda: not coils[1] and not coils[2])
    assert coils[0]

    await page.click("[data-order=release]")
    await page.fill("#operator", "当直　Ａ班")
    await page.click("#release .danger")
    await until(lambda: not coils[0])
    released = await site.gw.wait_for(OperatorActed, lambda it: it.action == "release")
    assert released.operator == "当直 Ａ班 / operator (web, 127.0.0.1)"

    await page.click("[data-order=window]")
    await page.click("#window .danger")
    await expect(page.locator("#feeds")).to_contain_text("試験モード 残り 10 分")
    await page.click("[data-order=close_window]")
    await until(lambda: not site.gw.status()["test_windows"])
    await site.stop()
    await expect(page.locator("#stale")).to_be_visible()


async def test_drills_are_started_cancelled_scheduled_and_called_off(plant):
    site, coils = plant
    page = await site.page("operator", "en")
    await page.goto("/drills")

    async def confirm(button, says):
        await page.click(button)
        await expect(page.locator("dialog")).to_contain_text(says)
        await page.click("dialog button[value=yes]")

    await confirm("#start", "plc.b")
    await until(lambda: coils[1])
    assert not coils[0]
    await confirm("#cancel-drill", "cancel")
    await until(lambda: not coils[1])
    await confirm("#start", "plc.b")
    await until(lambda: coils[1])
    await confirm("#end-drill", "real earthquake")
    await until(lambda: not coils[1])

    await page.check("[value=hypocentre]")
    await page.click("#map [data-code='9390']", force=True)  # the middle of the box round Kochi
    await page.check("#dry_run")
    await confirm("#start", "No output will act")
    drill = (await site.gw.wait_for(Forecasted, lambda it: it.quake.hypocentre)).quake
    assert drill.mode is Mode.DRILL and not site.gw.status()["channels"]["plc.b"]["on"]
    assert (drill.hypocentre.latitude, drill.hypocentre.longitude) == pytest.approx((33.3, 133.4), abs=0.25)

    await page.check("[value=quake]")
    await page.fill("#at", "2099-09-01T10:00")
    await confirm("#start", "2099-09-01 10:00")
    await expect(page.locator("#scheduled")).to_contain_text("1923 Kanto")
    assert site.gw.status()["drills"][0]["at"] == "2099-09-01T10:00:00.000+09:00"
    await confirm("[data-call-off]", "2099-09-01")
    await until(lambda: not site.gw.status()["drills"])


async def test_an_output_that_never_answers_is_not_said_to_have_confirmed(start_web):
    site = await start_web('[outputs.pcs]\nplugin = "popup"\n')
    await site.gw.until_state("outputs.pcs", EntryState.READY)
    page = await site.page("operator", "en")
    await page.goto("/status")
    await page.click("[data-order=test]")
    await page.click("#test .danger")
    await expect(page.locator("#toasts")).to_contain_text("pcs.alarm: it was sent")
