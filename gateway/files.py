"""Reading files within a limit, and writing them so that a power cut leaves the old content or the new."""

import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path


def read_bytes(path: Path, limit: int) -> bytes:
    """Raises `ValueError` with the cause, worded to follow the file's name."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    if len(data) > limit:
        raise ValueError(f"is larger than the limit of {limit // 2**20} MiB")
    return data


def make_private_folder(folder: Path) -> None:
    if not folder.is_dir():
        folder.mkdir(0o700, parents=True, exist_ok=True)
        _own_like(folder, folder.parent)


def write_file(path: Path, data: bytes, *, private: bool = False) -> None:
    """A file that exists keeps its permissions, unless `private` narrows them to its owner."""
    if not private:
        path = path.resolve()  # a link stays a link
    descriptor, name = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.parent)
    fresh = Path(name)
    try:
        with open(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(descriptor)
        _own_like(fresh, path if path.exists() else path.parent)
        if not private and path.exists():
            fresh.chmod(stat.S_IMODE(path.stat().st_mode))
        fresh.replace(path)
    finally:
        fresh.unlink(missing_ok=True)
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Make the renames in it outlast a power cut."""
    handle = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def _own_like(path: Path, model: Path) -> None:
    """What root writes from the console must stay readable by the gateway's own user."""
    owner = model.stat()
    with suppress(PermissionError):
        os.chown(path, owner.st_uid if os.geteuid() == 0 else -1, owner.st_gid, follow_symlinks=False)
