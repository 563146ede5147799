"""The typed event bus. Publishing costs the alarm path one append."""

import asyncio
import logging
from collections import deque
from collections.abc import Awaitable, Callable
from time import perf_counter
from typing import Any

from gateway.model.events import Event, FaultChanged
from gateway.plugin.base import EventT
from gateway.runtime.health import PLUGIN_FAILURES, raise_if_stopping

log = logging.getLogger(__name__)

OBSERVER_DELAY_S = 0.002  # lets outputs write before any observer runs
QUEUE_LENGTH = 2000
_TURN_S = 0.0001  # after this, an observer takes no further event in the same turn of the loop


class Subscription:
    """An observer with a bounded queue and a task of its own, so that its troubles cost only itself."""

    def __init__(
        self,
        kind: type[Event],
        handler: Callable[[Any], Awaitable[None] | None],
        on_trouble: Callable[[str | None], None],
    ) -> None:
        self.kind = kind
        self._handler = handler
        self._on_trouble = on_trouble
        self._troubled = False
        self._queue: deque[Event] = deque(maxlen=QUEUE_LENGTH)
        self._waiting = asyncio.Event()
        self.task = asyncio.create_task(self._run())

    def offer(self, event: Event) -> None:
        if len(self._queue) == QUEUE_LENGTH:
            self._trouble("an observer is too slow, and misses events")
        self._queue.append(event)
        self._waiting.set()

    async def _run(self) -> None:
        turn_ends = 0.0
        while True:
            await self._waiting.wait()
            event = self._queue.popleft()
            if not self._queue:
                self._waiting.clear()
            try:
                if (pending := self._handler(event)) is not None:
                    await pending
            except PLUGIN_FAILURES as error:
                raise_if_stopping(error)
                if not self._troubled:
                    log.exception("an observer of %s failed", type(event).__name__)
                self._trouble(f"an observer failed: {type(error).__name__}: {error}")
            else:
                # Handling the news of its own fault is no proof that it works again.
                if self._troubled and not self._queue and not isinstance(event, FaultChanged):
                    self._troubled = False
                    self._on_trouble(None)
            if perf_counter() > turn_ends:
                await asyncio.sleep(0)  # a telegram may be waiting
                turn_ends = perf_counter() + _TURN_S

    def _trouble(self, reason: str) -> None:
        if not self._troubled:
            self._troubled = True
            self._on_trouble(reason)


class Bus:
    def __init__(self, before: Callable[[], None], record: Callable[[list[Event]], None]) -> None:
        """`before` runs ahead of each round of delivery. `record` gets every event and must not wait."""
        self._before = before
        self._record = record
        self._fresh: list[Event] = []
        self._subscriptions: list[Subscription] = []
        self._round: asyncio.TimerHandle | None = None

    def publish(self, event: Event) -> None:
        self._fresh.append(event)
        if self._round is None:
            self.wake()

    def wake(self) -> None:
        """Have a round soon, even if nothing is published."""
        if self._round is None:
            self._round = asyncio.get_running_loop().call_later(OBSERVER_DELAY_S, self.flush)

    def subscribe(
        self,
        kind: type[EventT],
        handler: Callable[[EventT], Awaitable[None] | None],
        on_trouble: Callable[[str | None], None] = lambda _: None,
    ) -> Subscription:
        """`on_trouble` gets a reason when the observer fails or falls behind, and None when that ends."""
        self._subscriptions.append(Subscription(kind, handler, on_trouble))
        return self._subscriptions[-1]

    def unsubscribe(self, subscription: Subscription) -> None:
        self._subscriptions.remove(subscription)
        subscription.task.cancel()

    def flush(self) -> None:
        try:
            self._before()
        finally:
            if self._round is not None:
                self._round.cancel()
            events, self._fresh, self._round = self._fresh, [], None
        self._record(events)
        for event in events:
            for subscription in self._subscriptions:
                if isinstance(event, subscription.kind):
                    subscription.offer(event)

    async def close(self) -> None:
        self.flush()
        await asyncio.sleep(0)
        for subscription in list(self._subscriptions):
            self.unsubscribe(subscription)
