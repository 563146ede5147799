"""Idle memory with two feeds, five outputs and the web server, and the time until the feeds connect."""

import asyncio
import os
import re
import shlex
import socket
import ssl
import statistics
import sys
import tempfile
import time
import urllib.request
from collections import Counter
from contextlib import AsyncExitStack
from pathlib import Path

from gateway.runtime.control_socket import ask
from gateway.testing.harness import free_port, until
from gateway.testing.jma_line import FakeJmaLine
from gateway.testing.modbus import FakePlc
from tests.fakes.contact_box import FakePhcD08
from tests.fakes.patlite import FakeTower
from tests.fakes.webhook import FakeWebhook

MEMORY_TARGET_MIB = 100
START_TARGET_S = 1.5
STARTS = 7
IDLE_S = 10
# EEWGW=/usr/bin/eewgw measures the installed package.
COMMAND = shlex.split(os.environ.get("EEWGW", "")) or [sys.executable, "-m", "gateway.cli"]
CONFIG = """
web = {{ listen = "127.0.0.1:{web}", tls = true }}
sites.plant = {{ latitude = 33.84, longitude = 132.77, area = "621", arv400 = 1.5 }}
forecasts = {{ pinpoint.plugin = "conventional", area.plugin = "jma_area" }}
[sources]
first = {{ plugin = "jma_line", connect = "{first}" }}
second = {{ plugin = "jma_line", connect = "{second}" }}
[outputs]
plc = {{ plugin = "modbus", connect = "{plc}", channels.stop.coil = 0 }}
box = {{ plugin = "contact_box", port = "{box}", board = "phc-d08", channels.horn.contact = 6 }}
tower = {{ plugin = "patlite", connect = "{tower}", model = "nh-fb", channels.red.red = "on" }}
hall = {{ plugin = "pa", via = "rtp", connect = "127.0.0.1:{rtp}", channels.voice.style = "plain" }}
hook = {{ plugin = "webhook", connect = "{hook}", secret.file = "key" }}
[rules.all]
site = "plant"
channels = ["plc.stop", "box.horn", "tower.red", "hall.voice", "hook.alarm"]
min_intensity = "4"
"""
_MAPPING = re.compile(r"^[0-9a-f]+-\S+ \S+ \S+ \S+ \d+ *(.*)\n(?:.*\n)*?Rss: +(\d+) kB", re.MULTILINE)


def _memory(pid: int) -> Counter[str]:
    """Resident KiB by what holds them."""
    parts: Counter[str] = Counter()
    for name, size in _MAPPING.findall(Path(f"/proc/{pid}/smaps").read_text()):
        library = re.search(r"-packages/_?([a-z]+)", name)
        part = "Python and system libraries" if name.startswith("/") else "heap"
        parts[f"{library[1]} (machine code)" if library else part] += int(size)
    return parts


def _show_memory(label: str, pid: int) -> None:
    parts = _memory(pid)
    print(f"{label}: {parts.total() / 1024:.1f} MiB resident (target: under {MEMORY_TARGET_MIB})")
    for part, size in parts.most_common(8):
        print(f"  {size / 1024:6.1f} MiB  {part}")


async def _start(folder: Path, *, stay: bool) -> tuple[float, float]:
    async with AsyncExitStack() as stack:
        feeds = [await stack.enter_async_context(FakeJmaLine()) for _ in range(2)]
        places = {
            "first": feeds[0].address,
            "second": feeds[1].address,
            "plc": (await stack.enter_async_context(FakePlc())).address,
            "box": (await stack.enter_async_context(FakePhcD08())).port,
            "tower": (await stack.enter_async_context(FakeTower())).address,
            "hook": (await stack.enter_async_context(FakeWebhook())).url,
        }
        (path := folder / "gateway.toml").write_text(
            CONFIG.format(**places, web=(web := free_port()), rtp=_sink(stack))
        )
        started = time.monotonic()
        process = await asyncio.create_subprocess_exec(
            *COMMAND, "run", "-c", path, stdout=asyncio.subprocess.DEVNULL
        )
        stack.push_async_callback(process.wait)
        stack.callback(process.terminate)
        await asyncio.gather(*(feed.connected() for feed in feeds))
        taken = time.monotonic() - started, _cpu_s(process.pid)
        await until((certificate := folder / "data/web/certificate.pem").exists)
        if stay:
            await asyncio.sleep(IDLE_S)
            await until(lambda: _all_ready(folder))
            _show_memory("idle", process.pid)
            own = ssl.create_default_context(cafile=certificate)
            await asyncio.to_thread(urllib.request.urlopen, f"https://localhost:{web}/", context=own)
            _show_memory("after serving a page", process.pid)
        return taken


def _all_ready(folder: Path) -> bool:
    entries = ask(folder / "data/control.sock", "status")["entries"]
    return all(entry["state"] == "ready" for entry in entries.values())


def _cpu_s(pid: int) -> float:
    """What its main thread has used, which says more than the wall clock on a busy machine."""
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1e9


def _sink(stack: AsyncExitStack) -> int:
    speaker = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    speaker.bind(("127.0.0.1", 0))
    return int(speaker.getsockname()[1])


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "key").write_text(os.urandom(16).hex())
        starts = [asyncio.run(_start(Path(name), stay=number == STARTS)) for number in range(1, STARTS + 1)]
    print(f"start to both feeds connected, {STARTS} starts (target: {START_TARGET_S} s)")
    for label, times in zip(("wall clock", "processor"), zip(*starts, strict=True), strict=True):
        print(
            f"  {label:<10} median {statistics.median(times):.2f} s, {min(times):.2f} to {max(times):.2f} s"
        )
    print(f"  load average {os.getloadavg()[0]:.1f}")
