"""What a running gateway prints: its events on standard output, and Python's log on standard error."""

import json
import logging
import os
import queue
import threading
from collections.abc import Callable
from contextlib import suppress

from gateway.journal.lull import Lull
from gateway.journal.records import plain_value, records_of
from gateway.model.events import (
    Decided,
    EntryChanged,
    EntryState,
    Event,
    FaultChanged,
    Outcome,
    Received,
    Verdict,
)
from gateway.model.time import iso_time

_MAX_LOG_LINES = 10_000
_MAX_FORECAST_LINES = 5


class LogPrinter(logging.Handler):
    """Prints from a thread, so that a stalled terminal or pipe loses lines and holds up nothing."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: queue.Queue[tuple[float, Callable[[], None]] | None] = queue.Queue(_MAX_LOG_LINES)
        self._lull = Lull()
        self._thread = threading.Thread(target=self._print, name="log", daemon=True)
        self._thread.start()

    def emit(self, record: logging.LogRecord) -> None:
        self._later(lambda: _write(2, self.format(record)))

    def show(self, event: Event, as_json: bool) -> None:
        if as_json or _is_notable(event):
            self._later(lambda: _show(event, as_json))

    def finish(self) -> None:
        with suppress(queue.Full):
            self._lines.put_nowait(None)
        self._thread.join(1)

    def _later(self, work: Callable[[], None]) -> None:
        with suppress(queue.Full):
            self._lines.put_nowait((self._lull.disturb(), work))

    def _print(self) -> None:
        while (line := self._lines.get()) is not None:
            queued, work = line
            self._lull.wait(queued)
            with suppress(Exception):
                work()


def _write(descriptor: int, line: str) -> None:
    # Not through sys.stdout: a thread that is stuck holding its lock would abort the interpreter at exit.
    data = (line + "\n").encode(errors="replace")
    while data:
        data = data[os.write(descriptor, data) :]


def _is_notable(event: Event) -> bool:
    if isinstance(event, Decided):
        return event.outcome not in (Outcome.IDLE, Outcome.HELD)
    if isinstance(event, Received):
        return event.verdict is not Verdict.COPY
    return not isinstance(event, EntryChanged) or event.state is EntryState.READY  # else its fault says it


def _show(event: Event, as_json: bool) -> None:
    for number, record in enumerate(records_of(event, {})):
        if as_json:
            _write(1, json.dumps(record.as_json(), ensure_ascii=False, default=plain_value))
        elif number < _MAX_FORECAST_LINES:
            kind = "recovery" if isinstance(event, FaultChanged) and not event.active else record.kind
            _write(1, f"{iso_time(record.time)} {kind:<12} {record.line()}")
