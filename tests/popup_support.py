"""A gateway with pop-ups, a PC that runs the real client, and a display for it."""

import asyncio
import os
import subprocess
import sys
from contextlib import asynccontextmanager, contextmanager

from eewgw_popup.address import Address
from eewgw_popup.pairing import pair
from gateway.api import Intensity
from gateway.testing.telegrams import make_report
from plant import SITE
from support import ROOT, program

OFFICE = (
    SITE
    + """
[outputs.pcs]
plugin = "popup"
channels.office = { label = "本社 3階" }
channels.works = { instruction = "Leave the <b>crane</b>." }

[rules.office]
site = "plant"
channels = ["pcs.office"]
min_intensity = "3"
hold_s = 600
drills = true

[rules.works]
site = "plant"
channels = ["pcs.works"]
min_intensity = "6-"
hold_s = 600
"""
)
HELD = OFFICE.replace("hold_s = 600\ndrills = true", 'release = "manual"')
CLIENT = (sys.executable, "-m", "eewgw_popup")


def quake(level="5+", lead_s=60, event_id="20300101000001", **fields):
    return make_report(event_id=event_id, level=Intensity.parse(level), lead_s=lead_s, **fields)


def cancel(serial=9, event_id="20300101000001", **fields):
    return make_report(event_id=event_id, serial=serial, cancelled=True, **fields)


async def issue(site, kind="codes", audience="pcs.office", **more):
    """A new pairing code, or with "keys" a roll-out key."""
    answer = await (await site.client()).post(f"/api/popup/{kind}", json={"audience": audience, **more})
    assert answer.status == 200, await answer.text()
    return (await answer.json())["secret"]


async def paired(site, store, code=None, name="desk"):
    code = code or await issue(site)
    return (await asyncio.to_thread(pair, store, Address.parse(site.url), code, name, "en"))[0]


async def eventually(look, wanted=bool, timeout_s=30):
    """`until` for a look that must be awaited."""
    deadline = asyncio.get_running_loop().time() + timeout_s
    while not wanted(seen := await look()):
        assert asyncio.get_running_loop().time() < deadline, f"it stayed {seen!r}"
        await asyncio.sleep(0.03)
    return seen


@contextmanager
def x_display():
    """The name of a new display with a window manager."""
    quiet = subprocess.DEVNULL
    command = [program("Xvfb"), "-displayfd", "1", "-screen", "0", "1280x800x24", "-dpi", "96", "-noreset"]
    with subprocess.Popen([*command, "-nolisten", "tcp"], stdout=subprocess.PIPE, stderr=quiet) as server:
        try:
            name = f":{int(server.stdout.readline())}"
            environment = os.environ | {"DISPLAY": name}
            command = [program("openbox"), "--sm-disable", "--startup", "echo ready"]
            with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=quiet) as manager:
                try:
                    assert any(b"ready" in line for line in manager.stdout), "openbox did not start"
                    yield name
                finally:
                    manager.kill()
        finally:
            server.terminate()


class Pc:
    """A user's home, with a sound player that only notes what it is given."""

    def __init__(self, home, display=""):
        self.home, self.folder = home, home / ".config" / "eewgw-popup"
        self.rollout = home / "rollout.toml"
        (home / "bin").mkdir(parents=True)
        (home / "played").touch()
        (home / "bin" / "paplay").write_text('#!/bin/sh\ntest -s "$1" && echo "${1##*/}" >> "$HOME/played"\n')
        (home / "bin" / "paplay").chmod(0o755)
        self.environment = os.environ | {
            "HOME": str(home),
            "XDG_CONFIG_HOME": str(home / ".config"),
            "PATH": str(home / "bin"),
            "DISPLAY": display,
            "LC_ALL": "C.UTF-8",
            "PYTHONPATH": str(ROOT / "clients" / "popup"),
        }

    def played(self):
        return [line.partition("-")[0] for line in (self.home / "played").read_text().split()]

    def log(self):
        path = self.folder / "popup.log"
        return path.read_text() if path.exists() else ""

    async def call(self, *command):
        """Run a program to its end. Returns its exit code and all that it printed."""
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        process = await asyncio.create_subprocess_exec(*map(str, command), env=self.environment, **pipes)
        printed, _ = await process.communicate()
        return process.returncode, printed.decode(errors="replace")

    async def client(self, *arguments):
        return await self.call(*CLIENT, "--rollout", self.rollout, *arguments)

    @asynccontextmanager
    async def running(self, *command):
        command = command or (*CLIENT, "--rollout", self.rollout, "run")
        process = await asyncio.create_subprocess_exec(*map(str, command), env=self.environment)
        try:
            yield process
        finally:
            if process.returncode is None:
                process.kill()
            await process.wait()
        assert "Traceback" not in self.log(), self.log()

    async def xdotool(self, *arguments):
        return (await self.call(program("xdotool"), *arguments))[1].strip()

    async def windows(self):
        """The title and id of each of the client's windows that is on the screen."""
        ids = (await self.xdotool("search", "--onlyvisible", "--classname", "toplevel")).split()
        return {await self.xdotool("getwindowname", each): each for each in ids if each.isdigit()}

    async def window(self, part):
        """Wait for a window with this in its title, and return its id."""
        windows = await eventually(self.windows, lambda seen: any(part in title for title in seen))
        return next(number for title, number in windows.items() if part in title)
