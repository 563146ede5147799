"""Starting, scheduling and ending drills."""

from contextlib import suppress
from itertools import islice

from aiohttp import web

from gateway.journal.history import QuakeEntry
from gateway.model.intensity import Intensity
from gateway.model.time import iso_time
from gateway.runtime.drill_script import GREAT_QUAKES, DrillRequest

from ..call import Call, Problem
from ..feature import Model, Role
from .feature import feature
from .quakes import newest_live
from .reader import Reader

_MAX_SITES_OFFERED = 200


class DrillBegun(Model):
    event_id: str | None = None
    """Of a drill that began now."""
    number: int | None = None
    """Of a drill that is scheduled."""
    rules: list[str]
    """The rules that take drills."""


class ScheduledDrill(Model):
    number: int
    at: str
    operator: str
    request: dict[str, object]


class Drills(Model):
    scheduled: list[ScheduledDrill]
    rules: dict[str, list[str]]
    """The rules that take drills, each with the channels that a drill drives."""
    great_quakes: list[str]


class DrillCancelled(Model):
    event_id: str


class DrillChoice(Model):
    event: str = ""
    """An event of the journal to offer first."""


@feature.page("/drills", Role.VIEWER, "Drills")
async def drills_page(call: Call, query: DrillChoice) -> web.Response:
    config = call.gateway.config
    events: list[QuakeEntry] = []
    with suppress(Problem):  # the other kinds of drill need no journal
        events = await call.service.state(Reader).read(newest_live)
    return await call.render(
        "operate/drills.html",
        drills=await list_drills(call),
        classes=list(Intensity),
        great_quakes=GREAT_QUAKES,
        places=list(islice((*config.groups, *config.sites), _MAX_SITES_OFFERED)),
        events=events,
        chosen_event=query.event,
        iso_time=iso_time,
    )


@feature.route(
    "GET", "/api/drills", Role.VIEWER, "The scheduled drills, and what a drill would drive", stable=True
)
async def list_drills(call: Call) -> Drills:
    gateway = call.gateway
    scheduled = sorted(gateway.drills.scheduled.items(), key=lambda item: item[1].time)
    return Drills(
        scheduled=[
            ScheduledDrill(
                number=number,
                at=iso_time(it.time),
                operator=it.operator,
                request=it.request.model_dump(mode="json", exclude_none=True),
            )
            for number, it in scheduled
        ],
        rules={
            name: list(rule.channels if rule.drill_channels is None else rule.drill_channels)
            for name, rule in gateway.config.rules.items()
            if rule.drills
        },
        great_quakes=list(GREAT_QUAKES),
    )


@feature.route("POST", "/api/drills", Role.OPERATOR, "Start a drill, or with `at` schedule it", stable=True)
async def start_drill(call: Call, body: DrillRequest) -> DrillBegun:
    return DrillBegun(**await call.gateway.remote.drill(body, call.operator))


@feature.route(
    "POST", "/api/drills/cancel", Role.OPERATOR, "Send a cancel telegram for the last drill", stable=True
)
async def cancel_drill(call: Call) -> DrillCancelled:
    return DrillCancelled(event_id=call.gateway.drills.cancel(call.operator))


@feature.route("POST", "/api/drills/end", Role.OPERATOR, "End the drill, and no live alert", stable=True)
async def end_drill(call: Call) -> None:
    core = call.gateway.core
    call.gateway.drills.abort()
    core.engine.firings.end_drills(f"{call.operator} ended the drill")
    core.engine.settle()
    core.bus.wake()
    call.note("end drill")


@feature.route("DELETE", "/api/drills/{number}", Role.OPERATOR, "Call off a scheduled drill", stable=True)
async def call_off_drill(call: Call, number: str) -> None:
    if number not in map(str, call.gateway.drills.scheduled):
        raise Problem(404, "common.error.not_found")
    call.gateway.drills.unschedule(int(number), call.operator)
