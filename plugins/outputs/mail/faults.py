"""Faults and recoveries, gathered until they are worth a mail."""

from dataclasses import dataclass

from gateway.api import Clock, FaultChanged, one_line

from ...common.messages.sentences import Language, Words
from .wording import moment, say

_MOST_FAULTS = 200
_LONGEST_WAIT = 64  # times `gather_s`


@dataclass
class _History:
    last: FaultChanged
    began: float | None = None
    times: int = 0


class FaultDigest:
    """Each fault takes one line however often it comes and goes, so a flood or an outage loses none."""

    def __init__(self, gather_s: float, language: Language, clock: Clock) -> None:
        self._gather_s = gather_s
        self._language = language
        self._clock = clock
        self._faults: dict[str, _History] = {}
        self._left_out = 0
        self._standing: set[str] = set()
        self._factor = 1
        self._due = 0.0
        self._calm_at = 0.0

    def note(self, event: FaultChanged) -> None:
        now = self._clock.monotonic()
        if not self._faults:
            self._factor = min(2 * self._factor, _LONGEST_WAIT) if now < self._calm_at else 1
            self._due = now + self._factor * self._gather_s
        (self._standing.add if event.active else self._standing.discard)(event.name)
        if event.name not in self._faults and len(self._faults) == _MOST_FAULTS:
            self._left_out += 1
            return
        history = self._faults.setdefault(event.name, _History(event))
        history.last = event
        if event.active:
            history.began = history.began or event.time
            history.times += 1

    def take(self) -> Words | None:
        """The mail, if one is due. What it tells is forgotten."""
        now, language = self._clock.monotonic(), self._language
        if not self._faults or now < self._due:
            return None
        active = [name for name, history in self._faults.items() if history.last.active]
        names = active or list(self._faults)
        named = one_line(names[0])
        if len(names) > 1:
            named = say(language, "and_more", named, len(names) - 1)
        lines = [line for history in self._faults.values() for line in self._lines(history)]
        if self._left_out:
            lines.append(say(language, "left_out", self._left_out))
        if self._standing:
            lines.append(say(language, "standing", len(self._standing)))
        self._faults, self._left_out = {}, 0
        self._calm_at = now + _LONGEST_WAIT * self._gather_s
        return Words(say(language, "fault_subject" if active else "recovery_subject", named), tuple(lines))

    def _lines(self, history: _History) -> list[str]:
        event, language = history.last, self._language
        key = "fault" if event.active else "recovered"
        lines = [
            say(language, key, one_line(event.name), moment(event.time)),
            f"  {one_line(event.reason)[:500]}",
        ]
        if history.began is not None and (history.times > 1 or not event.active):
            lines.append("  " + say(language, "began", moment(history.began), history.times))
        return [*lines, ""]
