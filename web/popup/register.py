"""popup.json: the audience and last contact of each paired PC, and the roll-out keys."""

import asyncio
import json
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from pydantic import TypeAdapter

from gateway.files import make_private_folder, write_file

from ..service import Service

VERSION = 1
_SAVE_EVERY_S = 600.0


@dataclass
class Pc:
    audience: str
    version: str
    address: str
    last_contact: float


@dataclass
class Key:
    name: str
    audience: str
    secret: str  # a hash of the key, in hex
    created: float
    uses: int = 0


class Register:
    """Making one reads the file. PCs are filed under the ids of their tokens."""

    def __init__(self, service: Service) -> None:
        self.pcs: dict[str, Pc] = {}
        self.keys: dict[str, Key] = {}
        self.online: Counter[str] = Counter()
        self._service, self._path = service, service.folder / "popup.json"
        self._saving = asyncio.Lock()
        self._changes = self._saved = 0
        self._damage: str | None = None
        try:
            saved = json.loads(self._path.read_bytes())
            if saved["version"] > VERSION:
                raise ValueError("it comes from a later release")
            self.pcs = TypeAdapter(dict[str, Pc]).validate_python(saved["pcs"])
            self.keys = TypeAdapter(dict[str, Key]).validate_python(saved["keys"])
        except FileNotFoundError:
            pass
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            self._damage = (
                f"{self._path} is damaged or from a later release: restore or remove it, and restart"
            )

    def require_readable(self) -> None:
        if self._damage is not None:
            raise ValueError(self._damage)

    @contextmanager
    def contact(self, key: str, version: str, address: str) -> Iterator[None]:
        """Spans a PC's connection."""
        pc = self.pcs[key]
        pc.version, pc.address, pc.last_contact = version, address, time.time()
        self.online[key] += 1
        try:
            yield
        finally:
            self.online[key] -= 1
            if not self.online[key]:
                del self.online[key]
            pc.last_contact = time.time()
            self._changes += 1

    async def save(self) -> None:
        """Return once all changes so far are on the disk. A crowd of callers shares one write."""
        self.require_readable()
        self._changes += 1
        wanted = self._changes
        async with self._saving:
            if self._saved < wanted:
                changes = self._changes
                await self._service.off_loop(self._write, dict(self.pcs), dict(self.keys), set(self.online))
                self._saved = changes

    async def run(self) -> None:
        """Save contacts now and then, and at the end."""
        health = self._service.gateway.core.health
        health.set("web.popup", self._damage)
        try:
            while True:
                await asyncio.sleep(_SAVE_EVERY_S)
                await self._save_contacts()
        finally:
            await self._save_contacts()

    async def _save_contacts(self) -> None:
        if self.online or self._saved < self._changes:
            with suppress(OSError, ValueError):  # the journal already reports a bad disk
                await self.save()

    def _write(self, pcs: dict[str, Pc], keys: dict[str, Key], online: set[str]) -> None:
        tokens, now = self._service.accounts.tokens, {"last_contact": time.time()}
        saved = {
            "version": VERSION,
            "pcs": {
                key: vars(pc) | (now if key in online else {}) for key, pc in pcs.items() if key in tokens
            },
            "keys": {key: vars(it) for key, it in keys.items()},
        }
        make_private_folder(self._path.parent)
        write_file(self._path, json.dumps(saved).encode(), private=True)
