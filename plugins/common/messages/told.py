"""What an output has already said, kept across restarts so that a running alert is not announced twice."""

import asyncio
import json
from collections import defaultdict, deque
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter

from gateway.api import Worker

from ..times import StoredTime

_REMEMBERED = 32  # notices of each channel


class Told(NamedTuple):
    """A notice about an earthquake that was delivered."""

    id: str
    time: StoredTime
    story: str  # the mode and the event ID
    kind: str
    rank: int  # of the class, -1 if unknown
    warning: bool

    @property
    def stands(self) -> bool:
        return self.kind in ("start", "update")


class Memory:
    """Without a working disk it lasts until the gateway stops: a repeat is better than silence."""

    def __init__(self, file: Path) -> None:
        self._file = file
        self._told: dict[str, deque[Told]] = defaultdict(lambda: deque(maxlen=_REMEMBERED))
        self._worker = Worker()
        self._saving: asyncio.Task[None] | None = None
        with suppress(OSError, ValueError):
            for channel, told in TypeAdapter(dict[str, list[Told]]).validate_json(file.read_bytes()).items():
                self._told[channel].extend(told)

    def about(self, channel: str, story: str) -> list[Told]:
        return [told for told in self._told[channel] if told.story == story]

    def add(self, channel: str, told: Told) -> None:
        self._told[channel].append(told)
        if self._saving is not None:
            self._saving.cancel()  # so that saves do not queue behind a hung disk
        snapshot = {name: list(each) for name, each in self._told.items()}
        self._saving = asyncio.create_task(self._worker.run(lambda: self._save(snapshot)))

    def _save(self, snapshot: dict[str, list[Told]]) -> None:
        with suppress(OSError):
            self._file.parent.mkdir(parents=True, exist_ok=True)
            draft = self._file.with_suffix(".tmp")
            draft.write_text(json.dumps(snapshot), "ascii")
            draft.replace(self._file)
