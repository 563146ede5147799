"""Trying a feed or a device before it is saved, without disturbing the gateway that runs."""

import asyncio
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

from gateway.config.model import Config, EntryConfig
from gateway.model.events import EntryState
from gateway.runtime.clock import SystemClock
from gateway.runtime.core import Core
from gateway.runtime.entries import Entry
from gateway.runtime.health import describe
from gateway.runtime.output_entry import OutputEntry
from gateway.runtime.source_entry import SourceEntry
from gateway.settings.fields import Address

READY_WITHIN_S = 10.0
SECOND_CHANCE_S = 2.0  # after one server has failed, another may still answer
_LONGEST_STEP_S = 30.0


@dataclass(frozen=True)
class Finding:
    outcome: Literal["passed", "failed", "in_use"]
    detail: str = ""  # the cause, or for in_use the entry that has the link
    warnings: tuple[str, ...] = ()


async def try_entry(config: Config, key: str, running: Mapping[str, Entry]) -> Finding:
    """Try the source or output `key` of a configuration that is not applied."""
    wanted, old = config.entries[key], running.get(key)
    if old is not None and old.config == wanted and old.state is EntryState.READY:
        return Finding("passed")
    if holder := await asyncio.to_thread(_holder, wanted, list(running.values())):
        return Finding("in_use", holder.key)
    # A core of its own has no rules, outputs or journal, so whatever the entry delivers goes nowhere.
    core = Core(SystemClock())
    scratch = await asyncio.to_thread(TemporaryDirectory, prefix="eewgw-", ignore_cleanup_errors=True)
    try:
        if old is not None:  # whose files must not get a second writer
            config = replace(config, file=config.file.model_copy(update={"data_dir": Path(scratch.name)}))
        if wanted.kind == "source":
            return await _try_source(await asyncio.to_thread(SourceEntry, core, config, wanted))
        return await _try_output(await asyncio.to_thread(OutputEntry, core, config, wanted))
    finally:
        await core.bus.close()
        core.close()
        await asyncio.to_thread(scratch.cleanup)


def _finding(entry: Entry, cause: str = "") -> Finding:
    return Finding("failed" if cause else "passed", cause, tuple(entry.faults.values()))


async def _try_output(entry: OutputEntry) -> Finding:
    """The entry is never started, so nothing calls its plugin's `write`."""
    if (output := entry.plugin) is None:
        return _finding(entry, str(entry.problem))
    within_s = min(output.settings.timeout_s, _LONGEST_STEP_S)
    try:
        for step in (output.open, output.read):
            async with asyncio.timeout(within_s):
                await step()
    except Exception as error:
        timed_out = isinstance(error, TimeoutError) and not str(error)
        return _finding(entry, f"no answer within {within_s:g} s" if timed_out else describe(error))
    finally:
        with suppress(Exception):
            async with asyncio.timeout(within_s):
                await output.close()
    return _finding(entry)


async def _try_source(entry: SourceEntry) -> Finding:
    deadline = entry.clock.monotonic() + READY_WITHIN_S
    waits_for_peer = getattr(entry.config.settings, "listen", None) is not None
    entry.start()
    try:
        while entry.state not in (EntryState.READY, EntryState.FAILED) and entry.clock.monotonic() < deadline:
            if entry.state is EntryState.RETRYING and not waits_for_peer:
                deadline = min(deadline, entry.clock.monotonic() + SECOND_CHANCE_S)
            await asyncio.sleep(0.02)
        if entry.state is EntryState.READY:
            return _finding(entry)
        return _finding(entry, entry.detail or f"no answer within {READY_WITHIN_S:g} s")
    finally:
        await entry.stop()


def _holder(wanted: EntryConfig, running: list[Entry]) -> Entry | None:
    """A running entry from which a second link could take telegrams, or the device's only connection."""
    links = _links(wanted)
    for entry in running:
        shared = {kind for kind, _ in links & _links(entry.config)}
        # Two outputs on one bus or server will run side by side anyway.
        side_by_side = wanted.kind == entry.config.kind == "output" and entry.key != wanted.key
        if entry.plugin is None or not shared:
            continue
        if "listen" in shared or (not side_by_side and entry.state is EntryState.READY):
            return entry
        if "port" in shared and entry.config.kind == "source":
            return entry
    return None


def _links(entry: EntryConfig) -> set[tuple[str, object]]:
    links: set[tuple[str, object]] = set()
    if isinstance(listen := getattr(entry.settings, "listen", None), Address):
        links.add(("listen", listen.port))
    if isinstance(port := getattr(entry.settings, "port", None), str):
        links.add(("port", os.path.realpath(port)))
    if connect := getattr(entry.settings, "connect", None):
        links |= {
            ("connect", str(it)) for it in (connect if isinstance(connect, tuple | list) else [connect])
        }
    return links
