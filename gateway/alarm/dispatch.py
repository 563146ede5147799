"""Handing changed channels to their outputs, and only then telling the observers."""

from collections.abc import Callable, Iterable
from typing import Protocol

from gateway.alarm.board import Board, Change
from gateway.alarm.firings import Decision
from gateway.model.channel import Cause, ChannelState
from gateway.model.events import Commanded, Decided, Event, Trace
from gateway.model.time import Clock


class Host(Protocol):
    """What the alarm logic runs in."""

    def hand_over(self, channel: str, state: ChannelState, trace: Trace | None) -> None:
        """Take a channel's wanted state. The trace is None for steps not worth recording."""

    def is_reachable(self, channel: str) -> bool:
        """Whether the channel's device could be written now."""

    def wake_outputs(self, *, at_once: bool) -> None:
        """Have the outputs act on what was handed over. `at_once` lets them do so inside this call."""

    def after_writes(self, work: Callable[[], None]) -> None:
        """Run `work` once the outputs have had their turn."""

    def publish(self, event: Event) -> None: ...


class Dispatcher:
    def __init__(self, host: Host, board: Board, clock: Clock) -> None:
        self._host = host
        self._board = board
        self._clock = clock
        self._unfinished: tuple[Trace, Callable[[], Iterable[Event]], list[Decision], list[Change]] | None = (
            None
        )

    def begin(self, trace: Trace, story: Callable[[], Iterable[Event]], decisions: list[Decision]) -> None:
        """Have reachable devices written now. Dead ones and all events wait for `finish`, which follows."""
        self._unfinished = (trace, story, decisions, self._hand_over(trace, self._host.is_reachable))
        self._host.wake_outputs(at_once=True)
        self._host.after_writes(self.finish)

    def settle(self, trace: Trace, decisions: list[Decision]) -> None:
        """Both halves together, for changes that no telegram brought."""
        self._unfinished = (trace, tuple, decisions, [])
        self.finish()

    def finish(self) -> None:
        """Do the rest, if any is left. It comes before every further change, so that order is kept."""
        if self._unfinished is None:
            return
        (trace, story, decisions, changes), self._unfinished = self._unfinished, None
        time, publish = self._clock.time(), self._host.publish
        for event in story():
            publish(event)
        for rule, (mode, event_id), serial, outcome, explain in decisions:
            publish(Decided(time, trace, rule, event_id, serial, mode, outcome, explain))
        for channel, state, switched, by in changes + self._hand_over(trace, lambda _: True):
            if switched and by.cause is not Cause.HEARTBEAT:
                about = (by.alert.event_id, by.alert.serial, by.alert.mode) if by.alert else ("", 0, None)
                publish(Commanded(time, trace, channel, state, by.owner, *about))
        self._host.wake_outputs(at_once=False)

    def _hand_over(self, trace: Trace, chosen: Callable[[str], bool]) -> list[Change]:
        changes = self._board.changes(self._clock.monotonic(), chosen)
        for channel, state, _, by in changes:
            self._host.hand_over(channel, state, None if by.cause is Cause.HEARTBEAT else trace)
        return changes
