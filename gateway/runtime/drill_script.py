"""What a drill is, and the reports that play it."""

import math
import sqlite3
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Self

from pydantic import Field, field_validator, model_validator

from gateway.config.load import load_config
from gateway.config.model import Config
from gateway.journal.history import Query, read_records
from gateway.journal.schema import JournalError
from gateway.model.intensity import Intensity
from gateway.model.quake import Quake
from gateway.model.report import Area, Hypocentre, Mode, Report, SiteValue
from gateway.model.site import AREAS, Site
from gateway.model.time import JST, VirtualClock
from gateway.runtime.core import Core
from gateway.runtime.entries import ForecastEntry
from gateway.settings.base import SettingError, Settings
from gateway.settings.errors import suggestion
from gateway.settings.fields import IntensityClass, Names
from gateway.telegrams import TelegramError, decode

# JMA's hypocentres and magnitudes, rounded as a telegram would give them. Tohoku's is its moment magnitude.
GREAT_QUAKES = {
    "kanto-1923": Hypocentre(35.3, 139.1, 20, 7.9, name="神奈川県西部"),
    "tonankai-1944": Hypocentre(33.6, 136.2, 40, 7.9, name="三重県南東沖"),
    "nankai-1946": Hypocentre(32.9, 135.8, 20, 8.0, name="和歌山県南方沖"),
    "kobe-1995": Hypocentre(34.6, 135.0, 20, 7.3, name="大阪湾"),
    "tokachi-2003": Hypocentre(41.8, 144.1, 50, 8.0, name="十勝沖"),
    "chuetsu-2004": Hypocentre(37.3, 138.9, 10, 6.8, name="新潟県中越地方"),
    "tohoku-2011": Hypocentre(38.1, 142.9, 20, 9.0, name="三陸沖"),
    "kumamoto-2016": Hypocentre(32.8, 130.8, 10, 7.3, name="熊本県熊本地方"),
    "iburi-2018": Hypocentre(42.7, 142.0, 40, 6.7, name="胆振地方中東部"),
    "noto-2024": Hypocentre(37.5, 137.3, 20, 7.6, name="石川県能登地方"),
}
_REPORTS = 5  # a second apart, so that rules which wait for a later serial fire too
_FIRST_REPORT_AFTER_S = 5
_AREA_AMPLIFICATION = 2.0  # softish ground, since an area's value is that of its worst place


class DrillRequest(Settings):
    """Exactly one of `intensity`, a hypocentre, `quake` and `event`."""

    intensity: IntensityClass | None = None
    lead_s: float = Field(15, ge=0, le=300)
    sites: Names = ()
    latitude: float | None = Field(None, ge=15, le=55)
    longitude: float | None = Field(None, ge=115, le=160)
    depth_km: float = Field(10, ge=0, le=700)
    magnitude: float | None = Field(None, ge=1, le=10)
    quake: str | None = None
    event: str | None = None
    at: datetime | None = None
    dry_run: bool = False

    @field_validator("at")
    @classmethod
    def _in_japan(cls, at: datetime | None) -> datetime | None:
        return at.replace(tzinfo=JST) if at is not None and at.tzinfo is None else at

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        place = (self.latitude, self.longitude, self.magnitude)
        if None in place and place != (None, None, None):
            raise ValueError("a hypocentre needs latitude, longitude and magnitude")
        if sum(each is not None for each in (self.intensity, self.latitude, self.quake, self.event)) != 1:
            raise ValueError("choose one: an intensity, a hypocentre, a great earthquake or a journal event")
        if self.quake is not None and self.quake not in GREAT_QUAKES:
            raise SettingError("quake", f'there is no "{self.quake}"{suggestion(self.quake, GREAT_QUAKES)}')
        return self

    def __str__(self) -> str:
        if self.intensity is not None:
            what = f"intensity {self.intensity} in {self.lead_s:g} s"
        elif self.latitude is not None:
            what = f"M{self.magnitude} at {self.latitude} N {self.longitude} E, {self.depth_km:g} km deep"
        else:
            what = self.quake or f"event {self.event}"
        return what + (", without outputs" if self.dry_run else "")


def script(request: DrillRequest, config: Config) -> list[Report]:
    """The drill's reports, the first issued at time 0. Reads the disk. Raises `ValueError`."""
    if request.event is not None:
        return _from_journal(request.event, config)
    first = Report(event_id="", serial=1, issued=0, mode=Mode.DRILL, rank=4)
    if request.intensity is not None:
        first = _chosen(first, request.intensity, request.lead_s, _sites(request.sites, config), config)
    else:
        at = GREAT_QUAKES.get(request.quake or "") or Hypocentre(
            request.latitude, request.longitude, request.depth_km, request.magnitude
        )
        first = _with_areas(
            replace(first, hypocentre=replace(at, origin_time=-_FIRST_REPORT_AFTER_S)), config
        )
    return [replace(first, serial=n + 1, issued=n, final=n + 1 == _REPORTS) for n in range(_REPORTS)]


def moved(report: Report, seconds: float) -> Report:
    """The same report, later by so many seconds."""

    def later(time: float | None) -> float | None:
        return None if time is None else time + seconds

    at = report.hypocentre
    return replace(
        report,
        issued=report.issued + seconds,
        hypocentre=at and replace(at, origin_time=later(at.origin_time)),
        areas=tuple(replace(area, arrival=later(area.arrival)) for area in report.areas),
        site_values=tuple(replace(value, arrival=later(value.arrival)) for value in report.site_values),
    )


def _sites(names: Sequence[str], config: Config) -> list[Site]:
    chosen = [site for name in names for site in config.groups.get(name, [name])] or list(config.sites)
    for name in chosen:
        if name not in config.sites:
            raise ValueError(f'there is no site "{name}"{suggestion(name, config.sites)}')
    return [config.sites[name] for name in chosen]


def _chosen(report: Report, level: Intensity, lead_s: float, sites: list[Site], config: Config) -> Report:
    warning = level >= Intensity.FIVE_LOWER
    # An area's value would also reach the sites in it that were not chosen.
    shared = {config.sites[name].area for name in config.sites.keys() - {site.name for site in sites}}
    codes = sorted({site.area for site in sites if site.area and site.area not in shared})
    return replace(
        report,
        warning=warning,
        max_intensity=level,
        areas=tuple(Area(code, level, level, warning=warning, arrival=lead_s) for code in codes),
        site_values=tuple(SiteValue(site.name, level, None, lead_s) for site in sites),
    )


def _with_areas(report: Report, config: Config) -> Report:
    """Add the areas and the warning that JMA would give, from the formula at each area's middle."""
    formula = load_config(config.path, '[forecasts.drill]\nplugin = "conventional"')
    middles = {code: Site(code, it.latitude, it.longitude, _AREA_AMPLIFICATION) for code, it in AREAS.items()}
    entry = ForecastEntry(
        Core(VirtualClock()), replace(formula, sites=middles), formula.entries["forecasts.drill"]
    )
    quake = Quake(event_id="", mode=Mode.DRILL, report=report, hypocentre=report.hypocentre, areas={})
    estimates = [entry.plugin.estimate(quake, site) for site in middles.values()] if entry.plugin else []
    felt = {
        code: (each.level, each.arrival)
        for code, each in zip(middles, estimates, strict=False)
        if each is not None and each.level is not None and each.level >= Intensity.FOUR
    }
    highest = max((level for level, _ in felt.values()), default=None)
    warning = highest is not None and highest >= Intensity.FIVE_LOWER
    areas = tuple(
        Area(code, level, level, warning=warning, arrival=None if arrival is None else math.ceil(arrival))
        for code, (level, arrival) in felt.items()
    )
    return replace(report, warning=warning, max_intensity=highest, areas=areas)


def _from_journal(event_id: str, config: Config) -> list[Report]:
    reports = []
    try:
        for record in read_records(
            config.file.data_dir, Query(event_id=event_id, kinds=["telegram"], raw=True)
        ):
            if record.raw and record.data.get("verdict") in ("new", "adds"):
                try:
                    decoded = decode(record.raw)
                except TelegramError:
                    continue  # a feed's own format, which only its plugin reads
                if isinstance(decoded, Report):
                    reports.append(replace(decoded, mode=Mode.DRILL))
    except (JournalError, sqlite3.Error) as error:
        raise ValueError(f"cannot read the journal: {error}") from None
    if not reports:
        raise ValueError(
            f'the journal has no telegram of event "{event_id}"; `eewgw history --quakes` lists them'
        )
    reports.sort(key=lambda report: report.issued)
    return [moved(report, -reports[0].issued) for report in reports]
