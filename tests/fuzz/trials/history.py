"""Trials: reading the journal through the web server."""

import asyncio
import time

from fuzz.trials.kit import feed, trial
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
