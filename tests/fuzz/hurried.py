"""Runs `python -m MODULE ...` on a monotonic clock that a trial can move ahead, in place of a long wait."""

import mmap
import os
import runpy
import struct
import sys
import threading
import time

with open(os.environ["SKIPPED_FILE"], "rb") as file:
    _skipped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
_monotonic = time.monotonic
time.monotonic = lambda: _monotonic() + struct.unpack("d", _skipped)[0]


class _Timer(threading.Timer):
    """Python's own waits on a lock, whose clock cannot be moved."""

    def run(self):
        due = time.monotonic() + self.interval
        while time.monotonic() < due and not self.finished.wait(0.01):
            pass
        self.interval = 0
        super().run()


threading.Timer = _Timer
os.setpriority = lambda *_: None  # or a busy machine would starve a backtest past a trial's time
_, _python, _option, *sys.argv = sys.argv
runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
