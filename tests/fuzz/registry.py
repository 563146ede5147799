"""What a fuzz target is, and what targets share."""

import asyncio
import inspect
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path

from support import CORPUS

NEXT = b"\n--\n"
"""Separates the messages of one input, for parsers that remember."""

_MODULES = ("telegrams", "framed", "feeds", "devices", "answers", "typed", "stored", "databases")
_MOST_MESSAGES = 16
_CORPUS_FILES, _CORPUS_BYTES = 25, 12_000
_targets = {}


@dataclass(frozen=True)
class Target:
    """`check` fails by raising. It returns something true when the parser accepted the input."""

    check: Callable[[bytes], object]
    seeds: Callable[[], list[bytes]]
    refusals: tuple[type[Exception], ...]
    corpus: tuple[str, ...]

    def __call__(self, data):
        with suppress(*self.refusals):
            result = self.check(data)
            return asyncio.run(result) if inspect.iscoroutine(result) else result
        return None

    def corpus_seeds(self):
        """Real traffic, where the corpus is present: a spread of each pattern's files, cut short."""
        seeds = []
        for pattern in self.corpus:
            files = sorted(CORPUS.glob(pattern))
            seeds += [it.read_bytes()[:_CORPUS_BYTES] for it in files[:: len(files) // _CORPUS_FILES + 1]]
        return seeds


def target(seeds, *refusals, corpus=()):
    """Register a function of bytes. `refusals` are the only exceptions that it may raise."""

    def register(check):
        _targets[check.__name__] = Target(check, seeds, refusals, tuple(corpus))
        return check

    return register


def targets():
    for module in _MODULES:
        import_module(f"fuzz.{module}")
    return _targets


def texts(*seeds):
    return lambda: [seed.encode() for seed in seeds]


def as_text(data):
    return data.decode(errors="replace")


def messages(data):
    return data.split(NEXT)[:_MOST_MESSAGES]


def pieces(data):
    """The stream cut at places that the stream itself chooses."""
    at, least = 0, 1 + len(data) // 400
    while at < len(data):
        size = least + data[at] % 23
        yield data[at : at + size]
        at += size


def choice(options, data):
    """The option that the first byte picks, and the other bytes."""
    return options[data[0] % len(options) if data else 0], data[1:]


@cache
def _scratch():
    return tempfile.TemporaryDirectory(prefix="fuzz-")


def empty_folder():
    folder = Path(_scratch().name, "input")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    return folder


def saved(data, name="input"):
    """The input as a file, alone in its folder."""
    path = empty_folder() / name
    path.write_bytes(data)
    return path
