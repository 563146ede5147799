"""The wizard and the settings pages, in Chromium."""

import tomllib

import pytest
from playwright.async_api import expect

from gateway.model.events import Commanded, EntryState, OperatorActed
from gateway.model.report import Mode
from gateway.testing.harness import free_port, until
from gateway.testing.jma_line import FakeJmaLine
from gateway.testing.modbus import FakePlc

WORDS = {
    "ja": {
        "code": "初期コード",
        "site": "松山工場",
        "position": "北緯３３度５０分２４秒　東経１３２度４６．２分",
        "law": "気象業務法",
        "holder": "予報業務許可の事業者名",
        "coil": "コイル",
        "drills": "訓練でも動作する",
        "ready": "正常",
        "confirmed": "機器が応答しました",
        "manual": "手動解除",
    },
    "en": {
        "code": "One-time code",
        "site": "<i>plant & co",
        "position": "33.84, 132.77",
        "law": "Meteorological Service Act",
        "holder": "Licence holder",
        "coil": "Coil",
        "drills": "Drills fire it too",
        "ready": "Ready",
        "confirmed": "The device confirmed",
        "manual": "manual",
    },
}
SITE = "[sites.plant]\nlatitude = 33.84\nlongitude = 132.77\narea = 621\narv400 = 1.5\n"


async def form_ready(page):
    await page.wait_for_selector("#editor[data-ready]")


async def save(page):
    await page.click("#save")
    await page.wait_for_selector(".entries")


@pytest.mark.parametrize("language", WORDS)
async def test_from_an_empty_configuration_to_a_drill_that_closes_a_coil(start_web, language):
    words = WORDS[language]
    site = await start_web(claimed=False)
    page = await site.page("public", language)
    async with FakePlc() as plc, FakeJmaLine() as line:
        await page.goto("/")
        await page.get_by_label(words["code"]).fill(site.service.accounts.store.code_path.read_text().lower())
        await page.fill("[name=name]", "installer")
        await page.fill("[name=password]", site.password)
        await page.fill("[name=again]", site.password)
        await page.keyboard.press("Enter")

        await form_ready(page)
        await page.fill("#table-name", words["site"])
        await page.fill("#pasted", words["position"])
        await expect(page.locator("#area")).to_have_value("621")
        await page.fill("[data-key=arv400] input", "１．５")
        await save(page)
        await expect(page.locator(".entries strong")).to_have_text(words["site"])

        await page.click("#next")
        await expect(page.locator("#law")).to_contain_text(words["law"])
        await page.click("[data-plugin=conventional]")
        await page.get_by_label(words["holder"]).fill("Example Weather")
        await save(page)
        await expect(page.locator(".entries")).to_contain_text("Example Weather")
        await expect(page.locator("#law")).to_have_count(0)

        await page.click("#next")
        await page.click("[data-plugin=jma_line]")
        await page.fill("[data-key=connect] input", str(line.address))
        await save(page)
        await expect(page.locator(".entry-state")).to_have_text(words["ready"])

        await page.click("#next")
        await page.click("[data-plugin=modbus]")
        await page.fill("#table-name", "plc")
        await page.fill("[data-key=connect] input", str(plc.address))
        await page.fill(".item-name", "stop")
        await page.get_by_label(words["coil"], exact=True).fill("7")
        await page.click("#test")
        await page.wait_for_selector("#outcome .ok")
        assert plc.requests and not plc.writes
        await save(page)

        await page.click("#next")
        await page.click("[data-template=machinery]")
        await page.locator("[data-key=channels]").get_by_label("plc.stop").check()
        await page.get_by_label(words["drills"]).check()
        await save(page)

        await page.click("#next")
        acting = page.locator("[data-row='plc.stop'] .acts")
        await expect(acting).to_have_count(5)
        await expect(acting.first).to_have_attribute("data-level", "5-")
        await expect(acting.first).to_contain_text(words["manual"])
        assert not any(write.value for write in plc.writes)

        await page.click("#next")
        await page.click("[data-try]")
        await page.click("dialog [value=yes]")
        await expect(page.locator("[data-result]")).to_have_text(words["confirmed"])
        await site.gw.clear()
        await until(lambda: not plc.coils[7])

        await page.click("#next")
        await page.click("#start")
        await page.click("dialog [value=yes]")
        await site.gw.wait_for(Commanded, lambda it: it.mode is Mode.DRILL and it.state.on)
        await until(lambda: plc.coils[7])
        await expect(page.locator("[data-result]")).to_have_text(words["confirmed"])
        await page.click("#end")
        await page.click("[data-release]")
        await page.fill("#releaser", "shift lead")
        await page.click("dialog [value=yes]")
        await until(lambda: not plc.coils[7])

    written = tomllib.loads(site.path.read_text())
    assert written["sites"] == {
        words["site"]: {"latitude": 33.84, "longitude": 132.77, "area": "621", "arv400": 1.5}
    }
    assert written["outputs"]["plc"]["channels"] == {"stop": {"coil": 7}}
    assert written["rules"]["machinery"] == {
        "template": "machinery",
        "site": words["site"],
        "channels": ["plc.stop"],
        "drills": True,
    }
    changes = site.gw.seen(OperatorActed, lambda it: it.action == "configure")
    assert [it.operator for it in changes] == ["installer (web, 127.0.0.1)"] * 5


async def test_a_mistake_shows_at_its_field_and_a_dead_device_needs_a_choice(start_web):
    site = await start_web(SITE)
    page = await site.page(language="en", phone=True)
    await page.goto("/settings/outputs?plugin=modbus")
    await page.fill("[data-key=connect] input", f"127.0.0.1:{free_port()}")
    await page.fill(".item-name", "stop")
    await page.get_by_label("Coil", exact=True).fill("70000")
    await page.click("#save")
    await expect(page.locator("[data-key=stop] [data-key=coil] .error")).to_contain_text("65535")

    await page.get_by_label("Coil", exact=True).fill("1")
    await expect(page.locator(".error")).to_have_count(0)
    await page.click("#save")
    await expect(page.locator("#outcome")).to_contain_text("cannot connect")
    assert "modbus" not in site.path.read_text()
    await page.click("#save-anyway")
    await page.wait_for_selector(".entries")
    await site.gw.until_state("outputs.modbus", EntryState.RETRYING)
    assert await page.evaluate("document.documentElement.scrollWidth") <= 390


async def test_saving_a_form_untouched_changes_nothing_and_uploads_are_used(start_web, tmp_path):
    (tmp_path / "hook.key").write_text("0123456789abcdef-secret")
    site = await start_web(
        f"""{SITE}
[outputs.hook]
plugin = "webhook"
connect = "http://127.0.0.1:{free_port()}/eew"
secret = {{ file = "hook.key" }}
channels.a = {{}}
channels.b = {{}}

[rules.odd]
site = "plant"
channels = ["hook.b", "hook.a"]
min_intensity = "５弱"  # as typed
hold_s = "１５"
cancel_channels = {{ "hook.a" = 2 }}
hours = "mon-fri 08:00-18:00"
any = [{{ min_magnitude = 6.5 }}, {{ max_distance_km = 30, all = [{{ min_serial = 2 }}] }}]
"""
    )
    before = tomllib.loads(site.path.read_text())
    page = await site.page()
    for path in ("rules?name=odd", "sites?name=plant", "outputs?name=hook"):
        await page.goto(f"/settings/{path}")
        await form_ready(page)
        assert "abcdef-secret" not in await page.content()
        await page.click("#save")
        if "hook" in path:
            await page.click("#save-anyway")
        await page.wait_for_selector(".entries")
        assert tomllib.loads(site.path.read_text()) == before

    await page.goto("/settings/forecasts?plugin=plum")
    stations = "コード,名前,緯度,経度\r\n3820100,松山,33.84,132.78\r\n".encode("cp932")
    await page.set_input_files(
        "[type=file]", {"name": "観測点.csv", "mimeType": "text/csv", "buffer": stations}
    )
    await expect(page.locator("[data-key=stations] input").first).not_to_have_value("")
    await save(page)
    assert site.gateway.config.entries["forecasts.plum"].settings.stations.read_bytes() == stations


async def test_logging_in_leads_back_and_users_and_tokens_are_managed(start_web):
    site = await start_web()
    page = await site.page("public", "en")
    await page.goto("/users")
    await page.fill("[name=name]", "admin")
    await page.fill("[name=password]", site.password)
    await page.keyboard.press("Enter")

    await page.click("[data-open=add-user]")
    await page.fill("#add-name", "<b>night shift")
    await page.fill("#add-password", site.password)
    await page.fill("#add-again", site.password)
    await page.keyboard.press("Enter")
    await expect(page.locator("[data-user] th").last).to_have_text("<b>night shift")

    await page.click("[data-open=issue]")
    await page.fill("#issue-name", "lobby")
    await page.keyboard.press("Enter")
    secret = await page.locator("#issued[open] code").inner_text()
    assert site.service.accounts.identify(secret, from_cookie=False).name == "lobby"
    await page.click("#issued button")
    await page.click("[data-revoke]")
    await page.click("dialog [value=yes]")
    await until(lambda: not site.service.accounts.tokens)


async def test_pages_show_the_ground_as_typed_and_ask_for_a_profile_only_where_there_is_one(start_web):
    client = await (await start_web(SITE)).client()
    assert "<span>J-SHIS amplification 1.5</span>" in await (await client.get("/settings/sites")).text()
    for plugin, has_profile in (("fte_d04", True), ("elevator", False)):
        page = await (await client.get(f"/settings/outputs?plugin={plugin}")).text()
        assert ('warn">The byte layout is not public' in page) == has_profile
