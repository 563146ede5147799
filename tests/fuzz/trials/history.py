"""Trials: reading the journal through the web server."""

import asyncio
import re
import time

from fuzz.trials.kit import comes_after, deaf_client, feed, request, trial
from gateway.api import Mode
from gateway.testing.harness import until
from gateway.testing.telegrams import make_report


@trial
async def history_queries(gateway, stack):
    many = "WITH n(i) AS (VALUES (0) UNION ALL SELECT i + 1 FROM n LIMIT 300000)"
    gateway.journal(
        f"{many} INSERT INTO records SELECT NULL, ?, 'drift', '', '', NULL, 'a', 'b', '{{}}', NULL FROM n",
        time.time(),
    )
    stack.callback(gateway.journal, "DELETE FROM records WHERE kind = 'drift'")
    searches = [asyncio.ensure_future(gateway.web.get("/api/history/records?text=absent")) for _ in range(30)]
    await until(lambda: sum(it.done() for it in searches) >= 18)
    while not all(it.done() for it in searches):
        await gateway.skip(21)
    answers = [(await it.result().json()).get("code") for it in searches]
    assert 12 <= 30 - answers.count("busy") < 20 and "too_slow" in answers, answers


@trial
async def long_timeline(gateway, stack):
    await feed(stack, *[make_report(event_id="long", mode=Mode.TEST)] * 1100)
    await until(lambda: len(gateway.journal("SELECT 1 FROM records WHERE event_id = 'long'")) >= 1100)
    timeline = await gateway.get("/api/history/quakes/test/long")
    assert len(timeline["steps"]) == 1000 and not timeline["complete"]


@trial
async def stalled_download(gateway, stack):
    """Its first part is more than the kernel's buffers take."""
    many = "WITH n(i) AS (VALUES (0) UNION ALL SELECT i + 1 FROM n LIMIT 1000)"
    columns = "NULL, ?, 'drift', '', '', NULL, 'a', ?, '{}', NULL"
    gateway.journal(f"{many} INSERT INTO records SELECT {columns} FROM n", time.time(), "b" * 10_000)
    stack.callback(gateway.journal, "DELETE FROM records WHERE kind = 'drift'")
    was_cut = await deaf_client(stack, "web", request(gateway, "GET /api/history/export?kind=drift", {}))
    await gateway.get("/api/history/quakes")  # queries take turns, so the download has begun
    await comes_after(gateway, 60, until(was_cut, 60))


async def _long_event(gateway, stack, event_id):
    await feed(stack, *(make_report(event_id=event_id, mode=Mode.TEST, serial=n) for n in range(1, 321)))
    await until(
        lambda: gateway.journal("SELECT 1 FROM records WHERE event_id = ? AND serial = 320", event_id)
    )


@trial
async def replay_frames(gateway, stack):
    await _long_event(gateway, stack, "replayed")
    frames = (await gateway.get("/api/history/quakes/test/replayed/replay"))["frames"]
    assert [it["quake"]["serial"] for it in frames] == [*range(1, 251)]


@trial
async def paper_rows(gateway, stack):
    await _long_event(gateway, stack, "printed")
    paper = await (await gateway.web.get("/paperwork/event?event_id=printed")).text()
    telegrams = paper.partition('id="telegrams"')[2]
    assert re.findall(r" #(\d+)", telegrams) == [str(n) for n in range(21, 321)]
    assert "Only the newest 300" in telegrams
