"""Runs each target under atheris, in a process of its own with bounded time and memory."""

import io
import json
import os
import random
import re
import sys
import time
import traceback
from contextlib import redirect_stderr
from pathlib import Path

import atheris

from fuzz.registry import targets

_OURS = ["gateway", "gateway_plugins", "gateway_web", "eewgw_popup"]
_MEMORY_MB, _HANG_S, _LONGEST_INPUT = 1024, 20, 16_384
_VALUE = re.compile(rb'"[^"\n]*"|(?<=>)[^<>\n]+(?=<)|\[[^][{}]*\]|\{[^{}]*\}|[\w.+-]+')
# Coverage cannot see into json, tomllib or a pattern, so it would hardly come upon these.
_AWKWARD = [
    *b"0 -1 0.0 1e-320 1e18 -1e18 1e308 -1e308 1e999 nan NaN inf Infinity".split(),
    *b'null true [] {} [[]] [1] ""'.split(),
    *(b"9" * digits for digits in (5, 10, 20, 400, 5000)),
    *(text.encode() for text in ("²", "٣", "１", "①", "\u2028", "\x85", "\0", "../a")),
    *(b"{a = 1}", b'{"a": 1}'),
    *(rb"\ud800", rb"\u0000", b"0001-01-01T00:00:00+23:59", b"9999-12-31T23:59:59-23:59", b"1970-01-01"),
    b"[" * 1500 + b"]" * 1500,
    b"[" * 150 + b"]" * 150,
]


def _mutate(data, max_size, seed):
    """Half of the time, a whole value gives way to an awkward one or to another of the input's."""
    chance = random.Random(seed)
    if chance.random() < 0.5 or not (values := list(_VALUE.finditer(data))):
        return atheris.Mutate(data, max_size)
    old = chance.choice(values)
    new = chance.choice(values)[0] if chance.random() < 0.2 else chance.choice(_AWKWARD)
    if old[0].startswith(b'"') and chance.random() < 0.5:
        new = b'"%b"' % new
    return (data[: old.start()] + new + data[old.end() :])[:max_size]


def _fuzz(target, seconds, seed, folder, result):
    """Never returns. It goes on after a failure, and keeps the shortest input for each place that fails."""
    shortest, executions, began = {}, 0, time.monotonic()

    def run(data):
        nonlocal executions
        executions += 1
        try:
            target(data)
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            where = f"{type(error).__name__}-{Path(frame.filename).stem}-{frame.lineno}"
            if len(data) < shortest.get(where, sys.maxsize):
                shortest[where] = len(data)
                (folder / f"failed-{where}").write_bytes(data)
                (folder / f"failed-{where}.txt").write_text(traceback.format_exc(), errors="replace")
        if (spent := time.monotonic() - began) > seconds:
            result.write_text(json.dumps([executions, spent]))
            os._exit(0)

    (inputs := folder / "inputs").mkdir(exist_ok=True)
    for number, data in enumerate([*target.seeds(), *target.corpus_seeds()]):
        (inputs / f"seed-{number}").write_bytes(data)
    limits = [f"-rss_limit_mb={_MEMORY_MB}", f"-timeout={_HANG_S}", f"-max_len={_LONGEST_INPUT}"]
    options = [f"-seed={seed}", f"-artifact_prefix={folder}/failed-", "-len_control=0"]
    atheris.Setup(["fuzz", str(inputs), *limits, *options], run, custom_mutator=_mutate)
    atheris.Fuzz()


def fuzz_parsers(names, seconds, seed, out):
    """Returns the totals, and what went wrong. Inputs that reached new code stay in `out`."""
    with atheris.instrument_imports(include=_OURS), redirect_stderr(io.StringIO()):  # it names every module
        chosen = {name: target for name, target in targets().items() if not names or name in names}
        for target in chosen.values():
            for data in target.seeds():
                target(data)  # whatever loads on first use is instrumented too
    total, wrong = 0, []
    for name, target in chosen.items():
        (folder := out / name).mkdir(parents=True, exist_ok=True)
        for old in (result := folder / "result", *folder.glob("failed-*")):
            old.unlink(missing_ok=True)
        if (child := os.fork()) == 0:
            try:
                os.dup2(os.open(folder / "log", os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 2)
                _fuzz(target, seconds, seed, folder, result)
            finally:
                os._exit(1)
        os.waitpid(child, 0)
        failed = [path for path in folder.glob("failed-*") if path.suffix != ".txt"]
        executions, spent = json.loads(result.read_text()) if result.exists() else (0, 0)
        total += executions
        print(f"{name:26}{executions:>10,} executions {spent:4.0f} s {len(failed):2} findings", flush=True)
        wrong += map(str, failed)
        if not result.exists():
            wrong.append(f"{name} hung, ran out of memory or crashed: see {folder / 'log'}")
    return f"{len(chosen)} targets, {total:,} executions; {len(wrong)} findings", wrong
