"""access.json: users, sessions and tokens. The server and the console both change it, under a lock."""

import fcntl
import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Annotated

from pydantic import ConfigDict, Field, TypeAdapter

from gateway.files import make_private_folder, write_file
from gateway.model.text import plain_width

from .passwords import random_code

VERSION = 1
MAX_NAME_LENGTH = 64


@dataclass
class User:
    role: Annotated[str, Field(pattern="^(viewer|operator|admin)$")]
    password: str  # hashed


@dataclass
class Session:
    user: str
    expires: float


@dataclass
class Token:
    name: str
    created: float
    created_by: str


@dataclass
class Access:
    """Sessions and tokens are filed under their ids, which are hashes of their secrets."""

    __pydantic_config__ = ConfigDict(hide_input_in_errors=True, allow_inf_nan=False)

    users: dict[str, User] = field(default_factory=dict)
    sessions: dict[str, Session] = field(default_factory=dict)
    tokens: dict[str, Token] = field(default_factory=dict)
    notes: list[list[str]] = field(default_factory=list)  # what the console did, until it is journalled

    @property
    def claimed(self) -> bool:
        return any(user.role == "admin" for user in self.users.values())

    def end_sessions(self, user: str, keep: str = "") -> None:
        self.sessions = {key: it for key, it in self.sessions.items() if it.user != user or key == keep}


_FORM = TypeAdapter(Access)


def credential_id(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()[:32]


def plain_name(written: str) -> str:
    """A user's name, the same however an input method typed it."""
    return " ".join(plain_width(written).split()).lower()


def is_good_name(name: str) -> bool:
    """Whether it can stand in a path and in the journal."""
    return (
        len(name) <= MAX_NAME_LENGTH
        and name.isprintable()
        and bool(name.strip("."))
        and not {*name} & {*"/{}"}
    )


class Store:
    """Every method touches the disk."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "access.json"
        self.code_path = folder / "claim-code"

    def stamp(self) -> tuple[int, int] | None:
        """Differs after every change."""
        try:
            stat = self.path.stat()
        except FileNotFoundError:
            return None
        return stat.st_ino, stat.st_mtime_ns

    def read(self) -> Access:
        """A damaged file is an error, never an empty one: that would let the gateway be claimed again."""
        try:
            saved = json.loads(self.path.read_bytes())
            if saved["version"] > VERSION:
                raise ValueError("it comes from a later release")
            return _FORM.validate_python({it.name: saved[it.name] for it in fields(Access)})
        except FileNotFoundError:
            return Access()
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise ValueError(
                f"cannot read {self.path} ({error}): restore it, or remove it and claim the gateway again"
            ) from None

    @contextmanager
    def changing(self) -> Iterator[Access]:
        with self._locked():
            access = self.read()
            yield access
            write_file(
                self.path,
                json.dumps({"version": VERSION, **vars(access)}, default=vars).encode(),
                private=True,
            )
            if access.claimed:
                self.code_path.unlink(missing_ok=True)

    def claim_code(self) -> str | None:
        """The one-time code, made if need be. None once the gateway has an administrator."""
        with self._locked():
            if self.read().claimed:
                return None
            if not self.code_path.exists() or not self.code_path.read_text().strip():
                write_file(self.code_path, f"{random_code(3)}\n".encode(), private=True)
            return self.code_path.read_text().strip()

    @contextmanager
    def _locked(self) -> Iterator[None]:
        make_private_folder(self.path.parent)
        folder = os.open(self.path.parent, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            yield
        finally:
            os.close(folder)
