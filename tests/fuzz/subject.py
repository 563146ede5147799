"""The real process with a cap on its memory, a door of each kind, and a PLC that alarms must reach."""

import asyncio
import re
import signal
import sqlite3
import struct
import sys
import tempfile
import time
from contextlib import AsyncExitStack, asynccontextmanager, closing, suppress
from itertools import count
from pathlib import Path

import aiohttp

from fakes.wolfx import FakeWolfx
from fleet_support import cluster, command
from gateway.api import JmaFrame
from gateway.runtime.control_socket import ask
from gateway.testing.harness import until
from gateway.testing.modbus import FakePlc
from gateway.testing.telegrams import make_report, xml_telegram
from plant import FORECASTS, SITE, area
from process import gateway_process

MEMORY_MB = 512
CAPPED = ("prlimit", f"--data={MEMORY_MB * 2**20}:")  # the soft limit, as a backtest gets one of its own
KEY = "5a" * 16
_WAIT_S = 30
ADMIN, PASSWORD = "the fuzzer", "correct horse battery"
# The network is its own, so no port is taken.
PORTS = dict(
    zip(("web", "line", "spare", "satellite", "meter", "served", "relay", "device", "extra"), count(20_000))
)
URL = f"http://127.0.0.1:{PORTS['web']}"
UPGRADE = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
UPGRADE["Sec-WebSocket-Key"] = "A" * 22 + "=="
_CONFIG = """
web.listen = "127.0.0.1:{web}"
web.max_connections = 200
sources.line = {{ plugin = "jma_line", listen = "127.0.0.1:{line}", check_s = 0, silence_s = 86400 }}
sources.spare = {{ plugin = "jma_line", listen = "127.0.0.1:{spare}", check_s = 0, silence_s = 86400 }}
sources.dish = {{ plugin = "satellite", listen = "127.0.0.1:{satellite}" }}
sources.wolfx = {{ plugin = "wolfx", connect = "{wolfx}", retry_s = 0.05 }}
sources.meter = {{ plugin = "seismometer", format = "raspberry_shake", listen = "127.0.0.1:{meter}", counts_per_gal = 1 }}
outputs.plc = {{ plugin = "modbus", connect = "{plc}", channels.stop.coil = 0, channels.spare.coil = 1, timeout_s = 5 }}
outputs.served = {{ plugin = "modbus", listen = "127.0.0.1:{served}", channels.stop.coil = 0 }}
outputs.device = {{ plugin = "modbus", connect = "127.0.0.1:{device}", channels.stop.coil = 0 }}
outputs.relay = {{ plugin = "relay", listen = "127.0.0.1:{relay}", max_receivers = 20 }}
outputs.pcs = {{ plugin = "popup" }}
rules.stop = {{ site = "plant", channels = ["plc.stop"], min_intensity = "5-", release = "pulse", pulse_s = 0.2 }}
rules.tell = {{ site = "plant", channels = ["pcs.alarm"], min_intensity = "3", drills = true, hold_s = 1, wait_for_final = false }}
"""  # noqa: E501
_HUB = """
outputs.fleet = {{ plugin = "fleet", connect = "{}", fleet = "down", key.file = "fleet.key", terminals = "terminals.jsonl" }}
"""  # noqa: E501


def skip_time(folder, seconds):
    """Move the monotonic clock of the gateway in a folder ahead."""
    with (folder / "skipped").open("r+b") as file:
        (skipped_s,) = struct.unpack("d", file.read())
        file.seek(0)
        file.write(struct.pack("d", skipped_s + seconds))


class Subject:
    def __init__(self, config, plc, wolfx, broker):
        self.config, self.folder, self.data = config, config.parent, config.with_name("data")
        self.plc, self.wolfx, self.broker = plc, wolfx, broker
        self.process = self.line = self.web = None  # `web` is logged in as the administrator
        self.expected = []  # words of tracebacks that are no crash
        self._events = count(20300101000000)
        self.public = command("key", self.folder / "fleet.key").stdout.strip()
        command("enrol", "-t", self.folder / "terminals.jsonl", "east", self.public)
        self.hub_table = _HUB.format(broker)  # its one terminal has the gateway's own key
        for name, content in {"key": KEY.encode(), "password": b"open sesame", "skipped": bytes(8)}.items():
            (self.folder / name).write_bytes(content)

    async def reconnect(self):
        await until(lambda: _listens("line"))
        _, self.line = await asyncio.open_connection("127.0.0.1", PORTS["line"])

    async def alarm_ms(self):
        """Send a new earthquake, and wait until the PLC is told to stop."""
        await until(lambda: not self.plc.coils[0])
        report = make_report(event_id=str(next(self._events)), areas=(area("6-"),), final=True)
        before, sent = len(self.plc.writes), time.monotonic()
        self.line.write(bytes(JmaFrame.carrying(xml_telegram(report))))
        write = await until(lambda: next((it for it in self.plc.writes[before:] if it.value), None))
        return (write.time - sent) * 1000

    async def ask(self, order, **arguments):
        return await asyncio.to_thread(ask, self.data / "control.sock", order, **arguments)

    async def status(self):
        return await self.ask("status")

    async def get(self, path):
        async with self.web.get(path, raise_for_status=True) as answer:
            return await answer.json()

    def records(self, kind, words=""):
        """What it has printed since the trial began."""
        return [it for it in self.process.records if it["type"] == kind and words in it["summary"]]

    def taken(self, source):
        """The event of each telegram that it has printed for a source."""
        return [it["event_id"] for it in self.records("telegram") if it["subject"] == source]

    def journal(self, sql, *values):
        with closing(sqlite3.connect(self.data / "journal.db", timeout=30)) as database, database:
            return database.execute(sql, values).fetchall()

    async def discarded(self, cause):
        with suppress(AssertionError):
            return await until(lambda: self.records("discard", cause), _WAIT_S)
        raise AssertionError([it["summary"] for it in self.records("discard")[-5:]])

    async def fault(self, cause):
        deadline = time.monotonic() + _WAIT_S
        while cause not in (faults := " | ".join((await self.status())["faults"].values())):
            assert time.monotonic() < deadline, faults
            await asyncio.sleep(0.02)

    async def skip(self, seconds):
        skip_time(self.folder, seconds)
        await self.status()  # which wakes its loop

    async def calm(self):
        """Drills and tests wait until the last alarm is over."""
        await self.ask("clear")
        await self.skip(60)

    def _reload(self, text):
        self.config.write_text(text)
        self.process.process.send_signal(signal.SIGHUP)

    async def configure(self, text):
        before = len(self.records("operator", "reload"))
        self._reload(text)
        with suppress(AssertionError):
            return await until(lambda: len(self.records("operator", "reload")) > before, _WAIT_S)
        raise AssertionError((await self.status())["faults"])

    async def add(self, stack, keys):
        """Run with more keys, until the stack is closed."""
        before = self.config.read_text()
        stack.push_async_callback(self.configure, before)
        await self.configure(f"{keys}\n{before}")

    async def refuses(self, keys, cause):
        before = self.config.read_text()
        try:
            self._reload(f"{keys}\n{before}")
            await self.fault(cause)
        finally:
            await self.configure(before)

    @property
    def peak_mb(self):
        status = Path(f"/proc/{self.process.process.pid}/status").read_text()
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) // 1024

    def crashes(self):
        found = re.findall(r"Traceback \(most.*?\n\S[^\n]*", self.process.log, re.DOTALL)
        return [it for it in found if not any(words in it for words in self.expected)]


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
        broker = await stack.enter_async_context(cluster(config.parent))
        gateway = Subject(config, plc, wolfx, broker.addresses[0])
        hurried = (*CAPPED, sys.executable, "-m", "fuzz.hurried")
        running = gateway_process(config, *hurried, SKIPPED_FILE=config.with_name("skipped"))
        gateway.process = await stack.enter_async_context(running)
        await gateway.process.ready("outputs.plc", "sources.wolfx")
        # A skip in time cuts idle connections, so none is kept.
        connector, headers = aiohttp.TCPConnector(force_close=True), await _claim(gateway.process)
        web = aiohttp.ClientSession(
            URL, headers=headers, connector=connector, cookie_jar=aiohttp.DummyCookieJar()
        )
        gateway.web = await stack.enter_async_context(web)
        await gateway.reconnect()
        stack.callback(lambda: gateway.line.close())
        yield gateway
