"""Suggesting a site's amplification from what it felt."""

import math
from collections import Counter
from collections.abc import Sequence

from gateway.analysis import ground
from gateway.analysis.formula import arv400_of, intensity_at, intensity_per_decade, site_at
from gateway.analysis.results import Calibration, Earthquake, Effect, Reading
from gateway.analysis.shock import Evidence, Felt, Shock
from gateway.analysis.wording import Note, counted, note
from gateway.model.intensity import Intensity
from gateway.model.site import Site
from gateway.model.time import iso_time

_THRESHOLDS = (Intensity.THREE, Intensity.FOUR, Intensity.FIVE_LOWER, Intensity.FIVE_UPPER)
_FEW = 5
_ENOUGH_TO_SUSPECT = 8  # so many readings without a weak one are no accident


def calibrate(site: Site, evidence: Evidence, listed_from: Intensity = Intensity.ONE) -> Calibration:
    """`site` has the ground to compare with. Shaking below `listed_from` is unlisted."""
    typical = site_at(site.latitude, site.longitude, ground.TYPICAL_ARV400)
    felt_here = [it for it in evidence.shocks if it.felt.is_reading and not it.by_area]
    if not felt_here and not any(it.by_area for it in evidence.shocks):
        raise ValueError(
            "no earthquake has an intensity for this place: it takes a column intensity, a station's"
            " readings or the site's seismometer, and the highest intensity anywhere (最大震度) will not do"
        )
    weakest = min((it.felt.lowest for it in felt_here), default=listed_from)
    # A list with zeros in it does not depend on what was felt.
    floor = weakest if weakest is Intensity.ZERO and listed_from is Intensity.ONE else listed_from
    pairs = [(it, intensity_at(typical, it.located)) for it in felt_here]
    reasons = [_why_unused(shock, forecast, floor) for shock, forecast in pairs]
    used = [
        (shock, forecast)
        for (shock, forecast), reason in zip(pairs, reasons, strict=True)
        if forecast is not None and not reason
    ]
    term = ground.site_term([(forecast, shock.felt) for shock, forecast in used], floor)
    suggested, low, high = (
        round(ground.TYPICAL_ARV400 * 10 ** (it / intensity_per_decade()), 2) for it in term
    )

    present = arv400_of(site)
    before, after = (
        intensity_per_decade() * math.log10(it / ground.TYPICAL_ARV400) for it in (present, suggested)
    )
    left_out = Counter(filter(None, reasons)) + Counter(no_reading=len(evidence.shocks) - len(felt_here))
    notes = [*evidence.notes, *counted(area_unused=sum(it.by_area for it in evidence.shocks))]
    if len(felt_here) >= _ENOUGH_TO_SUSPECT and weakest > floor:
        notes.append(note("strong_only", level=str(weakest)))
    # Judged from the middle of the range, because the suggestion is held back on purpose.
    if misfits := [it for it, value in used if ground.is_misfit(value, it.felt, (term.low + term.high) / 2)]:
        notes.append(
            note("misfit", count=len(misfits), first=iso_time(misfits[0].time)[:16].replace("T", " "))
        )
    judged = [(shock.felt, forecast) for shock, forecast in pairs if shock.located]
    return Calibration(
        suggested,
        low,
        high,
        round(present, 2),
        round(after - before, 2),
        ground.network().scatter,
        site.latitude,
        site.longitude,
        len(evidence.shocks),
        len(used),
        dict(left_out),
        [_effect(level, judged, before, after) for level in _THRESHOLDS],
        [Reading(Earthquake.of(it), round(value + before, 2), round(value + after, 2)) for it, value in used],
        _cautions(len(used), round(after - before, 2)) + notes,
    )


def _why_unused(shock: Shock, forecast: float | None, floor: Intensity) -> str:
    if (at := shock.located) is None:
        return "no_hypocentre"
    if (at.magnitude or 0) < ground.MIN_MAGNITUDE:
        return "small"
    if forecast is None:
        return "deep"
    if forecast < ground.MIN_FORECAST:
        return "far"
    return "weak" if shock.felt.lowest < floor else ""


def _effect(
    level: Intensity, judged: Sequence[tuple[Felt, float | None]], before: float, after: float
) -> Effect:
    def wrong(shift: float, reached: bool) -> int:
        return sum(
            (forecast is not None and Intensity.of(forecast + shift) >= level) is not reached
            for felt, forecast in judged
            if felt.reached(level) is reached
        )

    reached = sum(felt.reached(level) is True for felt, _ in judged)
    return Effect(
        str(level),
        reached,
        wrong(before, True),
        wrong(after, True),
        wrong(before, False),
        wrong(after, False),
    )


def _cautions(used: int, change: float) -> list[Note]:
    if not used:
        return [note("nothing_usable", magnitude=ground.MIN_MAGNITUDE, forecast=ground.MIN_FORECAST)]
    direction = [note("lower", shift=-change)] * (change < 0) + [note("higher")] * (change > 0)
    return [*counted(few=used * (used < _FEW)), *direction, note("range"), note("in_sample")]
