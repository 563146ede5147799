"""Waking a task without waiting for the next turn of the event loop."""

import asyncio
from collections.abc import Callable
from contextvars import Context
from typing import Any


class Wakeup(asyncio.Future[None]):
    """A future for one task to sleep on."""

    _sleeper: tuple[Callable[[Any], object], Context | None] | None = None

    def add_done_callback(
        self, resume: Callable[[Any], object], /, *, context: Context | None = None
    ) -> None:
        self._sleeper = resume, context
        super().add_done_callback(resume, context=context)

    def soon(self) -> None:
        """Wake the task in the next turn."""
        if not self.done():
            self.set_result(None)

    def now(self) -> None:
        """Run the task until it next waits. Tasks cannot nest, so from another task this is `soon`."""
        resume, context = self._sleeper or (None, None)
        if resume is None or context is None or self.done() or asyncio.current_task(self.get_loop()):
            return self.soon()
        self.remove_done_callback(resume)
        self.set_result(None)
        context.run(resume, self)
