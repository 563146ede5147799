"""The administrator's page and the pop-up in a browser."""

from playwright.async_api import expect

from gateway.api import Confirmed, Mode
from gateway.testing.harness import VirtualClock
from gateway_web.live import fanout
from plant import START
from popup_support import HELD, OFFICE, cancel, quake

# Notes each chime and notification, and sets the PC's date years back.
WATCH = """
window.chimes = 0;
window.notes = [];
window.DynamicsCompressorNode = class extends DynamicsCompressorNode {
  constructor(audio) { super(audio); chimes++; }
};
window.Notification = class {
  static permission = "granted";
  constructor(title) { notes.push(title); }
  close() {}
};
const date = Date.now;
Date.now = () => date() - 3e11;
"""


async def test_a_browser_pairs_alerts_once_through_a_restart_and_shows_link_loss(start_web, monkeypatch):
    monkeypatch.setattr(fanout, "HEARTBEAT_S", 0.15)
    site = await start_web(OFFICE)
    admin, page = await site.page("admin", "en"), await site.page("public", "ja")
    await admin.goto("/pcs")
    await admin.get_by_role("button", name="Make a pairing code").click()
    code = await admin.locator("#code .secret").inner_text()

    await page.add_init_script(WATCH)
    await page.goto("/popup")
    await page.fill("#name", "<img src=x> 受付")
    await page.fill("#code", code.lower())
    await page.get_by_role("button", name="登録する").click()
    link, alert = page.locator("#link"), page.locator("#alert")
    await expect(link).to_contain_text("受信中 · 本社 3階")
    await page.locator("h1").click()
    await expect(page.locator("#sound .badge")).to_be_visible()

    site.gw.deliver(quake("4", mode=Mode.DRILL))
    await expect(alert).to_contain_text("これは訓練です")
    site.gw.deliver(quake("5+", lead_s=600))
    await expect(alert.locator(".level strong")).to_have_text("5強")
    await expect(alert.locator(".level")).to_have_css("background-color", "rgb(255, 153, 0)")
    await expect(alert).not_to_contain_text("訓練")
    assert 500 < int((await alert.locator(".countdown strong").inner_text())[:-1]) <= 601

    await site.stop()
    await expect(link).to_contain_text("緊急地震速報を受信できません")
    await expect(alert).to_contain_text("更新されていません")
    site = await start_web(OFFICE, port=site.port)
    await expect(link).to_contain_text("受信中")
    for key in ("Enter", "Space", "Escape"):
        await page.keyboard.press(key)
    await expect(alert).to_be_visible()
    assert await page.evaluate("chimes") == 2

    site.gw.deliver(cancel())
    await expect(alert).to_contain_text("取り消されました")
    notes = [it for it in await page.evaluate("notes") if "受信できません" not in it]
    assert notes == ["【訓練】緊急地震速報", "緊急地震速報", "緊急地震速報 取消"]

    await admin.reload()
    await admin.get_by_role("row", name="<img src=x> 受付").get_by_role("button", name="Revoke").click()
    await admin.get_by_role("dialog").get_by_role("button", name="Revoke").click()
    await expect(link).to_contain_text("無効になりました")
    await expect(admin.locator("#pcs")).to_contain_text("No PC yet")


async def test_a_page_that_opens_long_after_the_shaking_is_quiet_until_there_is_more_danger(start_web):
    page = await (await start_web(OFFICE)).page("viewer")
    await page.goto("/popup")
    told = await page.evaluate("""async () => {
      const alerts = new (await import("/static/popup/alerts.js")).Alerts();
      const hear = (event_id, level, announcement, staleAt, first) => [
        alerts.hear({status: "alarm", announcement, staleAt, alert: {mode: "live", event_id, class: level}},
                    first, 1000),
        alerts.shown(1000) !== null,
      ];
      return [hear("A", "4", 1, 0, true), hear("A", "5+", 2, 0, false), hear("B", "4", 3, 1170, true)];
    }""")
    assert told == [[False, False], [True, True], [True, True]]


async def test_a_page_is_quiet_under_an_old_hold_that_has_no_arrival(start_web):
    site = await start_web(HELD, clock=(clock := VirtualClock(START)))
    site.gw.deliver(quake("5+", lead_s=None, issued=START))
    await site.gw.wait_for(Confirmed, lambda it: it.state.on)
    page = await site.page("viewer", "ja")
    clock.advance(3600)
    await page.goto("/popup")
    await expect(page.locator("#link")).to_contain_text("受信中")
    await expect(page.locator("#alert")).to_be_hidden()
    site.gw.deliver(quake("4", event_id="20300101000002", issued=clock.time()))
    await expect(page.locator("#alert")).to_be_visible()


async def test_a_page_tells_of_a_cancel_that_names_the_second_id_of_its_alert(start_web):
    page = await (await start_web(OFFICE)).page("viewer")
    await page.goto("/popup")
    told = await page.evaluate("""async () => {
      const alerts = new (await import("/static/popup/alerts.js")).Alerts();
      const hear = (status, event_id, first) =>
        alerts.hear({status, announcement: 1, alert: {mode: "live", event_id, class: "4"}}, first, 1000);
      return [hear("alarm", "A"), hear("cancelled", "B"), hear("cancelled", "B"),
              hear("alarm", "C"), hear("cancelled", "D", true)];
    }""")
    assert told == [True, True, False, True, False]
