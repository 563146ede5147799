"""What meters that shake mean at each site, alone and with JMA's reports of the same earthquake."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from gateway.alarm.attribution import CROWD, Attribution, Known
from gateway.alarm.firing import Phase
from gateway.alarm.firings import Firings
from gateway.alarm.measured import MeasuredOutlook, raise_peaks
from gateway.alarm.measures import Moment
from gateway.alarm.meters import SAME_PLACE_KM, Meters, Spell
from gateway.alarm.outlook import Column, Outlook
from gateway.alarm.tracker import EventKey, Tracker
from gateway.model.measurement import METER_PRODUCT
from gateway.model.observation import Observation
from gateway.model.quake import Quake
from gateway.model.report import Report
from gateway.model.site import Site, distance_km
from gateway.model.time import Clock

REJUDGE_S = 5.0  # timed rules hold for as long as they are reminded
_REST_S = 0.0005  # for each meter of a crowd, so that a large fleet leaves the loop free for telegrams

Columns = Callable[[Quake], list[Column]]


class Shaking:
    def __init__(self, clock: Clock, tracker: Tracker, firings: Firings, columns: Columns) -> None:
        self.meters = Meters()
        self.in_use = False  # until then, reports need not pass through here
        self._clock = clock
        self._tracker = tracker
        self._firings = firings
        self._columns = columns  # of the meters' methods if the quake has measurements, else of the others
        self._forecasts = False
        self._sites: Sequence[Site] = ()
        self._index: dict[str, int] = {}
        self._attribution = Attribution(clock, tracker, firings, self.meters)
        self._events = self._attribution.events
        self._owed: dict[EventKey | None, Spell] = {}  # put off until `_rested`
        self._rested = 0.0

    def configure(self, sites: Sequence[Site], *, forecasts: bool) -> None:
        """Unless some method `forecasts` from meters, they are only shown and announced."""
        self._sites, self._forecasts = sites, forecasts
        self._attribution.sites = {site.name: site for site in sites}
        self._index = {site.name: number for number, site in enumerate(sites)}
        self.in_use = self.in_use or forecasts

    def forget(self, key: EventKey) -> None:
        for spell in self._events.pop(key, Known(0.0)).spells:
            if spell.event == key:
                spell.event = None

    def reported(self, moment: Moment) -> Moment:
        """Take a live report's moment, and return it with what meters know of the same earthquake."""
        quake, now = moment.outlook.quake, moment.monotonic
        key = (quake.mode, quake.event_id)
        event = self._events.setdefault(key, Known(0.0))
        event.offset, event.reported = moment.now - now, moment.outlook
        if not event.spells:
            key = self._attribution.join(key, event)
            event = self._events[key]
            self._attribution.inherit_pulses(key, event)
        if len(self.meters.shaking) <= CROWD:
            self._estimate(key, event, now)
        else:  # the telegram does not wait for so many
            self._owed |= {spell.event: spell for spell in self.meters.shaking.values()}
        return self._moment(key, event, now) if event.spells else moment

    def cancelled(self, quake: Quake, now: float) -> Moment | None:
        """JMA has cancelled. Returns what meters still say by themselves, if anything."""
        key = (quake.mode, quake.event_id)
        event = self._events.get(key)
        if event is None or not event.alone:
            self.forget(key)
            return None
        event.reported, event.backed = None, {}
        moment = self._moment(key, event, now)
        for name, firing in self._firings.by_event.get(key, {}).items():
            if firing.measured and firing.phase is Phase.ON and (rule := self._firings.rules.get(name)):
                firing.alert = rule.alert(moment, rule.sites)  # JMA's higher class must not linger
        return moment

    def measured(self, spell: Spell, rising: bool, now: float) -> Moment | None:
        """A meter that shakes has spoken. Returns a moment if rules should look at it."""
        if not self._forecasts:
            return None
        if now < self._rested:
            self._owed[spell.event] = spell
            return None
        return self._follow(spell, rising, now)

    def next_due(self) -> float | None:
        return self._rested if self._owed else self.meters.next_due()

    def put_off(self, now: float) -> Iterator[Moment | None]:
        """What `measured` owes, once its time has come."""
        if self._owed and now >= self._rested:
            owed, self._owed = self._owed, {}
            yield from (self._follow(spell, True, now) for spell in owed.values())

    def _follow(self, spell: Spell, rising: bool, now: float) -> Moment | None:
        key = self._attribution.event_for(spell, now)
        event = self._events.get(key) or Known(self._clock.time() - now)
        due = now - event.judged >= REJUDGE_S
        if spell.event != key:
            spell.event = None
        elif not (rising or due):
            return None
        news = self._estimate(key, event, now)
        if (crowd := len(self.meters.shaking)) > CROWD:
            self._rested = now + min(crowd * _REST_S, 0.5)
        if not event.spells:
            return None
        self._events[key] = event
        return self._moment(key, event, now) if news or due else None

    def ended(self, key: EventKey | None, now: float) -> Moment | None:
        """A spell of this earthquake is over. Returns its last moment, if no other meter shakes."""
        if key is None or self._shakes(key) or (event := self._events.get(key)) is None:
            return None
        return self._moment(key, event, now)

    def mark_measured(self, quake: Quake, now: float) -> None:
        """Note which rules the meters would have fired by themselves, as JMA cannot cancel those."""
        key = (quake.mode, quake.event_id)
        if (event := self._events.get(key)) is None or not event.alone:
            return
        own = self._own_outlook(key, event, now)
        alone = Moment(MeasuredOutlook(own.quake, own, self._index, event.alone), now + event.offset, now)
        for name, firing in self._firings.by_event.get(key, {}).items():
            if firing.fired and not firing.measured and (rule := self._firings.rules.get(name)):
                firing.measured = firing.phase is not Phase.ARMED and bool(rule.qualifying(alone))

    def observation(self, spell: Spell) -> Observation | None:
        """What to announce after a spell: nothing for a knock, or for a meter that is not on our sites."""
        peak = spell.peak
        key = spell.event or self._attribution.cause_of(spell, peak.intensity)
        distances = (
            distance_km(it.latitude, it.longitude, peak.latitude, peak.longitude) for it in self._sites
        )
        if key is None or not any(km <= SAME_PLACE_KM for km in distances):
            return None
        return Observation(
            event_id=key[1],
            issued=self._clock.time(),
            mode=key[0],
            product=METER_PRODUCT,
            areas={},
            stations={peak.meter: peak.level},
        )

    def _shakes(self, key: EventKey) -> bool:
        return any(spell.event == key for spell in self.meters.shaking.values())

    def _estimate(self, key: EventKey, event: Known, now: float) -> bool:
        """Ask the methods about the meters that shake now. Returns whether a site's class has risen."""
        spells = [it for it in self.meters.witnesses(now) if it.event in (None, key)]
        if not self._forecasts or not spells:
            return False
        backed = [it for it in spells if self._attribution.explains(event, it, it.rose, it.latest.intensity)]
        questions = [(self._own_outlook(key, event, now).quake, spells, event.alone)]
        if event.reported is not None and backed:
            questions.append((event.reported.quake, backed, event.backed))
        news = False
        for quake, asked, peaks in questions:
            measurements = tuple(replace(it.latest, time=it.heard + event.offset) for it in asked)
            columns = self._columns(replace(quake, measurements=measurements))
            if any(any(estimates) for _, _, estimates in columns):
                news |= raise_peaks(peaks, columns, self._sites)
                for spell in asked:
                    if spell.event is None:
                        spell.event = key
                        event.spells.append(spell)
        return news

    def _moment(self, key: EventKey, event: Known, now: float) -> Moment:
        event.serial, event.judged = event.serial + 1, now
        outlook = self._own_outlook(key, event, now)
        self._tracker.track_for(outlook.quake.report, now)
        if event.reported is not None:
            if event.reported.sites is not self._sites:  # a reload came between
                quake = event.reported.quake
                event.reported = Outlook(quake, self._sites, self._columns(quake))
            outlook = event.reported
        final = (outlook.quake.final or event.reported is None) and not self._shakes(key)
        quake = replace(outlook.quake, event_id=key[1], final=final)
        raised = MeasuredOutlook(quake, outlook, self._index, event.alone, event.backed)
        return Moment(raised, now + event.offset, now)

    def _own_outlook(self, key: EventKey, event: Known, now: float) -> Outlook:
        """The earthquake with nothing from JMA."""
        mode, name = key
        issued, serial = now + event.offset, event.serial
        report = Report(event_id=name, serial=serial, issued=issued, mode=mode, product=METER_PRODUCT)
        quake = Quake(event_id=name, mode=mode, report=report, serial=serial, areas={})
        return Outlook(quake, self._sites, [])
