"""Drills, tests and site changes for terminals. The hub keeps the time, as a terminal's may be wrong."""

import asyncio
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from gateway.api import Clock, iso_time

from ...common.fleet.messages import FleetOrder, FleetStatus
from ...common.times import LAST_TIME, StoredTime
from .hub_end import FleetHub
from .roster import Roster, plain_name
from .store import Shelf, Store

_MAX_SCHEDULED, _KEPT = 100, 20
_TOO_LATE_S = 60.0  # people expect a drill at its time, and not when the hub comes back
_AGAIN_AFTER_S = (2.0, 3.0, 4.0)


@dataclass(frozen=True, slots=True)
class Order:
    command: str
    values: dict[str, Any]
    to: tuple[str, ...]  # terminals and groups, or "*"
    operator: str
    time: StoredTime
    state: Literal["scheduled", "sent", "skipped"] = "scheduled"
    terminals: tuple[str, ...] = ()  # the keys that it was sent to


@dataclass(frozen=True, slots=True)
class Answer:
    time: StoredTime
    done: bool
    detail: str


class Orders:
    def __init__(self, clock: Clock, store: Store, hub: FleetHub, enrolled: Callable[[], Roster]) -> None:
        self.given = Shelf(store, "orders", Order)
        self.answers = Shelf(store, "answers", Answer)
        self._clock, self._store, self._hub, self._enrolled = clock, store, hub, enrolled
        self._awaited: dict[str, set[str]] = {}

    def terminals(self, to: Sequence[str]) -> list[str]:
        """The keys behind names of terminals and groups. Raises `ValueError`."""
        names, enrolled = set(map(plain_name, to)), self._enrolled().values()
        chosen = [it for it in enrolled if "*" in names or it.name in names or names.intersection(it.groups)]
        if unknown := names - {"*"} - {name for it in chosen for name in (it.name, *it.groups)}:
            raise ValueError(f"there is no terminal or group {', '.join(sorted(unknown))}")
        if not chosen:
            raise ValueError("no terminal is enrolled")
        return [it.key for it in chosen]

    def give(
        self, command: str, values: dict[str, Any], to: Sequence[str], operator: str, at: float | None = None
    ) -> str:
        """Send an order now or at a Unix time, and return its ID. Raises `ValueError`."""
        now = self._clock.time()
        if len(self.terminals(to)) > 1 and command == "site":
            raise ValueError("site settings go to one terminal at a time")
        if at is not None and at < now:
            raise ValueError(f"{iso_time(at)} has passed")
        if at is not None and at >= LAST_TIME:
            raise ValueError("that time is too far ahead")
        if at is None and not self._hub.links()[0]:
            raise ValueError("the hub has no link to a broker")
        if at is not None and len(self._in_state("scheduled")) >= _MAX_SCHEDULED:
            raise ValueError(f"{_MAX_SCHEDULED} orders are scheduled already")
        name = secrets.token_hex(6)
        self.given.put(name, Order(command, values, tuple(map(plain_name, to)), operator, at or now))
        return name

    def call_off(self, name: str) -> Order:
        """Raises `ValueError`."""
        if name not in self._in_state("scheduled"):
            raise ValueError("no such order is scheduled")
        order = self.given.box()[name]
        self.given.remove(name)
        return order

    def take(self, terminal: str, result: FleetStatus.Result) -> None:
        name = result.order
        if (order := self.given.box().get(name)) is None or terminal in self.answers.box(name):
            return
        if name not in self._awaited:
            self._awaited[name] = set(order.terminals)
        if terminal in self._awaited[name]:
            self.answers.put(terminal, Answer(self._clock.time(), result.done, result.detail), name)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            while True:
                await asyncio.sleep(0.1)
                for name in self._in_state("scheduled") if self._hub.links()[0] else ():
                    if (order := self.given.box()[name]).time <= self._clock.time():
                        tasks.create_task(self._send(name, self._begin(name, order)))

    def _begin(self, name: str, order: Order) -> Order:
        names, enrolled = set(order.to), self._enrolled()
        known = {it for each in enrolled.values() for it in (each.name, *each.groups)} | {"*"}
        on_time = self._clock.time() - order.time <= _TOO_LATE_S
        keys = self.terminals(list(names & known)) if on_time and enrolled and names & known else []
        order = replace(order, state="sent" if keys else "skipped", terminals=tuple(keys))
        self.given.put(name, order)
        over = sorted(self._in_state("sent", "skipped"), key=lambda it: self.given.box()[it].time)
        for gone in over[:-_KEPT]:
            self.given.remove(gone)
            self.answers.drop(gone)
            self._awaited.pop(gone, None)
        return order

    async def _send(self, name: str, order: Order) -> None:
        # On the disk as sent before it is, so that a restart cannot run a drill twice.
        await asyncio.wait([asyncio.create_task(self._store.sync())], timeout=1)
        message, again = FleetOrder(name, order.command, order.values, order.operator), {}
        for key in order.terminals:
            again[key] = self._hub.order(key, message)
            await asyncio.sleep(0)
        for pause_s in _AGAIN_AFTER_S:
            await asyncio.sleep(pause_s)
            for key in again.keys() - self.answers.box(name).keys():
                again[key]()
                await asyncio.sleep(0)

    def _in_state(self, *states: str) -> list[str]:
        return [name for name, order in self.given.box().items() if order.state in states]
