"""Holding a link to a standby server only while it is needed."""

import asyncio
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from typing import Any

from gateway.api import Status

Hold = Callable[[Status], Coroutine[Any, Any, None]]
"""Keeps one server's link up until cancelled."""


class _Server:
    """Passes a link's state on, and notes it. It is steady once it has been up for `steady_s`."""

    def __init__(self, status: Status, changed: asyncio.Event, steady_s: float) -> None:
        self._status = status
        self._changed = changed
        self._steady_s = steady_s
        self._timer: asyncio.TimerHandle | None = None
        self.up = self.steady = False

    def ready(self) -> None:
        self.note(up=True)
        self._timer = asyncio.get_running_loop().call_later(self._steady_s, self.note, True, True)
        self._status.ready()

    def retrying(self, reason: str) -> None:
        self.note(up=False)
        self._status.retrying(reason)

    def note(self, up: bool, steady: bool = False) -> None:
        if self._timer:
            self._timer.cancel()
        self.up, self.steady = up, steady
        self._changed.set()
        self._changed.clear()


async def fail_over(links: Sequence[tuple[Hold, Status]], *, steady_s: float, check_s: float) -> None:
    """Hold the first link always, and each other while no earlier one is steady, until cancelled.

    All start at once, so a primary that hangs delays nothing. A standby rests only after it has worked,
    and is tried again every `check_s`, so its loss is noticed before it is needed.
    """
    changed = asyncio.Event()
    servers = [_Server(status, changed, steady_s) for _, status in links]

    async def until(condition: Callable[[], bool]) -> None:
        while not condition():
            await changed.wait()

    async def serve(hold: Hold, server: _Server, preferred: Sequence[_Server]) -> None:
        while True:
            try:
                async with asyncio.TaskGroup() as group:
                    link = group.create_task(hold(server))
                    await until(lambda: server.up and any(other.steady for other in preferred))
                    link.cancel()
            finally:
                server.note(up=False)
            with suppress(TimeoutError):
                async with asyncio.timeout(check_s):
                    await until(lambda: not any(other.up for other in preferred))

    async with asyncio.TaskGroup() as group:
        for rank, (hold, _) in enumerate(links):
            group.create_task(serve(hold, servers[rank], servers[:rank]))
