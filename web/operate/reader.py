"""Reading the journal beside the alarm path, which shares Python's interpreter lock with every thread.

SQLite lets go of that lock, so searching and summing up are left to it. What Python must do for each row is
paced, so that a telegram seldom finds the lock taken.
"""

import asyncio
import sqlite3
import threading
import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

from gateway.journal.damage import naming_damage
from gateway.journal.history import record_of
from gateway.journal.records import Record
from gateway.journal.schema import FILE_NAME, JournalError, open_for_reading

from ..call import Problem
from ..service import Service

P = ParamSpec("P")
T = TypeVar("T")

QUERY_WITHIN_S = 20.0
_MAX_WAITING = 12
_WORK_S = 0.002
_REST_S = 0.008
_COLUMNS = "id, time, kind, subject, summary, event_id, mode, serial, data"


class Journal:
    """An open journal, in the reader's thread."""

    def __init__(self, database: sqlite3.Connection, pace: Callable[[], None]) -> None:
        self._database, self._pace = database, pace

    def paced(self, items: Iterable[T]) -> Iterator[T]:
        for item in items:
            self._pace()
            yield item

    def rows(self, sql: str, *values: object) -> Iterator[Any]:
        return self.paced(self._database.execute(sql, values))

    def records(
        self, clauses: str, values: Sequence[object], *, raw: bool = False
    ) -> Iterator[tuple[int, Record]]:
        """Each with its row number. `clauses` is the SQL after WHERE."""
        sql = f"SELECT {_COLUMNS}, {'raw' if raw else 'NULL'} FROM records WHERE {clauses}"
        return ((number, record_of(row)) for number, *row in self.rows(sql, *values))


class Reader:
    """One query at a time, in a thread of its own so that pages never queue behind a search."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        self._thread = ThreadPoolExecutor(1, "history")
        self._waiting = 0
        self._rested = 0.0
        self._closed = threading.Event()

    async def read(self, work: Callable[Concatenate[Journal, P], T], *args: P.args, **kwargs: P.kwargs) -> T:
        if self._waiting >= _MAX_WAITING:
            raise Problem(429, "common.error.busy", wait_s=2)
        self._waiting += 1
        try:
            loop = asyncio.get_running_loop()
            return await loop.run_in_executor(self._thread, self._run, lambda it: work(it, *args, **kwargs))
        except (JournalError, sqlite3.Error) as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_INTERRUPT:
                raise Problem(503, "operate.history.too_slow") from None
            raise Problem(503, "operate.history.unreadable", cause=error) from None
        finally:
            self._waiting -= 1

    def close(self) -> None:
        self._closed.set()
        self._thread.shutdown(wait=False, cancel_futures=True)

    def _run(self, work: Callable[[Journal], T]) -> T:
        deadline = time.monotonic() + QUERY_WITHIN_S
        with closing(open_for_reading(self._path)) as database, naming_damage():
            # Seldom, because each call takes the lock.
            database.set_progress_handler(
                lambda: self._closed.is_set() or time.monotonic() > deadline, 500_000
            )
            return work(Journal(database, self._pace))

    def _pace(self) -> None:
        if time.monotonic() - self._rested > _WORK_S:
            time.sleep(_REST_S)
            self._rested = time.monotonic()


async def open_reader(service: Service) -> AsyncIterator[Reader]:
    with closing(Reader(service.gateway.config.file.data_dir)) as reader:
        yield reader
