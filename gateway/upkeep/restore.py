"""Putting a backup in place of a unit's own site. It writes only to that unit's two folders."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from gateway.config import last_good
from gateway.config.load import load_config
from gateway.config.mentions import Location, texts_in, with_values
from gateway.config.model import ConfigError
from gateway.config.tables import Places
from gateway.files import sync_folder, write_file
from gateway.journal import schema, state
from gateway.settings.toml import parse_toml
from gateway.upkeep.account import as_service
from gateway.upkeep.archive import CONFIG, DATA, FILES, REPLACED, UNPACKING, Manifest
from gateway.upkeep.lock import locked
from gateway.upkeep.unpack import opened, read_manifest, unpack


@dataclass(frozen=True)
class Restored:
    manifest: Manifest
    data_dir: Path
    replaced: Path | None  # where the unit's own files now are
    changed: dict[Location, str]  # paths in the configuration that differ on this unit
    problem: str | None  # why the configuration does not load here


def restore(path: Path, backup: Path) -> Restored:
    """Raises `ValueError` or `OSError`, and has then changed nothing."""
    folder = path.absolute().parent
    with opened(backup) as archive:
        manifest = read_manifest(archive)
        text = archive.read(CONFIG).decode()
        places = _places(path)
        data_dir = places.data_dir
        targets = {member: _target(member, path, data_dir) for _, member in manifest.mentions}
        changed = _changes(text, folder, places, {at: targets[member] for at, member in manifest.mentions})
        with (
            as_service(data_dir),
            _stopped(data_dir),
            tempfile.TemporaryDirectory(prefix=UNPACKING, dir=data_dir) as scratch,
        ):
            unpack(archive, Path(scratch))
            files = {
                it: Path(scratch, name).read_bytes() for name, it in targets.items() if name.startswith(FILES)
            }
            replaced = _swap(Path(scratch, DATA), data_dir, files, path, with_values(text, changed))
            try:
                load_config(path)
            except ConfigError as error:
                return Restored(manifest, data_dir, replaced, changed, str(error))
    return Restored(manifest, data_dir, replaced, changed, None)


def _places(path: Path) -> Places:
    """This unit's own, never the backup's."""
    try:
        return last_good.find_places(path)
    except ConfigError as error:
        if os.path.lexists(path):
            raise ValueError(
                f"{error}\nSo the data folder is unknown. Mend the file, or move it away."
            ) from None
        return Places(data_dir=path.absolute().parent / "data")


def _target(member: str, path: Path, data_dir: Path) -> Path:
    top, _, name = member.partition("/")
    if top == DATA:
        return data_dir / name
    folder = path.absolute().parent
    target = (folder / name).resolve()
    if not target.is_relative_to(folder.resolve()):
        raise ValueError(f"{folder / name} leads out of {folder} by a link: move the link away")
    if target == path.resolve() or target.is_dir():
        raise ValueError(f"the backup has a file {name}, and {target} is in its way")
    return folder / name


def _changes(text: str, folder: Path, places: Places, files: dict[Location, Path]) -> dict[Location, str]:
    written = {("data_dir",): "data", **dict(texts_in(parse_toml(text)))}
    if unknown := files.keys() - written.keys():
        raise ValueError(f"the backup's manifest does not fit its configuration: {next(iter(unknown))}")
    wanted: dict[Location, Path] = {("data_dir",): places.data_dir, **files}
    if ("control_socket",) in written:
        wanted["control_socket",] = places.socket
    return {
        location: str(target.relative_to(folder) if target.is_relative_to(folder) else target)
        for location, target in wanted.items()
        if folder / written[location] != target
    }


@contextmanager
def _stopped(data_dir: Path) -> Iterator[None]:
    data_dir.mkdir(0o750, parents=True, exist_ok=True)
    with locked(data_dir) as free:
        if not free:
            raise ValueError(f"a gateway is running on {data_dir}. Stop it: sudo systemctl stop eew-gateway")
        yield


def _swap(data: Path, data_dir: Path, files: dict[Path, bytes], path: Path, text: str) -> Path | None:
    """Returns the folder that keeps what was replaced, if anything was."""
    new = sorted(os.listdir(data))
    # This unit's own holds, fallback and unwritten journal pages would all be wrong for the new site.
    old = {*new, state.FILE_NAME, last_good.FOLDER}
    if schema.FILE_NAME in new:
        old |= {f"{schema.FILE_NAME}-wal", f"{schema.FILE_NAME}-shm"}
    old = {name for name in old if os.path.lexists(data_dir / name)}
    kept = Path(tempfile.mkdtemp(prefix=time.strftime(f"{REPLACED}%Y%m%d-%H%M%S-"), dir=data_dir))
    with ExitStack() as undo:

        def move(source: Path, target: Path) -> None:
            target.parent.mkdir(exist_ok=True)
            source.rename(target)
            undo.callback(target.rename, source)

        undo.callback(_remove_if_empty, kept)
        for name in old:
            move(data_dir / name, kept / DATA / name)
        for name in new:
            move(data / name, data_dir / name)
        for file, content in (*files.items(), (path.absolute(), text.encode())):
            existed = file.exists()
            if existed:
                copy = kept / FILES / file.relative_to(path.absolute().parent)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(file, copy)
            file.parent.mkdir(0o750, parents=True, exist_ok=True)
            write_file(file, content, private=file in files)
            if existed:
                undo.callback(shutil.copy2, copy, file)
            else:
                undo.callback(file.unlink)
        undo.pop_all()
    sync_folder(data_dir)
    return None if _remove_if_empty(kept) else kept


def _remove_if_empty(folder: Path) -> bool:
    if empty := all(it.is_dir() for it in folder.rglob("*")):
        shutil.rmtree(folder)
    return empty
