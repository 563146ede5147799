"""An earthquake as it is known now, and what that means for a site."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from gateway.model.frozen import quick_maker
from gateway.model.intensity import Intensity
from gateway.model.measurement import Measurement
from gateway.model.report import Area, Hypocentre, Mode, Report, SiteValue, Station


@dataclass(frozen=True, slots=True, kw_only=True)
class Quake:
    """The newest facts of one event, gathered from all its series and feeds."""

    event_id: str
    mode: Mode
    report: Report  # the report that brought this state about
    serial: int = 0  # of the forecast series, where that has been heard
    station_count: int = 0  # the most that any series counts
    name: str = ""  # of the epicentre; it outlives a cancel
    cancelled: bool = False
    final: bool = False
    hypocentre: Hypocentre | None = None
    hypocentre_stations: int = 0
    areas: Mapping[str, Area]
    area_stations: int = 0
    warning: bool = False
    warned_areas: frozenset[str] = frozenset()  # an area stays warned when later reports omit it
    stations: tuple[Station, ...] = ()
    site_values: tuple[SiteValue, ...] = ()
    measurements: tuple[Measurement, ...] = ()  # one for each meter that shakes; see `Forecast.from_meters`


class Estimate(NamedTuple):
    """What one method expects at one site. A tuple, because one report may need ten thousand."""

    level: Intensity | None  # the class that rules compare
    stations: int  # how many stand behind it
    intensity: float | None = None  # unrounded, where the method gives a number
    arrival: float | None = None  # of the S wave
    lower: float | None = None  # lower bound of `intensity`
    or_more: bool = False
    long_period: int | None = None
    plum: bool = False  # from shaking already measured nearby


@dataclass(frozen=True, slots=True, kw_only=True)
class Estimates(Sequence[Estimate | None]):
    """Thousands of estimates as a list for each field, which is far quicker than making each `Estimate`.

    A site with neither a class nor an arrival has no estimate.
    """

    levels: Sequence[Intensity | None]
    stations: int
    intensities: Sequence[float | None]
    arrivals: Sequence[float | None]
    lowers: Sequence[float | None]
    plum: bool = False

    def __post_init__(self) -> None:
        if not len(self.levels) == len(self.intensities) == len(self.arrivals) == len(self.lowers):
            raise ValueError("each list must have one item for each site")

    def __len__(self) -> int:
        return len(self.levels)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        level, arrival = self.levels[index], self.arrivals[index]
        if level is None and arrival is None:
            return None
        return Estimate(
            level, self.stations, self.intensities[index], arrival, self.lowers[index], plum=self.plum
        )


class SiteForecast(NamedTuple):
    """A site's value, combined from all methods."""

    site: str
    method: str  # the name of the plugin that gave the intensity
    level: Intensity | None
    stations: int
    intensity: float | None = None
    arrival: float | None = None
    arrival_is_area: bool = False  # JMA's time for the area, about 2 s after its earliest arrival
    or_more: bool = False
    long_period: int | None = None
    plum: bool = False


# For the alarm path.
new_quake = quick_maker(Quake)
