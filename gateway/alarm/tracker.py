"""Which event a report belongs to, and how long events are remembered."""

from collections.abc import Callable
from itertools import takewhile

from gateway.alarm.track import METERS_PREFIX, Track
from gateway.model.report import Mode, Report, Series

EventKey = tuple[Mode, str]

REMEMBER_S = 900.0
MAX_RUNNING = 64
MAX_ENDED = 10_000
# A broadcast gives only the origin's minute, and JMA moves the origin by some seconds between reports.
_MATCH_WITHIN_S = 45.0


class Tracker:
    def __init__(self, on_end: Callable[[EventKey], None]) -> None:
        self.running: dict[EventKey, Track] = {}  # least recently heard first
        self._ended: dict[EventKey, tuple[float, int]] = {}  # last issue time and serial
        self._on_end = on_end
        self._may_match = True  # false saves a search, while no event can be found but by its own ID

    def remember_ended(self, key: EventKey, issued: float, serial: int) -> None:
        self._ended[key] = (issued, serial)
        if len(self._ended) > MAX_ENDED:
            del self._ended[next(iter(self._ended))]

    def has_ended(self, report: Report) -> bool:
        """Whether this is a repeat from an event that is no longer tracked."""
        key = (report.mode, report.event_id)
        last = self._ended.get(key)
        if last is None or key in self.running:
            return False
        return report.issued < last[0] or (report.issued == last[0] and report.serial <= last[1])

    def track_for(self, report: Report, now: float) -> Track:
        if report.series is Series.BROADCAST:
            self._may_match = True
        track = (
            self.running.get((report.mode, report.event_id))
            or (self._may_match and (self._by_alias(report) or self._by_origin(report)))
            or Track(report.mode, report.event_id)
        )
        key = (track.mode, track.event_id)
        self.running.pop(key, None)
        self.running[key] = track
        track.heard = now
        return track

    def forget_old(
        self, now: float, is_acting: Callable[[EventKey], bool], awaits_cancel: Callable[[EventKey], bool]
    ) -> None:
        for key in list(takewhile(lambda it: now - self.running[it].heard >= REMEMBER_S, self.running)):
            if not awaits_cancel(key):
                self._forget(key)
        while len(self.running) > MAX_RUNNING:
            # A flood must not push out a real earthquake, least of all one that a rule is acting on.
            self._forget(min(list(self.running)[:-1], key=lambda it: (it[0] is Mode.LIVE, is_acting(it))))
        self._may_match = any(track.aliases or _is_broadcast(track) for track in self.running.values())

    def _forget(self, key: EventKey) -> None:
        self._retire(self.running.pop(key))
        self._on_end(key)

    def rename(self, key: EventKey, event_id: str) -> None:
        """Let an event go on under the ID that meters gave it. Its reports still find it."""
        track = self.running.pop(key)
        if (replaced := self.running.pop((track.mode, event_id), None)) is not None:
            self._retire(replaced)
        track.aliases += (track.event_id,)
        track.event_id, self._may_match = event_id, True
        self.running[track.mode, event_id] = track

    def known_as(self, mode: Mode, event_id: str) -> str:
        """The ID that JMA's event runs under, which differs if a broadcast or meters came first."""
        joined = (it for it in self.running.values() if it.mode is mode and event_id in it.aliases)
        return next((track.event_id for track in joined), event_id)

    def _retire(self, track: Track) -> None:
        marks = [(issued, serial) for serial, issued in track.newest.values()]
        if track.cancelled_at is not None:
            marks.append((track.cancelled_at, 2**31))
        for event_id in (track.event_id, *track.aliases) if marks else ():
            self.remember_ended((track.mode, event_id), *max(marks))

    def _by_alias(self, report: Report) -> Track | None:
        for track in self.running.values():
            if track.aliases and track.mode is report.mode and report.event_id in track.aliases:
                return track
        return None

    def _by_origin(self, report: Report) -> Track | None:
        """Join a broadcast and an identified event that began in the same minute, whichever came first."""
        origin = report.hypocentre.origin_time if report.hypocentre else None
        if origin is None:
            return None
        if report.series is Series.BROADCAST:
            origin += 30
            candidates = [t for t in self.running.values() if not _is_matched(t) and _may_be_warned(t)]
        else:
            origin -= 30
            candidates = [t for t in self.running.values() if len(t.newest) == 1 and _is_broadcast(t)]
        matches = [
            (not track.warned, gap, index)
            for index, track in enumerate(candidates)
            if track.mode is report.mode
            and track.origin_time is not None
            and (gap := abs(track.origin_time - origin)) <= _MATCH_WITHIN_S
        ]
        if not matches:
            return None
        track = candidates[min(matches)[2]]
        track.aliases += (report.event_id,)
        return track


def _is_broadcast(track: Track) -> bool:
    return Series.BROADCAST in track.newest


def _is_matched(track: Track) -> bool:
    # An event that meters named has its first report's ID as an alias.
    return len(track.aliases) > track.event_id.startswith(METERS_PREFIX)


def _may_be_warned(track: Track) -> bool:
    return not _is_broadcast(track) and (track.warned or not track.cancelled)
