"""One event's reports: order, twins and cancels."""

from dataclasses import dataclass, field, replace

from gateway.alarm.twins import merge
from gateway.model.events import Verdict
from gateway.model.quake import Quake, new_quake
from gateway.model.report import Area, Mode, Report, Series, SiteValue

METERS_PREFIX = "meter-"  # of the ID of an earthquake that meters saw before JMA reported it

# Within one second, the forecast series has the latest word.
_PRECEDENCE = {Series.FORECAST: 3, Series.WARNING: 2, Series.REALTIME: 1, Series.BROADCAST: 0}


@dataclass(slots=True)
class Track:
    """What is known of one event. It outlasts a restart, but `reports` only while a rule is armed."""

    mode: Mode
    event_id: str
    heard: float = 0.0  # monotonic
    name: str = ""
    origin_time: float | None = None
    newest: dict[Series, tuple[int, float]] = field(default_factory=dict)  # serial and issue time
    cancelled_at: float | None = None
    final: bool = False
    warned: bool = False  # by a report that carries JMA's event ID
    warned_areas: frozenset[str] = frozenset()
    aliases: tuple[str, ...] = ()
    reports: dict[Series, Report] = field(default_factory=dict)
    timed_by: tuple[float, float] | None = None  # an issue time and when it was heard, monotonic

    @property
    def cancelled(self) -> bool:
        return self.cancelled_at is not None and not self.newest

    def accept(self, report: Report) -> tuple[Verdict, Quake | None]:
        """Take a report, and return the event's new state if it has one."""
        if report.cancelled:
            return self._cancel(report)
        if self._is_void(report):
            return Verdict.VOID, None
        serial, _ = self.newest.get(report.series, (-1, 0.0))
        if report.serial < serial:
            if report.series is not Series.BROADCAST:
                return Verdict.LATE, None
            # Its serial is only the receiver's own count, which starts again after a restart.
            report = replace(report, serial=serial)
        kept = report
        if report.serial == serial and (first := self.reports.get(report.series)) is not None:
            kept = merge(first, report)
            if kept == first:
                return Verdict.COPY, None
        self._keep(kept)
        return Verdict.NEW if report.serial > serial else Verdict.ADDS, self._quake(report)

    def time_by(self, report: Report, verdict: Verdict, now: float) -> float:
        """JMA's time as the reports tell it, for when our own clock is in doubt.

        A late twin or warning would set it back and so put off the arrival. A broadcast's time is only rough.
        """
        is_next = report.series is Series.FORECAST and verdict is Verdict.NEW
        is_later = self.timed_by is None or report.issued > self.timed_by[0]
        if is_next or (is_later and report.series is not Series.BROADCAST):
            self.timed_by = (report.issued, now)
        issued, heard = self.timed_by or (report.issued, now)
        return issued + (now - heard)

    def _is_void(self, report: Report) -> bool:
        if self.cancelled_at is None:
            return False
        # A broadcast repeats for minutes and its time is rough, so it cannot reopen JMA's own cancel.
        rough = report.series is Series.BROADCAST and self.cancelled and self.warned
        return rough or report.issued <= self.cancelled_at

    def _keep(self, report: Report) -> None:
        series = report.series
        self.reports[series] = report
        self.newest[series] = (report.serial, report.issued)
        if series is Series.FORECAST or Series.FORECAST not in self.newest:
            self.final = report.final
        if report.warning:
            self.warned = self.warned or series is not Series.BROADCAST
        for area in report.areas:
            if area.warning and area.code not in self.warned_areas:
                self.warned_areas = self.warned_areas.union([it.code for it in report.areas if it.warning])
        if (hypocentre := report.hypocentre) is not None:
            self.name = hypocentre.name or self.name
            if self.origin_time is None or (hypocentre.origin_time and series is not Series.BROADCAST):
                self.origin_time = hypocentre.origin_time

    def _cancel(self, cancel: Report) -> tuple[Verdict, Quake | None]:
        if self.cancelled_at is not None and cancel.issued <= self.cancelled_at:
            return Verdict.COPY, None
        was_cancelled = self.cancelled
        voided = {series for series, (_, issued) in self.newest.items() if issued <= cancel.issued}
        # A broadcast was matched to this event by time alone. Should the match be wrong, neither
        # side's cancel may silence the other earthquake.
        if cancel.series is Series.BROADCAST:
            voided &= {Series.BROADCAST}
        elif self.warned or cancel.series is Series.WARNING:
            voided.add(Series.BROADCAST)
        else:
            voided.discard(Series.BROADCAST)
        for series in voided:
            self.newest.pop(series, None)
            self.reports.pop(series, None)
        if cancel.series is not Series.BROADCAST or not self.newest:
            self.cancelled_at = cancel.issued
        if voided:
            self.warned_areas = frozenset(
                area.code for report in self.reports.values() for area in report.areas if area.warning
            )
        if was_cancelled:
            return Verdict.COPY, None
        if self.newest:
            return Verdict.LATE, None
        self.final = False
        return Verdict.NEW, new_quake(
            event_id=self.event_id,
            mode=self.mode,
            report=cancel,
            serial=cancel.serial,
            name=self.name,
            cancelled=True,
            areas={},
        )

    def _quake(self, report: Report) -> Quake:
        located, warning, station_count = report, bool(self.warned_areas), 0
        areas: dict[str, Area] = {}
        areas_issued, area_stations = None, 0
        site_values: tuple[SiteValue, ...] = ()
        reports = self.reports.values()
        # The newest is last, and wins.
        for each in sorted(reports, key=_age) if len(reports) > 1 else reports:
            warning = warning or each.warning
            station_count = max(station_count, each.station_count)
            site_values = each.site_values or site_values
            # When the newest hypocentre was impossible, an older one must not stand in: it could hide
            # the areas of a quake that has grown.
            if each.hypocentre or each.dropped:
                located = each
            # JMA's area values are those of the newest second that has any.
            if each.series is Series.FORECAST or any(area.intensity is not None for area in each.areas):
                if each.issued != areas_issued:
                    areas, areas_issued, area_stations = {}, each.issued, 0
                for area in each.areas:
                    areas[area.code] = area
                area_stations = max(area_stations, each.located_by)
        realtime = self.reports.get(Series.REALTIME)
        return new_quake(
            event_id=self.event_id,
            mode=self.mode,
            report=report,
            serial=self.newest.get(Series.FORECAST, (report.serial,))[0],
            station_count=station_count,
            name=self.name,
            final=self.final,
            hypocentre=located.hypocentre,
            hypocentre_stations=max(located.located_by, 2 if warning else 1),
            areas=areas,
            area_stations=area_stations,
            warning=warning,
            warned_areas=self.warned_areas,
            stations=realtime.stations if realtime else (),
            site_values=site_values,
        )


def _age(report: Report) -> tuple[bool, float, int]:
    return report.series is not Series.BROADCAST, report.issued, _PRECEDENCE[report.series]
