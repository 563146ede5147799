"""Which earthquake a meter's shaking belongs to, so that rules act once for meters and JMA together."""

from dataclasses import dataclass, field, replace

from gateway.alarm.causes import could_cause
from gateway.alarm.firing import Firing, Phase
from gateway.alarm.firings import Firings
from gateway.alarm.measured import Peaks
from gateway.alarm.meters import Meters, Spell, apart_km
from gateway.alarm.outlook import Outlook
from gateway.alarm.track import METERS_PREFIX
from gateway.alarm.tracker import EventKey, Tracker
from gateway.model.report import Mode
from gateway.model.site import Site
from gateway.model.time import Clock, jst

CROWD = 16  # more meters than this are too many to go through for every telegram
_SAME_EVENT_KM = 200.0
_RESUME_S = 90.0


@dataclass(slots=True)
class Known:
    """What is known of one live earthquake. Times are monotonic."""

    offset: float  # JMA's clock less the monotonic one
    reported: Outlook | None = None  # from JMA, unless it has said nothing or has cancelled
    alone: Peaks = field(default_factory=dict)  # what meters show by themselves
    backed: Peaks = field(default_factory=dict)  # what they show with JMA as a witness
    spells: list[Spell] = field(default_factory=list)
    serial: int = 0
    judged: float = 0.0


class Attribution:
    def __init__(self, clock: Clock, tracker: Tracker, firings: Firings, meters: Meters) -> None:
        self.events: dict[EventKey, Known] = {}
        self.sites: dict[str, Site] = {}
        self._clock = clock
        self._tracker = tracker
        self._firings = firings
        self._meters = meters

    def cause_of(self, spell: Spell, intensity: float) -> EventKey | None:
        """JMA's earthquake that could have brought `intensity`: of several, the one that fired most rules."""
        causes = [key for key, it in self.events.items() if self.explains(it, spell, spell.rose, intensity)]
        return max(reversed(causes), key=self._fired, default=None)

    def explains(self, event: Known, spell: Spell, when: float, intensity: float) -> bool:
        return event.reported is not None and could_cause(
            event.reported.quake, spell.latest, when + event.offset, intensity, self.sites
        )

    def _fired(self, key: EventKey) -> int:
        return sum(firing.fired for firing in self._firings.by_event.get(key, {}).values())

    def event_for(self, spell: Spell, now: float) -> EventKey:
        if spell.event is not None and spell.rose < now:
            return spell.event
        cause = self.cause_of(spell, 0.0)
        # A new peak that JMA has foretold belongs to that earthquake, and not to the foreshock still felt.
        if cause is not None and self._fired(cause) > (self._fired(spell.event) if spell.event else 0):
            return cause
        nearby = (
            other.event
            for other in self._meters.shaking.values()
            if other.event is not None and apart_km(other.latest, spell.latest) <= _SAME_EVENT_KM
        )
        return spell.event or next(nearby, None) or cause or self._resumed(now) or self._new_key()

    def _resumed(self, now: float) -> EventKey | None:
        """An earthquake that rules were acting on just before a restart."""
        for key, track in reversed(self._tracker.running.items()):
            if key[0] is Mode.LIVE and key not in self.events:
                firings = self._firings.by_event.get(key, {}).values()
                standing = [it for it in firings if it.fired and (it.measured or not track.cancelled)]
                if any(now - max(track.heard, it.held_from) <= _RESUME_S for it in standing):
                    return key
        return None

    def _new_key(self) -> EventKey:
        name = base = f"{METERS_PREFIX}{jst(self._clock.time()):%Y%m%d%H%M%S}"
        number = 1
        while (Mode.LIVE, name) in self._tracker.running:
            number += 1
            name = f"{base}-{number}"
        return Mode.LIVE, name

    def join(self, key: EventKey, event: Known) -> EventKey:
        """Make one earthquake of JMA's and one that meters saw first. Returns the key that it keeps."""
        for own_key, own in self.events.items():
            is_open = own_key[1].startswith(METERS_PREFIX) and not self._has_reports(own_key)
            if is_open and any(
                self.explains(event, it, when, 0.0)
                for it in own.spells[:CROWD]
                for when in (it.began, it.rose)
            ):
                break
        else:
            return key
        if self._fired(own_key) and self._fired(key):
            return key
        event.alone, event.spells = own.alone, [it for it in own.spells if it.event == own_key]
        # What has fired keeps its ID: under another, outputs would take it for a further earthquake.
        kept, dropped = (own_key, key) if self._fired(own_key) else (key, own_key)
        if kept == own_key:
            self._tracker.rename(key, own_key[1])
        else:
            self._tracker.running.pop(own_key, None)
        self._firings.by_event.pop(dropped, None)
        del self.events[dropped]
        self.events[kept] = event
        for spell in event.spells:
            spell.event = kept
        return kept

    def inherit_pulses(self, key: EventKey, event: Known) -> None:
        """Meters that still shook from a foreshock may have given this earthquake's pulse under that ID."""
        for other_key, other in self.events.items():
            firings = self._firings.by_event.get(other_key, {}) if other.spells and other_key != key else {}
            for name, firing in firings.items():
                rule = self._firings.rules.get(name)
                pulsed = firing.measured and rule is not None and rule.settings.release == "pulse"
                if pulsed and any(
                    self.explains(event, it, firing.held_from, 0.0) for it in other.spells[:CROWD]
                ):
                    given = Firing(
                        replace(firing.alert, event_id=key[1]), Phase.ENDED, fired=True, measured=True
                    )
                    self._firings.by_event.setdefault(key, {}).setdefault(name, given)

    def _has_reports(self, key: EventKey) -> bool:
        track = self._tracker.running.get(key)
        return track is not None and bool(track.newest)
