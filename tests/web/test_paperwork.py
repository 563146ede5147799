import re
import sqlite3
from contextlib import suppress

from playwright.async_api import expect

from gateway.api import Confirmed, Intensity
from gateway.journal.history import Query, read_records
from gateway.testing.harness import until
from gateway.testing.telegrams import make_report
from plant import OUTPUT, SITE, rule


async def test_papers_open_fit_a_phone_print_on_a4_and_download(start_web, plc):
    site = await start_web(
        SITE + OUTPUT.replace("127.0.0.1:9", str(plc.address)) + rule("stop", min_intensity='"4"')
    )
    site.gw.deliver(make_report(level=Intensity.FOUR, lead_s=30))
    await site.gw.wait_for(Confirmed)
    folder = site.gateway.config.file.data_dir
    written = Query(kinds=["confirmation"])
    await until(lambda: (folder / "journal.db").exists() and _holds(folder, written))

    page = await site.page("viewer", language="en")
    await page.goto("/paperwork")
    await page.click("#events tbody a")
    await expect(page.locator("#devices .good")).to_contain_text("Confirmed in")
    await expect(page.locator("#devices .good")).to_have_css("color", "rgb(7, 94, 43)")
    await page.set_viewport_size({"width": 360, "height": 740})
    assert await page.locator("#devices td").last.evaluate("it => it.getBoundingClientRect().right") <= 360
    pdf = await page.pdf(prefer_css_page_size=True)
    assert re.search(rb"/MediaBox \[0 0 59[45][.\d]* 84[12]", pdf)

    viewer = await site.client("viewer", language="ja")
    saved = await viewer.get((await page.get_attribute("#save", "href")).removeprefix(site.url))
    assert "attachment" in saved.headers["Content-Disposition"] and "<style>" in await saved.text()
    assert "未試験 4" in await (await viewer.get("/paperwork/commissioning?since=2020-01-01T09:00")).text()
    assert "本番の電文 1 通での実測" in await (await viewer.get("/paperwork/guideline")).text()
    assert (await viewer.get("/paperwork/event?event_id=none")).status == 404
    assert (await (await site.client("listen")).get("/paperwork/guideline")).status == 403


def _holds(folder, query):
    with suppress(sqlite3.Error):  # its tables are being made
        return list(read_records(folder, query))
