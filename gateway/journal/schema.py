"""The journal's SQLite schema and its migrations."""

import sqlite3
from collections.abc import Sequence
from pathlib import Path

FILE_NAME = "journal.db"

# Step n takes a journal from version n to n + 1. A released step is never edited: add one.
MIGRATIONS: Sequence[Sequence[str]] = (
    (
        """CREATE TABLE records (
            id INTEGER PRIMARY KEY,
            time REAL NOT NULL,
            kind TEXT NOT NULL,
            event_id TEXT NOT NULL,
            mode TEXT NOT NULL,
            serial INTEGER,
            subject TEXT NOT NULL,
            summary TEXT NOT NULL,
            data TEXT NOT NULL,
            raw BLOB
        )""",
        "CREATE INDEX records_by_time ON records (time)",
        "CREATE INDEX records_by_kind ON records (kind, time)",
        "CREATE INDEX records_by_event ON records (event_id, time)",
        """CREATE TABLE quakes (
            mode TEXT NOT NULL,
            event_id TEXT NOT NULL,
            time REAL NOT NULL,
            issued REAL NOT NULL,
            serial INTEGER NOT NULL,
            name TEXT NOT NULL,
            magnitude REAL,
            cancelled INTEGER NOT NULL,
            PRIMARY KEY (mode, event_id)
        )""",
        "CREATE INDEX quakes_by_time ON quakes (time)",
    ),
)


class JournalError(Exception):
    """The journal cannot be used, and must be left as it is."""


def open_for_writing(path: Path, migrations: Sequence[Sequence[str]] = MIGRATIONS) -> sqlite3.Connection:
    """Open or create a journal, and bring it to the newest version. A step that fails changes nothing."""
    database = sqlite3.connect(path, timeout=1, isolation_level=None)
    try:
        version = _version(database, path, len(migrations))
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("PRAGMA synchronous = FULL")
        for number, statements in enumerate(migrations[version:], version + 1):
            with database:
                database.execute("BEGIN IMMEDIATE")
                for statement in statements:
                    database.execute(statement)
                database.execute(f"PRAGMA user_version = {number}")
    except BaseException:
        database.close()
        raise
    return database


def open_for_reading(path: Path) -> sqlite3.Connection:
    if not path.exists():
        raise JournalError(f"there is no journal at {path}")
    database = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, timeout=5)
    try:
        _version(database, path, len(MIGRATIONS))
    except BaseException:
        database.close()
        raise
    return database


def _version(database: sqlite3.Connection, path: Path, newest: int) -> int:
    version: int = database.execute("PRAGMA user_version").fetchone()[0]
    if version > newest:
        raise JournalError(
            f"{path} has format {version}, from a later release than this one (format {newest})"
        )
    try:
        for (statement,) in database.execute("SELECT CAST(ifnull(sql, '') AS BLOB) FROM sqlite_master"):
            statement.decode()
    except UnicodeDecodeError:  # also raised in place of SQLite's own error, when that quotes the damage
        damage = sqlite3.DatabaseError(f"the schema of {path} is damaged")
        damage.sqlite_errorcode = sqlite3.SQLITE_CORRUPT
        raise damage from None
    return version
