"""A copy of the last configuration that ran, with the files that it names, to start on if it is spoilt.

The copy is in the data folder. A link beside the configuration leads there, as a spoilt file may not say
where its data folder is.
"""

import hashlib
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel

from gateway.config.load import load_config, load_places
from gateway.config.mentions import Location, file_mentions, with_values
from gateway.config.model import Config, ConfigError
from gateway.config.tables import Places
from gateway.files import make_private_folder, write_file
from gateway.settings.fields import Origin
from gateway.settings.text import read_text
from gateway.settings.toml import parse_toml

FOLDER = "last-good"
_RECORD = "config.json"


class _Record(BaseModel):
    path: str  # it stands in for this file and no other
    text: str
    copies: list[tuple[Location, str]]


@dataclass(frozen=True)
class Start:
    config: Config
    fault: str | None = None  # why it is not the file's own


def load_or_last_good(path: Path) -> Start:
    """Raises the file's own `ConfigError` when there is nothing to fall back on."""
    try:
        return Start(load_config(path))
    except ConfigError as error:
        if (text := last_good_text(path)) is not None:
            fault = f"the last good configuration runs, because of: {error}"
            with suppress(ConfigError):
                return Start(load_config(path, text), fault)
        raise


def last_good_text(path: Path) -> str | None:
    """The last good configuration, naming the copies of its files."""
    folders = [_link(path)]
    with suppress(ConfigError):
        folders.append(load_places(path).data_dir / FOLDER)
    for folder in folders:
        with suppress(OSError, ValueError):
            record = _Record.model_validate_json((folder / _RECORD).read_bytes())
            if record.path == _identity(path):
                copies = {location: str(folder.resolve() / name) for location, name in record.copies}
                return with_values(record.text, copies)
    return None


def find_places(path: Path) -> Places:
    """Like `load_places`, but it also finds a gateway that runs on the last good configuration."""
    try:
        written = load_places(path)
    except ConfigError:
        if (kept := _kept_places(path)) is None:
            raise
        return kept
    if os.path.exists(written.socket):
        return written
    kept = _kept_places(path)
    return kept if kept is not None and os.path.exists(kept.socket) else written


def _kept_places(path: Path) -> Places | None:
    if (text := last_good_text(path)) is None:
        return None
    try:
        table = {key: value for key, value in parse_toml(text).items() if key in Places.model_fields}
        return Places.model_validate(table, context=Origin(path.absolute().parent))
    except ValueError:
        return None  # the copy is spoilt too


def keep_as_last_good(running: Config) -> None:
    """Does nothing unless the file still says what runs. Raises `OSError`."""
    path, folder = running.path, running.file.data_dir / FOLDER
    try:
        text = read_text(path)
        config = load_config(path, text)
    except ValueError:
        return
    if config.file != running.file:
        return
    make_private_folder(folder)
    copies = [(location, _copy(file, folder)) for location, file in _named_files(config, text).items()]
    record = _Record(path=_identity(path), text=text, copies=copies)
    _write_if_changed(folder / _RECORD, record.model_dump_json().encode())
    for stale in {*os.listdir(folder)} - {_RECORD, *(name for _, name in copies)}:
        (folder / stale).unlink()
    link, target = _link(path), os.path.relpath(folder.resolve(), path.parent.resolve())
    if link.resolve() != folder.resolve():
        with suppress(OSError):  # a folder that is read-only
            link.unlink(missing_ok=True)
            link.symlink_to(target)


def _named_files(config: Config, text: str) -> dict[Location, Path]:
    table = parse_toml(text)
    named = {path for entry in config.entries.values() for path, _, _ in entry.files}
    if web := config.file.web:
        named |= {it for it in (web.certificate, web.key) if it}
    named |= set(config.file.site_list)
    checked: dict[str, object] = {"web": web, "site_list": config.file.site_list}
    for kind in ("source", "forecast", "output"):
        entries = config.of_kind(kind)
        checked[f"{kind}s"] = {
            written: {"plugin": entry.plugin, **dict(entry.settings or ())}
            for written, entry in zip(table.get(f"{kind}s", ()), entries, strict=True)
        }
    return {
        location: path
        for location, path in file_mentions(table, config.path.absolute().parent)
        # A key in a file called "dmdata" does not make `plugin = "dmdata"` the name of a file.
        if path in named and location[0] in checked and not _stayed_text(checked, location)
    }


def _stayed_text(checked: object, location: Location) -> bool:
    for key in location:
        if isinstance(checked, Mapping):
            checked = checked.get(key)
        elif isinstance(checked, list | tuple) and isinstance(key, int):
            checked = checked[key] if key < len(checked) else None
        else:
            checked = getattr(checked, str(key), None)
    if isinstance(checked, list | tuple) and checked:  # one value that stands for a list
        checked = checked[0]
    return isinstance(checked, str)


def _copy(file: Path, folder: Path) -> str:
    # Named by content, so that the record before stays whole until the new one is written.
    data = file.read_bytes()
    name = f"{hashlib.sha256(data).hexdigest()[:16]}-{file.name[-60:]}"
    _write_if_changed(folder / name, data)
    return name


def _write_if_changed(path: Path, data: bytes) -> None:
    if not path.exists() or path.read_bytes() != data:
        write_file(path, data, private=True)


def _link(path: Path) -> Path:
    return path.absolute().parent / f".{path.name}.last-good"


def _identity(path: Path) -> str:
    return ascii(os.path.join(os.path.realpath(path.parent), path.name))
