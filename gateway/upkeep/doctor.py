"""Examining a gateway, running or stopped. No device is written to."""

import asyncio
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args

from gateway.config import last_good
from gateway.config.model import Config, ConfigError, EntryConfig
from gateway.runtime.clock import SystemClock
from gateway.runtime.connection_test import try_entry
from gateway.runtime.control_socket import ask
from gateway.runtime.core import Core
from gateway.runtime.health import in_family
from gateway.runtime.plan import all_advice, make_entries
from gateway.settings.fields import Address
from gateway.upkeep.account import as_service
from gateway.upkeep.checks import (
    Check,
    Topic,
    check_clock,
    check_disk,
    check_free_port,
    check_permissions,
    check_serial_ports,
)
from gateway.upkeep.lock import locked

_FIRST_FREE_PORT = 1024


@dataclass
class Examination:
    path: Path
    data_dir: Path | None = None
    status: dict[str, Any] | None = None  # of the running gateway
    checks: list[Check] = field(default_factory=list)


def examine(path: Path) -> Examination:
    found = Examination(path)
    try:
        places = last_good.find_places(path)
    except ConfigError as error:
        found.checks += _problems(found.path, error)
        return found
    found.data_dir = places.data_dir
    with as_service(places.data_dir):
        config = _load(found)
        stopped = _reach(found, places.socket, places.data_dir)
        if config is not None:
            found.checks += [*check_serial_ports(config), *check_permissions(config), *check_disk(config)]
            found.checks += asyncio.run(check_clock(config))
        if config is not None and stopped:
            found.checks += asyncio.run(_try_entries(config))
    if config is not None:
        # As root again, who like the service may listen on a port such as 502.
        found.checks += _check_listeners(config, found.status, stopped)
    if found.status is not None:
        found.checks += _from_status(found.status)
    found.checks.sort(key=lambda it: get_args(Topic).index(it.topic))
    return found


def _problems(path: Path, error: ConfigError) -> list[Check]:
    return [
        Check("config", it.key or "file", "failed", it.cause if it.key else f"{path}: {it.cause}")
        for it in error.problems
    ]


def _load(found: Examination) -> Config | None:
    """The configuration that the gateway would start on."""
    try:
        start = last_good.load_or_last_good(found.path)
    except ConfigError as error:
        found.checks += _problems(found.path, error)
        return None
    entries = make_entries(Core(SystemClock()), start.config, {})
    problems = [it.problem for it in entries.values() if it.problem]
    found.checks += [Check("config", it.key, "failed", it.cause) for it in problems]
    if start.fault:
        found.checks.append(Check("config", "file", "failed", start.fault))
    elif not problems:
        found.checks.append(Check("config", "file", "ok", f"{found.path} is valid"))
    found.checks += [Check("config", key, "warning", text) for key, text in all_advice(start.config, entries)]
    return start.config


def _reach(found: Examination, socket: Path, data_dir: Path) -> bool:
    """Returns whether the gateway is surely stopped. One that is only mute still has its devices."""
    try:
        found.status = ask(socket, "status")
    except ValueError as error:
        stopped = _is_stopped(data_dir)
        if stopped:
            found.checks.append(
                Check("gateway", "process", "warning", "it is not running, so nothing is watched")
            )
        else:
            detail = f"it may be running but cannot be asked, so feeds and devices are not tried ({error})"
            found.checks.append(Check("gateway", "process", "failed", detail))
        return stopped
    found.checks.append(Check("gateway", "process", "ok", "it is running"))
    return False


def _is_stopped(data_dir: Path) -> bool:
    try:
        with locked(data_dir) as free:
            return free
    except OSError as error:
        return isinstance(error, FileNotFoundError)


def _listen_of(entry: EntryConfig) -> Address | None:
    return listen if isinstance(listen := getattr(entry.settings, "listen", None), Address) else None


def _check_listeners(config: Config, status: dict[str, Any] | None, stopped: bool) -> Iterator[Check]:
    """Sources are left to their own test, as some listen on UDP."""
    listeners = {it.key: listen for it in config.of_kind("output") if (listen := _listen_of(it))}
    if web := config.file.web:
        listeners["web"] = web.listen
    if stopped:
        yield from (check_free_port(key, address) for key, address in listeners.items())
    elif status and web and "web" not in status["faults"]:
        yield Check("ports", "web", "ok", f"the web server reports no fault on {web.listen}")


async def _try_entries(config: Config) -> list[Check]:
    entries = [*config.of_kind("source"), *config.of_kind("output")]
    return await asyncio.gather(*(_try(config, entry) for entry in entries))


async def _try(config: Config, entry: EntryConfig) -> Check:
    topic: Topic = "feeds" if entry.kind == "source" else "devices"
    # A PLC that read a listening output now would find its holds released.
    if (listen := _listen_of(entry)) and (entry.kind == "output" or listen.port < _FIRST_FREE_PORT):
        return Check(topic, entry.key, "skipped", "it listens, and is checked only while the gateway runs")
    finding = await try_entry(config, entry.key, {})
    if finding.outcome != "passed":
        return Check(topic, entry.key, "failed", finding.detail)
    return Check(
        topic, entry.key, "warning" if finding.warnings else "ok", "; ".join(finding.warnings) or "it answers"
    )


def _from_status(status: dict[str, Any]) -> Iterator[Check]:
    faults = dict(status["faults"])
    for key, entry in status["entries"].items():
        if key.startswith("forecasts."):
            continue
        topic: Topic = "feeds" if key.startswith("sources.") else "devices"
        own = [faults.pop(name) for name in list(faults) if in_family(name, key)]
        if entry["state"] == "ready":
            yield Check(topic, key, "warning" if own else "ok", "; ".join(own) or "ready")
        else:
            yield Check(topic, key, "failed", "; ".join(own) or entry["state"])
    if doubt := faults.pop("clock", None):
        yield Check("clock", "gateway", "warning", doubt)
    elif status["clock"]["trusted"]:
        witnesses = ", ".join(status["clock"]["witnesses"]) or "no witness"
        yield Check("clock", "gateway", "ok", f"trusted, with {witnesses}")
    for name, reason in faults.items():
        yield Check("ports" if name == "web" else "gateway", name, "failed", reason)
    for source, seconds in status["test_windows"].items():
        yield Check(
            "feeds", f"sources.{source}", "warning", f"its reports count as tests for {seconds} s more"
        )
