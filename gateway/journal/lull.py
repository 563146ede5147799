"""Keeping a background thread out of the way of an alarm."""

import time

_LULL_S = 0.01
_MAX_LAG_S = 0.5


class Lull:
    """A working thread takes the interpreter at each system call of the event loop, and so slows each write
    to a device. While events keep coming it therefore waits for a lull, but never falls far behind.
    """

    def __init__(self) -> None:
        self._last_event = float("-inf")

    def disturb(self) -> float:
        """Note that an event has come. Returns the time, for `wait`."""
        self._last_event = now = time.monotonic()
        return now

    def wait(self, behind_since: float) -> None:
        while (left := min(self._last_event + _LULL_S, behind_since + _MAX_LAG_S) - time.monotonic()) > 0:
            time.sleep(left)
