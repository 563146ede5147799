import asyncio
import io
import os
import sys

import pytest
from playwright.async_api import expect

from gateway.model.events import OperatorActed
from gateway.testing.harness import until
from gateway_web.analysis import desk, runs
from history_of_site import HEADER, METHOD, OUTPUT, PLANT, STRONG, WEAK, rule, table

CONFIG = PLANT.replace("arv400 = 1.13", "avs30 = 400  \n# kept") + METHOD + OUTPUT + rule()
FELT = table(*[(WEAK, 3.1)] * 8, (STRONG, 4.8), (WEAK, 3.6)).encode()
CALIBRATE = {"kind": "calibrate", "site": "plant", "source": "files"}


async def upload(client, name="felt.csv", data=FELT):
    return (await client.post("/api/analysis/files", params={"name": name}, data=data)).status


async def ended(client):
    async with asyncio.timeout(110):
        while (run := (await (await client.get("/api/analysis")).json())["run"])["state"] == "running":
            await asyncio.sleep(0.05)
    return run


@pytest.fixture(autouse=True)
def usual_priority(request, monkeypatch):
    """A busy test machine would starve the worker."""
    if "priority" not in request.node.name:
        monkeypatch.setattr(os, "setpriority", lambda *_: None)


async def test_backtest_and_calibrate_in_the_browser(start_web):
    site = await start_web(CONFIG)
    page = await site.page("admin")
    await page.goto("/analysis")
    await page.set_input_files("#upload", {"name": "記録.csv", "mimeType": "text/csv", "buffer": FELT})
    await expect(page.locator("#files")).to_have_text("記録.csv")
    await page.get_by_role("button", name="ルールを検証").click()
    await expect(page.locator("#result .missed").first).to_have_text("1", timeout=90_000)
    await expect(page.locator("#result")).to_contain_text("本番の成績はこれより悪くなります")
    await expect(page.locator(".charts img").last).to_have_js_property("naturalWidth", 400)

    await page.get_by_role("button", name="地盤を推定").click()
    await page.locator("#accept").click(timeout=90_000)
    assert "avs30" in site.path.read_text()
    before = site.gateway.config.sites["plant"].amplification
    await page.get_by_role("button", name="書き込んで適用").click()
    await expect(page.locator("#result .badge.ok")).to_be_visible()
    text = site.path.read_text()
    assert "arv400" in text and "avs30" not in text and "# kept" in text
    assert site.gateway.config.sites["plant"].amplification > 1.5 * before
    await site.gw.wait_for(OperatorActed, lambda it: "calibrate sites.plant" in it.detail)


async def test_accepting_takes_an_administrator_the_newest_result_and_an_unedited_file(start_web):
    site = await start_web(CONFIG)
    admin, operator, viewer = [await site.client(role) for role in ("admin", "operator", "viewer")]
    assert await upload(viewer) == (await viewer.post("/api/analysis/run", json=CALIBRATE)).status == 403
    await upload(operator)
    await operator.post("/api/analysis/run", json=CALIBRATE)
    assert (await ended(viewer))["calibration"]["used"] == 10

    assert (await operator.post("/api/analysis/accept", json={"run": 1})).status == 403
    assert (await admin.post("/api/analysis/accept", json={"run": 2})).status == 409
    site.path.write_text(edited := site.path.read_text().replace('"4"', '"7"'))
    assert (await (await admin.post("/api/analysis/accept", json={"run": 1})).json())["code"] == "edited"
    assert site.path.read_text() == edited

    await upload(operator, data=FELT.replace(b"4.8", b"four"))
    await operator.post("/api/analysis/run", json=CALIBRATE)
    assert (await ended(viewer))["error"].startswith("felt.csv, row 10, column intensity")
    in_japanese = await ended(await site.client("viewer", "ja"))
    assert in_japanese["error"].endswith('"four" は震度階級ではありません')


async def test_one_run_at_a_time_at_the_lowest_priority_until_it_is_stopped(start_web, monkeypatch):
    monkeypatch.setattr(runs, "_COMMAND", (sys.executable, "-c", "import time; time.sleep(100)"))
    site = await start_web(CONFIG)
    operator = await site.client("operator")
    request = {"kind": "backtest", "site": "plant"}
    await operator.post("/api/analysis/run", json=request)
    run = site.service.state(desk.Desk).run
    await until(lambda: run._process and os.getpriority(os.PRIO_PROCESS, run._process.pid) == 19)
    assert await upload(operator) == (await operator.post("/api/analysis/run", json=request)).status == 409
    await operator.delete("/api/analysis/run")
    assert (await ended(operator))["state"] == "stopped"

    monkeypatch.setattr(runs, "WITHIN_S", 0.05)
    await operator.post("/api/analysis/run", json=request)
    assert (await ended(operator))["state"] == "too_long"


async def test_a_run_that_fills_its_memory_says_so_and_the_next_one_works(start_web, monkeypatch):
    monkeypatch.setattr(runs, "_MAX_MEMORY_BYTES", 256 * 2**20)
    site = await start_web(CONFIG)
    operator = await site.client("operator")
    # Small objects, which leave no room even for the message.
    await upload(operator, data=io.BytesIO(HEADER.encode() + b"ab,c\n" * 3_300_000))
    await operator.post("/api/analysis/run", json=CALIBRATE)
    assert "needs too much memory" in (await ended(operator))["error"]
    assert "メモリが足りません" in (await ended(await site.client("viewer", "ja")))["error"]

    await upload(operator)
    await operator.post("/api/analysis/run", json=CALIBRATE)
    assert (await ended(operator))["state"] == "done"


async def test_uploads_are_bounded_and_stay_in_their_folder(start_web, monkeypatch):
    monkeypatch.setattr(desk, "MAX_TOTAL_BYTES", 2 * len(FELT))
    site = await start_web(CONFIG)
    operator = await site.client("operator")
    assert (await operator.post("/api/analysis/run", json=CALIBRATE)).status == 400
    assert [await upload(operator, name) for name in ("../a.csv", "..", "a\n.csv", "あ" * 99)] == [400] * 4
    assert [await upload(operator, name) for name in ("a.csv", "b.csv", "a.csv", "c.csv")] == [
        204,
        204,
        204,
        413,
    ]
    folder = site.service.state(desk.Desk)._folder
    assert sorted(it.name for it in folder.iterdir()) == ["a.csv", "b.csv"]
    await site.stop()
    assert not folder.exists()
