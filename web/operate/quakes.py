"""The journal's earthquakes, each with its forecast beside what was observed."""

from pydantic import ConfigDict, Field
from pydantic.dataclasses import dataclass

from gateway.journal.history import QuakeEntry, quake_of
from gateway.model.intensity import Intensity
from gateway.model.time import iso_time

from ..call import Problem
from ..feature import Model
from .reader import Journal
from .records import Period

_SITES_IN_A_LIST = 3
_SITES_OF_ONE = 100
_MAX_RULES = 20
_EVENTS_OFFERED = 50

# For pydantic's dataclasses, with which a damaged value fails in the reader and not later in a page.
CHECKED = ConfigDict(defer_build=True)

_COLUMNS = "mode, event_id, time, issued, serial, name, magnitude, cancelled"
OF_EVENT = "event_id = ? AND mode = ?"
_RANKS = " ".join(f"WHEN '{level}' THEN {level.value}" for level in Intensity)
# JMA's newest observation rules, as it may be a cancel. A seismometer's has no sites.
_SITES = f"""
    WITH seen AS (
        SELECT key AS site, value AS class FROM json_each(
            (SELECT data FROM records WHERE {OF_EVENT} AND +kind = 'observation'
                AND json_extract(data, '$.sites') IS NOT NULL ORDER BY time DESC, id DESC),
            '$.sites')
    ), both AS (
        SELECT subject AS site, CASE json_extract(data, '$.class') {_RANKS} END AS rank, NULL AS class
        FROM records WHERE {OF_EVENT} AND +kind = 'forecast'
        UNION ALL SELECT site, NULL, class FROM seen
    )
    SELECT site, max(rank), max(class), count(*) OVER () FROM both GROUP BY site ORDER BY 2 DESC, site LIMIT ?
"""
_FIRED = f"""
    SELECT DISTINCT subject FROM records
    WHERE {OF_EVENT} AND +kind = 'decision' AND json_extract(data, '$.outcome') = 'fired' LIMIT {_MAX_RULES}
"""


@dataclass(frozen=True, config=CHECKED)
class SiteOutcome:
    site: str
    forecast: str | None
    """The highest class of any report."""
    observed: str | None
    """JMA's highest in the site's area."""


class QuakeSummary(Model):
    mode: str
    event_id: str
    time: str
    """When it was first heard."""
    serial: int
    place: str
    magnitude: float | None
    cancelled: bool
    sites: list[SiteOutcome]
    """The strongest."""
    site_count: int
    fired: list[str]


class QuakeQuery(Period):
    limit: int = Field(20, ge=1, le=100)
    skip: int = Field(0, ge=0, le=10**9)


class Quakes(Model):
    quakes: list[QuakeSummary]
    """Newest first."""
    more: bool


def find_quakes(journal: Journal, query: QuakeQuery) -> Quakes:
    mode = query.mode and query.mode.value
    entries = _entries(
        journal,
        "time >= ? AND time < ? AND mode = coalesce(?, mode) ORDER BY time DESC LIMIT ? OFFSET ?",
        *(*query.bounds(), mode, query.limit + 1, query.skip),
    )
    quakes = [_summary(journal, entry, _SITES_IN_A_LIST) for entry in entries[: query.limit]]
    return Quakes(quakes=quakes, more=len(entries) > query.limit)


def newest_live(journal: Journal) -> list[QuakeEntry]:
    return _entries(journal, "+mode = 'live' ORDER BY time DESC LIMIT ?", _EVENTS_OFFERED)


def entry_of(journal: Journal, mode: str, event_id: str) -> QuakeEntry:
    if not (entries := _entries(journal, OF_EVENT, event_id, mode)):
        raise Problem(404, "common.error.not_found")
    return entries[0]


def summary_of(journal: Journal, mode: str, event_id: str) -> QuakeSummary:
    return _summary(journal, entry_of(journal, mode, event_id), _SITES_OF_ONE)


def _entries(journal: Journal, clauses: str, *values: object) -> list[QuakeEntry]:
    return [quake_of(row) for row in journal.rows(f"SELECT {_COLUMNS} FROM quakes WHERE {clauses}", *values)]


def _summary(journal: Journal, entry: QuakeEntry, most_sites: int) -> QuakeSummary:
    key = (entry.event_id, entry.mode)
    sites = list(journal.rows(_SITES, *key, *key, most_sites))
    return QuakeSummary(
        mode=entry.mode,
        event_id=entry.event_id,
        time=iso_time(entry.time),
        serial=entry.serial,
        place=entry.name,
        magnitude=entry.magnitude,
        cancelled=entry.cancelled,
        sites=[
            SiteOutcome(site, None if rank is None else str(Intensity(rank)), observed)
            for site, rank, observed, _ in sites
        ],
        site_count=sites[0][3] if sites else 0,
        fired=[rule for (rule,) in journal.rows(_FIRED, *key)],
    )
