"""Earthquakes put together from what was received: saved telegrams, or the journal."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

from gateway.analysis.shock import Felt, Progress, Shock
from gateway.analysis.stations import Witness
from gateway.journal.damage import naming_damage
from gateway.journal.history import Query, read_records
from gateway.journal.records import Record
from gateway.model.intensity import Intensity
from gateway.model.observation import Observation
from gateway.model.report import Mode, Report, Series, SiteValue
from gateway.model.site import Site
from gateway.telegrams import Bulletin, TelegramError, decode
from gateway.telegrams.observed import read_observation

_RANK_OF_STATIONS = (1, 1, 2, 3, 3, 4)


@dataclass
class Received:
    """Live telegrams and readings, by event ID."""

    reports: defaultdict[str, list[Report]] = field(default_factory=lambda: defaultdict(list))
    recorded: defaultdict[str, list[Report]] = field(default_factory=lambda: defaultdict(list))
    observations: defaultdict[str, list[Observation]] = field(default_factory=lambda: defaultdict(list))
    metered: dict[str, tuple[float, Intensity]] = field(default_factory=dict)  # when, and the highest class
    not_live: int = 0

    def add(self, telegram: Report | Observation) -> None:
        if telegram.mode is not Mode.LIVE:
            self.not_live += 1
        elif isinstance(telegram, Observation):
            self.observations[telegram.event_id].append(telegram)
        elif telegram.series is not Series.LINE_TEST:
            self.reports[telegram.event_id].append(telegram)

    def stations_heard(self) -> set[str]:
        return {code for each in self.observations.values() for it in each for code in it.stations}

    def shocks(self, site: Site, witness: Witness | None) -> list[Shock]:
        events = {*self.reports, *self.recorded, *self.observations, *self.metered}
        return [self._shock(event_id, site, witness) for event_id in sorted(events)]

    def _shock(self, event_id: str, site: Site, witness: Witness | None) -> Shock:
        own = self.reports.get(event_id)
        reports = sorted(own or self.recorded.get(event_id, []), key=lambda it: (it.issued, it.serial))
        seen = sorted(self.observations.get(event_id, ()), key=lambda it: it.issued)
        told: list[Report | Observation] = [*reports, *seen]
        times = [it.issued for it in told] or [self.metered[event_id][0]]
        # The newest is the best, and an observation's is better than any report's.
        at = next(
            (it.hypocentre for it in reversed(told) if it.hypocentre and not it.hypocentre.assumed), None
        )
        if event_id in self.metered:
            level = self.metered[event_id][1]
            felt, by_area = Felt(level, level), False
        else:
            felt, by_area = _observed(seen, site, witness)
        return Shock(min(times), at, felt, event_id, tuple(reports), by_area, bool(reports) and not own)


def _observed(seen: list[Observation], site: Site, witness: Witness | None) -> tuple[Felt, bool]:
    """What was felt, and whether that is only the area's highest."""
    if not seen or seen[-1].cancelled:
        return Felt(), False
    newest = max(seen, key=lambda it: (bool(it.stations), it.issued))
    in_area = newest.areas.get(site.area or "")
    if witness is not None:
        if reading := witness.reading({code: Felt(it, it) for code, it in newest.stations.items()}):
            return reading, False
    elif in_area is not None:
        return Felt(in_area, in_area), True
    return Felt.at_most(newest.max_intensity if in_area is None else in_area), False


def read_journal(folder: Path, site: Site, progress: Progress) -> tuple[Received, tuple[float, float]]:
    """Also the times of its first and last record. Raises `JournalError`, `sqlite3.Error` or `ValueError`."""
    first, last = (next(read_records(folder, query), None) for query in (Query(), Query(limit=1)))
    if first is None or last is None:
        raise ValueError("the journal is empty")
    reader = _JournalReader(site)
    kinds = ("telegram", "forecast", "observation", "measurement")
    for record in read_records(folder, Query(kinds=kinds, raw=True)):
        progress("reading", int(record.time - first.time), int(last.time - first.time))
        with naming_damage():
            reader.take(record)
    return reader.finish(), (first.time, last.time)


class _JournalReader:
    def __init__(self, site: Site) -> None:
        self._received = Received()
        self._site = site
        self._own_meters: set[str] = set()
        self._telegram: Record | None = None  # that the forecasts now coming belong to
        self._decoded = False
        self._jma_ids: dict[str, str] = {}  # of events that a meter or a broadcast named first

    def take(self, record: Record) -> None:
        if record.kind == "measurement":
            if record.data["measured"]["site"] == self._site.name:
                self._own_meters.add(record.subject)
        elif record.mode != Mode.LIVE:  # the record knows of test windows, and the telegram does not
            self._received.not_live += record.kind == "telegram" and record.data["verdict"] != "line_test"
        elif record.kind == "forecast":
            self._take_forecast(record)
        elif "meters" in record.data:
            self._take_meters(record)
        elif record.data.get("verdict") != "copy":
            self._take_telegram(record)

    def finish(self) -> Received:
        received = self._received
        for alias, event_id in self._jma_ids.items():
            if alias in received.recorded:
                moved = received.recorded.pop(alias)
                received.recorded[event_id] += [replace(it, event_id=event_id) for it in moved]
            if alias in received.metered:
                received.metered[event_id] = received.metered.pop(alias)
        return received

    def _take_forecast(self, record: Record) -> None:
        if (telegram := self._telegram) is None or telegram.time != record.time:
            return
        if telegram.event_id != record.event_id and telegram.event_id.isdigit():
            self._jma_ids[record.event_id] = telegram.event_id
        if not self._decoded and record.subject == self._site.name:
            self._received.recorded[record.event_id].append(_as_recorded(telegram, record))

    def _take_meters(self, record: Record) -> None:
        for meter in self._own_meters & record.data["meters"].keys():
            level = Intensity.parse(record.data["meters"][meter])
            time, highest = self._received.metered.get(record.event_id, (record.time, level))
            self._received.metered[record.event_id] = time, max(level, highest)

    def _take_telegram(self, record: Record) -> None:
        try:
            decoded = decode(record.raw or b"")
            telegram = read_observation(decoded) if isinstance(decoded, Bulletin) else decoded
        except TelegramError:  # a feed's own format, which only its plugin reads
            telegram = None
        if telegram is not None:
            self._received.add(telegram)
        if record.kind == "telegram":
            self._telegram, self._decoded = record, telegram is not None
            if telegram is None and "cancel" in record.summary.split():
                self._received.recorded[record.event_id].append(_as_recorded(record, None))


def _as_recorded(telegram: Record, forecast: Record | None) -> Report:
    """A report that carries the forecast of the time. Without one it is a cancel."""
    report = Report(
        event_id=(forecast or telegram).event_id,
        serial=telegram.serial or 0,
        issued=telegram.data["issued"],
        mode=Mode.LIVE,
        cancelled=forecast is None,
    )
    if forecast is None:
        return report
    data = forecast.data
    value = SiteValue(
        forecast.subject,
        None if data["class"] is None else Intensity.parse(data["class"]),
        data["intensity"],
        datetime.fromisoformat(data["arrival"]).timestamp() if data["arrival"] else None,
    )
    return replace(report, rank=_RANK_OF_STATIONS[min(data["stations"], 5)], site_values=(value,))
