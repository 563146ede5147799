"""Runs schemathesis against the real process, as its administrator."""

import asyncio
import json
import os
import random
import sys
from contextlib import AsyncExitStack
from pathlib import Path

from fuzz.subject import UPGRADE, URL, subject
from fuzz.trials.kit import connect, is_cut, request

_CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
_LAST = ("/api/logout", "/api/claim")  # each ends the session
_SOCKETS = ("/api/live/socket", "/api/popup/stream")
_HOLD = 'rules.hold = { site = "plant", channels = ["plc.spare"], min_intensity = "4", release = "manual" }'


async def _schemathesis(gateway, seconds, seed, *options):
    headers = [f"--header={name}:{value}" for name, value in gateway.web.headers.items()]
    ours = {"FUZZED_CONFIG": str(gateway.config), "FUZZED_HEADERS": json.dumps(dict(gateway.web.headers))}
    run = await asyncio.create_subprocess_exec(
        Path(sys.executable).with_name("schemathesis"),
        *("run", f"{URL}/api/openapi.json", f"--checks={_CHECKS}", f"--seed={seed}", *headers, *options),
        *("--continue-on-failure", "--request-timeout=60", "--warnings=off", "--suppress-health-check=all"),
        *(f"--max-time={max(1, round(seconds))}", "--generation-database=none", "--no-shrink"),
        env=os.environ | ours | {"SCHEMATHESIS_HOOKS": "fuzz.api_hooks"},
    )
    return [f"schemathesis ended with {run.returncode}"] if await run.wait() else []


def _any_frame(chance):
    """Masked, short and mostly of a known kind, or else it would fail at its first bytes."""
    first = chance.choice((0x00, 0x01, 0x80, 0x81, 0x82, 0x88, 0x89, 0x8A, chance.randrange(256)))
    size = chance.randrange(9)
    return bytes([first, 0x80 | size]) + chance.randbytes(4 + size)


async def _garble(gateway, seed):
    """Schemathesis cannot open a WebSocket, so each gets random frames here."""
    chance = random.Random(seed)
    for path in _SOCKETS * 100:
        async with AsyncExitStack() as stack:
            reader, writer = await connect(stack, "web", request(gateway, f"GET {path}", UPGRADE))
            status = (await reader.readline()).split()[1].decode()
            writer.write(b"".join(_any_frame(chance) for _ in range(8)))
            writer.write_eof()
            await asyncio.wait_for(is_cut(reader), 30)
        with gateway.config.with_name("answers").open("a") as answers:
            print(f"GET {path} {status}", file=answers)


def _depth(operations, answers):
    """An operation that refused everything was tried only at its door."""
    calls = [line.rpartition(" ") for line in answers.splitlines()]
    done = [operation for operation, _, status in calls if status < "400"]
    refused = ", ".join(sorted(operations.difference(done))) or "none"
    counts = f"{len(operations)} operations, {len(calls):,} requests, of which {len(done):,} were carried out"
    return f"{counts}. Never carried out: {refused}"


async def _fuzz(seconds, seed):
    async with subject() as gateway:
        paths = (await gateway.get("/api/openapi.json"))["paths"]
        operations = {f"{method.upper()} {path}" for path in paths for method in paths[path]}
        operations.remove("GET /api/openapi.json")  # which has just been read
        await gateway.configure(written := _HOLD + gateway.hub_table + gateway.config.read_text())
        await gateway.alarm_ms()  # so that the history has an earthquake
        wrong = await _schemathesis(gateway, seconds, seed, *(f"--exclude-path={it}" for it in _LAST))
        if not (await gateway.web.get("/api/session")).ok:
            wrong.append("the session ended, so part of the run was not logged in")

        # An administrator may rightly have removed the rule, or made the feed's reports tests.
        await gateway.configure(written)
        await gateway.ask("test window", name="line", minutes=0)
        await gateway.ask("clear")
        await _garble(gateway, seed)
        await gateway.reconnect()
        afterwards = f"An alarm afterwards took {await gateway.alarm_ms():.0f} ms"
        for path in _LAST:
            wrong += await _schemathesis(gateway, 2, seed, f"--include-path={path}")
        wrong += gateway.crashes()
        depth = _depth(operations, gateway.config.with_name("answers").read_text())
        return f"{depth}. {afterwards}, and the peak was {gateway.peak_mb} MB; {len(wrong)} findings", wrong


def fuzz_api(names, seconds, seed, out):
    """Returns the totals, and what went wrong."""
    return asyncio.run(_fuzz(seconds, seed))
