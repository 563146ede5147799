"""Secrets and files for settings that come from the network, which may name no other file on the machine."""

import hashlib
import os
import re
import secrets
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path, PosixPath
from typing import Any

from gateway.config.edit import value_at
from gateway.config.model import Config
from gateway.files import make_private_folder, write_file
from gateway.model.text import plain_width
from gateway.settings.base import SettingError
from gateway.settings.errors import join_keys
from gateway.settings.fields import Origin

NEW_SECRET = "$secret"
KEPT_SECRET = "$kept"
MAX_UPLOADS_BYTES = 256 * 2**20
_UNUSED_UPLOAD_S = 86_400
_SERIAL_PORT = re.compile(r"/dev/(tty\w+|rfcomm\d+|pts/\d+|serial/.+)")
# Within a sound device's name, ALSA's own syntax can write a file or run a command.
_ALSA_PROGRAM = re.compile(r"""\b(file|tee)\s*:|["'{|\\]""")

Key = tuple[str | int, ...]


def is_secret(value: Any) -> bool:
    """Whether it is `{ file = "path" }` or `{ env = "NAME" }`."""
    match value:
        case {"file": str(), **rest} | {"env": str(), **rest}:
            return not rest
    return False


def leaves(value: Any, key: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Every plain value and secret in a table, with its path."""
    if isinstance(value, list | dict) and value and not is_secret(value):
        for name, item in enumerate(value) if isinstance(value, list) else value.items():
            yield from leaves(item, (*key, name))
    else:
        yield key, value


def key_text(key: Key) -> str:
    return join_keys(*(part + 1 if isinstance(part, int) else part for part in key))


class _Fence(PosixPath):
    """A folder that checks whatever is joined to it, so a setting's file is refused before it is read."""

    check: Callable[[Path], None]

    def __truediv__(self, name: Any) -> Any:
        path = Path(str(self)) / name
        self.check(path)
        return path


class Vault:
    """Every method touches the disk."""

    def __init__(self, config: Config) -> None:
        self._base = config.path.absolute().parent
        self._web = config.file.web
        self._secrets = config.file.data_dir / "secrets"
        self._uploads = config.file.data_dir / "uploads"
        self.exports = config.file.data_dir / "exports"

    def written(self, path: Path) -> str:
        """A path as the configuration names it."""
        return str(path.relative_to(self._base) if path.is_relative_to(self._base) else path)

    def keep_upload(self, name: str, data: bytes) -> str:
        """A file is never replaced, so an earlier version of the configuration still finds its own."""
        make_private_folder(self._uploads)
        if sum(path.stat().st_size for path in self._uploads.iterdir()) + len(data) > MAX_UPLOADS_BYTES:
            raise ValueError(f"the uploads in {self._uploads} would pass {MAX_UPLOADS_BYTES // 2**20} MiB")
        plain = re.sub(r"[^\w.-]+", "_", plain_width(name))[-50:]
        path = self._uploads / f"{hashlib.sha256(data).hexdigest()[:12]}-{plain}"
        write_file(path, data, private=True)
        return self.written(path)

    def take(self, values: dict[str, Any], old: dict[str, Any]) -> dict[str, Any]:
        """The table to write: each secret is put in a file of its own. Raises `SettingError`."""
        held = {self._real(it["file"]) for _, it in leaves(old) if is_secret(it) and "file" in it}
        redirected = not _destinations(values) <= _destinations(old)

        def convert(value: Any, key: Key) -> Any:
            before = value_at(old, key)
            if isinstance(value, dict) and NEW_SECRET in value:
                return self._keep_secret(value[NEW_SECRET], key)
            if isinstance(value, dict) and KEPT_SECRET in value:
                if not is_secret(before):
                    raise SettingError(key_text(key), "enter the secret")
                if redirected:
                    raise SettingError(key_text(key), "enter the secret again: it would go to a new address")
                return before
            if is_secret(value):
                raise SettingError(key_text(key), "enter the secret itself, not where it is")
            if isinstance(value, dict):
                return {name: convert(it, (*key, name)) for name, it in value.items() if it is not None}
            if isinstance(value, list):
                return [convert(it, (*key, n)) for n, it in enumerate(value) if it is not None]
            if isinstance(value, str) and value != before:
                self._check_text(value, key, held)
            return value

        table: dict[str, Any] = convert(values, ())
        return table

    def origin(self, table: dict[str, Any], before: Iterable[str], *, for_web: bool = False) -> Origin:
        """A context to check `table` in. It may name uploads, its secrets and its paths from `before`."""
        known = {self._real(it["file"]) for _, it in leaves(table) if is_secret(it) and "file" in it}
        known |= {self._real(name) for name in before if "\0" not in name}
        web = self._web
        folders = [it.resolve() for it in (self._uploads, self.exports, *(web.folders if web else ()))]
        keys = {it.resolve() for it in (web.key, web.certificate) if it} if web and not for_web else set()
        make_private_folder(self.exports)

        def check(path: Path) -> None:
            real = self._real(path)
            if real in keys or (real not in known and not any(map(real.is_relative_to, folders))):
                raise ValueError(f"upload the file, or name a folder under {self.written(self.exports)}")

        fence = _Fence(self._base)
        fence.check = check
        return Origin(fence)

    def tidy(self, texts: Iterable[str]) -> None:
        """Remove the secrets, and after a day the uploads, that none of these configurations names."""
        every, now = "\n".join(texts), time.time()
        for folder, grace_s in ((self._secrets, None), (self._uploads, _UNUSED_UPLOAD_S)):
            for path in folder.glob("*"):
                # Only what was made here: the operator may keep files of their own beside them.
                made_here = re.match(r"(web-)?[0-9a-f]{12}(-|$)", path.name)
                with suppress(OSError):
                    due = grace_s is None or now - path.stat().st_mtime > grace_s
                    if made_here and due and made_here[0] not in every:
                        path.unlink()

    def _keep_secret(self, value: Any, key: Key) -> dict[str, str]:
        if not isinstance(value, str) or not value.strip():
            raise SettingError(key_text(key), "enter the secret")
        make_private_folder(self._secrets)
        path = self._secrets / f"web-{secrets.token_hex(6)}"
        write_file(path, value.encode(), private=True)
        return {"file": self.written(path)}

    def _check_text(self, text: str, key: Key, held: set[Path]) -> None:
        if "\0" in text:
            raise SettingError(key_text(key), "holds a NUL character")
        plain = plain_width(text).replace("−", "-").strip()
        if {self._real(text), self._real(plain)} & held:
            raise SettingError(key_text(key), "names the file of a secret")
        is_path = key[-1] == "port" and not plain.isdecimal()
        if is_path and not (text == plain and _SERIAL_PORT.fullmatch(os.path.realpath(text))):
            raise SettingError(key_text(key), "is not a serial port such as /dev/ttyUSB0")
        if key[-1] == "device" and _ALSA_PROGRAM.search(plain):
            raise SettingError(key_text(key), "is not the plain name of a device")

    def _real(self, name: str | Path) -> Path:
        return Path(os.path.realpath(self._base / name))


def _destinations(table: dict[str, Any]) -> set[str]:
    """Where an entry's secrets are sent."""
    return {
        value
        for key, value in leaves(table)
        if isinstance(value, str) and ("connect" in key or "://" in value)
    }
