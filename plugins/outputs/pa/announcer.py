"""What to play next. No I/O: the player asks for one sound at a time, at the moment it can start."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gateway.api import Alert, Cause, ChannelState, Clock, Mode, Observation

from . import wording
from .audience import Audience
from .settings import Voice

NOTICE_S = 120.0  # what could not be said within this time is dropped
_MOST_KEPT = 32


class Cue(NamedTuple):
    sound: str
    until: float | None = None  # break off at this time
    is_mark: bool = False  # it says "drill" or "test", so nothing may follow if it fails


@dataclass
class _Call:
    """The alert that a channel is on for."""

    channel: str
    alert: Alert
    announcement: int
    since: float
    on: bool = True
    owed: bool = True  # its newest content has not yet been said to the end
    outlasts_off: bool = False  # if still owed, it is said although the channel has gone off
    paused: bool = False  # the device was lost, and the channel has not been written since
    chime: str = ""  # the last one played
    skip_chime: bool = False
    follows_drill: bool = False
    marks_arrival: bool = False


@dataclass
class _Notice:
    """Something that is said once no alert is being announced."""

    sounds: Sequence[str]
    voice: Voice
    mode: Mode
    expires: float
    event_id: str = ""


class Announcer:
    def __init__(self, voices: Mapping[str, Voice], areas: Mapping[str, str | None], clock: Clock) -> None:
        self._voices = voices
        self._audience = Audience(voices, areas)
        self._now = clock.monotonic
        self._calls: dict[str, _Call] = {}
        self._causes: dict[str, Cause | None] = {}
        self._cancelled: dict[str, Mode] = {}  # the channels that are off because of a cancel
        self._notices: deque[_Notice] = deque(maxlen=_MOST_KEPT)
        self._closing: _Notice | None = None  # owed to those who heard a drill or test begin
        self._current: _Call | _Notice | None = None
        self._script: Iterator[Cue] = iter(())
        self._last = wording.PAUSE

    def update(self, channel: str, state: ChannelState) -> bool:
        """Take a channel's state. True if the sound that is playing must give way at once."""
        voice, alert = self._voices[channel], state.alert
        if state.cause is not self._causes.get(channel):
            self._causes[channel] = state.cause
            if state.cause is Cause.TIME:
                self._notify([wording.TIME_CHIME], voice, Mode.LIVE)
            elif state.cause is Cause.FAULT:
                self._notify(_spoken(voice, ["fault"]), voice, Mode.LIVE)
        if alert is not None and (state.cancelled or state.cause is Cause.CANCEL):
            return self._cancel(channel, alert)
        self._cancelled.pop(channel, None)
        if alert is None or not state.on:
            self._end(channel)
            return False
        return self._raise(channel, alert, state)

    def _raise(self, channel: str, alert: Alert, state: ChannelState) -> bool:
        now, call, due = self._now(), self._calls.get(channel), wording.arrival(alert)
        is_news = call is None or not call.on or call.announcement != state.announcement
        if call is None or call.alert.mode is not alert.mode:
            call = self._calls[channel] = _Call(channel, alert, state.announcement, now, owed=False)
            if alert.is_stale(now):
                is_news, call.since = False, -math.inf
        call.alert, call.announcement, call.on, call.paused = alert, state.announcement, True, False
        call.outlasts_off = alert.mode is Mode.LIVE or state.pulse_s is not None or state.cause is Cause.TEST
        if is_news:
            call.since, call.owed = now, True
            call.marks_arrival = self._voices[channel].at_arrival and due is not None and due > now
            if alert.mode is Mode.LIVE:
                self._notices.clear()  # an older cancel would be taken for this earthquake's
                for other in self._calls.values():
                    if other.alert.mode is not Mode.LIVE:
                        other.owed = other.outlasts_off = False
        if self._foremost() is not call:
            return False
        if call is not self._current:
            return self._break_off()
        if not is_news:
            return False
        if self._voices[channel].chime and call.chime == wording.WEAK_CHIME != wording.chime(alert):
            return self._break_off()
        # Reports can come every second. A new chime or a cut word for each would leave nothing understood.
        call.skip_chime = True
        self._script = iter(())
        return self._last == wording.PAUSE

    def _end(self, channel: str) -> None:
        if (call := self._calls.get(channel)) is None:
            return
        call.on = False
        if call.owed and call.outlasts_off and not call.paused:
            return
        del self._calls[channel]
        if call is self._current:
            self._script = iter([Cue(wording.PAUSE)])

    def _cancel(self, channel: str, alert: Alert) -> bool:
        call = self._calls.get(channel)
        if call is not None and not call.on and call.alert.event_id != alert.event_id:
            call = None  # another earthquake's words, which outlast its pulse
        else:
            self._calls.pop(channel, None)
        self._notices = deque([it for it in self._notices if it.event_id != alert.event_id], _MOST_KEPT)
        self._cancelled[channel] = alert.mode
        self._audience.cancelled(alert.mode, alert.event_id)
        self._tell_cancel(channel, alert.mode)
        return call is not None and call is self._current and self._break_off()

    def withdraw(self, mode: Mode, event_id: str) -> None:
        """Take a cancel that no channel may show, because a second earthquake still held it on then."""
        self._audience.cancelled(mode, event_id)
        for channel, its_mode in self._cancelled.items():
            if its_mode is mode:
                self._tell_cancel(channel, mode)

    def _tell_cancel(self, channel: str, mode: Mode) -> None:
        other, voice = self._foremost(), self._voices[channel]
        # Beside another live alert, a cancel would sound like an all-clear for that one too.
        if not (other and other.alert.mode is Mode.LIVE) and self._audience.take_cancel(mode):
            self._notify(_spoken(voice, ["cancel"]) * 2, voice, mode)

    def observe(self, observation: Observation) -> None:
        """Queue the measured intensity of an earthquake that was announced."""
        for voice, phrases in self._audience.news(observation, self._now()):
            self._notify(_spoken(voice, phrases), voice, observation.mode, observation.event_id)

    def _notify(self, sounds: Sequence[str], voice: Voice, mode: Mode, event_id: str = "") -> None:
        self._notices.append(_Notice(sounds, voice, mode, self._now() + NOTICE_S, event_id))

    def sounded(self) -> None:
        """The device has taken the sound that `next` gave."""
        if isinstance(call := self._current, _Call) and self._last != wording.PAUSE:
            self._audience.heard(call.channel, call.alert, self._now())

    def give_up(self) -> None:
        """Leave out the rest of this round, because its drill or test wording could not be played."""
        self._settle(self._current)
        self._script, self._closing = iter([Cue(wording.PAUSE)]), None

    def silence(self) -> None:
        """Nothing may sound now. Only an alert that is still running is taken up again."""
        self._break_off()
        self._notices.clear()
        self._closing = None
        for call in self._calls.values():
            call.owed = call.owed and call.on and self._now() < self._repeats_until(call)

    def pause(self) -> None:
        """The device is lost. An alert goes on only if its channel is written on again."""
        self._break_off()
        for call in self._calls.values():
            call.paused = True

    @property
    def busy(self) -> bool:
        """Whether there is something to play."""
        return self._current is not None or self._choose() is not None

    def next(self) -> Cue | None:
        """The sound to start now."""
        while (cue := next(self._script, None)) is None:
            self._current = chosen = self._choose()
            if chosen is None:
                return None
            self._script = self._round(chosen) if isinstance(chosen, _Call) else self._notice(chosen)
        self._last = cue.sound
        return cue

    def _break_off(self) -> bool:
        self._script, self._current = iter(()), None
        return True

    def _repeats_until(self, call: _Call) -> float:
        return (
            max(call.since, call.alert.arrival_monotonic or call.since) + self._voices[call.channel].repeat_s
        )

    def _foremost(self) -> _Call | None:
        now = self._now()
        due = [
            call
            for call in self._calls.values()
            if not call.paused and (call.owed or (call.on and now < self._repeats_until(call)))
        ]
        return max(due, key=self._importance, default=None)

    def _importance(self, call: _Call) -> tuple[bool, int, bool]:
        level = call.alert.level
        return call.alert.mode is Mode.LIVE, -1 if level is None else level, call is self._current

    def _choose(self) -> _Call | _Notice | None:
        now = self._now()
        while self._notices and self._notices[0].expires < now:
            self._notices.popleft()
        if self._closing is not None and self._closing.expires < now:
            self._closing = None
        call = self._foremost()
        if call is not None and call.alert.mode is Mode.LIVE:
            return call
        chosen = call or (self._notices[0] if self._notices else None)
        mode = chosen and (chosen.alert.mode if isinstance(chosen, _Call) else chosen.mode)
        return self._closing if self._closing is not None and self._closing.mode is not mode else chosen

    def _settle(self, said: _Call | _Notice | None) -> None:
        if isinstance(said, _Call):
            said.owed = False
        elif said is self._closing:
            self._closing = None
        elif self._notices and said is self._notices[0]:
            self._notices.popleft()

    def _mark(self, voice: Voice, mode: Mode) -> Iterator[Cue]:
        if mode is not Mode.LIVE:
            opening, closing = wording.MARKS[mode]
            for sound in _spoken(voice, [opening]):
                self._closing = _Notice(_spoken(voice, [closing]), voice, mode, self._now() + NOTICE_S)
                yield Cue(sound, is_mark=True)

    def _notice(self, notice: _Notice) -> Iterator[Cue]:
        if notice is not self._closing:
            yield from self._mark(notice.voice, notice.mode)
        yield from map(Cue, notice.sounds)
        self._settle(notice)
        yield Cue(wording.PAUSE)

    def _round(self, call: _Call) -> Iterator[Cue]:
        voice = self._voices[call.channel]
        if call.alert.mode is Mode.LIVE and self._closing is not None:
            call.follows_drill, self._closing = True, None
        yield from self._mark(voice, call.alert.mode)
        for sound in self._alert_sounds(call, voice):
            # The first words are worth more than the arrival sound, so that waits for them.
            until = wording.arrival(call.alert) if call.marks_arrival and not call.owed else None
            if until is None or self._now() < until:
                yield Cue(sound, until)
            if until is not None and self._now() >= until:
                call.marks_arrival = False
                yield from map(Cue, [wording.ARRIVAL_CHIME, *_spoken(voice, ["arrived"]), wording.PAUSE])
                return

    def _alert_sounds(self, call: _Call, voice: Voice) -> Iterator[str]:
        skip_chime, call.skip_chime = call.skip_chime and bool(call.chime), False
        if voice.chime and not skip_chime:
            call.chime = wording.chime(call.alert)
            yield call.chime
        for language in voice.languages:
            for phrase in wording.message(voice.style, lambda: call.alert, self._now):
                yield f"{language}_{phrase}"
        if call.follows_drill:
            yield from _spoken(voice, ["real"])
        call.follows_drill = False
        for each in self._calls.values():  # the same ears have heard it, whichever channel spoke
            each.owed = each.owed and each.alert.mode is not call.alert.mode
        yield wording.PAUSE


def _spoken(voice: Voice, phrases: Iterable[str]) -> list[str]:
    return [f"{language}_{phrase}" for language in voice.languages for phrase in phrases]
