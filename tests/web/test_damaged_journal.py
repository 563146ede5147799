"""Records whose data is still JSON, but not what was written. SQLite cannot notice that."""

import sqlite3
from contextlib import closing

import pytest
from click.testing import CliRunner

from gateway.api import Confirmed, EntryState, Intensity, Mode, Observation
from gateway.cli import main
from gateway.journal.records import Record
from gateway.journal.store import Store
from gateway.testing.harness import running
from gateway.testing.telegrams import make_report, observation_telegram
from plant import OUTPUT, SITE, START, rule

EVENT = "20300101000001"
PAGES = (
    "/history",
    "/history/records",
    f"/history/live/{EVENT}",
    f"/api/history/quakes/live/{EVENT}",
    f"/api/history/quakes/live/{EVENT}/replay",
    "/api/history/export",
    "/paperwork",
    "/paperwork/guideline",
    "/paperwork/commissioning",
    f"/paperwork/event?event_id={EVENT}",
)
COMMANDS = ("history", "history --quakes", f"report event {EVENT}", "report commissioning", "guideline")


@pytest.fixture
async def site(start_web, tmp_path, plc):
    """Its journal has a channel test and an earthquake."""
    text = SITE + OUTPUT.replace("127.0.0.1:9", str(plc.address)) + rule(min_intensity=4)
    async with running(text, tmp_path) as gw:
        await gw.until_state("outputs.plc", EntryState.READY)
        await gw.test_channel("plc.b", 60)
        gw.deliver(report := make_report(event_id=EVENT, level=Intensity.SIX_LOWER, lead_s=30))
        await gw.wait_for(Confirmed, lambda it: it.channel == "plc.a" and it.state.on)
        seen = {"event_id": EVENT, "issued": report.issued, "mode": Mode.LIVE, "product": "VXSE53"}
        gw.deliver(observation_telegram(Observation(**seen, areas={"621": Intensity.FOUR}, stations={})))
        await gw.clear()
    with closing(Store(tmp_path / "data")) as store:
        store.append([Record(START, "clock", "ntp", "0.1 s off", data={"offset_s": 0.1, "trusted": True})])
    return await start_web(text)


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("command", "json_remove(data, '$.by')"),
        ("command", "json_set(data, '$.trace', 'a')"),
        ("confirmation", "json_set(data, '$.trace.sent', NULL)"),
        ("decision", "json_set(data, '$.outcome', 1)"),
        ("forecast", "json_set(data, '$.class', 'a')"),
        ("forecast", "json_set(data, '$.class', json('[1]'))"),
        ("observation", "json_set(data, '$.sites.plant', 1.5)"),
        ("telegram", "json_remove(data, '$.issued')"),
        ("entry", "json_remove(data, '$.state')"),
        ("clock", "json_set(data, '$.offset_s', 'a')"),
    ],
)
async def test_each_page_and_command_works_or_names_the_damage(site, tmp_path, kind, change):
    viewer = await site.client("viewer")

    async def refusals():
        found = []
        for page in PAGES:
            text = await (answer := await viewer.get(page)).text()
            assert answer.status in (200, 503), page
            found += [] if answer.ok else [text]
        for command in COMMANDS:
            result = CliRunner().invoke(main, [*command.split(), "-c", site.path], catch_exceptions=False)
            found += [result.stderr] if result.exit_code else []
        return found

    assert await refusals() == []
    with closing(sqlite3.connect(tmp_path / "data/journal.db", timeout=30)) as database, database:
        database.execute(f"UPDATE records SET data = {change} WHERE kind = ?", (kind,))
    assert (found := await refusals()) and all("has a damaged record" in it for it in found), found


async def test_a_wrong_request_is_not_taken_for_damage(site):
    viewer = await site.client("viewer")
    assert (await viewer.get("/paperwork/event?event_id=absent")).status == 404
    for period in ("since=2030-01-02&until=2030-01-01", "until=0001-01-01", "until=9999-12-31T23:59-23:59"):
        assert (await viewer.get(f"/paperwork/commissioning?{period}")).status == 400


async def test_a_backtest_names_the_damage(site, tmp_path):
    with closing(sqlite3.connect(tmp_path / "data/journal.db", timeout=30)) as database, database:
        database.execute("UPDATE records SET data = '{}' WHERE kind = 'forecast'")
    result = CliRunner().invoke(main, ["backtest", "-c", site.path], catch_exceptions=False)
    assert result.exit_code and "has a damaged record" in result.stderr
