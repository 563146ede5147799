"""The commissioning record: which channels were tried, by whom, and what their devices answered."""

from collections import defaultdict
from collections.abc import Iterator

from gateway.config.model import Config
from gateway.config.references import channel_uses
from gateway.journal.damage import Unanswerable
from gateway.journal.records import Record
from gateway.paperwork import parts
from gateway.paperwork.journal import (
    ACTION,
    SWITCHED_ON,
    Rows,
    Switching,
    drill_order,
    last_of_each,
    newest,
    switching,
)
from gateway.paperwork.paper import Cell, Line, Marked, Paper, Table
from gateway.paperwork.wording import Words, when

_IN_PERIOD = "time >= ? AND time < ?"
_TRIED = f"{SWITCHED_ON} AND mode IN ('test', 'drill') AND {_IN_PERIOD}"
_ORDERS = "('drill', 'cancel drill', 'drill skipped', 'end drill', 'test window', 'release', 'clear')"


def commissioning_record(
    rows: Rows, config: Config, say: Words, now: float, since: float | None = None, until: float | None = None
) -> Paper:
    """Raises `Unanswerable` for a period that ends before it begins, or lies outside the calendar."""
    start, end = since or 0.0, now if until is None else until
    period = _period(say, start, end)
    channels = config.channels()
    last = {
        name: switching(rows, it) for name, it in last_of_each(rows, channels, _TRIED, start, end).items()
    }
    changed = {name for name, it in last.items() if _changed_since(rows, it.command)}
    confirmed, sent, failed = parts.tally(last.values(), config)
    counts = (len(channels), confirmed, sent, failed, len(channels) - len(last))
    result: list[Line] = [
        Marked(
            say("commissioning.counts", *counts), "good" if 0 < confirmed + sent == len(channels) else "bad"
        )
    ]
    if changed:
        result.append(Marked(say("commissioning.changed_count", len(changed)), "bad"))
    return Paper(
        say,
        say("commissioning.title"),
        [
            (say("commissioning.result"), result),
            (say("commissioning.period"), period),
            *parts.heading(config, say, now),
        ],
        [say("commissioning.basis"), say("paper.journal")],
        [
            parts.table(
                say,
                "commissioning.channels",
                list(_channels(rows, config, say, last, changed)),
                say("result.meaning"),
            ),
            _trials(rows, config, say, start, end),
            _orders(rows, say, start, end),
            _entries(rows, config, say, end),
            _rules(config, say),
        ],
    )


def _period(say: Words, start: float, end: float) -> str:
    try:
        first, last = when(start), when(end)
    except (ValueError, OverflowError) as error:
        raise Unanswerable(str(error)) from None
    if start >= end:
        raise Unanswerable(f"the period ends at {last}, which is not after its start")
    return say("commissioning.between", first if start else say("commissioning.start"), last)


def _changed_since(rows: Rows, command: Record) -> bool:
    """Whether a reload has restarted the channel's output, as it does when its settings change."""
    entry = f" outputs.{command.subject.partition('.')[0]},"
    where = f"{ACTION} = 'reload' AND time > ? AND instr(summary || ',', ?)"
    return bool(newest(rows, where, command.time, entry, limit=1))


def _who(rows: Rows, command: Record) -> list[Line]:
    """A channel test is held by its operator, and a drill by a rule."""
    order = drill_order(rows, command.event_id, command.time) if command.mode == "drill" else None
    return [order.subject, Marked(command.data["by"], "aside")] if order else [command.data["by"]]


def _channels(
    rows: Rows, config: Config, say: Words, last: dict[str, Switching], changed: set[str]
) -> Iterator[list[Cell]]:
    drivers: defaultdict[str, dict[str, None]] = defaultdict(dict)
    for key, names in channel_uses(config):
        for name in names:
            drivers[name][key.split(".")[1]] = None
    for name in config.channels():
        tried: list[Line] = []
        result: list[Line] = [Marked(say("commissioning.never"), "bad")]
        if it := last.get(name):
            tried = [parts.mode_mark(it.command.mode, say), when(it.command.time), *_who(rows, it.command)]
            result = parts.on_result(it, config, say)
        if name in changed:
            result.append(Marked(say("commissioning.changed"), "bad"))
        yield [name, ", ".join(drivers[name]) or say("paper.none"), tried, result, ""]


def _trials(rows: Rows, config: Config, say: Words, start: float, end: float) -> Table:
    trials = [switching(rows, command) for command in newest(rows, _TRIED, start, end)]
    lines: list[list[Cell]] = [
        [
            [when(it.command.time), parts.mode_mark(it.command.mode, say)],
            it.command.subject,
            _who(rows, it.command),
            parts.on_result(it, config, say),
            parts.off_result(it, config, say),
        ]
        for it in trials
    ]
    return parts.table(say, "commissioning.trials", lines, found=len(trials))


def _orders(rows: Rows, say: Words, start: float, end: float) -> Table:
    orders = newest(rows, f"{ACTION} IN {_ORDERS} AND {_IN_PERIOD}", start, end)
    lines: list[list[Cell]] = [
        [
            [when(it.time), parts.mode_mark("drill" * ("drill" in it.data["action"]), say)],
            it.subject,
            say.recorded(it.summary),
        ]
        for it in orders
    ]
    return parts.table(say, "commissioning.orders", lines, found=len(orders))


def _entries(rows: Rows, config: Config, say: Words, end: float) -> Table:
    states = last_of_each(rows, config.entries, "kind = 'entry' AND time < ?", end)
    lines: list[list[Cell]] = []
    for key, entry in config.entries.items():
        kind: list[Line] = [parts.plugin_title(entry, say)]
        if entry.manifest:
            kind.append(Marked(say(f"verified.{entry.manifest.verified}"), "aside"))
        state: list[Line] = [say("state.unknown")]
        if record := states.get(key):
            name = record.data["state"]
            state = [Marked(say(f"state.{name}"), "good" if name == "ready" else "bad"), when(record.time)]
        lines.append([key, kind, state])
    return parts.table(say, "commissioning.entries", lines)


def _rules(config: Config, say: Words) -> Table:
    lines: list[list[Cell]] = []
    for name, rule in config.rules.items():
        firing: list[Line] = [parts.firing(rule, say)]
        firing += [Marked(say(f"rule.{key}"), "drill") for key in ("drills", "tests") if getattr(rule, key)]
        lines.append([name, ", ".join(rule.site), firing, parts.release(rule, say), [*rule.channels]])
    return parts.table(say, "commissioning.rules", lines)
