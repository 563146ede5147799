"""Reading the journal. It can be done beside a running gateway."""

import json
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, TypeAdapter

from gateway.journal.records import Record
from gateway.journal.schema import FILE_NAME, JournalError, open_for_reading
from gateway.model.intensity import Intensity

# SQLite has no checksums and does not hold a column to its type, so it can give back a damaged row.
_Time = Annotated[float, Field(gt=-62_135_596_800, lt=253_402_268_400)]  # within the calendar
_RECORD = TypeAdapter(tuple[_Time, str, str, str, str, str, int | None, str, bytes | None])
_QUAKE = TypeAdapter(tuple[str, str, _Time, _Time, int, str, float | None, bool])
_DAMAGED = "the journal has a damaged record"


@dataclass(frozen=True)
class Query:
    since: float | None = None
    until: float | None = None
    event_id: str | None = None
    kinds: Sequence[str] = ()
    limit: int | None = None  # the newest so many
    raw: bool = False

    def sql(self) -> tuple[str, list[object]]:
        filters = {"time >= ?": self.since, "time < ?": self.until, "event_id = ?": self.event_id}
        clauses = [clause for clause, value in filters.items() if value is not None]
        values: list[object] = [value for value in filters.values() if value is not None]
        if self.kinds:
            # With an event, its index is the narrower one: "+" keeps SQLite off the other.
            clauses.append(f"{'+' if self.event_id else ''}kind IN ({', '.join('?' * len(self.kinds))})")
            values += self.kinds
        columns = (
            f"time, kind, subject, summary, event_id, mode, serial, data, {'raw' if self.raw else 'NULL'}"
        )
        chosen = f"FROM records WHERE {' AND '.join(clauses) or 1}"
        if self.limit is None:
            return f"SELECT {columns} {chosen} ORDER BY time, id", values
        newest = f"SELECT id {chosen} ORDER BY time DESC, id DESC LIMIT ?"
        return f"SELECT {columns} FROM records WHERE id IN ({newest}) ORDER BY time, id", [
            *values,
            self.limit,
        ]


@dataclass(frozen=True)
class QuakeEntry:
    mode: str
    event_id: str
    time: float  # when it was first heard
    issued: float  # of its last report
    serial: int
    name: str
    magnitude: float | None
    cancelled: bool


def record_of(row: Sequence[Any]) -> Record:
    """From its columns in the order of its fields. Raises `JournalError`."""
    try:
        time, kind, subject, summary, event_id, mode, serial, text, raw = _RECORD.validate_python(row)
        if isinstance(data := json.loads(text), dict):
            unpacked = zlib.decompress(raw) if raw else None
            return Record(time, kind, subject, summary, event_id, mode, serial, data, unpacked)
    except (ValueError, RecursionError, zlib.error):
        pass
    raise JournalError(_DAMAGED)


def quake_of(row: Sequence[Any]) -> QuakeEntry:
    """From a row of `quakes`. Raises `JournalError`."""
    try:
        return QuakeEntry(*_QUAKE.validate_python(row))
    except ValueError:
        raise JournalError(_DAMAGED) from None


def read_records(folder: Path, query: Query) -> Iterator[Record]:
    """Oldest first. Raises `JournalError` or `sqlite3.Error`."""
    with closing(open_for_reading(folder / FILE_NAME)) as database:
        yield from map(record_of, database.execute(*query.sql()))


def read_quakes(
    folder: Path, limit: int, since: float | None = None, until: float | None = None
) -> list[QuakeEntry]:
    """The newest earthquakes, drills and tests, oldest first."""
    with closing(open_for_reading(folder / FILE_NAME)) as database:
        rows = database.execute(
            "SELECT * FROM quakes WHERE time >= ? AND time < ? ORDER BY time DESC LIMIT ?",
            (float("-inf") if since is None else since, float("inf") if until is None else until, limit),
        ).fetchall()
    return [quake_of(row) for row in reversed(rows)]


def outcome_of(folder: Path, quake: QuakeEntry) -> tuple[dict[str, str], dict[str, str], list[str]]:
    """By site the highest class forecast and the class observed in its area, and the rules that fired."""
    forecast: dict[str, str] = {}
    observed: dict[str, str] = {}
    fired: dict[str, None] = {}
    query = Query(event_id=quake.event_id, kinds=("forecast", "observation", "decision"))
    for record in read_records(folder, query):
        if record.mode != quake.mode:
            continue
        if isinstance(level := record.data.get("class"), str):
            forecast[record.subject] = max(level, forecast.get(record.subject, level), key=Intensity.parse)
        if isinstance(sites := record.data.get("sites"), dict):
            observed |= sites
        if record.data.get("outcome") == "fired":
            fired[record.subject] = None
    return forecast, observed, list(fired)
