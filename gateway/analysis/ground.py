"""How much more a site shakes than the network does. docs/accuracy.md gives the reasoning.

    observed = forecast on typical ground + the network's term + the site's term + scatter

The formula forecasts weak shaking too high everywhere. Only the site's term is the ground's doing, and only
it holds for strong shaking too.
"""

import math
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from itertools import accumulate
from typing import NamedTuple

from gateway.analysis.shock import Felt
from gateway.model.intensity import Intensity

TYPICAL_ARV400 = 1.13
MIN_MAGNITUDE = 5.0  # smaller ones shake at other frequencies than those that do harm
MIN_FORECAST = 1.5  # below it, only freak readings reach the list
PIVOT = 3.0
# Under half the true spread, because a term that was learnt from weak shaking holds only in part for strong.
CAUTIOUS_SPREAD = 0.22
_TERMS = [step / 25 for step in range(-50, 51)]
_HALF_STEP = 0.05  # intensities are written in tenths
_MISFIT_SCATTERS = 4  # about where a reading is likelier to be wild than not
_WILD = 1e-4  # the chance of a reading that has nothing to do with its row, such as a slip of the pen


@dataclass(frozen=True)
class Network:
    """In intensity units."""

    offset: float  # at a forecast of PIVOT
    slope: float
    scatter: float  # of one station from one earthquake to the next
    spread: float  # of the stations' terms

    def expects(self, forecast: float) -> float:
        return forecast + self.offset + self.slope * (forecast - PIVOT)


class Term(NamedTuple):
    suggested: float
    low: float  # of the 90% range
    high: float


@cache
def network() -> Network:
    return Network(**tomllib.loads((files("gateway.analysis") / "network.toml").read_text("utf-8")))


def class_start(level: int) -> float:
    """The least intensity that is written as this class. One past the last class gives infinity."""
    halves = (it / 2 for it in range(14) if Intensity.of(it / 2) >= level)
    return -math.inf if level == Intensity.ZERO else next(halves, math.inf) - _HALF_STEP


def site_term(readings: Sequence[tuple[float, Felt]], listed_from: Intensity) -> Term:
    """From pairs of a forecast on typical ground and what was felt, in a list that omits weaker shaking."""
    fitted, floor = network(), class_start(listed_from)
    log_likelihood = [0.0] * len(_TERMS)
    for forecast, felt in readings:
        low, high = _limits(felt)
        for index, term in enumerate(_TERMS):
            mean = fitted.expects(forecast) + term
            above = [_share_above(limit, mean, fitted.scatter) for limit in (low, high, floor)]
            log_likelihood[index] += math.log((above[0] - above[1]) / (above[2] + 1e-300) + _WILD)
    cautious = _posterior(log_likelihood, CAUTIOUS_SPREAD)
    suggested = sum(term * share for term, share in zip(_TERMS, cautious, strict=True))
    below = list(accumulate(_posterior(log_likelihood, fitted.spread)))
    low, high = (next(t for t, share in zip(_TERMS, below, strict=True) if share >= q) for q in (0.05, 0.95))
    return Term(suggested, min(low, suggested), max(high, suggested))


def is_misfit(forecast: float, felt: Felt, term: float) -> bool:
    """Whether scatter cannot explain a reading, on ground with this term."""
    fitted, (low, high) = network(), _limits(felt)
    reach = _MISFIT_SCATTERS * fitted.scatter
    return not low - reach <= fitted.expects(forecast) + term <= high + reach


def _limits(felt: Felt) -> tuple[float, float]:
    if felt.value is not None:
        return felt.value - _HALF_STEP, felt.value + _HALF_STEP
    return class_start(felt.lowest), class_start(felt.highest + 1)


def _share_above(limit: float, mean: float, scatter: float) -> float:
    return math.erfc((limit - mean) / scatter / math.sqrt(2)) / 2


def _posterior(log_likelihood: list[float], spread: float) -> list[float]:
    logs = [each - (term / spread) ** 2 / 2 for each, term in zip(log_likelihood, _TERMS, strict=True)]
    peak = max(logs)
    weights = [math.exp(each - peak) for each in logs]
    total = sum(weights)
    return [weight / total for weight in weights]
