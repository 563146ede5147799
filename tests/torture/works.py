"""The gateway under test, with its feeds, devices and clients."""

import asyncio
import struct
import sys
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import aiohttp

from fakes.contact_box import FakePhcD08
from gateway.api import AREAS
from gateway.runtime.control_socket import ask
from gateway.testing.harness import free_port
from gateway.testing.jma_line import FakeJmaLine
from gateway.testing.modbus import FakePlc
from gateway_web.access.store import Session, Store, User, credential_id

LANES = 24  # sites, each in its own area with its own rules and coils, so that alerts overlap
LANE_AREAS = list(AREAS)[:LANES]
RELEASES = {"timed": "hold_s = 3", "pulse": "hold_s = 60", "manual": ""}
CLIENTS = 5
_SECRET = "torture"


class Edge(NamedTuple):
    time: float
    on: bool
    by_gateway: bool  # and not by a loss of power


class Coils(defaultdict):
    """A PLC's memory that logs every change."""

    def __init__(self):
        super().__init__(bool)
        self.edges = defaultdict(list)

    def __setitem__(self, coil, on):
        if bool(on) != self.get(coil, False):
            self.edges[coil].append(Edge(time.monotonic(), bool(on), True))
        super().__setitem__(coil, on)

    def clear(self):
        for coil in [coil for coil, on in self.items() if on]:
            self.edges[coil].append(Edge(time.monotonic(), False, False))
        super().clear()


class Site:
    def __init__(self, folder):
        self.folder = folder
        self.lines = [FakeJmaLine(check_s=0.3), FakeJmaLine(check_s=0.3)]
        self.plcs = {"steady": FakePlc(), "frail": FakePlc()}  # only the second is ever harmed
        for plc in self.plcs.values():
            plc.coils = Coils()
        self.box = FakePhcD08()
        self.unplugged = []  # from when to when the box was being pulled out
        self.screens = [0.0] * CLIENTS  # when each client was last shown an earthquake
        self.process = None
        self._web_port = free_port()
        self._edition = 0

    async def open(self, stack):
        for fake in (*self.lines, *self.plcs.values(), self.box):
            await stack.enter_async_context(fake)
        with Store(self.folder / "data" / "web").changing() as access:
            access.users["torture"] = User("admin", "no password")
            access.sessions[credential_id(_SECRET)] = Session("torture", time.time() + 10**9)
        (self.folder / "levers").write_bytes(bytes(9))
        self.write_config()
        await self.start()
        stack.push_async_callback(self.kill)
        for client in range(CLIENTS):
            stack.callback(asyncio.create_task(self._watch(client)).cancel)

    async def start(self):
        with (self.folder / "log").open("ab") as log:
            launcher = Path(__file__).with_name("launcher.py")
            self.process = await asyncio.create_subprocess_exec(
                sys.executable, "-P", launcher, self.folder, stdout=log, stderr=log
            )

    async def kill(self):
        with suppress(ProcessLookupError):
            self.process.kill()
        await self.process.wait()

    async def order(self, command, **arguments):
        return await asyncio.to_thread(ask, self.folder / "data/control.sock", command, **arguments)

    def pull_levers(self, clock_error_s=None, plugins=None):
        with (self.folder / "levers").open("r+b") as levers:
            levers.seek(0 if plugins is None else 8)
            levers.write(plugins or struct.pack("d", clock_error_s))

    def channels(self, lane):
        """Each channel of a lane: its name, its release, and its edges so far."""
        for device, plc in self.plcs.items():
            for number, release in enumerate(RELEASES):
                yield f"{device}.{release}{lane}", release, plc.coils.edges[3 * lane + number]
        if lane < 8:
            edges = [
                Edge(it.time, it.closed, not any(start <= it.time <= end for start, end in self.unplugged))
                for it in self.box.changes
                if it.contact == lane + 1
            ]
            yield f"box.timed{lane}", "timed", edges

    def write_config(self):
        """Each edition changes one feed and both PLCs, so that a reload restarts them."""
        self._edition += 1
        text = f'clock.system = false\njournal.min_free_mb = 1\nweb.listen = "127.0.0.1:{self._web_port}"\n'
        text += 'forecasts.bad.plugin = "bad_forecast"\nforecasts.area.plugin = "jma_area"\n'
        text += 'outputs.bad = { plugin = "bad_output", channels.all = {} }\n'
        for number, line in enumerate(self.lines):
            text += (
                f'[sources.line{number}]\nplugin = "jma_line"\nconnect = "{line.address}"\nretry_s = 0.1\n'
            )
            text += f"silence_s = {3 + number * self._edition / 1e6}\n"
        for device, plc in self.plcs.items():
            text += f'[outputs.{device}]\nplugin = "modbus"\nconnect = "{plc.address}"\n'
            text += f"poll_s = {0.3 + self._edition / 1e6}\n"
            names = [f"{release}{lane}" for lane in range(LANES) for release in RELEASES]
            text += "".join(f"channels.{name}.coil = {coil}\n" for coil, name in enumerate(names))
        text += f'[outputs.box]\nplugin = "contact_box"\nport = "{self.box.port}"\nboard = "phc-d08"\n'
        text += "".join(f"channels.timed{lane}.contact = {lane + 1}\n" for lane in range(8))
        for lane, code in enumerate(LANE_AREAS):
            at = AREAS[code]
            text += f"[sites.s{lane}]\nlatitude = {at.latitude}\nlongitude = {at.longitude}\n"
            text += f'area = "{code}"\narv400 = 1\n'
            for release, keys in RELEASES.items():
                channels = [name for name, kind, _ in self.channels(lane) if kind == release]
                text += (
                    f'[rules.{release}{lane}]\nsite = "s{lane}"\nmin_intensity = "4"\nrelease = "{release}"\n'
                )
                text += f"channels = {['bad.all'] * (release == 'timed') + channels}\n{keys}\n"
        (self.folder / "gateway.toml").write_text(text)

    async def _watch(self, client):
        url, headers = (
            f"http://127.0.0.1:{self._web_port}/api/live/socket",
            {"Authorization": f"Bearer {_SECRET}"},
        )
        async with aiohttp.ClientSession(headers=headers) as session:
            while True:
                with suppress(aiohttp.ClientError, OSError):
                    async with session.ws_connect(url) as socket:
                        async for message in socket:
                            if message.json().get("quakes"):
                                self.screens[client] = time.monotonic()
                await asyncio.sleep(0.2)
