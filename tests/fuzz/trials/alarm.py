"""Trials: the alarm logic and the journal."""

import asyncio
import sqlite3
import time
import zlib
from contextlib import closing

from fakes.mail import FakeMailServer
from fuzz.trials.kit import TRUSTED, connect, feed, filled, frame, mail, many_sites, post, trial
from gateway.api import Hypocentre, JmaFrame, Measured, Measurement, Mode
from gateway.telegrams import decode
from gateway.testing.harness import until
from gateway.testing.telegrams import make_report, xml_telegram
from plant import Plant, area


def _rule(keys, site="plant"):
    """One that drives coil 1 of the PLC."""
    return f'rules.x = {{ site = "{site}", channels = ["plc.spare"], min_intensity = "4", {keys} }}'


def _test(event_id, **fields):
    return make_report(event_id=event_id, mode=Mode.TEST, areas=(area("6-", **fields),))


@trial
async def arrival_time(gateway, stack):
    await gateway.add(stack, _rule("tests = true, stop_time_s = 5"))
    stack.push_async_callback(gateway.ask, "clear")
    await feed(stack, _test("near", arrival=time.time() + 590), _test("far", arrival=time.time() + 630))
    await gateway.process.saw(subject="x", event_id="near", outcome="armed")
    await gateway.process.saw(subject="x", event_id="far", outcome="fired")


@trial
async def running_earthquakes(gateway, stack):
    flood = (make_report(event_id=f"flood{n}", mode=Mode.TEST) for n in range(11_000))
    data = b"".join(frame(xml_telegram(report)) for report in flood) + bytes(JmaFrame("EN", b"chk"))
    reader, _ = await connect(stack, "spare", data)
    await gateway.alarm_ms()  # in the midst of it
    assert await reader.readexactly(13) == b"00000003ENCHK"


@trial
async def channel_holds(gateway, stack):
    await gateway.add(stack, _rule('release = "manual"'))
    stack.push_async_callback(gateway.ask, "release", name="x", operator="a")
    await feed(stack, *(make_report(event_id=f"held{n}", areas=(area("4"),)) for n in range(100)))
    channel = (await gateway.status())["channels"]["plc.spare"]
    assert channel["on"] and [it["event_id"] for it in channel["holds"]] == [
        f"held{n}" for n in range(36, 100)
    ]


@trial
async def meter_records(gateway, stack):
    """In this process, on a virtual clock: a meter that shakes for an hour."""
    plant = Plant("")
    for second in range(3600):
        plant.run(second)
        place = {"latitude": 33.84, "longitude": 132.77, "amplification": 1}
        reading = Measurement(meter="a", time=second, intensity=1 if second % 100 == 0 else 3, **place)
        plant.engine.measure(reading, "meter", second, False)
    noted = [it.trace.received for it in plant.seen(Measured) if it.notable]
    assert sum(it < 420 for it in noted) in range(200, 208) and sum(it >= 600 for it in noted) in range(
        49, 52
    )


@trial
async def scheduled_drills(gateway, stack):
    drill = {"intensity": "3", "at": "2100-01-01T09:00:00"}
    at_once = await asyncio.gather(*(post(gateway, "/api/drills", drill) for _ in range(130)))
    assert sorted(at_once) == [200] * 100 + [400] * 30


@trial
async def drill_sites(gateway, stack):
    await many_sites(gateway, stack, _rule("drills = true", site="s599"))
    stack.push_async_callback(gateway.ask, "clear")
    await gateway.calm()
    drill = await gateway.ask("drill", request={"intensity": "4"})
    await gateway.process.saw(subject="x", outcome="fired")
    sql = "SELECT raw FROM records WHERE kind = 'telegram' AND mode = 'drill' AND event_id = ?"
    (raw,), *_ = await until(lambda: gateway.journal(sql, drill["event_id"]))
    assert len(decode(zlib.decompress(raw)).site_values) == 500


@trial
async def test_lengths(gateway, stack):
    stack.push_async_callback(gateway.ask, "clear")
    await gateway.calm()
    assert [
        await post(gateway, "/api/test", {"channel": "plc.spare", "seconds": it}) for it in (301, 300)
    ] == [400, 200]
    windows = [{"source": "spare", "minutes": it} for it in (241, 240, 0)]
    assert [await post(gateway, "/api/test-window", it) for it in windows] == [400, 204, 204]


@trial
async def slow_observer(gateway, stack):
    await gateway.add(stack, mail(await stack.enter_async_context(FakeMailServer())))
    await feed(stack, *[_test("copies")] * 20_000)
    assert await until(
        lambda: gateway.journal("SELECT 1 FROM records WHERE summary LIKE 'an observer is too slow%'"), 60
    )


@trial
async def journal_backlog(gateway, stack):
    with closing(sqlite3.connect(gateway.data / "journal.db", timeout=30)) as other:
        other.execute("BEGIN IMMEDIATE")
        for _ in range(20):
            await feed(stack, *[filled(b" " * 400_000, event_id="large")] * 10)
        await gateway.fault("cannot write the journal")
        await gateway.alarm_ms()
    # A write that was already waiting for the lock tells of those lost until then, and the next of the rest.
    sql = "SELECT total(data ->> 'lost') FROM records WHERE summary LIKE '%events were lost%'"
    await until(lambda: gateway.journal(sql)[0][0] > 100, 60)


@trial
async def journalled_forecasts(gateway, stack):
    await many_sites(gateway, stack)
    await feed(
        stack,
        make_report(
            event_id="many", mode=Mode.TEST, hypocentre=Hypocentre(32.5, 132.5, 10, 6.5, time.time())
        ),
    )
    sql = "SELECT subject FROM records WHERE kind = 'forecast' AND event_id = 'many'"
    assert await until(lambda: gateway.journal(sql)) == [(f"s{n}",) for n in range(100)]


@trial
async def log_backlog(gateway, stack):
    pipe = gateway.process.process.stdout._transport
    pipe.pause_reading()
    try:
        for _ in range(26):  # few at a time, so that no observer falls behind
            await feed(stack, *[_test("lines")] * 500)
            await asyncio.sleep(0.05)
        await gateway.alarm_ms()
    finally:
        pipe.resume_reading()
    await until(lambda: len(gateway.process.records) >= 10_000)
    await feed(stack, _test("last"))
    await gateway.process.saw(event_id="last")
    assert len(gateway.records("telegram")) < 11_000


@trial
async def record_age(gateway, stack):
    for number, days in ((-2, 1097), (-1, 1095)):
        gateway.journal(
            "INSERT INTO records VALUES (?, ?, 'fault', '', '', NULL, '', '', '{}', NULL)",
            number,
            time.time() - days * 86_400,
        )
    await gateway.add(stack, TRUSTED)
    await gateway.skip(3600)  # it looks once an hour
    await gateway.alarm_ms()
    await until(lambda: gateway.journal("SELECT id FROM records WHERE id < 0") == [(-1,)])
