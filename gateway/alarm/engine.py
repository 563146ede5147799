"""The one way from a report to channel states. `run`, `replay` and drills all drive it."""

import gc
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from gateway.alarm.board import Board, Hold
from gateway.alarm.dispatch import Dispatcher, Host
from gateway.alarm.firings import Decision, Firings
from gateway.alarm.measures import Moment
from gateway.alarm.outlook import FEW_SITES, Column, Outlook, Published
from gateway.alarm.rule import Rule
from gateway.alarm.rule_settings import SignalSettings
from gateway.alarm.shaking import Shaking
from gateway.alarm.tracker import EventKey, Tracker
from gateway.model.channel import Cause
from gateway.model.events import (
    Discarded,
    Event,
    Forecasted,
    Measured,
    Observed,
    Outcome,
    Received,
    Trace,
    Verdict,
    new_trace,
)
from gateway.model.measurement import Measurement
from gateway.model.quake import Estimate, Quake
from gateway.model.report import Mode, Report, Series
from gateway.model.site import Site
from gateway.model.time import Clock

MAX_AGE_S = 60.0
MAX_MEASUREMENT_AGE_S = 20.0


Story = Iterator[Event]


@dataclass(frozen=True, slots=True)
class Method:
    """A forecast method. `estimate_all` gives None when it has failed."""

    name: str
    pinpoint: bool
    estimate_all: Callable[[Quake], Sequence[Estimate | None] | None]


@dataclass(frozen=True)
class Plan:
    """What the configuration tells the alarm logic."""

    sites: Sequence[Site] = ()
    methods: Sequence[Method] = ()
    rules: Sequence[Rule] = ()
    signals: Mapping[str, SignalSettings] = field(default_factory=dict)
    meter_methods: Sequence[Method] = ()


class Engine:
    def __init__(self, clock: Clock, host: Host) -> None:
        self.clock = clock
        self.plan = Plan()
        self.board = Board()
        self.firings = Firings(self.board, clock.monotonic)
        self.tracker = Tracker(self._forget)
        self.shaking = Shaking(clock, self.tracker, self.firings, self._columns)
        self.test_windows: dict[str, float] = {}  # source: when its window closes, monotonic
        self.dispatcher = Dispatcher(host, self.board, clock)
        self._site_index: dict[str, int] = {}
        self._host = host
        self._publish = host.publish

    def configure(self, plan: Plan) -> None:
        """Change sites, methods and rules. Running alerts go on."""
        self.plan = plan
        self._site_index = {site.name: number for number, site in enumerate(plan.sites)}
        self.firings.rules = {rule.name: rule for rule in plan.rules}
        self.shaking.configure(plan.sites, forecasts=bool(plan.meter_methods))

    def receive(
        self, report: Report, source: str, raw: bytes, received: float, clock_trusted: bool, dry: bool = False
    ) -> Verdict | None:
        """Run the alarm path for one report, unless it is discarded. A `dry` drill drives nothing."""
        if len(self.plan.sites) <= FEW_SITES or not gc.isenabled():
            return self._receive(report, source, raw, received, clock_trusted, dry)
        # Thousands of new estimates would set off collections, and a full one takes longer than the alarm.
        gc.disable()
        try:
            return self._receive(report, source, raw, received, clock_trusted, dry)
        finally:
            self._host.after_writes(gc.enable)

    def _receive(
        self, report: Report, source: str, raw: bytes, received: float, trusted: bool, dry: bool
    ) -> Verdict | None:
        self.dispatcher.finish()
        time, decoded = self.clock.time(), self.clock.monotonic()
        if report.mode is Mode.LIVE and source in self.test_windows and self.test_windows[source] > decoded:
            report = replace(report, mode=Mode.TEST)
        if report.series is Series.LINE_TEST:
            self._publish(Received(time, Trace(received, decoded), source, raw, report, Verdict.LINE_TEST))
            return Verdict.LINE_TEST
        if reason := self._too_old(report, time, trusted):
            self._publish(Discarded(time, Trace(received, decoded), source, raw, reason))
            return None

        track = self.tracker.track_for(report, decoded)
        verdict, quake = track.accept(report)
        if quake is None:
            self._publish(Received(time, Trace(received, decoded), source, raw, report, verdict, dry))
            return verdict
        outlook = Outlook(quake, self.plan.sites, [] if quake.cancelled else self._columns(quake))
        forecast = self.clock.monotonic()
        with_meters = self.shaking.in_use and quake.mode is Mode.LIVE
        if quake.cancelled:
            if with_meters:  # for what a timer has fired since the meters were last judged
                self.shaking.mark_measured(quake, decoded)
            self.firings.cancel(quake, decoded)
        else:
            # A report cannot come from the future, so if it seems to, our clock is behind.
            now = max(time, report.issued) if trusted else track.time_by(report, verdict, decoded)
            moment = Moment(outlook, now, decoded)
            if with_meters:
                moment = self.shaking.reported(moment)
                quake, outlook = moment.outlook.quake, moment.outlook
            self.firings.judge(moment, dry)
            if with_meters:
                self.shaking.mark_measured(quake, decoded)
        trace, index = new_trace(received, decoded, forecast, self.clock.monotonic()), self._site_index

        def story() -> Story:
            yield Received(time, trace, source, raw, report, verdict, dry)
            yield Forecasted(time, trace, quake, Published(outlook, index), dry)

        self.dispatcher.begin(trace, story, self._take_decisions())
        if with_meters and quake.cancelled:
            self._judge_shaking(self.shaking.cancelled(quake, decoded), received)
        return verdict

    def measure(self, measurement: Measurement, source: str, received: float, clock_trusted: bool) -> None:
        """Run the alarm path for one measurement."""
        self.dispatcher.finish()
        time, now, shaking = self.clock.time(), self.clock.monotonic(), self.shaking
        shaking.in_use = True
        try:
            if clock_trusted and (age_s := time - measurement.time) > MAX_MEASUREMENT_AGE_S:
                raise ValueError(f"a measurement of meter {measurement.meter} is {age_s:.0f} s old")
            meter = shaking.meters.take(
                measurement, source, now, muted=self.test_windows.get(source, now) > now
            )
        except ValueError as error:
            self._publish(Discarded(time, Trace(received), source, b"", str(error)))
            return
        if meter is not None and (spell := shaking.meters.shaking.get(meter)) is not None:
            self._publish(Measured(time, Trace(received), source, measurement, meter.is_worth_noting()))
            self._judge_shaking(shaking.measured(spell, meter.rising, now), received)

    def _judge_shaking(self, moment: Moment | None, received: float | None = None) -> None:
        if moment is None:
            return
        self.dispatcher.finish()
        time, outlook = self.clock.time(), moment.outlook
        self.firings.judge(moment, False)
        self.shaking.mark_measured(outlook.quake, moment.monotonic)
        trace, index = Trace(received, decided=self.clock.monotonic()), self._site_index

        def story() -> Story:
            yield Forecasted(time, trace, outlook.quake, Published(outlook, index))

        self.dispatcher.begin(trace, story, self._take_decisions())

    def _advance_meters(self, now: float) -> None:
        for moment in self.shaking.put_off(now):
            self._judge_shaking(moment)
        ended = self.shaking.meters.end_spells(now)
        for event in dict.fromkeys(spell.event for _, spell in ended):
            self._judge_shaking(self.shaking.ended(event, now))
        self.dispatcher.finish()
        for source, spell in ended:
            if (observation := self.shaking.observation(spell)) is not None:
                self._publish(Observed(self.clock.time(), Trace(), source, b"", observation))

    def _too_old(self, report: Report, time: float, trusted: bool) -> str:
        if report.cancelled:
            return ""
        if trusted and time - report.issued > MAX_AGE_S:
            return f"report {report.serial} of {report.event_id} was issued {time - report.issued:.0f} s ago"
        if self.tracker.has_ended(report):
            return f"report {report.serial} of {report.event_id} repeats an earthquake that is over"
        return ""

    def _columns(self, quake: Quake) -> list[Column]:
        methods = self.plan.meter_methods if quake.measurements else self.plan.methods
        columns = []
        for method in methods:
            if (estimates := method.estimate_all(quake)) is not None:
                columns.append((method.name, method.pinpoint, estimates))
        return columns

    def next_due(self) -> float | None:
        """The monotonic time at which `advance` has something to do."""
        times = (
            self.firings.next_due(),
            self.board.next_due(),
            self.shaking.next_due(),
            *self.test_windows.values(),
        )
        return min((time for time in times if time is not None), default=None)

    def advance(self) -> None:
        """Let timers that are due take effect, and tidy up. Call it after reports too, off the alarm path."""
        self.dispatcher.finish()
        now = self.clock.monotonic()
        if self.shaking.in_use:
            self._advance_meters(now)
        self.firings.advance(now)
        self.board.expire(now)
        self.tracker.forget_old(now, self.firings.is_acting, self.firings.awaits_cancel)
        self.test_windows = {source: until for source, until in self.test_windows.items() if until > now}
        self.settle()

    def confirm(self, channel: str) -> bool:
        """The device has confirmed that a channel is on. Returns whether that was news."""
        return self.board.confirm(channel, self.clock.monotonic())

    def switch(self, owner: str, cause: Cause, channels: Iterable[str], on: bool) -> None:
        """Hold channels, or let go of them, for something that is not a rule."""
        for channel in channels:
            hold = Hold(channel, owner, cause)
            held = any(each.key == hold.key for each in self.board.holds(channel))
            if on and not held:
                self.board.add(hold)
            elif held and not on:
                self.board.drop(lambda each: each.channel == channel and each.key == hold.key)  # noqa: B023
        self.settle()

    def settle(self) -> None:
        """Carry out changes that no telegram brought."""
        self.dispatcher.finish()
        self.dispatcher.settle(Trace(decided=self.clock.monotonic()), self._take_decisions())

    def _take_decisions(self) -> list[Decision]:
        decisions, self.firings.decisions = self.firings.decisions, []
        if self.plan.signals:
            for rule, (mode, _), _, outcome, _ in decisions:
                if outcome is Outcome.FIRED and mode is Mode.LIVE:
                    self._light_operated(rule)
        return decisions

    def _light_operated(self, rule: str) -> None:
        for name, signal in self.plan.signals.items():
            if signal.when == "operated" and (not signal.rules or rule in signal.rules):
                for channel in signal.channels:
                    self.board.add(Hold(channel, name, Cause.OPERATED))

    def _forget(self, event: EventKey) -> None:
        self.firings.by_event.pop(event, None)
        self.shaking.forget(event)
