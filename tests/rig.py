"""What the tests of switching outputs share."""

import asyncio
import threading
from contextlib import contextmanager

from gateway.api import Intensity
from gateway.testing.modbus import FakePlc
from gateway.testing.output_suite import Device
from gateway.testing.telegrams import make_report

SITE = '[sites.plant]\nlatitude = 33.84\nlongitude = 132.77\narea = "621"\narv400 = 1.5\n'
QUICK = "retry_s = 0.05\npoll_s = 0.05\ntimeout_s = 5\n"


def rule(*channels, name="stop", level="4", keys="hold_s = 600"):
    return f'[rules.{name}]\nsite = "plant"\nmin_intensity = "{level}"\nchannels = {list(channels)}\n{keys}\n'


def quake(level=Intensity.FIVE_UPPER, **fields):
    return make_report(level=level, **fields)


def cancel():
    return make_report(serial=9, cancelled=True)


@contextmanager
def shared_threads_taken():
    """Occupy every thread of the event loop's pool, as look-ups at a dead name server do."""
    freed = threading.Event()
    for _ in range(32):
        asyncio.get_running_loop().run_in_executor(None, freed.wait, 60)
    try:
        yield
    finally:
        freed.set()


class PlcDevice(Device):
    """For the output suite: an alarm is coil 0 of a PLC."""

    not_applicable = {"drill": "a coil shows no text"}  # noqa: RUF012

    def __init__(self, folder):
        super().__init__(folder)
        self.plc = FakePlc()

    async def start(self):
        await self.plc.start()

    async def stop(self):
        await self.plc.stop()
        self.plc.coils.clear()

    def alarms(self):
        return sum(write.value for write in self.plc.writes if write.address == 0)

    def is_on(self):
        return self.plc.coils[0]

    def behave(self, behaviour):
        self.plc.mode = behaviour
