"""Holding a report that a source decoded itself to the limits that a telegram must keep."""

from dataclasses import replace

from gateway.model.report import Hypocentre, Report
from gateway.telegrams.errors import TelegramError
from gateway.telegrams.values import EARLIEST, HYPOCENTRE_LIMITS, INTENSITY_LIMITS, LATEST, MAX_AHEAD_S


def possible_part(report: Report) -> Report:
    """Leave out each impossible value alone. Raises `TelegramError` if the report has no place in time."""
    if not EARLIEST <= report.issued < LATEST:
        raise TelegramError(f"the issue time {report.issued} is out of range")
    if not 0 <= report.serial < 2**62:
        raise TelegramError("the serial is out of range")
    times = (EARLIEST, report.issued + MAX_AHEAD_S)
    if report.hypocentre is not None and (cause := _impossible(report.hypocentre, times)):
        report = replace(report, hypocentre=None, dropped=cause)
    if not all(_within(it.arrival, times) for it in report.areas):
        areas = (it if _within(it.arrival, times) else replace(it, arrival=None) for it in report.areas)
        report = replace(report, areas=tuple(areas))
    if report.stations or report.site_values:
        stations = (it for it in report.stations if _within(it.intensity, INTENSITY_LIMITS))
        values = (
            it if _within(it.arrival, times) else replace(it, arrival=None)
            for it in report.site_values
            if _within(it.intensity, INTENSITY_LIMITS)
        )
        report = replace(report, stations=tuple(stations), site_values=tuple(values))
    return report


def _impossible(hypocentre: Hypocentre, times: tuple[float, float]) -> str:
    for name, (lowest, highest) in HYPOCENTRE_LIMITS.items():
        if not _within(value := getattr(hypocentre, name), (lowest, highest)):
            return f"{name.removesuffix('_km')} {value} is outside {lowest} to {highest}"
    return "" if _within(hypocentre.origin_time, times) else "the origin time is out of range"


def _within(value: float | None, limits: tuple[float, float]) -> bool:
    return value is None or limits[0] <= value <= limits[1]
