"""The fleet page of a hub with one real terminal among thousands that are enrolled."""

import os

import pytest
from playwright.async_api import expect

from fleet_support import Member, cluster, hub_table, strong, terminal_table
from gateway.api import EntryState, OperatorActed, Received
from gateway.testing.harness import running, until
from gateway_plugins.common.fleet.keys import public_text
from gateway_plugins.common.fleet.messages import FleetStatus
from gateway_plugins.outputs.fleet.roster import Terminal, editing
from plant import rule, wired

NAME = "<b>大阪"


@pytest.fixture
async def hub(start_web, tmp_path, plc):
    """The hub's site, with `fleet` and `terminal`."""
    east, member = Member.make(tmp_path, "east"), Member.make(tmp_path, "terminal")
    with editing(east.roster) as roster:
        roster[member.public] = Terminal(name=NAME, key=member.public, groups=["関西"])
        for number in range(2000):
            key = public_text(os.urandom(32))
            roster[key] = Terminal(name=f"店舗{number:04}", key=key, groups=["店舗"])
    async with cluster(tmp_path) as brokers:
        site = await start_web(hub_table(brokers.addresses, heartbeat_s=1), folder=east.folder)
        site.fleet = site.gateway.entries["outputs.fleet"].plugin
        text = wired(plc, rule(min_intensity=4, release='"manual"'))
        async with running(text + terminal_table(brokers.addresses, {"east": east}), member.folder) as gw:
            await gw.until_state("sources.hub", EntryState.READY)
            await until(lambda: member.public in site.fleet.watch._heard)
            site.terminal = gw
            yield site


async def test_the_api_pages_filters_and_guards_orders(hub):
    viewer, operator = await hub.client("viewer"), await hub.client("operator")

    async def shown(**query):
        return await (await viewer.get("/api/fleet", params=query)).json()

    everything = await shown(page=99)
    assert (everything["matches"], everything["page"], len(everything["terminals"])) == (2001, 21, 1)
    assert everything["states"]["awaited"] == 2000
    assert [it["name"] for it in (await shown(search="店舗０１２３"))["terminals"]] == ["店舗0123"]
    [real] = (await shown(search="関西"))["terminals"]
    assert real["version"] and real["last_contact"]

    drill = {"to": "関西", "drill": {"intensity": "5弱"}, "at": "2099-09-01T10:00"}
    assert (await viewer.post("/api/fleet/drills", json=drill)).status == 403
    assert (await operator.post("/api/fleet/sites", json={"to": NAME, "latitude": 35})).status == 403
    for wrong in ({"to": "関東"}, {"at": "2020-01-01T00:00"}, {"drill": {}}):
        assert (await operator.post("/api/fleet/drills", json=drill | wrong)).status in (400, 422)
    order = (await (await operator.post("/api/fleet/drills", json=drill)).json())["id"]
    [listed] = (await shown())["orders"]
    assert (listed["time"], listed["values"]) == ("2099-09-01T10:00:00.000+09:00", {"intensity": "5-"})
    assert (await operator.delete(f"/api/fleet/orders/{order}")).status == 204
    await hub.gw.wait_for(OperatorActed, lambda it: it.action == "call off fleet order")
    assert not (await shown())["orders"]

    for key in list(hub.fleet.roster)[1:501]:
        hub.fleet.watch.heard(key, FleetStatus("0.1.0"))
    await until(lambda: len(hub.fleet.watch.lost) >= 500)
    assert len([name for name in hub.gw.faults if name.startswith("outputs.fleet")]) == 21, (
        "a flood of faults"
    )
    assert (await shown())["terminals"][0]["state"] == "lost"


async def test_an_operator_orders_a_drill_and_reads_the_receipts(hub):
    page = await hub.page("operator", language="en")
    await page.goto("/fleet?search=関西")
    await page.get_by_role("button", name="Give an order").click()
    await page.get_by_label("To", exact=True).fill("関西")
    for _ in range(2):  # the form, and then the question
        await page.get_by_role("button", name="Send").last.click()
    assert (await hub.terminal.wait_for(Received)).report.mode == "drill"
    await expect(page.locator("#orders")).to_contain_text("1 of 1 done")

    hub.gw.deliver(strong())
    await until(lambda: hub.terminal.status()["channels"]["plc.a"]["device"])
    await hub.terminal.release("r")
    await page.locator("#alerts a").click()
    row = page.locator("#terminals tbody tr")
    for text in (NAME, "plc.a", "test ("):
        await expect(row).to_contain_text(text)


async def test_a_gateway_that_is_no_hub_says_so(start_web):
    viewer = await (await start_web()).client("viewer")
    assert "is not a hub" in await (await viewer.get("/fleet")).text()
    assert (await viewer.get("/api/fleet")).status == 404
