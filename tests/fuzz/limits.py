"""Goes beyond each limit, and then sends an earthquake. See docs/limits.md."""

import asyncio
import resource
import time
import traceback
from contextlib import AsyncExitStack
from importlib import import_module

import pytest

from fuzz.subject import MEMORY_MB, subject
from fuzz.trials.kit import TRIALS

_WITHIN_S = 90
_SECTIONS = (
    "telegrams",
    "feeds",
    "datagrams",
    "alarm",
    "outputs",
    "passing",
    "terminal",
    "hub",
    "web",
    "history",
    "accounts",
    "files",
    "popup",
)


def trials():
    """By section, so that each has a gateway of its own."""
    sections = {}
    for section in _SECTIONS:
        import_module(f"fuzz.trials.{section}")
        sections[section] = {name: it for name, it in TRIALS.items() if it.__module__.endswith(f".{section}")}
    return sections


async def _try(name, trial, gateway):
    gateway.process.records.clear()
    began = time.monotonic()
    try:
        async with asyncio.timeout(_WITHIN_S), AsyncExitStack() as stack:
            await trial(gateway, stack)
            spent_s, alarm_ms = time.monotonic() - began, await gateway.alarm_ms()
    except (Exception, pytest.fail.Exception):
        print(f"{name:22}FAILED")
        return [f"{name}: {traceback.format_exc()}"]
    print(f"{name:22}{spent_s:5.1f} s, alarm in {alarm_ms:4.0f} ms; peak {gateway.peak_mb} MB")
    return []


async def _try_all(names):
    failed, crashes, tried, peak_mb = [], [], 0, 0
    for section, each in trials().items():
        if chosen := {name: it for name, it in each.items() if not names or {name, section} & {*names}}:
            async with subject() as gateway:
                for name, trial in chosen.items():
                    failed += await _try(name, trial, gateway)
                crashes += gateway.crashes()
                tried, peak_mb = tried + len(chosen), max(peak_mb, gateway.peak_mb)
    total = f"{tried} trials under a cap of {MEMORY_MB} MB, with a peak of {peak_mb} MB; {len(failed)} failed"
    return total, failed + crashes


def try_limits(names, seconds, seed, out):
    """Returns the totals, and what went wrong."""
    # Some trials run in this process.
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_MB * 2**20, resource.getrlimit(resource.RLIMIT_DATA)[1]))
    return asyncio.run(_try_all(names))
