"""Fit the network's term that `eewgw calibrate` subtracts, on the training years alone.

Usage: python tools/fit_network.py OBSERVED STATIONS > gateway/analysis/network.toml

OBSERVED is a folder of monthly catalogues, and STATIONS the station list.
"""

import math
import sys
from collections import Counter
from datetime import datetime
from pathlib import Path

import numpy as np

from gateway.analysis import ground
from gateway.analysis.files import Contents, read_files
from gateway.analysis.formula import intensity_at, site_at
from gateway.model.intensity import Intensity
from gateway.model.time import JST

TRAINING_ENDS = datetime(2024, 1, 1, tzinfo=JST).timestamp()
_WELL_KNOWN = 10  # readings of one station


def training_readings(contents: Contents) -> list[tuple[str, float, float]]:
    """The station, the forecast on typical ground, and the observed intensity."""
    sites = {it.name: site_at(it.latitude, it.longitude, ground.TYPICAL_ARV400) for it in contents.stations}
    return [
        (name, forecast, felt.value)
        for listing in contents.listings
        if listing.shock.time < TRAINING_ENDS
        and (at := listing.shock.located)
        and (at.magnitude or 0) >= ground.MIN_MAGNITUDE
        for name, felt in listing.readings.items()
        if name in sites
        and felt.value is not None
        and (forecast := intensity_at(sites[name], at)) is not None
        and forecast >= ground.MIN_FORECAST
    ]


def fit(readings: list[tuple[str, float, float]]) -> ground.Network:
    """A straight line by maximum likelihood, knowing that shaking below intensity 1 is never listed."""
    names, forecast, observed = (np.array(column) for column in zip(*readings, strict=True))
    design = np.column_stack([np.ones(len(forecast)), forecast - ground.PIVOT])
    line, deviation = np.zeros(2), 0.6
    for _ in range(60):
        cut = (ground.class_start(Intensity.ONE) - forecast - design @ line) / deviation
        listed = np.vectorize(math.erfc)(cut / math.sqrt(2)) / 2
        lift = np.exp(-(cut**2) / 2) / math.sqrt(2 * math.pi) / listed  # of the mean, by leaving out the weak
        line = np.linalg.lstsq(design, observed - forecast - deviation * lift)[0]
        residual = observed - forecast - design @ line
        deviation = math.sqrt(np.mean(residual**2) / np.mean(1 + cut * lift))
    # The scatter within a station is taken where the cut hardly matters.
    clear = listed > 0.9
    often = [name for name, count in Counter(names[clear]).items() if count >= _WELL_KNOWN]
    scatter = math.sqrt(np.mean([np.var(residual[clear & (names == name)], ddof=1) for name in often]))
    spread = math.sqrt(deviation**2 - scatter**2)
    return ground.Network(*(round(float(it), 2) for it in (*line, scatter, spread)))


def main(observed: str, stations: str) -> None:
    readings = training_readings(read_files([Path(observed), Path(stations)], lambda *_: None))
    print(f"# Made by tools/fit_network.py from {len(readings)} of JMA's readings, all before 2024.")
    for name, value in vars(fit(readings)).items():
        print(f"{name} = {value}")


if __name__ == "__main__":
    main(*sys.argv[1:])
