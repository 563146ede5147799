"""Following the gateway's events, and telling every live screen what to show."""

import asyncio
import json
import secrets
from collections.abc import AsyncIterator
from dataclasses import replace
from functools import partial

from gateway.model import events
from gateway.model.quake import Quake
from gateway.model.report import Mode
from gateway.runtime.source_entry import SourceEntry

from ..service import Service
from . import story
from .fanout import Fanout
from .picture import Licence, LiveState
from .resume import resumed
from .story import Story
from .waves import travel_times

RECENT_S = 3600.0
_MAX_STORIES = 32
_MAX_SHOWN = 5
_MAX_FAULTS = 8
_FEW_SITES = 100  # more are worked out in a thread
_LOOK_EVERY_S = 0.5
_DRILL_SOURCE = "drill"


class Screen:
    def __init__(self, service: Service) -> None:
        self._service, self._gateway, self._core = service, service.gateway, service.gateway.core
        self._stories = dict(resumed(self._core.engine, self._gateway.config.sites))
        self._source = ""  # of the report whose forecasts come next
        self._sites, self._sites_version = self._gateway.config.sites, secrets.token_hex(4)
        self._sites_json, self._writing_sites = ("", ""), asyncio.Lock()
        self.fanout = Fanout(self._core.clock)
        self.state = self._state()
        self.fanout.publish(self.state.model_dump_json(by_alias=True))

    async def sites_json(self) -> str:
        """Written once for each configuration, as every screen asks at the same moment."""
        async with self._writing_sites:
            sites, version = self._sites.values(), self._sites_version
            if self._sites_json[0] != version:
                places = ((it.name, it.latitude, it.longitude) for it in sites)
                text = await self._service.off_loop(lambda: ",".join(map(json.dumps, places)))
                self._sites_json = (version, f'{{"sites":[{text}]}}')
            return self._sites_json[1]

    async def take(self, event: events.Event) -> None:
        match event:
            case events.Received():
                self._source = event.source
                return
            case events.Forecasted():
                await self._follow(event)
            case events.Observed(observation=seen) if (key := (seen.mode, seen.event_id)) in self._stories:
                self._stories[key] = story.observed(self._stories[key], seen, self._sites)
            case events.Decided(outcome=events.Outcome.FIRED, mode=Mode.LIVE):
                self._end_drills()
            case events.OperatorActed(action="clear" | "drill" | "end drill"):
                self._end_drills()
            case events.FaultChanged() | events.EntryChanged() | events.OperatorActed():
                pass
            case _:
                return
        self._refresh()

    async def keep_fresh(self) -> None:
        """Alerts and test windows end without an event."""
        while True:
            await asyncio.sleep(_LOOK_EVERY_S)
            self._refresh()

    async def _follow(self, event: events.Forecasted) -> None:
        quake, clock = event.quake, self._core.clock
        key, now = (quake.mode, quake.event_id), event.trace.decoded or clock.monotonic()
        before = self._stories.get(key)
        if quake.cancelled:
            if before is not None:  # nobody is told of the cancel of what they never saw
                self._stories[key] = story.cancelled(before, now)
            return
        # As the alarm logic counts, so that the screen agrees with the loudspeaker.
        trusted = self._core.trust.trusted() or self._source == _DRILL_SOURCE
        offset = now - (max(event.time, quake.report.issued) if trusted else quake.report.issued)
        if before is not None and event.trace.decoded is None:
            offset = before.offset  # a meter has spoken, and JMA's report is as old as it was
        self._forget_joined(quake)
        sites = self._sites
        work = partial(story.continued, before, quake, event.forecasts, sites, now, offset)
        self._stories[key] = work() if len(sites) <= _FEW_SITES else await self._service.off_loop(work)
        self._forget_site_order(sites)
        if len(self._stories) > _MAX_STORIES:
            del self._stories[max(self._stories, key=lambda it: _precedence(self._stories[it], now))]

    def _forget_joined(self, quake: Quake) -> None:
        """An earthquake that both JMA and meters saw goes on under one of its two IDs."""
        running, now = self._core.engine.tracker.running, self._core.clock.monotonic()
        for key, it in list(self._stories.items()):
            renamed = key == (quake.mode, quake.report.event_id) and key[1] != quake.event_id
            if key not in running and (renamed or (it.view.from_meters and it.view.ends_at > now)):
                del self._stories[key]

    def _end_drills(self) -> None:
        self._stories = {key: it for key, it in self._stories.items() if it.view.mode is Mode.LIVE}

    def _forget_site_order(self, former: story.Sites) -> None:
        if former is self._sites or list(former) == list(self._sites):
            return
        for key, it in self._stories.items():
            self._stories[key] = replace(it, view=replace(it.view, site_classes=""))

    def _refresh(self) -> None:
        if (former := self._sites) is not self._gateway.config.sites:
            self._sites, self._sites_version = self._gateway.config.sites, secrets.token_hex(4)
            self._forget_site_order(former)
        oldest = self._core.clock.monotonic() - RECENT_S
        self._stories = {key: it for key, it in self._stories.items() if it.view.ends_at > oldest}
        if (state := self._state()) != self.state:
            self.state = state
            self.fanout.publish(state.model_dump_json(by_alias=True))

    def _state(self) -> LiveState:
        core, now = self._core, self._core.clock.monotonic()
        stories = sorted(self._stories.values(), key=lambda it: _precedence(it, now))
        over = [it for it in stories if it.view.ends_at <= now and it.view.mode is Mode.LIVE]
        recent = max(over, key=lambda it: (not it.view.cancelled, it.top, it.began_at), default=None)
        feeds = [it.state for it in self._gateway.entries.values() if isinstance(it, SourceEntry)]
        licences = (
            Licence(getattr(it.settings, "licence_holder", ""), getattr(it.settings, "licence_number", ""))
            for it in self._gateway.config.of_kind("forecast")
        )
        return LiveState(
            quakes=[it.view for it in stories if it.view.ends_at > now][:_MAX_SHOWN],
            recent=recent.view if recent else None,
            fault_names=list(core.health.faults)[:_MAX_FAULTS],
            fault_count=len(core.health.faults),
            source_count=len(feeds),
            sources_ready=feeds.count(events.EntryState.READY),
            test_windows_end_at={
                name: round(end, 2) for name, end in core.engine.test_windows.items() if end > now
            },
            licences=[it for it in dict.fromkeys(licences) if it.holder or it.number],
            sites_version=self._sites_version,
        )


def _precedence(it: Story, now: float) -> tuple[object, ...]:
    """Nothing in it changes with who reported last, so the screen does not flip between earthquakes."""
    view, over = it.view, it.view.ends_at <= now
    return (
        over,
        view.cancelled,
        view.mode is not Mode.LIVE,
        -it.top,
        not view.warning,
        -it.began_at if over else it.began_at,
    )


async def run_screen(service: Service) -> AsyncIterator[Screen]:
    core = service.gateway.core
    await service.off_loop(travel_times)
    await service.off_loop(LiveState.model_rebuild)
    screen = Screen(service)
    subscription = core.bus.subscribe(events.Event, screen.take, partial(core.health.set, "web.live"))
    tasks = [asyncio.create_task(screen.fanout.run()), asyncio.create_task(screen.keep_fresh())]
    try:
        yield screen
    finally:
        core.bus.unsubscribe(subscription)
        for task in tasks:
            task.cancel()
