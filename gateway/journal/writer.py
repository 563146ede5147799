"""The thread that writes the journal, so that no disk can hold up an alarm."""

import logging
import shutil
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from gateway.journal import state as state_file
from gateway.journal import store
from gateway.journal.lull import Lull
from gateway.journal.records import Record, records_of
from gateway.journal.schema import JournalError
from gateway.model.events import Event, Forecasted

log = logging.getLogger(__name__)

MAX_BACKLOG_BYTES = 64 * 2**20
_EVENT_BYTES = 2_000  # what an event is charged beside its telegram
_BATCH = 500
_GATHER_S = 0.02
_RETRY_S = 1.0
_CHECK_EVERY_S = 5.0
_PRUNE_EVERY_S = 3600.0


def _cost(event: Event) -> int:
    forecasts = len(event.forecasts) if isinstance(event, Forecasted) else 0
    # A decoded report takes about as much again as its telegram.
    return _EVENT_BYTES + 2 * len(getattr(event, "raw", b"")) + 200 * forecasts


class Writer:
    """Events wait in memory while the disk fails, and are lost only when that backlog is full."""

    def __init__(self, folder: Path, on_fault: Callable[[str, str | None], None]) -> None:
        """`on_fault` is called from the writer's thread."""
        self.site_areas: Mapping[str, str | None] = {}
        self.min_free_bytes = 0
        self.prune_by: tuple[float, int] | None = None  # a trusted time, and the days to keep
        self.busy_since: float | None = None
        self._folder = folder
        self._on_fault = on_fault
        self._store = store.Store(folder)
        self._lock = threading.Lock()  # never held across I/O
        self._backlog: deque[Event] = deque()
        self._backlog_bytes = self._lost = 0
        self._lull, self._behind_since = Lull(), 0.0
        self._wakeup, self._closing = threading.Event(), threading.Event()
        self._checked = self._pruned = float("-inf")
        self._thread = threading.Thread(target=self._run, name="journal", daemon=True)
        self._thread.start()

    def submit(self, events: list[Event]) -> None:
        now = self._lull.disturb()
        with self._lock:
            if not self._backlog:
                self._behind_since = now
            for event in events:
                if self._backlog_bytes < MAX_BACKLOG_BYTES:
                    self._backlog.append(event)
                    self._backlog_bytes += _cost(event)
                else:
                    self._lost += 1
        self._wakeup.set()

    def close(self, within_s: float) -> None:
        self._closing.set()
        self._wakeup.set()
        self._thread.join(within_s)

    def _run(self) -> None:
        while True:
            self._wakeup.clear()
            closing = self._closing.is_set()
            self.busy_since = time.monotonic()
            written = self._try_writing()
            self._look_after_disk()
            self.busy_since = None
            if closing and not (written and self._backlog):
                self._store.close()
                return
            if not written:
                self._wakeup.wait(_RETRY_S)
                self._closing.wait(_GATHER_S)
            elif not self._backlog:
                self._closing.wait(_GATHER_S)
                self._wakeup.wait(_CHECK_EVERY_S)

    def _try_writing(self) -> bool:
        try:
            self._write()
        except (OSError, sqlite3.Error, JournalError, ValueError) as error:
            self._on_fault("journal", f"cannot write the journal: {error}")
            self._checked = float("-inf")
            return False
        self._on_fault("journal", None)
        return True

    def _write(self) -> None:
        self._lull.wait(self._behind_since)
        with self._lock:
            taken = time.monotonic()
            batch = [self._backlog[index] for index in range(min(_BATCH, len(self._backlog)))]
            lost = self._lost
        if batch or lost:
            self._store.append(self._all_records(batch, lost), batch)
        with self._lock:
            if len(batch) < _BATCH:
                self._behind_since = taken
            self._lost -= lost
            for _ in batch:
                self._backlog_bytes -= _cost(self._backlog.popleft())
        if self.prune_by is not None and time.monotonic() - self._pruned > _PRUNE_EVERY_S:
            more = self._store.prune(*self.prune_by)
            self._pruned = float("-inf") if more else time.monotonic()

    def _all_records(self, batch: list[Event], lost: int) -> Iterator[Record]:
        for event in batch:
            self._lull.wait(self._behind_since)
            yield from self._records(event)
        if lost:
            summary = f"{lost} events were lost while the journal could not be written"
            yield Record(time.time(), "fault", "journal", summary, data={"lost": lost})

    def _records(self, event: Event) -> list[Record]:
        try:
            return list(records_of(event, self.site_areas))
        except Exception as error:  # one odd event must not stop the journal for good
            log.exception("cannot record an event")
            return [
                Record(event.time, "fault", "journal", f"cannot record {type(event).__name__}: {error!r}")
            ]

    def _look_after_disk(self) -> None:
        if time.monotonic() - self._checked < _CHECK_EVERY_S:
            return
        self._checked = time.monotonic()
        try:
            free = shutil.disk_usage(self._folder).free
            damaged = [
                it.name for kind in (store, state_file) for it in sorted(self._folder.glob(kind.DAMAGED))
            ]
        except OSError as error:
            self._on_fault("disk", f"cannot look at {self._folder}: {error.strerror}")
            return
        low = f"only {free // 2**20} MB are free in {self._folder}"
        self._on_fault("disk", low if free < self.min_free_bytes else None)
        kept = (
            f"damaged and set aside in {self._folder}: {', '.join(damaged)}; move it away to end this fault"
        )
        self._on_fault("journal.damaged", kept if damaged else None)
