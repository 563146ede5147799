"""The gateway's event loop, on which a dead name server holds up only those who asked it."""

import asyncio
import socket
import threading
from concurrent.futures import Future
from typing import Any

MAX_LOOKUPS = 64


class Loop(asyncio.SelectorEventLoop):
    """A look-up cannot be stopped. asyncio would leave one in its shared threads at every retry of a link,
    until reloads, drills and the other links' look-ups all wait behind them. Here retries share one.
    """

    def __init__(self) -> None:
        super().__init__()
        self._lookups: dict[tuple[Any, ...], Future[Any]] = {}

    async def getaddrinfo(
        self, host: Any, port: Any, *, family: int = 0, type: int = 0, proto: int = 0, flags: int = 0
    ) -> Any:
        question = (host, port, family, type, proto, flags)
        self._lookups = {key: it for key, it in self._lookups.items() if not it.done()}
        if (answer := self._lookups.get(question)) is None:
            if len(self._lookups) >= MAX_LOOKUPS:
                raise OSError(f"{MAX_LOOKUPS} names are waiting for the name server")
            answer = Future()
            answer.set_running_or_notify_cancel()  # so that one who gives up does not cancel it for all
            threading.Thread(target=_look_up, args=(question, answer), name="look-up", daemon=True).start()
            self._lookups[question] = answer  # only now, as without a thread it would never end
        return await asyncio.wrap_future(answer)


def _look_up(question: tuple[Any, ...], answer: Future[Any]) -> None:
    try:
        answer.set_result(socket.getaddrinfo(*question))
    except Exception as error:
        answer.set_exception(error)
