"""The configuration file on the disk, and its earlier versions."""

import codecs
import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

from pydantic import Field, TypeAdapter

from gateway.files import make_private_folder, write_file
from gateway.settings.text import read_text

FORMAT = 1
KEPT_VERSIONS = 100


class ChangedMeanwhile(Exception):
    """The file is no longer the one that an edit was made from."""


@dataclass(frozen=True)
class Version:
    """The text as it was until `operator` made `change` at `time`."""

    number: int
    time: Annotated[float, Field(gt=-1e10, lt=1e11)]  # within the calendar
    operator: str
    change: str
    text: str


def revision_of(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class ConfigFile:
    def __init__(self, path: Path, data_dir: Path) -> None:
        self.path = path
        self._folder = data_dir / "config-versions"

    def read(self, revision: str | None = None) -> str:
        """Raises `ChangedMeanwhile` if it is not of that revision, and `ValueError` if it is unreadable."""
        text = read_text(self.path)
        if revision is not None and revision != revision_of(text):
            raise ChangedMeanwhile
        return text

    def replace(self, revision: str, text: str, time: float, operator: str, change: str) -> None:
        """Keep the present text as a version, and write the new one."""
        before = self.read(revision)
        make_private_folder(self._folder)
        numbers = self._numbers()
        version = Version(max(numbers, default=0) + 1, time, operator, change, before)
        kept = self._path_of(version.number)
        write_file(kept, json.dumps({"version": FORMAT, **asdict(version)}).encode(), private=True)
        try:
            data = _encoded_like(self.path.read_bytes(), text)
            self.read(revision)  # again, because keeping the version waited for the disk
            write_file(self.path, data)
        except BaseException:
            kept.unlink()
            raise
        for number in numbers[KEPT_VERSIONS - 1 :]:
            self._path_of(number).unlink(missing_ok=True)

    def versions(self) -> list[Version]:
        """Newest first. One that is damaged, or of a later release, is passed over."""
        found, form = [], TypeAdapter(Version)
        for number in self._numbers():
            with suppress(OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
                saved = json.loads(self._path_of(number).read_bytes())
                if saved.pop("version") <= FORMAT:
                    found.append(form.validate_python(saved))
        return found

    def _numbers(self) -> list[int]:
        stems = (path.stem for path in self._folder.glob("*.json"))
        return sorted((int(stem) for stem in stems if stem.isdecimal()), reverse=True)

    def _path_of(self, number: int) -> Path:
        return self._folder / f"{number:06}.json"


def _encoded_like(before: bytes, text: str) -> bytes:
    """UTF-8 with the same line ends. A file that was in another encoding gets a mark, so editors notice."""
    try:
        before.decode()
        marked = before.startswith(codecs.BOM_UTF8)
    except UnicodeDecodeError:
        marked = True
    if b"\r\n" in before.replace(b"\0", b""):
        text = text.replace("\n", "\r\n")
    return text.encode("utf-8-sig" if marked else "utf-8")
