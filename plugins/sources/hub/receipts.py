"""What became of each alert at this terminal."""

from collections.abc import Callable
from dataclasses import dataclass, field

from gateway.api import (
    Confirmed,
    Context,
    Decided,
    Event,
    Missed,
    Mode,
    OperatorActed,
    Outcome,
    Received,
    Verdict,
    one_line,
)

from ...common.fleet.messages import FleetStatus

MAX_ITEMS = 10
REPEAT_S = 600.0  # heartbeats repeat a receipt for this long, in case a hub was away
_KEPT = 100


def short(text: str) -> str:
    return one_line(text)[:300]


@dataclass(slots=True)
class _Alert:
    """Times are monotonic."""

    changed: float
    received: float | None = None  # from a hub; another feed may have been first
    cancelled: bool = False
    rules: list[str] = field(default_factory=list)
    confirmed: list[str] = field(default_factory=list)
    missed: list[str] = field(default_factory=list)
    operator: str = ""
    operator_at: float = 0.0


class Receipts:
    def __init__(self, context: Context, on_change: Callable[[], None]) -> None:
        self._source, self._now, self._on_change = context.name, context.clock.monotonic, on_change
        self._alerts: dict[tuple[Mode, str], _Alert] = {}
        context.subscribe(Event, self._observe)

    def recent(self) -> tuple[FleetStatus.Receipt, ...]:
        now = self._now()
        receipts = [
            FleetStatus.Receipt(
                mode,
                short(event_id),
                round(now - it.received, 3),
                it.cancelled,
                tuple(it.rules),
                tuple(it.confirmed),
                tuple(it.missed),
                it.operator,
                round(now - it.operator_at, 3) if it.operator else 0.0,
            )
            for (mode, event_id), it in sorted(self._alerts.items(), key=lambda item: item[1].changed)
            if it.received is not None and now - it.changed < REPEAT_S
        ]
        return tuple(receipts[-MAX_ITEMS:])

    def _observe(self, event: Event) -> None:
        match event:
            case Received(source=self._source, report=report) if event.verdict is not Verdict.LINE_TEST:
                alert = self._alert(report.mode, report.event_id)
                cancelled = report.cancelled or (alert.cancelled and event.verdict is not Verdict.NEW)
                if alert.received is None or cancelled != alert.cancelled:
                    alert.received, alert.cancelled = alert.received or event.trace.received, cancelled
                    self._touch(alert)
            case Decided(outcome=Outcome.FIRED):
                alert = self._alert(event.mode, event.event_id)
                self._add(alert, alert.rules, event.rule)
            case Confirmed(state=state) | Missed(state=state) if state.on and state.alert is not None:
                alert = self._alert(state.alert.mode, state.alert.event_id)
                self._add(
                    alert, alert.missed if isinstance(event, Missed) else alert.confirmed, event.channel
                )
            case OperatorActed(action="release" | "clear") if not event.operator.startswith("sources."):
                # The detail lists the channels that were let go of.
                words = set(event.detail.replace("(", ", ").replace(")", "").split(", "))
                for alert in reversed(self._alerts.values()):
                    if (
                        alert.rules
                        and not alert.operator
                        and words.intersection(alert.confirmed + alert.missed)
                    ):
                        alert.operator, alert.operator_at = short(event.operator), self._now()
                        self._touch(alert)
                        break

    def _alert(self, mode: Mode, event_id: str) -> _Alert:
        alert = self._alerts.setdefault((mode, event_id), _Alert(self._now()))
        if len(self._alerts) > _KEPT:
            del self._alerts[next(iter(self._alerts))]
        return alert

    def _add(self, alert: _Alert, names: list[str], name: str) -> None:
        if name not in names and len(names) < MAX_ITEMS:
            names.append(name)
            self._touch(alert)

    def _touch(self, alert: _Alert) -> None:
        alert.changed = self._now()
        if alert.received is not None:
            self._on_change()
