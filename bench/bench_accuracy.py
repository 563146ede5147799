"""Calibration on years that it was not fitted to, at every intensity station."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import permutations
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from gateway.analysis.calibrate import calibrate
from gateway.analysis.files import Contents, read_files
from gateway.analysis.formula import intensity_at, intensity_per_decade, site_at
from gateway.analysis.ground import TYPICAL_ARV400
from gateway.analysis.results import Calibration
from gateway.analysis.shock import Evidence, Felt, Shock
from gateway.analysis.stations import Station
from gateway.model.report import Hypocentre
from gateway.model.time import JST, iso_time

CORPUS = Path(__file__).parent.parent.parent / "shared" / "corpus"
TEST_BEGINS = datetime(2024, 1, 1, tzinfo=JST).timestamp()
_SECOND_YEAR_BEGINS = datetime(2023, 1, 1, tzinfo=JST).timestamp()
_ENOUGH_TO_CHECK = 5  # readings
_STRONG, _FIVE_LOWER = 3.5, 4.5
METHODS = ("flat 1.13", "calibrate", "calibrate, from classes", "plain mean residual")


class Pair(NamedTuple):
    """One station in one earthquake of the test year."""

    shock: Shock
    observed: float | None  # None where the station is not listed
    forecasts: tuple[float, ...]  # by each of METHODS


class Figures(NamedTuple):
    pairs: int
    rms: float
    reached: int
    missed: int
    false_alarms: int
    unlisted_alarms: int


class Coverage(NamedTuple):
    ranges: int
    inside: float  # the share that hold the middle of the other year's range
    agreeing: float  # the same, allowing for the other's own uncertainty: 0.9 if ranges are right


def load(corpus: Path) -> Contents:
    paths = [corpus / "observed", corpus / "tables" / "intensity_stations.json"]
    return read_files(paths, lambda *_: None)


def _training(contents: Contents) -> defaultdict[str, list[Shock]]:
    """What each station felt before the test year."""
    training: defaultdict[str, list[Shock]] = defaultdict(list)
    for listing in contents.listings:
        if listing.shock.time < TEST_BEGINS:
            for name, felt in listing.readings.items():
                training[name].append(replace(listing.shock, felt=felt))
    return training


def held_out(contents: Contents, stations: Sequence[Station]) -> Iterator[Pair]:
    """Each station is calibrated on its own earlier readings, as a site would be."""
    training = _training(contents)
    tests = [it for it in contents.listings if it.shock.time >= TEST_BEGINS and it.shock.located]
    large = [it for it in tests if _magnitude(it.shock.located) >= 5.5]
    for station in stations:
        flat = site_at(station.latitude, station.longitude, TYPICAL_ARV400)
        shifts = _shifts(station, training[station.name])
        unlisted = (it for it in large if station.name not in it.readings)
        for listing in (*(it for it in tests if station.name in it.readings), *unlisted):
            if (forecast := intensity_at(flat, listing.shock.located)) is not None:
                observed = listing.readings.get(station.name, Felt()).value
                yield Pair(listing.shock, observed, tuple(forecast + shift for shift in shifts))


def _magnitude(at: Hypocentre | None) -> float:
    return at.magnitude or 0 if at else 0


def _shifts(station: Station, shocks: list[Shock]) -> list[float]:
    if not shocks:
        return [0.0] * len(METHODS)
    flat = site_at(station.latitude, station.longitude, TYPICAL_ARV400)
    as_classes = [replace(it, felt=replace(it.felt, value=None)) for it in shocks]
    suggested = (
        calibrate(flat, Evidence("catalogue", each, None, [])).arv400 for each in (shocks, as_classes)
    )
    residuals = [
        it.felt.value - forecast
        for it in shocks
        if it.felt.value is not None and (forecast := intensity_at(flat, it.located)) is not None
    ]
    calibrated = (intensity_per_decade() * math.log10(arv400 / TYPICAL_ARV400) for arv400 in suggested)
    return [0.0, *calibrated, fmean(residuals or [0])]


def figures(pairs: Sequence[Pair], method: int, chosen_by: Sequence[int] = ()) -> Figures:
    """The RMS is over pairs where the observation, or the forecast of a method in `chosen_by`, is strong."""
    listed = [(it.forecasts, it.observed) for it in pairs if it.observed is not None]
    errors = [
        forecasts[method] - observed
        for forecasts, observed in listed
        if max(observed, *(forecasts[each] for each in chosen_by or [method])) >= _STRONG
    ]
    return Figures(
        len(errors),
        math.sqrt(fmean(error**2 for error in errors)),
        sum(observed >= _FIVE_LOWER for _, observed in listed),
        sum(observed >= _FIVE_LOWER > forecasts[method] for forecasts, observed in listed),
        sum(forecasts[method] >= _FIVE_LOWER > observed for forecasts, observed in listed),
        sum(it.observed is None and it.forecasts[method] >= _FIVE_LOWER for it in pairs),
    )


def coverage(contents: Contents, stations: Sequence[Station]) -> Coverage:
    """Each training year's range against the other's, since a station's true ground is not known."""
    training, checks = _training(contents), []
    for station in stations:
        shocks = training[station.name]
        first = [it for it in shocks if it.time < _SECOND_YEAR_BEGINS]
        second = [it for it in shocks if it.time >= _SECOND_YEAR_BEGINS]
        if first and second:
            flat = site_at(station.latitude, station.longitude, TYPICAL_ARV400)
            years = [calibrate(flat, Evidence("catalogue", it, None, [])) for it in (first, second)]
            checks += [(a, b) for a, b in permutations(years) if a.used and b.used >= _ENOUGH_TO_CHECK]
    ranges = [(_log_range(it), _log_range(other)) for it, other in checks]
    return Coverage(
        len(ranges),
        fmean(abs(middle - other) <= half for (middle, half), (other, _) in ranges),
        fmean(abs(middle - other) <= math.hypot(half, slack) for (middle, half), (other, slack) in ranges),
    )


def _log_range(result: Calibration) -> tuple[float, float]:
    """Its middle, and half its width."""
    low, high = math.log(result.arv400_low), math.log(result.arv400_high)
    return (low + high) / 2, (high - low) / 2


def main() -> None:
    if not (CORPUS / "observed").is_dir():
        raise SystemExit(f"this needs the observed intensities in {CORPUS}")
    contents = load(CORPUS)
    pairs = list(held_out(contents, contents.stations))
    severe = Counter(it.shock for it in pairs if (it.observed or 0) >= _FIVE_LOWER)
    worst = severe.most_common(1)[0][0]
    print(f"{len(severe)} earthquakes of the test year reached 5-")
    others = [it for it in pairs if it.shock is not worst]
    for title, chosen in (("All of 2024", pairs), (f"Without {iso_time(worst.time)[:16]}", others)):
        flat = figures(chosen, 0)
        print(f"\n{title}: {len(contents.stations)} stations, {flat.reached} readings of 5- or more")
        print(f"{'':24} pairs    RMS  change  missed 5-  change  false 5-  unlisted 5-")
        for method, name in enumerate(METHODS):
            it = figures(chosen, method)
            print(
                f"{name:24} {it.pairs:5} {it.rms:6.3f} {it.rms / flat.rms - 1:+7.1%} {it.missed:10}"
                f" {it.missed / flat.missed - 1:+7.1%} {it.false_alarms:9} {it.unlisted_alarms:12}"
            )
        for name, chosen_by in (("flat's pairs", [0]), ("the pairs of either", [0, 1])):
            before, after = (figures(chosen, method, chosen_by) for method in (0, 1))
            change = after.rms / before.rms - 1
            print(f"RMS on {name} ({before.pairs}): {before.rms:.3f} to {after.rms:.3f}, {change:+.1%}")
    found = coverage(contents, contents.stations)
    print(
        f"\n90% ranges from 2022 or 2023 ({found.ranges}): {found.inside:.0%} hold the other year's estimate,"
        f" and {found.agreeing:.0%} allowing for its uncertainty"
    )
