"""What the client keeps for one user."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path

from .address import Address
from .locks import held
from .problem import Problem
from .words import LANGUAGES

FORMAT = 1
MAX_GATEWAYS = 2


@dataclass(frozen=True)
class Gateway:
    """One pairing."""

    name: str
    address: str
    fingerprint: str  # of the pinned certificate; empty without TLS
    token: str = field(repr=False)
    discovered: bool = False  # found by zeroconf, so it is looked for again when its address fails
    rollout: str = ""  # identifies the entry of the roll-out file that paired it


@dataclass
class Settings:
    gateways: list[Gateway] = field(default_factory=list)
    language: str | None = None  # None until the user chooses


def config_home() -> Path:
    if sys.platform == "win32":
        return Path(os.environ["LOCALAPPDATA"])  # not roaming: a pairing belongs to one PC
    elif sys.platform == "darwin":
        return Path.home() / "Library" / "Application Support"
    else:
        return Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")


class Store:
    """The settings file, which the command line may change while the client runs."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.path = folder / "settings.json"

    def read(self) -> Settings:
        try:
            saved = json.loads(self.path.read_bytes())
            if saved["format"] > FORMAT:
                raise Problem("later_format", path=self.path)
            language = saved["language"] if saved["language"] in LANGUAGES else None
            return Settings([_gateway(each) for each in saved["gateways"]], language)
        except FileNotFoundError:
            return Settings()
        except KeyError as error:
            raise Problem("bad_file", path=self.path, cause=f"{error} is missing") from None
        except (OSError, ValueError, TypeError, RecursionError) as error:
            # Not its repr: that of a decoding error holds the whole file, with the token.
            raise Problem("bad_file", path=self.path, cause=str(error)) from None

    def read_or_empty(self) -> Settings:
        """A damaged file counts as none, so that the PC can be paired again."""
        try:
            return self.read()
        except Problem as problem:
            if problem.key != "bad_file":
                raise
            return Settings()

    @contextmanager
    def changing(self) -> Iterator[Settings]:
        """A damaged file is kept beside the new one."""
        try:
            with held(self.folder / "settings.lock"):
                settings = self.read_or_empty()
                yield settings
                draft = self.path.with_suffix(".tmp")
                with open(draft, "w", encoding="ascii", opener=_private) as file:
                    json.dump({"format": FORMAT, **asdict(settings)}, file, indent=2)
                    file.flush()
                    os.fsync(file.fileno())
                try:
                    self.read()
                except Problem:
                    self.path.replace(self.path.with_suffix(".damaged"))
                draft.replace(self.path)
        except OSError as error:
            raise Problem("cannot_write", path=self.path, cause=error.strerror) from None

    def forget(self, gateway: Gateway) -> None:
        with self.changing() as settings:
            settings.gateways = [each for each in settings.gateways if each != gateway]


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


def _gateway(saved: dict[str, object]) -> Gateway:
    gateway = Gateway(**saved)  # type: ignore[arg-type]
    for each in fields(Gateway):
        if type(getattr(gateway, each.name)) is not each.type:
            raise TypeError(f"{each.name} is of the wrong type")
    try:
        Address.parse(gateway.address)
    except Problem:
        raise ValueError(f"{gateway.address} is not an address") from None
    return gateway
