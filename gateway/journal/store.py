"""Writing to the journal. One thread owns a store."""

import json
import sqlite3
import time
import zlib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from gateway.alarm.track import METERS_PREFIX
from gateway.journal.records import Record, plain_value
from gateway.journal.schema import FILE_NAME, open_for_writing
from gateway.model.events import Event, Forecasted, Received, Verdict
from gateway.model.report import Report

DAMAGED = "journal-damaged-*.db"
_EARLIEST_TIME = 1_577_836_800  # 2020: an earlier stamp is from an unset clock, and tells no age
_PRUNE_ROWS = 2000

_NOTE_QUAKE = """
    INSERT INTO quakes VALUES (?, ?, ?, ?, ?, ?, ?, ?)
    ON CONFLICT DO UPDATE SET
        issued = excluded.issued, serial = excluded.serial, cancelled = excluded.cancelled,
        name = iif(excluded.name = '', name, excluded.name),
        magnitude = coalesce(excluded.magnitude, magnitude)
    WHERE (excluded.issued, excluded.cancelled, excluded.serial) >= (issued, cancelled, serial)
"""


def _is_damage(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class Store:
    """Methods raise `sqlite3.Error`, `OSError` or `JournalError`, and may be called again afterwards."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        self._database: sqlite3.Connection | None = None
        self._inode = 0

    def append(self, records: Iterable[Record], events: Iterable[Event] = ()) -> None:
        rows = [_row(record) for record in records]
        quakes = [_quake_row(event.time, report) for event in events if (report := _news(event))]
        if not rows and not quakes:
            return
        try:
            with self._open() as database:
                database.execute("BEGIN IMMEDIATE")
                database.executemany("INSERT INTO records VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
                database.executemany(_NOTE_QUAKE, quakes)
        except sqlite3.Error as error:
            self._give_up(error)
            raise

    def prune(self, now: float, keep_days: int) -> bool:
        """Delete some of what is too old. Returns whether more is left."""
        cutoff = now - keep_days * 86_400
        try:
            with self._open() as database:
                database.execute("BEGIN IMMEDIATE")
                # Whatever was written after a record that is kept is younger, whatever its stamp says.
                kept = database.execute(
                    "SELECT id FROM records WHERE time >= ? ORDER BY time LIMIT 1", (cutoff,)
                ).fetchone()
                deleted = database.execute(
                    "DELETE FROM records WHERE id IN (SELECT id FROM records INDEXED BY records_by_time"
                    " WHERE time >= ? AND time < ? AND id < ? LIMIT ?)",
                    (_EARLIEST_TIME, cutoff, kept[0] if kept else 0, _PRUNE_ROWS),
                ).rowcount
                database.execute(
                    "DELETE FROM quakes WHERE time < ?"
                    " AND NOT EXISTS (SELECT 1 FROM records WHERE records.event_id = quakes.event_id)",
                    (cutoff,),
                )
        except sqlite3.Error as error:
            self._give_up(error)
            raise
        return deleted == _PRUNE_ROWS

    def close(self) -> None:
        if self._database is not None:
            self._database.close()
            self._database = None

    def _open(self) -> sqlite3.Connection:
        # Writing on to a file that someone deleted would lose everything quietly.
        if self._database is not None and (
            not self._path.exists() or self._path.stat().st_ino != self._inode
        ):
            self.close()
        if self._database is None:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._database = open_for_writing(self._path)
            self._inode = self._path.stat().st_ino
        return self._database

    def _give_up(self, error: sqlite3.Error) -> None:
        self.close()
        if _is_damage(error):
            kept = self._path.with_name(DAMAGED.replace("*", str(time.time_ns() // 1_000_000)))
            for suffix in ("-wal", "-shm", ""):
                if (part := Path(f"{self._path}{suffix}")).exists():
                    part.rename(f"{kept}{suffix}")


def _text(text: str) -> str:
    """A lone surrogate, from a file name or a peer, is not UTF-8 and would block every later record."""
    return text.encode(errors="backslashreplace").decode()


def _row(record: Record) -> tuple[object, ...]:
    return (
        record.time,
        record.kind,
        _text(record.event_id),
        str(record.mode),
        None if record.serial is None else min(record.serial, 2**62),
        _text(record.subject),
        _text(record.summary),
        _text(json.dumps(record.data, ensure_ascii=False, separators=(",", ":"), default=plain_value)),
        zlib.compress(record.raw, 3) if record.raw else None,
    )


def _news(event: Event) -> Report | None:
    """The report with which an event adds to the list of earthquakes, if it does."""
    if isinstance(event, Received) and event.verdict in (Verdict.NEW, Verdict.ADDS):
        return event.report
    if isinstance(event, Forecasted) and event.quake.event_id.startswith(METERS_PREFIX):
        return replace(event.quake.report, event_id=event.quake.event_id, issued=event.time)
    return None


def _quake_row(time: float, report: Report) -> tuple[object, ...]:
    at = report.hypocentre
    magnitude = at.magnitude if at is not None and not at.assumed else None
    about = (str(report.mode), _text(report.event_id), time, report.issued, min(report.serial, 2**62))
    return *about, _text(at.name) if at else "", magnitude, report.cancelled
