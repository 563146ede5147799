"""Reading files of any of the kinds that tell of past earthquakes. The kind is told by the content."""

import json
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from gateway.analysis.network_files import BULLETIN, read_bulletin, read_monthly
from gateway.analysis.shock import Listing, Progress
from gateway.analysis.stations import CODE_LIST, Station, read_code_list, read_station_json
from gateway.analysis.table_file import read_table_file
from gateway.analysis.wording import Note
from gateway.model.observation import Observation
from gateway.model.report import Report
from gateway.runtime.saved_telegrams import read_telegrams
from gateway.settings.text import read_text
from gateway.telegrams import TelegramError

MAX_FILE_BYTES = 64 * 2**20
_TABLES = (".csv", ".tsv", ".xlsx")


@dataclass
class Contents:
    listings: list[Listing] = field(default_factory=list)
    telegrams: list[Report | Observation] = field(default_factory=list)
    stations: list[Station] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)


def read_files(paths: Sequence[Path], progress: Progress) -> Contents:
    """A bad catalogue raises `ValueError`. A bad telegram, or a stray file in a folder, is only noted."""
    contents = Contents()
    files = [file for path in paths for file in _within(path)]
    for done, file in enumerate(files):
        progress("reading", done, len(files))
        if file.suffix.lower() in _TABLES:
            _add_table(file, contents)
        elif not _add_published(file, contents):
            _add_other(file, contents, stray=file not in paths)
    return contents


def _within(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return [it for it in sorted(path.rglob("*")) if it.is_file() and not it.name.startswith((".", "~$"))]


def _add_table(file: Path, contents: Contents) -> None:
    shocks, notes = read_table_file(file)
    contents.listings += map(Listing, shocks)
    contents.notes += notes


def _add_published(file: Path, contents: Contents) -> bool:
    data = _unzipped(file).removeprefix(b"\xef\xbb\xbf")
    text = read_text(file) if data.lstrip()[:1] == b"[" else ""
    try:
        if BULLETIN.match(data):
            contents.listings += read_bulletin(data)
        elif CODE_LIST.match(data):
            contents.stations += read_code_list(data)
        elif text[1:].lstrip(" \n\t[").startswith("{"):
            document = json.loads(text)
            if "lat" in document[0]:
                contents.stations += read_station_json(document)
            else:
                contents.listings += read_monthly(document)
        else:
            return False
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{file}: {error}") from None
    return True


def _unzipped(file: Path) -> bytes:
    """JMA publishes each file alone in a zip archive."""
    try:
        if file.is_file() and zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                if len(names := archive.namelist()) != 1:
                    raise ValueError(f"{file} is an archive of several files: unpack it, or save it as .xlsx")
                with archive.open(names[0]) as member:
                    data = member.read(MAX_FILE_BYTES + 1)
        else:
            with file.open("rb") as plain:
                data = plain.read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"cannot read {file}: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > MAX_FILE_BYTES:
        raise ValueError(f"{file} is larger than {MAX_FILE_BYTES // 2**20} MiB")
    return data


def _add_other(file: Path, contents: Contents, stray: bool) -> None:
    items = read_telegrams(file)
    errors = [f"{file}: {item}" for item in items if isinstance(item, TelegramError)]
    if len(errors) == len(items) and not stray and file.suffix.lower() not in (".xml", ".json", ".bin"):
        _add_table(file, contents)
    else:
        contents.telegrams += [item for item in items if isinstance(item, Report | Observation)]
        contents.unreadable += errors
