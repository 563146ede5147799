"""state.json: running alerts, manual holds and scheduled drills. It survives a damaged journal."""

import json
import os
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from gateway.alarm.memory import Memory
from gateway.journal.records import plain_value
from gateway.journal.schema import JournalError

FILE_NAME = "state.json"
DAMAGED = "state-damaged-*.json"
VERSION = 1


@dataclass(frozen=True)
class State:
    boot: str
    memory: Memory
    drills: list[dict[str, Any]] = field(default_factory=list)
    version: int = VERSION


_FORMAT = TypeAdapter(State)


def boot_id() -> str:
    """Differs after every reboot, when monotonic time starts again. Empty where the system does not say."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""


def write_atomically(path: Path, data: bytes) -> None:
    """After a power cut the file holds the old data or the new."""
    fresh = path.with_name(path.name + ".new")
    with fresh.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    fresh.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def encode_state(state: State) -> bytes:
    try:
        return _FORMAT.dump_json(state)
    except ValueError:
        # A lone surrogate from a terminal or a feed, or a plugin's odd number, would block every later save.
        plain = _FORMAT.dump_python(state)
        return json.dumps(plain, ensure_ascii=False, default=plain_value).encode(errors="replace")


def load_state(folder: Path) -> State | None:
    """None if there is none. One that cannot be read is kept under another name. Raises `OSError`."""
    path = folder / FILE_NAME
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        return None
    try:
        if json.loads(data)["version"] > VERSION:
            raise JournalError("it comes from a later release")
        return _FORMAT.validate_json(data)
    except (ValueError, KeyError, TypeError, RecursionError, JournalError):
        path.rename(path.with_name(DAMAGED.replace("*", str(time.time_ns() // 1_000_000))))
        return None
