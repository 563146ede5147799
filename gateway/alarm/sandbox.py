"""The alarm logic on a virtual clock, with devices that confirm at once."""

from collections import deque
from collections.abc import Callable

from gateway.alarm.engine import Engine
from gateway.model.channel import ChannelState
from gateway.model.events import Event, Trace
from gateway.model.time import VirtualClock


class Sandbox:
    """`events` collects what happens."""

    def __init__(self, start: float) -> None:
        self.clock = VirtualClock(start)
        self.events: deque[Event] = deque()
        self.engine = Engine(self.clock, self)

    def hand_over(self, channel: str, state: ChannelState, trace: Trace | None) -> None:
        if state.on:
            self.engine.confirm(channel)

    def is_reachable(self, channel: str) -> bool:
        return True

    def wake_outputs(self, *, at_once: bool) -> None:
        pass

    def after_writes(self, work: Callable[[], None]) -> None:
        work()

    def publish(self, event: Event) -> None:
        self.events.append(event)
