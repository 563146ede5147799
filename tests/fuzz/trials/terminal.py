"""Trials: a terminal of a fleet, over a real broker."""

import asyncio
from dataclasses import asdict

from fakes.fleet import FakeHub
from fuzz.trials.fleet_kit import as_terminal, harmless, reading, terminal_table
from fuzz.trials.kit import (
    ENDLESS_NATS,
    MIB,
    TRUSTED,
    at,
    babbler,
    keep,
    trial,
)
from gateway.testing.harness import until


def _readings(*meters, age_s=0):
    return {"readings": [asdict(reading(it, age_s)) for it in meters]}


async def _meters(gateway):
    return str((await gateway.status())["meters"])


@trial
async def hub_message_size(gateway, stack):
    hub = await as_terminal(gateway, stack)
    for event_id, size in (("over", 16 * MIB), ("within", 15 * MIB)):
        await hub.send(
            {"news": {"raw": "", "mode": "test", "report": asdict(harmless(event_id))}, "a": " " * size}
        )
    await gateway.process.saw(type="telegram", event_id="within")
    await gateway.discarded("cannot be read")
    assert gateway.taken("x") == ["within"]


@trial
async def broker_message(gateway, stack):
    gone = await babbler(stack, **ENDLESS_NATS)
    await gateway.add(stack, terminal_table(at("extra"), FakeHub()))
    await gateway.fault("larger than")
    await until(lambda: len(gone) > 1)


@trial
async def message_age(gateway, stack):
    hub = await as_terminal(gateway, stack)
    hub.ahead_s += 100  # so that all of these are from after the terminal's start
    await gateway.skip(100)
    await hub.send({"heartbeat_s": 0.1})
    await hub.send(_readings("stale"), 16)
    await hub.send(_readings("fresh"), 10)
    await hub.send(harmless("old"), 61)
    await hub.send(harmless("young"), 50)
    await gateway.discarded("is not new")
    await gateway.process.saw(type="telegram", event_id="young")
    assert gateway.taken("x") == ["young"]
    assert "fresh" in (meters := await _meters(gateway)) and "stale" not in meters


@trial
async def reading_age(gateway, stack):
    hub = await as_terminal(gateway, stack, TRUSTED)
    await hub.send(_readings("timely", age_s=12))
    await hub.send(_readings("late", age_s=21))
    await gateway.discarded("meter late is")
    assert "timely" in await _meters(gateway)


@trial
async def meters(gateway, stack):
    hub = await as_terminal(gateway, stack)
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
    hub = await as_terminal(gateway, stack)
    hub.answering = False
    await hub.stop()
    await hub.start(gateway.broker)  # a new run, which has yet to prove fresh
    hub._beacons.cancel()
    for number in range(100):
        await hub.send(harmless(f"waiting{number}"))
    await hub.publish(b"junk")
    await gateway.discarded("not a fleet message")  # so it has read them all
    hub.answering = True
    await gateway.process.saw(type="telegram", event_id="waiting99")
    assert gateway.taken("x") == [f"waiting{n}" for n in range(36, 100)]


@trial
async def waiting_orders(gateway, stack):
    """The first waits for a device that is not there."""
    await gateway.calm()
    hub = await as_terminal(gateway, stack)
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
async def remembered_messages(gateway, stack):
    """Two messages are held up on the way, while later ones pass."""
    hub = await as_terminal(gateway, stack)
    hub._beacons.cancel()
    late, too_late = hub.seal(harmless("late")), hub.seal(harmless("too_late"))
    for _ in range(4090):
        await hub.send({})
    await hub.publish(late)
    await gateway.process.saw(type="telegram", event_id="late")
    for _ in range(10):
        await hub.send({})
    await hub.publish(too_late)
    await gateway.discarded("is not new")
    assert gateway.taken("x") == ["late"]


@trial
async def remembered_runs(gateway, stack):
    """Two messages are held up on the way, while the hub restarts."""
    hub = await as_terminal(gateway, stack)
    late, too_late = hub.seal(harmless("overtaken")), hub.seal(harmless("forgotten"))
    for run in range(2, 6):
        await hub.stop()
        await hub.start(gateway.broker)
        await hub.send(harmless(f"run{run}"))
        await gateway.process.saw(type="telegram", event_id=f"run{run}")
        if run == 4:
            await hub.publish(late)
    await hub.publish(too_late)
    await gateway.discarded("is not new")
    assert gateway.taken("x") == ["run2", "run3", "run4", "overtaken", "run5"]


async def _discards(gateway):
    return (await gateway.status())["entries"]["sources.x"]["discards"]


async def _flood(gateway, stack, count, size):
    """Junk comes faster than the gateway reads it. Returns how many messages it has read in the end."""
    hub = await as_terminal(gateway, stack)
    before = await _discards(gateway)
    reader, writer = await asyncio.open_connection(gateway.broker.host, gateway.broker.port)
    keep(stack, writer)
    junk = b"PUB eewgw.main.terminals %d\r\n%b\r\n" % (size, bytes(size))
    writer.write(b'CONNECT {"verbose": false}\r\n')
    for _ in range(count // 1000):
        writer.write(junk * 1000)
        await writer.drain()
    writer.write(b"PING\r\n")
    await reader.readuntil(b"PONG\r\n")
    while f"after{count}" not in gateway.taken("x"):  # which may be dropped too
        await hub.send(harmless(f"after{count}"))
        await asyncio.sleep(0.5)
    return await _discards(gateway) - before


@trial
async def broker_backlog(gateway, stack):
    assert 99_000 < (read := await _flood(gateway, stack, 120_000, 1)) < 120_000, read


@trial
async def broker_backlog_bytes(gateway, stack):
    assert 32_000 < (read := await _flood(gateway, stack, 42_000, 1024)) < 42_000, read
