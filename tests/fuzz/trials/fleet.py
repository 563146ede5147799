"""Trials: a hub and a terminal, over a real broker."""

import asyncio
import base64
import json
import random
import time
import zlib
from dataclasses import asdict
from types import SimpleNamespace

import nats

from fakes.fleet import FakeHub
from fuzz.trials.kit import (
    ENDLESS_NATS,
    MIB,
    TRUSTED,
    at,
    babbler,
    feed,
    filled,
    many_sites,
    observation,
    post,
    trial,
)
from gateway.api import Measurement, Mode, Secret
from gateway.testing.harness import until
from gateway.testing.telegrams import make_report
from gateway_plugins.common.fleet.envelope import Notary
from gateway_plugins.common.fleet.keys import FleetKey
from gateway_plugins.common.fleet.messages import FleetOrder
from gateway_plugins.common.fleet.settings import FleetSettings
from gateway_plugins.outputs.fleet.hub_end import FleetHub


def _body(message):
    return json.loads(zlib.decompress(message[69:-64]))


def _terminal(connect, hub):
    keys = f'connect = {connect}, key.file = "fleet.key", hubs.a = "{hub.public}"'
    return f'sources.x = {{ plugin = "hub", {keys}, test_channels = ["device.stop"] }}\n'


class _Hub(FakeHub):
    answering = True

    async def _hear(self, message):
        if self.answering:
            await super()._hear(message)

    async def send(self, body, age_s=0):
        self.ahead_s -= age_s
        message = self.seal(body)
        self.ahead_s += age_s
        await self.publish(message)

    def statuses(self):
        return [status for _, message in self.heard if (status := _body(message).get("status"))]


async def _as_terminal(gateway, stack, more=""):
    """Makes the gateway a terminal, and returns its hub."""
    await (hub := _Hub()).start(gateway.broker)
    stack.push_async_callback(hub.stop)
    await gateway.add(stack, _terminal(f'"{gateway.broker}"', hub) + more)
    await gateway.process.ready("sources.x")
    return hub


async def _listening(gateway, stack):
    """A client of the broker, and all that is sent to the terminals of the fleet "down"."""
    client, heard = await nats.connect(f"nats://{gateway.broker}"), []
    stack.push_async_callback(client.close)

    async def hear(message):
        heard.append(_body(message.data))

    for subject in ("eewgw.down.terminals", "eewgw.down.terminal.*"):
        await client.subscribe(subject, cb=hear)
    await client.flush()
    return client, heard


async def _as_hub(gateway, stack):
    """Makes the gateway a hub. Returns a function that sends as its terminal, and what that hears."""
    client, heard = await _listening(gateway, stack)
    await gateway.add(stack, gateway.hub_table)
    await gateway.process.ready("outputs.fleet")
    notary = Notary(FleetKey((gateway.folder / "fleet.key").read_text()), time)

    async def send(body, to="hubs"):
        subject = f"eewgw.down.{to}"
        await client.publish(subject, notary.seal(subject, zlib.compress(json.dumps(body).encode())))

    return send, heard


def _reading(meter, age_s=0):
    place = {"latitude": 33.84, "longitude": 132.77, "amplification": 1}
    return Measurement(meter=meter, time=time.time() - age_s, intensity=0, **place)


def _readings(*meters, age_s=0):
    return {"readings": [asdict(_reading(it, age_s)) for it in meters]}


async def _meters(gateway):
    return str((await gateway.status())["meters"])


def _test(event_id):
    return make_report(event_id=event_id, mode=Mode.TEST)


@trial
async def hub_message_size(gateway, stack):
    hub = await _as_terminal(gateway, stack)
    for event_id, size in (("over", 16 * MIB), ("within", 15 * MIB)):
        await hub.send(
            {"news": {"raw": "", "mode": "test", "report": asdict(_test(event_id))}, "a": " " * size}
        )
    await gateway.process.saw(type="telegram", event_id="within")
    await gateway.discarded("cannot be read")
    assert gateway.taken("x") == ["within"]


@trial
async def broker_message(gateway, stack):
    gone = await babbler(stack, **ENDLESS_NATS)
    await gateway.add(stack, _terminal(at("extra"), FakeHub()))
    await gateway.fault("larger than")
    await until(lambda: len(gone) > 1)


@trial
async def message_age(gateway, stack):
    hub = await _as_terminal(gateway, stack)
    hub.ahead_s += 100  # so that all of these are from after the terminal's start
    await gateway.skip(100)
    await hub.send({"heartbeat_s": 0.1})
    await hub.send(_readings("stale"), 16)
    await hub.send(_readings("fresh"), 10)
    await hub.send(_test("old"), 61)
    await hub.send(_test("young"), 50)
    await gateway.discarded("is not new")
    await gateway.process.saw(type="telegram", event_id="young")
    assert gateway.taken("x") == ["young"]
    assert "fresh" in (meters := await _meters(gateway)) and "stale" not in meters


@trial
async def reading_age(gateway, stack):
    hub = await _as_terminal(gateway, stack, TRUSTED)
    await hub.send(_readings("timely", age_s=12))
    await hub.send(_readings("late", age_s=21))
    await gateway.discarded("meter late is")
    assert "timely" in await _meters(gateway)


@trial
async def meters(gateway, stack):
    hub = await _as_terminal(gateway, stack)
    for first in range(0, 10_000, 2000):
        await hub.send(_readings(*map(str, range(first, first + 2000))))
    await hub.send(_readings(*(f"more{n}" for n in range(2000))))
    await gateway.discarded("10,000 meters already")
    await gateway.alarm_ms()
    hub.ahead_s += 3600
    await gateway.skip(3600)
    while "newcomer" not in await _meters(gateway):
        await hub.send(_readings("newcomer"))


@trial
async def held_messages(gateway, stack):
    hub = await _as_terminal(gateway, stack)
    hub.answering = False
    await hub.stop()
    await hub.start(gateway.broker)  # a new run, which has yet to prove fresh
    hub._beacons.cancel()
    for number in range(100):
        await hub.send(_test(f"waiting{number}"))
    await hub.publish(b"junk")
    await gateway.discarded("not a fleet message")  # so it has read them all
    hub.answering = True
    await gateway.process.saw(type="telegram", event_id="waiting99")
    assert gateway.taken("x") == [f"waiting{n}" for n in range(36, 100)]


@trial
async def waiting_orders(gateway, stack):
    """The first waits for a device that is not there."""
    await gateway.calm()
    hub = await _as_terminal(gateway, stack)
    stack.push_async_callback(gateway.ask, "clear")
    for number in range(12):
        await hub.send(
            {"order": {"id": str(number), "command": "test", "values": {"seconds": 10}, "operator": "a"}}
        )
    results = await until(
        lambda: next((it["results"] for it in hub.statuses() if len(it.get("results", ())) > 2), None)
    )
    assert [it["order"] for it in results if "too many" in it["detail"]] == ["9", "10", "11"], results


@trial
async def terminal_status(gateway, stack):
    send, _ = await _as_hub(gateway, stack)
    fitting = {"version": "a" * 300, "faults": ["a"] * 10}
    for body in ({"status": fitting}, {"a": " " * 500_000}, {"a": " " * 2**19}):
        await send(body)
    for beyond in ({"version": "a" * 301}, {"faults": ["a"] * 11}):
        await send({"status": fitting | beyond})
    while [it["count"] for it in (await gateway.get("/api/fleet"))["refusals"]] != [3]:
        await asyncio.sleep(0.05)
    await many_sites(gateway, stack)
    hub = await _as_terminal(gateway, stack)
    assert len((await until(hub.statuses))[0]["sites"]) == 10


def _noise(size):
    return b"<a>%b</a>" % base64.b64encode(random.Random(0).randbytes(size))


def _news(heard):
    return [it["news"] for it in heard if "news" in it]


@trial
async def hub_report_size(gateway, stack):
    _, heard = await _as_hub(gateway, stack)
    await feed(stack, filled(_noise(28_000), event_id="small"), filled(_noise(32_000), event_id="bulky"))
    await until(lambda: len(_news(heard)) == 2)
    assert [bool(it["raw"]) for it in _news(heard)] == [True, False]


@trial
async def hub_observation_size(gateway, stack):
    """It comes from a further hub, as no other feed carries one so large."""
    _, heard = await _as_hub(gateway, stack)
    hub = await _as_terminal(gateway, stack)
    gateway.expected.append("too large for the brokers")
    for size in (1_000_000, 900_000):
        raw = base64.b64encode(zlib.compress(observation(_noise(size)))).decode()
        await hub.send({"news": {"raw": raw, "mode": "test"}})
    assert [it["raw"] for it in await until(lambda: _news(heard))] == [raw]
    await until(lambda: gateway.records("fault", "too large for the brokers"))


@trial
async def current_reports(gateway, stack):
    send, heard = await _as_hub(gateway, stack)
    await feed(stack, make_report(event_id="current"), *(_test(f"current{n}") for n in range(40)))
    await until(lambda: len(_news(heard)) == 41)
    await send({"challenge": "a"}, f"hub.{gateway.public}")
    told = await until(lambda: next((it["catch_up"] for it in heard if it.get("answers")), None))
    assert [it["report"]["event_id"] for it in told.values()] == [
        "current",
        *(f"current{n}" for n in range(9, 40)),
    ]
    assert len((await gateway.get("/api/fleet"))["alerts"]) == 20


@trial
async def scheduled_orders(gateway, stack):
    await _as_hub(gateway, stack)
    times = ["9999-12-31T23:59:59-23:59", *["2100-01-01T09:00:00"] * 101]
    assert [await post(gateway, "/api/fleet/tests", {"to": ["*"], "at": it}) for it in times] == [
        400,
        *[200] * 100,
        400,
    ]
    assert len((await gateway.get("/api/fleet"))["orders"]) == 100


@trial
async def hub_bursts(gateway, stack):
    """In this process, because a gateway hands over one event at each turn of its loop."""
    _, heard = await _listening(gateway, stack)
    key = Secret("file", "", (gateway.folder / "fleet.key").read_text())
    settings = FleetSettings(connect=gateway.broker, key=key, fleet="down")
    hub = FleetHub(settings, SimpleNamespace(clock=time), 3600, None, None)
    stack.callback(asyncio.create_task(hub.run()).cancel)
    await until(lambda: heard)
    for number in range(3000):
        hub.vouch(_reading(str(number)))
    assert len(await until(lambda: next((it["readings"] for it in heard if "readings" in it), None))) == 2000

    def orders():
        return [it["order"]["id"] for it in heard if "order" in it]

    for number in range(11_000):
        hub.order("a", FleetOrder(str(number), "test", {}, ""))
    await until(lambda: len(heard) > 10_000)
    hub.order("a", FleetOrder("last", "test", {}, ""))
    await until(lambda: "last" in orders())
    assert orders()[-2:] == ["9999", "last"]
