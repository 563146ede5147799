"""The real process with a cap on its memory, a door of each kind, and a PLC that alarms must reach."""

import asyncio
import re
import tempfile
import time
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

import aiohttp

from fakes.wolfx import FakeWolfx
from gateway.api import JmaFrame
from gateway.testing.harness import until
from gateway.testing.modbus import FakePlc
from gateway.testing.telegrams import make_report, xml_telegram
from plant import FORECASTS, SITE, area
from process import Process, gateway_process

MEMORY_MB = 512
ADMIN, PASSWORD = "the fuzzer", "correct horse battery"
# The network is its own, so no port is taken.
PORTS = dict(zip(("web", "line", "spare", "satellite", "meter", "served", "relay", "device"), count(20_000)))
URL = f"http://127.0.0.1:{PORTS['web']}"
_CONFIG = """
web = {{ listen = "127.0.0.1:{web}", max_connections = 200 }}
sources.line = {{ plugin = "jma_line", listen = "127.0.0.1:{line}", check_s = 0, silence_s = 3600 }}
sources.spare = {{ plugin = "jma_line", listen = "127.0.0.1:{spare}", check_s = 0 }}
sources.dish = {{ plugin = "satellite", listen = "127.0.0.1:{satellite}" }}
sources.wolfx = {{ plugin = "wolfx", connect = "{wolfx}", retry_s = 0.05 }}
sources.meter = {{ plugin = "seismometer", format = "raspberry_shake", listen = "127.0.0.1:{meter}", counts_per_gal = 1 }}
outputs.plc = {{ plugin = "modbus", connect = "{plc}", channels.stop.coil = 0, timeout_s = 5 }}
outputs.served = {{ plugin = "modbus", listen = "127.0.0.1:{served}", channels.stop.coil = 0 }}
outputs.device = {{ plugin = "modbus", connect = "127.0.0.1:{device}", channels.stop.coil = 0 }}
outputs.relay = {{ plugin = "relay", listen = "127.0.0.1:{relay}", max_receivers = 20 }}
outputs.pcs = {{ plugin = "popup" }}
rules.stop = {{ site = "plant", channels = ["plc.stop"], min_intensity = "5-", release = "pulse", pulse_s = 0.2 }}
rules.tell = {{ site = "plant", channels = ["pcs.alarm"], min_intensity = "3", drills = true, hold_s = 1, wait_for_final = false }}
"""  # noqa: E501


@dataclass
class Subject:
    config: Path
    process: Process
    plc: FakePlc
    wolfx: FakeWolfx
    web: aiohttp.ClientSession  # logged in as the administrator
    events: count = field(default_factory=lambda: count(20300101000000))
    line: asyncio.StreamWriter | None = None

    async def reconnect(self):
        await until(lambda: _listens("line"))
        _, self.line = await asyncio.open_connection("127.0.0.1", PORTS["line"])

    async def alarm_ms(self):
        """Send a new earthquake, and wait until the PLC is told to stop."""
        await until(lambda: not self.plc.coils[0])
        report = make_report(event_id=str(next(self.events)), areas=(area("6-"),), final=True)
        before, sent = len(self.plc.writes), time.monotonic()
        self.line.write(bytes(JmaFrame.carrying(xml_telegram(report))))
        write = await until(lambda: next((it for it in self.plc.writes[before:] if it.value), None))
        return (write.time - sent) * 1000

    @property
    def peak_mb(self):
        status = Path(f"/proc/{self.process.process.pid}/status").read_text()
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) // 1024

    def crashes(self):
        return re.findall(r"Traceback \(most.*?\n\S[^\n]*", self.process.log, re.DOTALL)


def _listens(door):
    return f":{PORTS[door]:04X} 00000000:0000 0A" in Path("/proc/net/tcp").read_text()


async def _claim(process):
    code = (await until(lambda: re.search(r"enter the code (\S+)", process.log), 60))[1]
    await until(lambda: _listens("web"))
    claim = {"name": ADMIN, "password": PASSWORD, "code": code}
    async with aiohttp.request("POST", f"{URL}/api/claim", json=claim, raise_for_status=True) as answer:
        cookie = answer.headers["Set-Cookie"].partition(";")[0]
        return {"Cookie": cookie, "X-CSRF-Token": (await answer.json())["csrf"], "Accept-Language": "en"}


@asynccontextmanager
async def subject():
    async with AsyncExitStack() as stack:
        config = Path(stack.enter_context(tempfile.TemporaryDirectory()), "gateway.toml")
        plc, wolfx = [await stack.enter_async_context(fake()) for fake in (FakePlc, FakeWolfx)]
        config.write_text(_CONFIG.format(**PORTS, plc=plc.address, wolfx=wolfx.url) + SITE + FORECASTS)
        capped = gateway_process(config, "prlimit", f"--data={MEMORY_MB * 2**20}")
        process = await stack.enter_async_context(capped)
        await process.ready("outputs.plc", "sources.wolfx")
        web = await stack.enter_async_context(aiohttp.ClientSession(URL, headers=await _claim(process)))
        gateway = Subject(config, process, plc, wolfx, web)
        await gateway.reconnect()
        stack.callback(lambda: gateway.line.close())
        yield gateway
