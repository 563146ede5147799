"""The life of a rule through one earthquake: arming, firing, holding and release."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from gateway.alarm.board import Board, Hold
from gateway.alarm.firing import Firing, Phase, cancel_ends, holds_until, is_past, is_rise, is_running
from gateway.alarm.measures import Moment
from gateway.alarm.rule import Rule, only_upward, rank
from gateway.alarm.tracker import EventKey
from gateway.model.channel import Alert, Cause
from gateway.model.events import Outcome
from gateway.model.quake import Quake
from gateway.model.report import Mode

Decision = tuple[str, EventKey, int, Outcome, Callable[[], str]]  # rule, event, serial, outcome and why


class Firings:
    def __init__(self, board: Board, monotonic: Callable[[], float]) -> None:
        self.rules: dict[str, Rule] = {}
        self.by_event: dict[EventKey, dict[str, Firing]] = {}
        self.decisions: list[Decision] = []
        self.pulsed_before: dict[str, float] = {}  # rules found in mid-pulse after a crash, and when
        self.drills_may_run = True  # or tests; false saves a live alert the search for them
        self._board = board
        self._monotonic = monotonic

    def __iter__(self) -> Iterator[Firing]:
        for firings in self.by_event.values():
            yield from firings.values()

    def judge(self, moment: Moment, dry: bool) -> None:
        """Put a report to every rule."""
        quake = moment.outlook.quake
        event = (quake.mode, quake.event_id)
        firings = self.by_event.setdefault(event, {})
        upstaged = False
        if quake.mode is not Mode.LIVE:
            self.drills_may_run, upstaged = True, self.live_alert_runs()
        for name, rule in self.rules.items():
            if not rule.modes[quake.mode]:
                outcome, explain = Outcome.IDLE, _says(f"it takes no {quake.mode}s")
            elif upstaged:
                outcome, explain = Outcome.IDLE, _says("a live alert is running")
            else:
                outcome, explain = self._judge(rule, moment, firings, dry)
            self.decisions.append((name, event, quake.report.serial, outcome, explain))

    def is_acting(self, event: EventKey) -> bool:
        return any(it.phase in (Phase.ARMED, Phase.ON) for it in self.by_event.get(event, {}).values())

    def live_alert_runs(self) -> bool:
        now, live = self._monotonic(), (it for it in self if it.alert.mode is Mode.LIVE)
        return any(is_running(self.rules.get(it.alert.rule), it, now) for it in live)

    def awaits_cancel(self, event: EventKey) -> bool:
        """Whether a cancel would still release something."""
        firings = self.by_event.get(event, {}).items()
        return any(it.phase is Phase.ON and cancel_ends(self.rules.get(name), it) for name, it in firings)

    def _judge(
        self, rule: Rule, moment: Moment, firings: dict[str, Firing], dry: bool
    ) -> tuple[Outcome, Callable[[], str]]:
        firing, now = firings.get(rule.name), moment.monotonic
        if rule.settings.band and (passed := self._leave_band(rule, moment, firings)):
            return passed, _says("the intensity has passed its band")
        sites = rule.qualifying(moment)
        if firing is not None and firing.phase is Phase.ON:
            outcome = self._follow(rule, firing, moment, sites)
            return outcome, _why(
                rule, moment, sites, "a weaker report releases nothing: " if not sites else ""
            )
        if not sites:
            if firing is None or firing.phase is not Phase.ARMED:
                return Outcome.IDLE, _why(rule, moment, sites)
            if firing.fired:
                firing.phase, firing.due = Phase.CANCELLED, None
            else:
                del firings[rule.name]
            return Outcome.DISARMED, _why(rule, moment, sites)

        alert = rule.alert(moment, sites)
        if firing is None and self.pulsed_before and self._pulsed_before_crash(rule, moment):
            firing = firings[rule.name] = Firing(alert, Phase.ENDED, fired=True)
        if firing is not None and firing.fired and rule.settings.release == "pulse":
            self._renew(rule, firing, only_upward(firing.alert, alert))
            return Outcome.IDLE, _says("it has given its one pulse for this earthquake")
        if firing is not None and firing.phase is Phase.ENDED and not is_rise(rule, firing.alert, alert):
            return Outcome.IDLE, _says("it has already acted, and this report is no stronger")
        # Having stopped once, there is no better report to wait for.
        may_wait = firing is None or firing.phase is not Phase.ENDED
        fired = firing is not None and firing.fired
        last = rule.last_arrival(moment, sites)
        firing = Firing(alert, Phase.ARMED, None, last, now, moment.outlook.quake.final, fired, dry)
        firings[rule.name] = firing
        stop_time_s, arrival = rule.settings.stop_time_s, alert.arrival_monotonic
        if may_wait and stop_time_s is not None and arrival is not None and arrival - stop_time_s > now:
            firing.due = arrival - stop_time_s
            return Outcome.ARMED, _why(
                rule, moment, sites, f"it fires {stop_time_s:g} s before the arrival: "
            )
        self._fire(rule, firing, now)
        return Outcome.FIRED, _why(rule, moment, sites)

    def _pulsed_before_crash(self, rule: Rule, moment: Moment) -> bool:
        found, hypocentre = self.pulsed_before.pop(rule.name, None), moment.outlook.quake.hypocentre
        if found is None or hypocentre is None or hypocentre.origin_time is None:
            return False
        return moment.monotonic - (moment.now - hypocentre.origin_time) < found

    def _leave_band(self, rule: Rule, moment: Moment, firings: dict[str, Firing]) -> Outcome | None:
        firing = firings.get(rule.name)
        if firing is not None and firing.phase is Phase.OUTGROWN:
            return Outcome.IDLE
        if not rule.has_outgrown(moment):
            return None
        alert = rule.alert(moment, rule.sites)
        firings[rule.name] = Firing(alert, Phase.OUTGROWN, fired=firing is not None and firing.fired)
        if firing is None or firing.phase is not Phase.ON:
            return Outcome.IDLE
        self._let_go(firing, alert.serial)
        return Outcome.RELEASED

    def _fire(self, rule: Rule, firing: Firing, now: float) -> None:
        alert, settings = firing.alert, rule.settings
        firing.phase, firing.fired = Phase.ON, True
        firing.held_from = max(now, firing.held_from, alert.arrival_monotonic or now)
        until = firing.due = holds_until(rule, firing)
        pulse_s = None
        if settings.release == "pulse":
            pulse_s = settings.pulse_s
            firing.due = now + pulse_s
        if alert.mode is Mode.LIVE:
            self.end_drills("a live alert took over")
        self._hold(rule, firing, until, pulse_s)

    def _hold(self, rule: Rule, firing: Firing, until: float | None, pulse_s: float | None) -> None:
        alert, updates = firing.alert, (rule.settings.update_classes, rule.settings.update_earlier_s)
        for channel in () if firing.dry else rule.channels(alert.mode):
            self._board.add(Hold(channel, rule.name, Cause.ALERT, until, alert, pulse_s, False, *updates))

    def _follow(self, rule: Rule, firing: Firing, moment: Moment, sites: list[int]) -> Outcome:
        """Take a further report for a rule that is on."""
        old, now = firing.alert, moment.monotonic
        alert = rule.alert(moment, sites or [rule.strongest(moment, rule.sites)])
        # A report that does not qualify may still move the arrival, but it cannot raise the alert.
        alert = only_upward(old, alert if sites else replace(alert, level=None, intensity=None))
        raised = rank(alert.level) > rank(old.level)
        firing.final = moment.outlook.quake.final
        if sites:
            firing.last_qualified, firing.withdrawn = now, False
            firing.held_from = max(firing.held_from, rule.last_arrival(moment, sites))
        self._renew(rule, firing, alert)
        if firing.due is None and is_rise(rule, old, alert):
            self._hold(rule, firing, None, None)  # an operator may have released some of its channels
        return Outcome.RAISED if raised else Outcome.HELD

    def _renew(self, rule: Rule, firing: Firing, alert: Alert) -> None:
        firing.alert = alert
        firing.held_from = max(firing.held_from, alert.arrival_monotonic or 0.0)
        until = holds_until(rule, firing)
        if rule.settings.release == "timed" and firing.due is not None:
            firing.due = until
        for channel in rule.channels(alert.mode):
            self._board.renew(channel, alert, until)

    def _let_go(self, firing: Firing, serial: int) -> list[Hold]:
        alert = firing.alert
        key = (alert.rule, Cause.ALERT, (alert.mode, alert.event_id))
        dropped = self._board.drop(lambda hold: hold.key == key)
        for hold in dropped:
            hold.alert = replace(alert, serial=serial)
        return dropped

    def cancel(self, quake: Quake, now: float) -> None:
        """Undo what fired for this event, and only that."""
        told = []
        for firing in self.by_event.get((quake.mode, quake.event_id), {}).values():
            if firing.measured:
                if firing.phase is Phase.ON:
                    self._decide(firing, Outcome.HELD, "JMA cancelled, but meters measured the shaking")
                continue
            firing.alert = alert = replace(firing.alert, serial=quake.report.serial)
            rule = self.rules.get(alert.rule)
            acted = firing.fired and firing.phase not in (Phase.ARMED, Phase.CANCELLED)
            if not acted:
                if firing.phase is Phase.ARMED:
                    self._decide(firing, Outcome.DISARMED, "JMA cancelled the earthquake")
                firing.phase, firing.due = Phase.CANCELLED, None
                continue
            if firing.phase is Phase.ON and not cancel_ends(rule, firing):
                firing.withdrawn = True
                self._decide(firing, Outcome.HELD, "JMA cancelled, but only an operator releases this rule")
            else:
                dropped = self._let_go(firing, alert.serial)
                if rule and len(dropped) == len(rule.channels(alert.mode)) > 0:
                    # A pulse that no device got is still to give, should the event reopen.
                    firing.fired = any(hold.confirmed for hold in dropped)
                firing.phase, firing.due = Phase.CANCELLED, None
                self._decide(firing, Outcome.CANCELLED, "JMA cancelled the earthquake")
            if rule is not None and not firing.dry:
                told.append((rule, alert))
        for rule, alert in told:  # only now is it known what still runs
            self._tell_cancel(rule, alert, now)

    def _tell_cancel(self, rule: Rule, alert: Alert, now: float) -> None:
        for channel in rule.channels(alert.mode):
            self._board.tell_cancel(channel, alert, now)
        has_contacts = alert.mode is Mode.LIVE or rule.settings.drill_channels is None
        if has_contacts and rule.settings.cancel_pulses and not self._runs_at(rule, now):
            for channel, pulse_s in rule.settings.cancel_pulses.items():
                owed = now + max(rule.settings.hold_s, pulse_s)
                self._board.add(Hold(channel, rule.name, Cause.CANCEL, owed, alert, pulse_s))

    def _runs_at(self, rule: Rule, now: float) -> bool:
        """While a live earthquake runs at the rule's sites, a cancel pulse is a false all-clear."""
        sites = set(rule.sites)
        return any(
            is_running(other, it, now) and not sites.isdisjoint(other.sites)
            for it in self
            if it.alert.mode is Mode.LIVE and not it.withdrawn and (other := self.rules.get(it.alert.rule))
        )

    def _is_overtaken(self, hold: Hold, now: float) -> bool:
        """Whether this is a cancel pulse that no device got before a further earthquake came."""
        rule = self.rules.get(hold.owner) if hold.cause is Cause.CANCEL and not hold.confirmed else None
        return rule is not None and self._runs_at(rule, now)

    def next_due(self) -> float | None:
        return min((firing.due for firing in self if firing.due is not None), default=None)

    def advance(self, now: float) -> None:
        self._board.drop(lambda hold: self._is_overtaken(hold, now))
        for firing in [each for each in self if each.due is not None and each.due <= now]:
            rule = self.rules.get(firing.alert.rule)
            if firing.phase is Phase.ON:
                firing.phase, firing.due = Phase.ENDED, None
                self._decide(firing, Outcome.RELEASED, "its time is over")
            elif firing.phase is Phase.ARMED and rule is not None and not is_past(rule, firing, now):
                self._fire(rule, firing, now)
                self._decide(firing, Outcome.FIRED, "the stop time has come, and the newest report qualifies")
            elif firing.phase is Phase.ARMED:
                firing.phase, firing.due = Phase.ENDED, None
                self._decide(firing, Outcome.DISARMED, "the gateway was not running it when its time came")

    def end(self, chosen: Callable[[Firing], bool], reason: str) -> None:
        """End firings before their time. A stronger report can fire them again."""
        for firing in [each for each in self if each.phase in (Phase.ARMED, Phase.ON) and chosen(each)]:
            self._let_go(firing, firing.alert.serial)
            self._decide(firing, Outcome.RELEASED if firing.phase is Phase.ON else Outcome.DISARMED, reason)
            firing.phase, firing.due = Phase.ENDED, None

    def end_drills(self, reason: str) -> None:
        if self.drills_may_run:
            self.drills_may_run = False
            self.end(lambda it: it.alert.mode is not Mode.LIVE and (it.due is not None or it.dry), reason)
            self._board.drop(
                lambda hold: (
                    hold.until is not None and hold.alert is not None and hold.alert.mode is not Mode.LIVE
                )
            )

    def _decide(self, firing: Firing, outcome: Outcome, reason: str) -> None:
        alert = firing.alert
        self.decisions.append(
            (alert.rule, (alert.mode, alert.event_id), alert.serial, outcome, _says(reason))
        )


def _why(rule: Rule, moment: Moment, sites: list[int], lead: str = "") -> Callable[[], str]:
    return lambda: lead + rule.why(moment, sites)


def _says(reason: str) -> Callable[[], str]:
    return lambda: reason
