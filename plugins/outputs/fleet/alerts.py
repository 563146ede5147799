"""The alerts that a hub has sent, and each terminal's receipt."""

from dataclasses import dataclass, replace

from gateway.api import Clock, Intensity, Mode, Report, Series

from ...common.fleet.messages import FleetStatus
from ...common.times import StoredTime
from .store import Shelf, Store

_NEWEST, _KEPT = 10, 20


@dataclass(frozen=True, slots=True)
class Alert:
    mode: Mode
    event_id: str
    time: StoredTime  # of its first report, by the hub's clock like every time here
    place: str = ""
    level: Intensity | None = None
    cancelled: bool = False
    acted: bool = False  # a rule fired at some terminal


@dataclass(frozen=True, slots=True)
class Receipt:
    received: StoredTime
    said: FleetStatus.Receipt  # without its own times
    operator_time: StoredTime | None = None


class Alerts:
    """An alert is named "mode/event_id", and so is its box of receipts."""

    def __init__(self, clock: Clock, store: Store) -> None:
        self.sent = Shelf(store, "alerts", Alert)
        self.receipts = Shelf(store, "receipts", Receipt)
        self._clock = clock

    def note(self, report: Report) -> None:
        if report.series is Series.LINE_TEST:
            return
        name = f"{report.mode}/{report.event_id}"
        alert = self.sent.box().get(name) or Alert(report.mode, report.event_id, self._clock.time())
        levels = [it for it in (alert.level, report.max_intensity) if it is not None]
        place = (report.hypocentre.name if report.hypocentre else "") or alert.place
        level = max(levels, default=None)
        self.sent.put(name, replace(alert, place=place, level=level, cancelled=report.cancelled))
        if len(alerts := self.sent.box()) > _KEPT:
            # Most earthquakes move nothing, and must not push out the few that did.
            older = sorted(alerts.keys() - {name}, key=lambda it: alerts[it].time)[: 1 - _NEWEST]
            gone = min(older, key=lambda it: alerts[it].acted and alerts[it].mode is Mode.LIVE)
            self.sent.remove(gone)
            self.receipts.drop(gone)

    def take(self, terminal: str, said: FleetStatus.Receipt) -> None:
        name, now = f"{said.mode}/{said.event_id}", self._clock.time()
        if (alert := self.sent.box().get(name)) is None:
            return
        new = Receipt(
            now - said.received_ago_s,
            replace(said, received_ago_s=0, operator_ago_s=0),
            now - said.operator_ago_s if said.operator else None,
        )
        if (old := self.receipts.box(name).get(terminal)) is not None:
            # A terminal that has restarted knows less than it has already told.
            if old.said == new.said or len(old.said.rules) > len(said.rules):
                return
            new = replace(new, received=old.received)
        self.receipts.put(terminal, new, name)
        if said.rules and not alert.acted:
            self.sent.put(name, replace(alert, acted=True))
