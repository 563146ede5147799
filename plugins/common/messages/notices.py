"""Turning a channel's states into messages, each of which is sent once."""

import asyncio
import json
import uuid
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

from gateway.api import Alert, Cause, ChannelState, Output, OutputContext, OutputSettings, iso_time

from .form import state_json, subject_of
from .sentences import Language, is_cancel
from .told import Memory, Told

Kind = Literal["start", "update", "cancel", "end"]
SettingsT = TypeVar("SettingsT", bound=OutputSettings)

_CONTACTS_FIRST_S = 0.005  # rendering and connecting wait for the contacts that the same report switches
_SAME_NEWS_S = 600  # a signal that was given up on looks just like its next time
_MOMENTS = (Cause.HEARTBEAT, Cause.TIME)  # their going off says nothing


@dataclass(frozen=True, slots=True)
class Notice:
    """One message about a channel. Its `id` and `time` stay the same when it is tried again."""

    id: str
    time: float
    channel: str
    kind: Kind
    state: ChannelState  # for an end: off, with the cause and the alert that ended
    earlier: tuple[tuple[str, float], ...] = ()  # the ID and time of each notice that it supersedes

    @property
    def type(self) -> str:
        """Its subject and kind, such as "alarm.start", "drill.cancel" or "fault.end"."""
        return f"{subject_of(self.state)}.{self.kind}"

    @property
    def ends_alert(self) -> bool:
        """Whether it says only that an alert's time is over, which programs need and people do not."""
        return self.kind == "end" and self.state.alert is not None

    def json(self, language: Language) -> bytes:
        """The notice and its state as one line of JSON in UTF-8."""
        head = {"id": self.id, "type": self.type, "time": iso_time(self.time), "channel": self.channel}
        return json.dumps(head | state_json(self.state, language), ensure_ascii=False).encode()


class Notifier(Output[SettingsT]):
    """An output that sends a message when there is news. Implement `send` in place of `write`.

    News is a start, an update by the rule's measure, JMA's warning, another earthquake, a cancel or an end.
    """

    notifies = True

    def __init__(self, settings: SettingsT, context: OutputContext) -> None:
        super().__init__(settings, context)
        self._memory = Memory(context.data_dir / "told.json")
        self._shown: dict[str, ChannelState] = {}
        self._unconfirmed: dict[str, Notice] = {}

    @abstractmethod
    async def send(self, notice: Notice) -> None:
        """Deliver a notice, and return when the other side has taken it."""

    def value(self, channel: str, state: ChannelState) -> object:
        """What must change for a state to be news."""
        if not state.on and not state.cancelled:
            return False
        alert = state.alert
        return (state.on, state.cause, state.announcement, alert and (_story(alert), alert.warning))

    async def write(self, channel: str, state: ChannelState) -> None:
        """Send the notice that a state calls for, if any."""
        await asyncio.sleep(_CONTACTS_FIRST_S)
        notice = self._unconfirmed.pop(channel, None)
        if notice is None or not self._is_retry(notice, state):
            notice = self._news(channel, state, notice)
        elif notice.kind != "end":
            notice = replace(notice, state=state)  # the same news, with the countdown as it is now
        if notice is not None:
            self._unconfirmed[channel] = notice
            await self.send(notice)
            del self._unconfirmed[channel]
            if notice.state.alert is not None:
                self._memory.add(channel, _told(notice, notice.state.alert))
        self._shown[channel] = state

    def _is_retry(self, tried: Notice, state: ChannelState) -> bool:
        if state.on and state.alert is None and abs(self.context.clock.time() - tried.time) > _SAME_NEWS_S:
            return False
        return self.value(tried.channel, tried.state) == self.value(tried.channel, state)

    def _news(self, channel: str, state: ChannelState, tried: Notice | None) -> Notice | None:
        shown = self._shown.get(channel)
        if not state.on and not state.cancelled:
            if shown is None or not shown.on or is_cancel(shown) or shown.cause in _MOMENTS:
                return None
            return self._notice(channel, "end", ChannelState(cause=shown.cause, alert=shown.alert))
        if (alert := state.alert) is None:
            return self._notice(channel, "start", state)
        story = self._memory.about(channel, _story(alert))
        if is_cancel(state):
            if story and story[-1].kind == "cancel":
                return None
            # Only its answer may have been lost, so the cancel covers an unconfirmed notice too.
            if tried and tried.state.alert and _story(tried.state.alert) == _story(alert):
                story.append(_told(tried, tried.state.alert))
            return self._notice(channel, "cancel", state, story)
        if not story or not story[-1].stands:
            return self._notice(channel, "start", state)
        last = story[-1]
        if shown is None and _rank(alert) <= last.rank and alert.warning <= last.warning:
            return None  # told before a restart
        return self._notice(channel, "update", state, story)

    def _notice(self, channel: str, kind: Kind, state: ChannelState, story: Sequence[Told] = ()) -> Notice:
        earlier = tuple((told.id, told.time) for told in story if told.stands)
        return Notice(uuid.uuid4().hex, self.context.clock.time(), channel, kind, state, earlier)


def _story(alert: Alert) -> str:
    return f"{alert.mode} {alert.event_id}"


def _rank(alert: Alert) -> int:
    return -1 if alert.level is None else alert.level


def _told(notice: Notice, alert: Alert) -> Told:
    return Told(notice.id, notice.time, _story(alert), notice.kind, _rank(alert), alert.warning)
