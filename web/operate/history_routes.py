"""The journal: earthquakes, records, timelines, replay and export."""

import asyncio
from urllib.parse import urlencode

from aiohttp import web

from gateway.journal.records import KINDS
from gateway.model.report import Mode
from gateway.model.time import jst

from ..call import Call, Problem
from ..feature import JSON, Model, Role
from .feature import feature
from .quakes import QuakeQuery, Quakes, find_quakes
from .reader import Reader, open_reader
from .records import RecordFilter, RecordQuery, Records, export_part, find_records
from .replay import replay_json
from .timeline import Timeline, timeline_of

feature.lifetime(open_reader)

CSV = "text/csv"
_TAKEN_WITHIN_S = 60.0


class TimelineView(Model):
    all: bool = False
    """Also show the telegrams that changed nothing."""


async def _render(call: Call, page: str, **values: object) -> web.Response:
    given = {name: value for name, value in call.request.query.items() if value}

    def link(path: str, **changes: object) -> str:
        """An address with this page's filters."""
        query = urlencode({name: value for name, value in (given | changes).items() if value})
        return f"{path}?{query}" if query else path

    return await call.render(f"operate/{page}.html", given=given, link=link, modes=list(Mode), **values)


@feature.page("/history", Role.VIEWER, "Earthquakes, with the forecast beside what was observed")
async def quakes_page(call: Call, query: QuakeQuery) -> web.Response:
    return await _render(call, "quakes", found=await list_quakes(call, query), query=query)


@feature.page("/history/records", Role.VIEWER, "All records")
async def records_page(call: Call, query: RecordQuery) -> web.Response:
    return await _render(call, "records", found=await list_records(call, query), kinds=KINDS)


@feature.page("/history/{mode}/{event_id}", Role.VIEWER, "One event's timeline and replay")
async def event_page(call: Call, mode: str, event_id: str, query: TimelineView) -> web.Response:
    return await _render(call, "event", timeline=await timeline(call, mode, event_id), show_all=query.all)


@feature.route("GET", "/api/history/quakes", Role.VIEWER, "Earthquakes, drills and tests", stable=True)
async def list_quakes(call: Call, query: QuakeQuery) -> Quakes:
    return await call.service.state(Reader).read(find_quakes, query)


@feature.route("GET", "/api/history/records", Role.VIEWER, "Records of the journal", stable=True)
async def list_records(call: Call, query: RecordQuery) -> Records:
    return await call.service.state(Reader).read(find_records, query)


@feature.route("GET", "/api/history/quakes/{mode}/{event_id}", Role.VIEWER, "One event's timeline")
async def timeline(call: Call, mode: str, event_id: str) -> Timeline:
    return await call.service.state(Reader).read(timeline_of, mode, event_id)


@feature.route(
    "GET",
    "/api/history/quakes/{mode}/{event_id}/replay",
    Role.VIEWER,
    "One event as `frames`, each a Unix time `at` and a `quake` as in /api/live",
)
async def replay(call: Call, mode: str, event_id: str) -> web.Response:
    body = await call.service.state(Reader).read(replay_json, mode, event_id, call.gateway.config.sites)
    return web.Response(body=body, content_type=JSON)


@feature.route(
    "GET", "/api/history/export", Role.VIEWER, "Records as CSV, oldest first", produces=CSV, stable=True
)
async def export(call: Call, query: RecordFilter) -> web.StreamResponse:
    reader = call.service.state(Reader)
    part, cursor = await reader.read(export_part, query, None)
    name = f"journal-{jst(call.gateway.core.clock.time()):%Y%m%d-%H%M%S}.csv"
    response = web.StreamResponse(
        headers={
            "Content-Type": f"{CSV}; charset=utf-8",
            "Content-Disposition": f'attachment; filename="{name}"',
        }
    )
    await response.prepare(call.request)
    try:
        while True:
            async with asyncio.timeout(_TAKEN_WITHIN_S):
                await response.write(part)
            if cursor is None:
                return response
            part, cursor = await reader.read(export_part, query, cursor)
    except (Problem, TimeoutError):
        # A broken connection is the only way left to say that the file is not whole.
        if call.request.transport is not None:
            call.request.transport.abort()
        return response
