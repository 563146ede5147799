"""Trials: the hub of a fleet, over a real broker."""

import asyncio
import base64
import json
import random
import time
import zlib
from types import SimpleNamespace

from fuzz.trials.fleet_kit import as_hub, as_terminal, harmless, listening, reading
from fuzz.trials.kit import (
    feed,
    filled,
    many_sites,
    observation,
    post,
    trial,
)
from gateway.api import Secret
from gateway.testing.harness import until
from gateway.testing.telegrams import make_report
from gateway_plugins.common.fleet.envelope import Notary, read_head
from gateway_plugins.common.fleet.keys import FleetKey
from gateway_plugins.common.fleet.messages import FleetOrder
from gateway_plugins.common.fleet.settings import FleetSettings
from gateway_plugins.outputs.fleet.hub_end import FleetHub
from gateway_plugins.outputs.fleet.roster import Terminal, editing


@trial
async def terminal_status(gateway, stack):
    send, _ = await as_hub(gateway, stack)
    fitting = {"version": "a" * 300, "faults": ["a"] * 10}
    for body in ({"status": fitting}, {"a": " " * 500_000}, {"a": " " * 2**19}):
        await send(body)
    for beyond in ({"version": "a" * 301}, {"faults": ["a"] * 11}):
        await send({"status": fitting | beyond})
    while [it["count"] for it in (await gateway.get("/api/fleet"))["refusals"]] != [3]:
        await asyncio.sleep(0.05)
    await many_sites(gateway, stack)
    hub = await as_terminal(gateway, stack)
    assert len((await until(hub.statuses))[0]["sites"]) == 10


def _noise(size):
    return b"<a>%b</a>" % base64.b64encode(random.Random(0).randbytes(size))


def _news(heard):
    return [it["news"] for it in heard if "news" in it]


@trial
async def hub_report_size(gateway, stack):
    _, heard = await as_hub(gateway, stack)
    await feed(stack, filled(_noise(28_000), event_id="small"), filled(_noise(32_000), event_id="bulky"))
    await until(lambda: len(_news(heard)) == 2)
    assert [bool(it["raw"]) for it in _news(heard)] == [True, False]


@trial
async def hub_observation_size(gateway, stack):
    """It comes from a further hub, as no other feed carries one so large."""
    _, heard = await as_hub(gateway, stack)
    hub = await as_terminal(gateway, stack)
    gateway.expected.append("too large for the brokers")
    for size in (1_000_000, 900_000):
        raw = base64.b64encode(zlib.compress(observation(_noise(size)))).decode()
        await hub.send({"news": {"raw": raw, "mode": "test"}})
    assert [it["raw"] for it in await until(lambda: _news(heard))] == [raw]
    await until(lambda: gateway.records("fault", "too large for the brokers"))


@trial
async def current_reports(gateway, stack):
    send, heard = await as_hub(gateway, stack)
    await feed(stack, make_report(event_id="current"), *(harmless(f"current{n}") for n in range(40)))
    await until(lambda: len(_news(heard)) == 41)
    await send({"challenge": "a"}, f"hub.{gateway.public}")
    told = await until(lambda: next((it["catch_up"] for it in heard if it.get("answers")), None))
    assert [it["report"]["event_id"] for it in told.values()] == [
        "current",
        *(f"current{n}" for n in range(9, 40)),
    ]
    assert len((await gateway.get("/api/fleet"))["alerts"]) == 20


@trial
async def past_orders(gateway, stack):
    await as_hub(gateway, stack)
    for seconds in range(1, 26):
        assert await post(gateway, "/api/fleet/tests", {"to": ["*"], "seconds": seconds}) == 200
    while any(it["state"] == "scheduled" for it in (await gateway.get("/api/fleet"))["orders"]):
        await asyncio.sleep(0.05)
    orders = (await gateway.get("/api/fleet"))["orders"]
    assert sorted(it["values"]["seconds"] for it in orders) == [*range(6, 26)]


@trial
async def fleet_refusals(gateway, stack):
    client, _ = await listening(gateway, stack)
    await as_hub(gateway, stack)
    strangers = [FleetKey.generate()[0] for _ in range(25)]
    for key in strangers:
        await client.publish("eewgw.down.hubs", Notary(key, time).seal("eewgw.down.hubs", b"a"))
    while strangers[-1].public not in str(refusals := (await gateway.get("/api/fleet"))["refusals"]):
        await asyncio.sleep(0.05)
    assert {it["sender"] for it in refusals} == {it.public for it in strangers[5:]}


@trial
async def lost_terminals(gateway, stack):
    keys = [FleetKey.generate()[0] for _ in range(25)]
    with editing(gateway.folder / "many.jsonl") as roster:
        roster |= {it.public: Terminal(name=f"t{n}", key=it.public) for n, it in enumerate(keys)}
    client, _ = await listening(gateway, stack)
    beacons = await client.subscribe("eewgw.down.terminals")
    table = gateway.hub_table.replace('"terminals.jsonl"', '"many.jsonl", heartbeat_s = 0.5')
    await gateway.add(stack, table)
    head = read_head((await beacons.next_msg(30)).data)
    status = {"stamps": {head.run.hex(): head.stamp}, "status": {"version": "1"}}
    body = zlib.compress(json.dumps(status).encode())
    for key in keys:
        await client.publish("eewgw.down.hubs", Notary(key, time).seal("eewgw.down.hubs", body))
    await gateway.fault("5 more terminals are lost")
    assert sum("nothing from terminal" in it for it in (await gateway.status())["faults"].values()) == 20


@trial
async def scheduled_orders(gateway, stack):
    await as_hub(gateway, stack)
    times = ["9999-12-31T23:59:59-23:59", *["2100-01-01T09:00:00"] * 101]
    assert [await post(gateway, "/api/fleet/tests", {"to": ["*"], "at": it}) for it in times] == [
        400,
        *[200] * 100,
        400,
    ]
    assert [it["state"] for it in (await gateway.get("/api/fleet"))["orders"]].count("scheduled") == 100


@trial
async def hub_bursts(gateway, stack):
    """In this process, because a gateway hands over one event at each turn of its loop."""
    _, heard = await listening(gateway, stack)
    key = Secret("file", "", (gateway.folder / "fleet.key").read_text())
    settings = FleetSettings(connect=gateway.broker, key=key, fleet="down")
    hub = FleetHub(settings, SimpleNamespace(clock=time), 3600, None, None)
    stack.callback(asyncio.create_task(hub.run()).cancel)
    await until(lambda: heard)
    for number in range(3000):
        hub.vouch(reading(str(number)))
    assert len(await until(lambda: next((it["readings"] for it in heard if "readings" in it), None))) == 2000

    def orders():
        return [it["order"]["id"] for it in heard if "order" in it]

    for number in range(11_000):
        hub.order("a", FleetOrder(str(number), "test", {}, ""))
    await until(lambda: len(heard) > 10_000)
    hub.order("a", FleetOrder("last", "test", {}, ""))
    await until(lambda: "last" in orders())
    assert orders()[-2:] == ["9999", "last"]
