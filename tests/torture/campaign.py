"""Rounds of overlapping earthquakes, each with faults at random moments."""

import asyncio
import itertools
import random
import statistics
import time
from collections import Counter
from contextlib import AsyncExitStack, suppress

from gateway.api import Area, Intensity, Mode, Series
from gateway.testing.telegrams import code_telegram, make_report, xml_telegram
from torture import faults
from torture.judge import Story, verdict
from torture.works import LANE_AREAS, LANES, Site

PATIENCE_S = 30
_DECOYS = ({"mode": Mode.DRILL}, {"mode": Mode.TEST}, {"rank": 1}, {"level": Intensity.THREE})


def spread(delays):
    return f"median {statistics.median(delays) * 1000:.1f} ms, worst {max(delays) * 1000:.0f} ms"


class Quake:
    """One lane's earthquake. A decoy must move nothing."""

    def __init__(self, site, chance, lane, event_id):
        self.site, self.chance, self.lane, self.event_id = site, chance, lane, event_id
        self.decoy = chance.choice(_DECOYS) if chance.random() < 0.25 else {}
        self.serial, self.qualified, self.closed = 0, float("inf"), float("inf")
        self.sent = []

    def send(self, level, **fields):
        self.serial += 1
        fields |= self.decoy
        level = min(level, fields.pop("level", level))
        areas = (Area(LANE_AREAS[self.lane], level, level),)
        report = make_report(event_id=self.event_id, serial=self.serial, areas=areas, **fields)
        if level >= Intensity.FOUR:
            self.qualified = min(self.qualified, time.monotonic())
        # The first feed brings everything. The second brings twins, some of them stale.
        self.sent.append(code_telegram(report))
        copies = [(0, xml_telegram(report)), (1, self.sent[-1]), (1, self.chance.choice(self.sent))]
        for feed, telegram in self.chance.sample(copies, 3):
            with suppress(ConnectionError):
                self.site.lines[feed].send(telegram)

    async def grow(self):
        # The last one qualifies, because a weak one that overtook it on the other feed would rightly void it.
        levels = [self.chance.choice(list(Intensity)) for _ in range(self.chance.randint(0, 5))]
        for level in [*levels, self.chance.choice(list(Intensity)[4:])]:
            await asyncio.sleep(self.chance.uniform(0, 0.3))
            self.send(level)

    def close(self):
        self.closed = time.monotonic()
        self.send(Intensity.TWO, **self.chance.choice([{"final": True}, {"cancelled": True}]))


class Campaign:
    def __init__(self, folder, seed):
        self.site, self.chance = Site(folder), random.Random(seed)
        self.alerts = self.decoys = self.checks = 0
        self.faults, self.wrong, self.delays = Counter(), [], []
        self._event_ids = itertools.count(20300101000000)
        self._pending = []

    async def run(self, alerts, tell=print):
        async with AsyncExitStack() as stack:
            await self.site.open(stack)
            while self.alerts < alerts and not self.wrong:
                chosen = self._choose_faults()
                timed = len(self.delays)
                await self._round(chosen)
                names, delays = " + ".join(fault.__name__ for fault in chosen), self.delays[timed:]
                tell(f"{self.alerts:5} alerts  {names:<40}{spread(delays) if delays else ''}")

    def _choose_faults(self):
        """Every fault has its turn, with a second from another group beside it."""
        if not self._pending:
            self._pending = [(fault, group) for group in faults.GROUPS for fault in group]
            self.chance.shuffle(self._pending)
        first, group = self._pending.pop()
        return first, self.chance.choice(self.chance.choice([it for it in faults.GROUPS if it is not group]))

    async def _healthy(self):
        async with asyncio.timeout(2 * PATIENCE_S):
            while True:
                with suppress(ValueError):
                    entries = (await self.site.order("status"))["entries"]
                    if all(it["state"] == "ready" for key, it in entries.items() if not key.endswith(".bad")):
                        return await self.site.lines[0].connected()
                await asyncio.sleep(0.1)

    async def _inflict(self, fault, chance):
        await asyncio.sleep(chance.uniform(0, 0.8))
        self.faults[fault.__name__] += 1
        await fault(self.site, chance)

    async def _round(self, chosen):
        site = self.site
        await self._healthy()
        site.lines[0].send(xml_telegram(make_report(series=Series.LINE_TEST, mode=Mode.TEST)))
        began = time.monotonic()
        # Each task has dice of its own, so that the seed decides everything but the timing.
        quakes = [Quake(site, self._dice(), lane, str(next(self._event_ids))) for lane in range(LANES)]
        real = [quake for quake in quakes if not quake.decoy]
        await asyncio.gather(
            *(it.grow() for it in quakes), *(self._inflict(it, self._dice()) for it in chosen)
        )
        await self._healthy()
        if faults.sigkill in chosen:  # a dead gateway hears nothing, so it needs JMA's next report
            for quake in quakes:
                quake.send(Intensity.FOUR)

        def edges(quake):
            for name, release, all_edges in site.channels(quake.lane):
                yield name, release, [edge for edge in all_edges if edge.time > began]

        def all_on():
            return all(
                seen and (seen[-1].on or release == "pulse") for it in real for _, release, seen in edges(it)
            )

        def all_off(*releases):
            return not any(
                seen and seen[-1].on for it in quakes for _, kind, seen in edges(it) if kind in releases
            )

        await self._wait(lambda: all_on() and all_off("pulse"))
        if not await self._wait(lambda: min(site.screens) > began):
            self.wrong.append("a client was shown no earthquake")
        for quake in quakes:
            quake.close()
        await self._wait(lambda: all_off("timed"))
        released = time.monotonic()
        for quake in real:
            with suppress(ValueError):  # the judge says what is amiss
                await site.order("release", name=f"manual{quake.lane}", operator="campaign")
        await self._wait(lambda: all_off("timed", "pulse", "manual"))

        stalled = {faults.sigkill, faults.sigstop} & set(chosen)
        for quake in quakes:
            story = Story(not quake.decoy, quake.qualified, quake.closed, released)
            for name, release, seen in edges(quake):
                self.checks += 1
                if wrong := verdict(story, release, seen):
                    self.wrong.append(f"{name} {wrong} in {quake.event_id}: {story} {seen}")
                elif story.real and name.startswith("steady.timed") and not stalled:
                    self.delays.append(seen[0].time - quake.qualified)
        self.alerts += len(real)
        self.decoys += len(quakes) - len(real)

    def _dice(self):
        return random.Random(self.chance.random())

    async def _wait(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not (met := condition()) and time.monotonic() < deadline:
            await asyncio.sleep(0.1)
        return met
