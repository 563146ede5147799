"""Events as journal records: a sentence for people and data for programs."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from gateway.model import events
from gateway.model.channel import ChannelState
from gateway.model.measurement import METER_PRODUCT
from gateway.model.quake import SiteForecast
from gateway.model.report import Report
from gateway.model.time import iso_time

KINDS = (
    "telegram",
    "discard",
    "observation",
    "measurement",
    "forecast",
    "decision",
    "command",
    "confirmation",
    "missed",
    "drift",
    "entry",
    "fault",
    "clock",
    "operator",
)
MAX_FORECASTS = 100  # of one report, strongest first; the rest can be recomputed from the telegram


@dataclass(frozen=True)
class Record:
    time: float
    kind: str
    subject: str  # the source, site, rule, channel, fault or operator that it is about
    summary: str
    event_id: str = ""
    mode: str = ""
    serial: int | None = None
    data: dict[str, Any] = field(default_factory=dict)
    raw: bytes | None = None

    def as_json(self) -> dict[str, Any]:
        about = {"event_id": self.event_id or None, "mode": self.mode or None, "serial": self.serial}
        head = {
            "type": self.kind,
            "time": iso_time(self.time),
            "subject": self.subject,
            "summary": self.summary,
        }
        return head | about | self.data

    def line(self) -> str:
        """For a terminal or a log: marked unless live, and with no control characters from outside."""
        mark = f"[{self.mode.upper()}] " if self.mode not in ("", "live") else ""
        text = f"{mark}{self.subject}: {self.summary}"
        return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def records_of(
    event: events.Event, site_areas: Mapping[str, str | None], max_forecasts: int | None = MAX_FORECASTS
) -> Iterator[Record]:
    """`site_areas` gives each site's area, to put observed intensities beside forecasts."""
    time = event.time
    stamps = event.trace.stamps()
    trace: dict[str, Any] = {"trace": stamps} if stamps else {}
    match event:
        case events.Received(report=report):
            data = {"verdict": event.verdict, "product": report.product, "issued": report.issued} | trace
            summary = f"{report_summary(report)} [{event.verdict}]"
            yield Record(time, "telegram", event.source, summary, *_about(report), data, event.raw)
            if report.dropped:
                yield Record(
                    time, "discard", event.source, f"hypocentre only: {report.dropped}", *_about(report)
                )
        case events.Discarded():
            yield Record(time, "discard", event.source, event.reason, raw=event.raw)
        case events.Measured(measurement=measured, notable=True):
            summary = f"intensity {measured.level} ({measured.shown:.1f})"
            data = {"measured": asdict(measured), "source": event.source}
            yield Record(time, "measurement", measured.meter, summary, data=data)
        case events.Observed(observation=seen) if seen.product == METER_PRODUCT:
            meters = {meter: str(level) for meter, level in seen.stations.items()}
            summary = ", ".join(
                f"meter {meter} measured intensity {level}" for meter, level in meters.items()
            )
            about = (seen.event_id, seen.mode, None)
            yield Record(time, "observation", event.source, summary, *about, {"meters": meters})
        case events.Observed(observation=seen):
            sites = {
                site: str(seen.areas[area])
                for site, area in site_areas.items()
                if area and area in seen.areas
            }
            near = "".join(f"; {level} in the area of {site}" for site, level in list(sites.items())[:10])
            what = "cancelled" if seen.cancelled else f"highest intensity {_known(seen.max_intensity)}{near}"
            about = (seen.event_id, seen.mode, None)
            yield Record(
                time,
                "observation",
                event.source,
                f"{seen.product} {what}",
                *about,
                {"sites": sites},
                event.raw,
            )
        case events.Forecasted(quake=quake):
            for each in event.forecasts.strongest(max_forecasts or len(event.forecasts)):
                about_quake = (quake.event_id, quake.mode, quake.report.serial)
                yield Record(
                    time, "forecast", each.site, forecast_summary(each), *about_quake, forecast_data(each)
                )
        case events.Decided():
            summary, data = f"{event.outcome}: {event.reason}", {"outcome": event.outcome} | trace
            yield Record(
                time, "decision", event.rule, summary, event.event_id, event.mode, event.serial, data
            )
        case events.Commanded(state=state):
            summary, data = f"{_switch(state)} by {event.by}", {"on": state.on, "by": event.by} | trace
            yield Record(
                time,
                "command",
                event.channel,
                summary,
                event.event_id,
                event.mode or "",
                event.serial or None,
                data,
            )
        case events.Confirmed(state=state):
            total = sum(event.trace.stages_ms().values())
            summary, data = f"{_switch(state)}, confirmed after {total:.1f} ms", {"on": state.on} | trace
            yield Record(time, "confirmation", event.channel, summary, *_about_state(state), data)
        case events.Missed(state=state):
            summary = "the alarm ended before the device confirmed it"
            yield Record(time, "missed", event.channel, summary, *_about_state(state))
        case events.Drifted():
            yield Record(time, "drift", event.channel, "found in another state, and written again")
        case events.EntryChanged():
            summary = ": ".join(filter(None, (event.state, event.detail)))
            yield Record(time, "entry", event.entry, summary, data={"state": event.state})
        case events.FaultChanged():
            summary = event.reason if event.active else f"recovered from: {event.reason}"
            yield Record(time, "fault", event.name, summary, data={"active": event.active})
        case events.ClockChecked():
            summary = f"our clock is {event.offset_s:+.3f} s off and {'' if event.trusted else 'not '}trusted"
            yield Record(
                time,
                "clock",
                event.witness,
                summary,
                data={"offset_s": event.offset_s, "trusted": event.trusted},
            )
        case events.OperatorActed():
            summary = ": ".join(filter(None, (event.action, event.detail)))
            yield Record(time, "operator", event.operator, summary, data={"action": event.action})


def report_summary(report: Report) -> str:
    parts = [report.product or "report", f"#{report.serial}"]
    if report.cancelled:
        return " ".join([*parts, "cancel"])
    if (at := report.hypocentre) is not None:
        parts.append(at.name)
        if not at.assumed and at.magnitude is not None:
            parts.append(f"M{at.magnitude:.1f}")
    parts += ["warning"] * report.warning + ["final"] * report.final
    return " ".join(filter(None, parts))


def forecast_summary(forecast: SiteForecast) -> str:
    text = f"intensity {_known(forecast.level)}{' or more' if forecast.or_more else ''}"
    if forecast.intensity is not None:
        text += f" ({forecast.intensity:.2f})"
    text += f" by {forecast.method}"
    if forecast.arrival is not None:
        whose = "the area's S wave" if forecast.arrival_is_area else "S wave"
        text += f", {whose} at {iso_time(round(forecast.arrival, 1))[11:21]}"
    return text


def forecast_data(forecast: SiteForecast) -> dict[str, Any]:
    return {
        "method": forecast.method,
        "intensity": forecast.intensity,
        "class": None if forecast.level is None else str(forecast.level),
        "arrival": None if forecast.arrival is None else iso_time(forecast.arrival),
        "arrival_is_area": forecast.arrival_is_area,
        "or_more": forecast.or_more,
        "long_period": forecast.long_period,
        "plum": forecast.plum,
        "stations": forecast.stations,
    }


def plain_value(value: Any) -> Any:
    """For what `json.dumps` does not know, such as numpy's numbers from a plugin. It never raises."""
    if isinstance(value, frozenset):
        return list(value)
    return value.tolist() if hasattr(value, "tolist") else repr(value)


def _known(value: object) -> str:
    return "unknown" if value is None else str(value)


def _switch(state: ChannelState) -> str:
    return "on" if state.on else "cancelled" if state.cancelled else "off"


def _about(report: Report) -> tuple[str, str, int]:
    return report.event_id, report.mode, report.serial


def _about_state(state: ChannelState) -> tuple[str, str, int | None]:
    return (state.alert.event_id, state.alert.mode, state.alert.serial) if state.alert else ("", "", None)
