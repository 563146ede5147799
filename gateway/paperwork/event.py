"""The report on one earthquake, drill or test: what fired, why, and what each device confirmed."""

import json
from dataclasses import dataclass

from gateway.config.model import Config
from gateway.journal.damage import Unanswerable
from gateway.journal.records import Record
from gateway.model.intensity import Intensity
from gateway.model.time import iso_time
from gateway.paperwork import parts
from gateway.paperwork.journal import (
    MAX_ROWS,
    SWITCHED_ON,
    Rows,
    Switching,
    drill_order,
    last_of_each,
    newest,
    standing_faults,
    switching,
)
from gateway.paperwork.paper import Cell, Line, Marked, Paper, Table
from gateway.paperwork.wording import Words, when

_OF_EVENT = "event_id = ? AND mode = ?"
_OUTCOME = "kind = 'decision' AND json_extract(data, '$.outcome')"
_AFTERMATH_S = 60.0
_LINKED_WITHIN_S = 5.0
_MAX_SITES = 100


class UnknownEvent(Unanswerable):
    """The journal has no such event."""


@dataclass(frozen=True)
class Event:
    rows: Rows
    event_id: str
    mode: str
    first: float
    last: float  # of its reports

    def records(self, where: str, limit: int = MAX_ROWS) -> list[Record]:
        return newest(self.rows, f"{_OF_EVENT} AND {where}", self.event_id, self.mode, limit=limit)


def find_event(rows: Rows, event_id: str | None, mode: str | None) -> Event:
    """With no ID, the last one that fired a rule. Of two modes with one ID, the live one comes first."""
    if event_id is None:
        fired = newest(rows, f"{_OUTCOME} = 'fired' AND mode = coalesce(?, mode)", mode, limit=1)
        if not fired:
            raise UnknownEvent("no rule has fired yet: name an event from `eewgw history --quakes`")
        event_id, mode = fired[0].event_id, fired[0].mode
    spans = rows(
        "SELECT mode, min(time), max(iif(kind IN ('telegram', 'forecast'), time, 0)) FROM records"
        " WHERE event_id = ? AND mode != '' AND mode = coalesce(?, mode)"
        " GROUP BY mode ORDER BY mode != 'live'",
        event_id,
        mode,
    )
    for found, first, last in spans:
        return Event(rows, event_id, found, first, max(first, last))
    raise UnknownEvent(f'the journal has no event "{event_id}": `eewgw history --quakes` lists them')


def event_report(
    rows: Rows, config: Config, say: Words, now: float, event_id: str | None, mode: str | None = None
) -> Paper:
    """Raises `UnknownEvent`."""
    event = find_event(rows, event_id, mode)
    fired = list(dict.fromkeys(it.subject for it in event.records(f"{_OUTCOME} = 'fired'")))
    commands = event.records(SWITCHED_ON)
    switched = [switching(rows, it) for it in commands + _linked(event, config, commands)]
    untouched = _untouched(event, config, fired, {it.command.subject for it in switched})
    confirmed, sent, failed = parts.tally(switched, config)
    # An alarm that takes a channel over from a test gives no command of its own, but can be missed.
    missed = {it.subject for it in event.records("kind = 'missed'")} & untouched.keys()
    failed += len(missed)
    counts = say("event.counts", confirmed, sent, failed, len(untouched) - len(missed))
    return Paper(
        say,
        f"{parts.mode_mark(event.mode, say)} {say('event.title')} {event.event_id}".strip(),
        [
            *_about(event, say),
            (say("event.fired"), ", ".join(fired) or say("paper.none")),
            (say("event.outputs"), Marked(counts, "bad") if failed else counts),
            *parts.heading(config, say, now),
        ],
        [say("paper.journal")],
        [
            _devices(config, say, switched, untouched, missed),
            _decisions(event, say),
            _sites(event, say),
            _troubles(event, config, say),
            _telegrams(event, say),
        ],
        event.mode,
    )


def _clock(time: float) -> str:
    return iso_time(time)[11:23]


def _about(event: Event, say: Words) -> list[tuple[str, Cell]]:
    kind: Line = say("mode.live")
    if event.mode != "live":
        kind = Marked(f"{say(f'mode.{event.mode}')} {say('event.not_real')}", "drill")
    facts: list[tuple[str, Cell]] = [(say("event.kind"), kind), (say("event.first"), when(event.first))]
    sql = f"SELECT name, magnitude, cancelled FROM quakes WHERE {_OF_EVENT}"
    for name, magnitude, cancelled in event.rows(sql, event.event_id, event.mode):
        place = f"{name} {'' if magnitude is None else f'M{magnitude:.1f}'}".strip() or "-"
        facts.append(
            (say("event.quake"), [place, Marked(say("event.cancelled"), "bad") if cancelled else ""])
        )
    if event.mode == "drill" and (order := drill_order(event.rows, event.event_id, event.first)):
        facts.append((say("event.ordered"), [order.subject, Marked(say.recorded(order.summary), "aside")]))
    return facts


def _linked(event: Event, config: Config, commands: list[Record]) -> list[Record]:
    """Contacts that an output closed in turn, as an elevator's are. Their commands name no event."""
    outputs = dict(config.outputs())
    found: list[Record] = []
    for command in commands:
        name = command.subject.partition(".")[0]
        if name in outputs and (contacts := list(outputs[name].switched().values())):
            where = (
                f"{SWITCHED_ON} AND time BETWEEN ? AND ? AND event_id = ''"
                " AND subject IN (SELECT value FROM json_each(?))"
            )
            span = (command.time - 1, command.time + _LINKED_WITHIN_S)
            found += [it for it in newest(event.rows, where, *span, json.dumps(contacts)) if it not in found]
    return found


def _untouched(event: Event, config: Config, fired: list[str], commanded: set[str]) -> dict[str, str]:
    """The channels of the rules that fired which got no command, each with its rule."""
    untouched: dict[str, str] = {}
    for name in fired:
        if rule := config.rules.get(name):
            live = event.mode == "live" or rule.drill_channels is None
            channels = rule.channels if live else rule.drill_channels or ()
            untouched |= {channel: name for channel in channels if channel not in commanded}
    return untouched


def _devices(
    config: Config, say: Words, switched: list[Switching], untouched: dict[str, str], missed: set[str]
) -> Table:
    lines: list[list[Cell]] = [
        [
            it.command.subject,
            _clock(it.command.time),
            it.command.data["by"],
            parts.on_result(it, config, say),
            parts.off_result(it, config, say),
        ]
        for it in switched
    ]
    for channel, rule in untouched.items():
        result = Marked(say("result.missed"), "bad") if channel in missed else say("event.not_commanded")
        lines.append([channel, "", rule, result, ""])
    notes = [say("result.meaning"), *([say("event.why_not")] if untouched else [])]
    return parts.table(say, "event.devices", lines, *notes, found=len(switched))


def _decisions(event: Event, say: Words) -> Table:
    """Every change, and for a rule that never acted its last reason."""
    acted = event.records(f"{_OUTCOME} NOT IN ('idle', 'held')")
    active = {it.subject for it in acted}
    idle = {it.subject: it for it in event.records(f"{_OUTCOME} = 'idle'") if it.subject not in active}
    lines: list[list[Cell]] = [
        [
            [_clock(it.time), Marked(say("event.serial", it.serial), "aside")],
            it.subject,
            say(f"outcome.{it.data['outcome']}"),
            say.recorded(it.summary.partition(": ")[2]),
        ]
        for it in (*acted, *idle.values())
    ]
    return parts.table(say, "event.decisions", lines, found=max(len(acted), len(idle)))


def _sites(event: Event, say: Words) -> Table:
    forecast: dict[str, Intensity] = {}
    sql = (
        f"SELECT DISTINCT subject, json_extract(data, '$.class') AS class FROM records WHERE {_OF_EVENT}"
        " AND +kind = 'forecast' AND class IS NOT NULL LIMIT 10000"
    )
    for site, label in event.rows(sql, event.event_id, event.mode):
        forecast[site] = max(Intensity.parse(label), forecast.get(site, Intensity.ZERO))
    in_area: dict[str, str] = {}
    at_meter: dict[str, str] = {}
    for record in event.records("kind = 'observation'", limit=20):
        in_area |= record.data.get("sites", {})
        at_meter |= record.data.get("meters", {})
    names = sorted(forecast | in_area, key=lambda site: -forecast.get(site, -1))
    lines: list[list[Cell]] = [
        [
            site,
            say.level(forecast[site]) if site in forecast else "-",
            say("event.in_area", say.level(Intensity.parse(in_area[site]))) if site in in_area else "-",
        ]
        for site in names[:_MAX_SITES]
    ]
    lines += [[meter, "-", say.level(Intensity.parse(label))] for meter, label in at_meter.items()]
    more = [say("paper.more", len(names) - _MAX_SITES)] if len(names) > _MAX_SITES else []
    return parts.table(say, "event.sites", lines, *more)


def _troubles(event: Event, config: Config, say: Words) -> Table:
    before = last_of_each(event.rows, config.entries, "kind = 'entry' AND time < ?", event.first)
    down = [it for it in before.values() if it.data["state"] != "ready"]
    down += [it for it in standing_faults(event.rows, event.first) if it.subject not in before]
    where = "kind IN ('fault', 'drift') AND time BETWEEN ? AND ?"
    during = newest(event.rows, where, event.first, event.last + _AFTERMATH_S)
    lines = [[when(it.time), it.subject, say.recorded(it.summary)] for it in down + during]
    return parts.table(say, "event.troubles", lines, found=len(during))


def _telegrams(event: Event, say: Words) -> Table:
    telegrams = event.records("kind = 'telegram' AND json_extract(data, '$.verdict') != 'copy'")
    lines = [[_clock(it.time), it.subject, say.recorded(it.summary)] for it in telegrams]
    return parts.table(say, "event.telegrams", lines, found=len(telegrams))
