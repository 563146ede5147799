"""What the papers take from the journal. Every query has a limit, and SQLite does the searching."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gateway.journal.history import record_of
from gateway.journal.records import Record
from gateway.journal.schema import FILE_NAME, open_for_reading

Rows = Callable[..., Iterable[Any]]  # runs SQL with its values; the web server's gives way to the alarm

MAX_ROWS = 300
SWITCHED_ON = "kind = 'command' AND json_extract(data, '$.on')"
ACTION = "kind = 'operator' AND json_extract(data, '$.action')"
_ANSWER_WITHIN_S = 125.0  # a write that began before the next command ends within the longest timeout


@contextmanager
def open_rows(folder: Path) -> Iterator[Rows]:
    """Raises `JournalError` or `sqlite3.Error`."""
    with closing(open_for_reading(folder / FILE_NAME)) as database:
        yield lambda sql, *values: database.execute(sql, values)


def no_rows(sql: str, *values: object) -> Iterable[Any]:
    """Stands in for a journal that has not been begun."""
    return ()


def newest(rows: Rows, where: str, *values: object, limit: int = MAX_ROWS) -> list[Record]:
    """The newest records that match, oldest first."""
    return _records(rows, f"{where} ORDER BY time DESC, id DESC LIMIT {limit}", *values)[::-1]


def last_of_each(rows: Rows, subjects: Iterable[str], where: str, *values: object) -> dict[str, Record]:
    """For each subject, the last record that matches."""
    chosen = "subject IN (SELECT value FROM json_each(?))"
    last = f"id IN (SELECT max(id) FROM records WHERE {chosen} AND {where} GROUP BY subject)"
    return {it.subject: it for it in _records(rows, last, json.dumps(list(subjects)), *values)}


def standing_faults(rows: Rows, time: float) -> list[Record]:
    """The faults that stood at a time. Those of an earlier run ended with it, and have no recovery."""
    starts = newest(rows, f"{ACTION} = 'start' AND time <= ?", time, limit=1)
    last = "SELECT max(id) FROM records WHERE kind = 'fault' AND time >= ? AND time < ? GROUP BY subject"
    since = starts[0].time if starts else 0.0
    return newest(rows, f"id IN ({last}) AND json_extract(data, '$.active')", since, time)


def drill_order(rows: Rows, event_id: str, near: float) -> Record | None:
    """The order that began a drill. One that came by a feed has none."""
    where = f"{ACTION} = 'drill' AND time BETWEEN ? AND ? AND summary LIKE '%(event ' || ? || ')'"
    return next(iter(newest(rows, where, near - 3600, near + 60, event_id, limit=1)), None)


def _records(rows: Rows, clauses: str, *values: object) -> list[Record]:
    columns = "time, kind, subject, summary, event_id, mode, serial, data, NULL"
    return [record_of(row) for row in rows(f"SELECT {columns} FROM records WHERE {clauses}", *values)]


@dataclass(frozen=True)
class Switching:
    """A channel was commanded on, and what came of it."""

    command: Record
    answer: Record | None  # a confirmation, or that it was missed
    off: Record | None
    off_confirmed: bool

    @property
    def confirmed(self) -> bool:
        return self.answer is not None and self.answer.kind == "confirmation"


def switching(rows: Rows, command: Record) -> Switching:
    following = _next_command(rows, command)
    answer = _answer(rows, command, following)
    # A restart commands a held channel on again, and the release comes after that.
    off = _next_command(rows, command, "NOT json_extract(data, '$.on')")
    off_answer = off and _answer(rows, off, _next_command(rows, off))
    return Switching(command, answer, off, off_answer is not None)


def _next_command(rows: Rows, command: Record, condition: str = "1") -> Record | None:
    where = f"kind = 'command' AND subject = ? AND time > ? AND {condition} ORDER BY time, id LIMIT 1"
    return next(iter(_records(rows, where, command.subject, command.time)), None)


def _answer(rows: Rows, command: Record, following: Record | None) -> Record | None:
    """A confirmation carries the stamps of its command, or of a later report that overtook the write."""
    end, on = following.time if following else float("inf"), command.data["on"]
    where = "kind IN ('confirmation', 'missed') AND subject = ? AND time BETWEEN ? AND ?"
    # A quick device's answer can be recorded just before its command.
    span = (command.time - 1, end + _ANSWER_WITHIN_S)
    found = _records(rows, f"{where} ORDER BY time, id LIMIT 20", command.subject, *span)
    for it in found:
        same_cause = _decided(it) is not None and _decided(it) == _decided(command)
        if it.data.get("on") == on and (same_cause or command.time <= it.time < end):
            return it
    missed = (it for it in found if it.kind == "missed" and it.event_id == command.event_id)
    return next((it for it in missed if on and it.time >= command.time), None)


def _decided(record: Record) -> float | None:
    stamp: float | None = record.data.get("trace", {}).get("decided")
    return stamp
