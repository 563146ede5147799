"""The file of enrolled terminals: a line of JSON that gives its format, and then a line for each."""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field, ValidationError

from gateway.api import Measurement, Settings, plain_width, read_text

from ...common.fleet.keys import parse_public

FORMAT = 1
_SAME_PLACE_DEGREES = 0.001


def plain_name(text: str) -> str:
    name = plain_width(text).strip()
    if not 0 < len(name) <= 64 or not name.isprintable() or "," in name:
        raise ValueError("a name has 1 to 64 printable characters, and no comma")
    return name


_Name = Annotated[str, AfterValidator(plain_name)]


class Meter(Settings):
    name: _Name
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)


class Terminal(Settings):
    name: _Name
    key: Annotated[str, AfterValidator(parse_public)]
    groups: tuple[_Name, ...] = ()
    meters: tuple[Meter, ...] = ()
    revoked: bool = False

    def has_meter(self, reading: Measurement) -> bool:
        """Without this check one terminal could pose as two meters, anywhere, and stop its neighbours."""
        return any(
            it.name == reading.meter
            and abs(it.latitude - reading.latitude) <= _SAME_PLACE_DEGREES
            and abs(it.longitude - reading.longitude) <= _SAME_PLACE_DEGREES
            for it in self.meters
        )


Roster = dict[str, Terminal]
"""By public key. A revoked key stays in it, so that it cannot be enrolled again."""


def cause_of(error: ValueError) -> str:
    if not isinstance(error, ValidationError):
        return str(error)
    first = error.errors()[0]
    return ": ".join([*map(str, first["loc"][-1:]), first["msg"].removeprefix("Value error, ")])


def read_roster(path: Path) -> Roster:
    """Raises `ValueError` with the line and the cause."""
    lines = [(number, line) for number, line in enumerate(read_text(path).split("\n"), 1) if line.strip()]
    try:
        written = json.loads(lines[0][1])["format"]
    except (ValueError, LookupError, TypeError, RecursionError):
        raise ValueError(f"{path} is not a list of terminals from `eewgw fleet enrol`") from None
    if written != FORMAT:
        raise ValueError(f"{path} is of format {written!r}, and this release reads {FORMAT}")
    roster: Roster = {}
    names: set[str] = set()
    for number, line in lines[1:]:
        try:
            terminal = Terminal.model_validate_json(line)
            if terminal.key in roster or (not terminal.revoked and terminal.name in names):
                raise ValueError(f"{terminal.name} or its key is listed twice")
        except ValueError as error:
            raise ValueError(f"{path}, line {number}: {cause_of(error)}") from None
        roster[terminal.key] = terminal
        names |= set() if terminal.revoked else {terminal.name}
    return roster


@contextmanager
def editing(path: Path) -> Iterator[Roster]:
    """One editor at a time. The file changes in one step, and not at all after an exception."""
    path = path.resolve()
    folder = os.open(path.parent, os.O_RDONLY)
    fresh = path.with_name(f".{path.name}.new")
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)
        roster = read_roster(path) if path.exists() else {}
        yield roster
        with fresh.open("w", encoding="utf-8") as file:
            file.write(json.dumps({"format": FORMAT}) + "\n")
            file.writelines(it.model_dump_json(exclude_defaults=True) + "\n" for it in roster.values())
            file.flush()
            os.fsync(file.fileno())
        own_like_folder(fresh)
        fresh.replace(path)
        os.fsync(folder)
    finally:
        fresh.unlink(missing_ok=True)
        os.close(folder)


def own_like_folder(path: Path) -> None:
    """What root writes from the console must stay readable by the gateway's own user."""
    owner = path.parent.stat()
    with suppress(PermissionError):
        os.chown(path, owner.st_uid, owner.st_gid)
