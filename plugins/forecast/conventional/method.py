"""The conventional method: what a hypocentre and a magnitude mean at each site."""

from collections.abc import Sequence

from pydantic import Field

from gateway.api import Context, Estimate, Estimates, Forecast, Intensity, Quake, Settings, Site

from .formulas import Place, Rupture
from .maths import PLAIN, Maths, vectorised
from .travel import TravelTimes

# With fewer sites, plain arithmetic is done before numpy has warmed the processor's caches.
MANY_SITES = 50
# Every class begins at a multiple of 0.5.
_BY_HALF_UNIT = [Intensity.of(halves / 2) for halves in range(15)]


class ConventionalSettings(Settings):
    max_depth_km: float = Field(150, ge=0, le=700)
    """A deeper earthquake gets an arrival time but no intensity, because the formula does not hold there."""
    licence_holder: str = ""
    """Who holds the JMA forecasting licence under which these forecasts are supplied, if anyone."""
    licence_number: str = ""
    """The number of that licence."""


# The rupture, its stations, whether it is shallow enough for an intensity, and the origin time if an
# arrival can be given.
_Known = tuple[Rupture, int, bool, float | None]


class Conventional(Forecast[ConventionalSettings]):
    settings_class = ConventionalSettings

    def __init__(self, settings: ConventionalSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._s_wave = TravelTimes("s")
        self._places = [Place.of(site) for site in context.sites]
        self._arrays: tuple[Place, Maths] | None = None
        if len(self._places) >= MANY_SITES:
            maths, columns = vectorised(self._places)
            self._arrays = Place(*columns), maths

    def estimate(self, quake: Quake, site: Site) -> Estimate | None:
        known = self._known(quake)
        return None if known is None else self._one(known, Place.of(site))

    def estimate_all(self, quake: Quake) -> Sequence[Estimate | None]:
        if (known := self._known(quake)) is None:
            return [None] * len(self._places)
        if self._arrays is None:
            return [self._one(known, place) for place in self._places]
        return self._many(known, *self._arrays)

    def _known(self, quake: Quake) -> _Known | None:
        at = quake.hypocentre
        if at is None or at.assumed:
            return None
        if at.latitude is None or at.longitude is None or at.depth_km is None or at.magnitude is None:
            return None
        return (
            Rupture(at.latitude, at.longitude, max(at.depth_km, 0.0), at.magnitude),
            quake.hypocentre_stations,
            at.depth_km <= self.settings.max_depth_km,
            at.origin_time if at.depth_km <= self._s_wave.max_depth_km else None,
        )

    def _one(self, known: _Known, place: Place) -> Estimate | None:
        rupture, stations, shallow, origin_time = known
        distance = rupture.epicentral_km(place, PLAIN)
        arrival = None
        if origin_time is not None and distance <= self._s_wave.max_distance_km:
            arrival = origin_time + self._s_wave.seconds(rupture.depth_km, distance)
        if not shallow:
            return _arrival_only(stations, arrival)
        intensity, lower = rupture.intensities(place, distance, PLAIN)
        return Estimate(Intensity.of(intensity), stations, intensity, arrival, lower)

    def _many(self, known: _Known, places: Place, maths: Maths) -> Sequence[Estimate | None]:
        rupture, stations, shallow, origin_time = known
        distances = rupture.epicentral_km(places, maths)
        arrivals: list[float | None] = [None] * len(distances)
        if origin_time is not None:
            arrivals = (origin_time + self._s_wave.seconds(rupture.depth_km, distances, maths)).tolist()
            for index in (distances > self._s_wave.max_distance_km).nonzero()[0].tolist():
                arrivals[index] = None
        if not shallow:
            return [_arrival_only(stations, arrival) for arrival in arrivals]
        intensities, lowers = rupture.intensities(places, distances, maths)
        levels = [_BY_HALF_UNIT[halves] for halves in (2 * intensities).clip(0, 14).astype(int).tolist()]
        return Estimates(
            levels=levels,
            stations=stations,
            intensities=intensities.tolist(),
            arrivals=arrivals,
            lowers=lowers.tolist(),
        )


def _arrival_only(stations: int, arrival: float | None) -> Estimate | None:
    return None if arrival is None else Estimate(None, stations, None, arrival)
