"""Blocking calls that may never return."""

import asyncio
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

ResultT = TypeVar("ResultT")


class Worker:
    """Runs blocking calls off the event loop, one at a time.

    A hung disk or name server costs one thread however often it is tried. That thread is none of the loop's
    shared ones, and does not keep the gateway from exiting.
    """

    def __init__(self) -> None:
        self._free = asyncio.Lock()

    async def run(self, call: Callable[[], ResultT]) -> ResultT:
        """The call's result. Cancelling gives up the wait; a call that has begun runs on."""
        loop = asyncio.get_running_loop()
        outcome: asyncio.Future[ResultT] = loop.create_future()

        def finish(settle: Callable[[], None]) -> None:
            self._free.release()
            if not outcome.done():
                settle()

        def work() -> None:
            settle: Callable[[], None]
            try:
                settle = partial(outcome.set_result, call())
            except Exception as error:
                settle = partial(outcome.set_exception, error)
            with suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(finish, settle)

        await asyncio.sleep(0)  # starting a thread takes a moment, so whatever else is ready goes first
        await self._free.acquire()
        try:
            threading.Thread(target=work, name="eewgw-worker", daemon=True).start()
        except RuntimeError:
            self._free.release()
            raise
        return await outcome
