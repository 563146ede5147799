"""One event, step by step: which telegram moved which output, why, and how long each stage took."""

from dataclasses import field

from pydantic.dataclasses import dataclass

from gateway.journal.records import Record
from gateway.model.events import Trace
from gateway.model.time import iso_time

from ..feature import Model
from .quakes import CHECKED, OF_EVENT, QuakeSummary, summary_of
from .reader import Journal

MAX_RECORDS = 1000
_CONFIRMED_WITHIN_S = 86_400
_CHANGES_NOTHING = "(kind = 'decision' AND json_extract(data, '$.outcome') IN ('idle', 'held'))"


@dataclass(frozen=True, config=CHECKED)
class RuleDecision:
    rule: str
    outcome: str
    reason: str


@dataclass(frozen=True, config=CHECKED)
class Switch:
    channel: str
    on: bool
    by: str
    confirmed: bool
    stages_ms: dict[str, float]
    """Each stage is named for the stamp that ends it: decoded, forecast, decided, sent, acknowledged."""


@dataclass(frozen=True, config=CHECKED)
class Strongest:
    site: str
    forecast: str | None
    method: str


@dataclass(config=CHECKED)
class Step:
    time: str
    kind: str
    """telegram, measurement, observation, discard, missed, or timer for what a timer or an operator began."""
    subject: str = ""
    """The feed, or the channel that missed an alarm."""
    summary: str = ""
    serial: int | None = None
    verdict: str | None = None
    stages_ms: dict[str, float] = field(default_factory=dict)
    strongest: Strongest | None = None
    decisions: list[RuleDecision] = field(default_factory=list)
    switches: list[Switch] = field(default_factory=list)

    @property
    def matters(self) -> bool:
        acted = any(it.outcome not in ("idle", "held") for it in self.decisions)
        return acted or bool(self.switches) or self.kind not in ("telegram", "measurement")


class Timeline(Model):
    quake: QuakeSummary
    steps: list[Step]
    complete: bool
    """False when the event has more records than a timeline shows. The export has them all."""


def timeline_of(journal: Journal, mode: str, event_id: str) -> Timeline:
    quake, key = summary_of(journal, mode, event_id), (event_id, mode)
    # Apart, so that a thousand idle rules cannot crowd out the one that acted.
    groups = [
        list(journal.records(f"{OF_EVENT} AND {which} ORDER BY time, id LIMIT {MAX_RECORDS}", key))
        for which in (
            f"+kind NOT IN ('forecast', 'confirmation') AND NOT {_CHANGES_NOTHING}",
            _CHANGES_NOTHING,
        )
    ]
    # A report's forecasts bear its time, and the strongest is written first.
    firsts = f"id IN (SELECT min(id) FROM records WHERE {OF_EVENT} AND +kind = 'forecast' GROUP BY time)"
    strongest = {
        it.time: Strongest(it.subject, it.data["class"], it.data["method"])
        for _, it in journal.records(f"{firsts} LIMIT {MAX_RECORDS}", key)
    }
    steps: dict[object, Step] = {}
    for number, record in journal.paced(sorted(groups[0] + groups[1], key=lambda it: it[0])):
        # All that one telegram or timer brought about shares its stamps.
        cause = record.data.get("trace", {}).get("decided") or f"record {number}"
        if record.kind not in ("decision", "command"):
            steps[cause] = _step(record, strongest.get(record.time) if record.kind == "telegram" else None)
            continue
        step = steps.setdefault(cause, Step(iso_time(record.time), _begun_by(record), serial=record.serial))
        if record.kind == "command":
            step.switches.append(_switch(journal, record))
        else:
            reason = record.summary.partition(": ")[2]
            step.decisions.append(RuleDecision(record.subject, record.data["outcome"], reason))
    complete = all(len(group) < MAX_RECORDS for group in groups)
    return Timeline(quake=quake, steps=list(steps.values()), complete=complete)


def _begun_by(record: Record) -> str:
    stamps = record.data.get("trace", {})
    return "telegram" if "decoded" in stamps else "measurement" if "received" in stamps else "timer"


def _step(record: Record, strongest: Strongest | None) -> Step:
    verdict = record.data.get("verdict")
    summary = record.summary.removesuffix(f" [{verdict}]")
    time, stages = iso_time(record.time), _stages_ms(record.data.get("trace", {}))
    return Step(time, record.kind, record.subject, summary, record.serial, verdict, stages, strongest)


def _switch(journal: Journal, command: Record) -> Switch:
    # The confirmation of an "off" names no event, so it is found as the channel's next one.
    following = journal.records(
        "kind = 'confirmation' AND time >= ? AND time < ? AND subject = ? ORDER BY time, id LIMIT 1",
        (command.time, command.time + _CONFIRMED_WITHIN_S, command.subject),
    )
    on = command.data["on"]
    answer = next(
        (it for _, it in following if it.data["on"] == on and it.event_id in ("", command.event_id)), None
    )
    stamps = (answer.data.get("trace", {}) if answer else {}) | command.data.get("trace", {})
    return Switch(command.subject, on, command.data["by"], answer is not None, _stages_ms(stamps))


def _stages_ms(stamps: dict[str, float]) -> dict[str, float]:
    return {stage: round(ms, 3) for stage, ms in Trace(**stamps).stages_ms().items()}
