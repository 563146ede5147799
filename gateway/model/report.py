"""What a telegram says, whatever its format."""

from dataclasses import dataclass
from enum import StrEnum

from gateway.model.frozen import quick_maker
from gateway.model.intensity import Intensity

# Ranks 5 to 8 come from networks and locators that JMA no longer uses.
_STATIONS_BY_RANK = {2: 2, 3: 3, 4: 5, 5: 2, 6: 5, 7: 5, 8: 5}


class Mode(StrEnum):
    """Whether a report is real. It is live only when it says so."""

    LIVE = "live"
    DRILL = "drill"
    TEST = "test"


class Series(StrEnum):
    """Reports of one series share one run of serial numbers."""

    FORECAST = "forecast"  # VXSE41, 44 and 45; code 35-37 and 39
    WARNING = "warning"  # VXSE40 and 43; code 47 and 48
    REALTIME = "realtime"  # VXSE47; code 61
    BROADCAST = "broadcast"  # a warning that lacks JMA's event ID and is matched by its origin time
    LINE_TEST = "line_test"  # VXSE42; code 38


@dataclass(frozen=True, slots=True)
class Hypocentre:
    """Where and how large an earthquake is. Unknown values are `None`."""

    latitude: float | None
    longitude: float | None
    depth_km: float | None
    magnitude: float | None
    origin_time: float | None = None
    assumed: bool = False  # a placeholder (仮定震源要素): never show it or compute with it
    name: str = ""


@dataclass(frozen=True, slots=True)
class Area:
    """JMA's forecast for one of its areas."""

    code: str
    intensity: Intensity | None = None  # the upper class, or the lower one when `or_more`
    lower: Intensity | None = None
    or_more: bool = False
    long_period: int | None = None  # chosen as `intensity` is
    warning: bool = False
    plum: bool = False
    arrived: bool = False
    arrival: float | None = None  # None under PLUM, where JMA's time is no arrival


@dataclass(frozen=True, slots=True)
class Station:
    """A real-time intensity at engineering bedrock."""

    code: str
    intensity: float
    name: str = ""


@dataclass(frozen=True, slots=True)
class SiteValue:
    """A forecast that the sender made for one of our sites, or that a drill chose."""

    site: str
    level: Intensity | None
    intensity: float | None = None
    arrival: float | None = None
    stations: int = 0  # how many stand behind it; 0 leaves that to the report


@dataclass(frozen=True, slots=True, kw_only=True)
class Report:
    """One Earthquake Early Warning telegram."""

    event_id: str
    serial: int
    issued: float
    mode: Mode
    series: Series = Series.FORECAST
    product: str = ""  # such as "VXSE45" or "code 37"
    cancelled: bool = False
    final: bool = False
    warning: bool = False  # JMA's warning is in force somewhere
    hypocentre: Hypocentre | None = None
    dropped: str = ""  # why an impossible hypocentre was left out
    rank: int = 0  # JMA's accuracy rank of the epicentre
    max_intensity: Intensity | None = None
    max_or_more: bool = False
    max_long_period: int | None = None
    areas: tuple[Area, ...] = ()
    stations: tuple[Station, ...] = ()
    site_values: tuple[SiteValue, ...] = ()

    @property
    def located_by(self) -> int:
        """How many stations stand behind the hypocentre and the areas."""
        count = _STATIONS_BY_RANK.get(self.rank, 1)
        # JMA needs two stations to warn or to give a PLUM intensity, yet may still say rank 1.
        placeholder = self.hypocentre is not None and self.hypocentre.assumed
        if self.warning or (placeholder and self.max_intensity is not None):
            return max(count, 2)
        return count

    @property
    def station_count(self) -> int:
        """How many stations stand behind this report."""
        count = len(self.stations) if self.series is Series.REALTIME else self.located_by
        return max(count, *(it.stations for it in self.site_values)) if self.site_values else count


# For the alarm path.
new_hypocentre = quick_maker(Hypocentre)
new_area = quick_maker(Area)
new_station = quick_maker(Station)
new_report = quick_maker(Report)
