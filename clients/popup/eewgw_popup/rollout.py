"""The machine-wide file with which an administrator pairs every user of a PC, with no window."""

import codecs
import hashlib
import os
import sys
import tomllib
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

from .address import Address
from .pairing import code_key
from .problem import Problem
from .settings import MAX_GATEWAYS
from .words import LANGUAGES

FORMAT = 1
_MAX_BYTES = 16 * 1024
_TYPOGRAPHY = str.maketrans("“”‘’", "\"\"''")


@dataclass(frozen=True)
class Offer:
    address: Address
    key: str = field(repr=False)

    @property
    def mark(self) -> str:
        """Kept with the pairing, so that a revoked PC does not pair again with the same key."""
        return hashlib.sha256(str(self.address).encode() + code_key(self.key)).hexdigest()[:16]


@dataclass(frozen=True)
class Rollout:
    offers: tuple[Offer, ...] = ()
    language: str = LANGUAGES[0]


def default_path() -> Path:
    if sys.platform == "win32":
        folder = Path(os.environ["PROGRAMFILES"])  # unlike ProgramData, no user can plant a file there
    elif sys.platform == "darwin":
        folder = Path("/Library/Application Support")
    else:
        folder = Path("/etc")
    return folder / "eewgw-popup" / "rollout.toml"


def read(path: Path) -> Rollout:
    """An absent file is an empty one."""
    try:
        with path.open("rb") as file:
            table = tomllib.loads(_text(file.read(_MAX_BYTES + 1)))
        if int(table.get("format", FORMAT)) > FORMAT:
            raise Problem("later_format", path=path)
        _only(table, "format", "language", "gateways")
        if (language := str(table.get("language", LANGUAGES[0])).lower()) not in LANGUAGES:
            raise ValueError('language is "ja" or "en"')
        gateways = table.get("gateways")
        if not isinstance(gateways, list) or not 0 < len(gateways) <= MAX_GATEWAYS:
            raise ValueError("it needs one or two [[gateways]] tables")
        return Rollout(tuple(map(_offer, gateways)), language)
    except FileNotFoundError:
        return Rollout()
    except (OSError, ValueError, TypeError, OverflowError, RecursionError) as error:
        raise Problem("bad_file", path=path, cause=error) from None


def _offer(table: object) -> Offer:
    if not isinstance(table, dict):
        raise ValueError("write each gateway as a [[gateways]] table")
    _only(table, "address", "key")
    address, key = table.get("address"), table.get("key")
    if not isinstance(address, str) or not isinstance(key, str):
        raise ValueError("each gateway needs an address and a key, in quotes")
    if not any(letter.isascii() and letter.isalnum() for letter in key):
        raise ValueError("key is empty")
    return Offer(Address.parse(address), key)


def _only(table: dict[str, object], *keys: str) -> None:
    if unknown := sorted(set(table) - set(keys)):
        raise ValueError(f"{unknown[0]} is not among the keys {', '.join(keys)}")


def _text(data: bytes) -> str:
    """As Notepad and PowerShell save it. Values are ASCII, so a code page matters only to comments."""
    if len(data) > _MAX_BYTES:
        raise ValueError(f"it is larger than {_MAX_BYTES // 1024} KiB")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16")
    elif b"\0" in data[:2]:
        text = data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp932", errors="replace")
    return "\n".join(unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY).rstrip("\x1a").splitlines())
