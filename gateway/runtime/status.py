"""A picture of the running gateway, as plain data."""

import heapq
from collections.abc import Mapping
from typing import Any

from gateway.alarm.board import Hold
from gateway.alarm.firing import Firing, Phase
from gateway.alarm.meters import Meter, Meters
from gateway.alarm.orders import is_manual
from gateway.config.model import Config
from gateway.model.time import iso_time
from gateway.runtime.core import Core
from gateway.runtime.drills import Drills
from gateway.runtime.entries import Entry
from gateway.runtime.source_entry import SourceEntry

_MOST_METERS = 100


def status(core: Core, config: Config, entries: Mapping[str, Entry], drills: Drills) -> dict[str, Any]:
    now, engine = core.clock.monotonic(), core.engine
    # A hold can outlive its channel's table, and must stay visible until it is released.
    channels = dict.fromkeys([*config.channels(), *(hold.channel for hold in engine.board.holds())])
    return {
        "time": iso_time(core.clock.time()),
        "faults": dict(core.health.faults),
        "clock": {
            "trusted": core.trust.trusted(),
            "witnesses": {
                witness: {"offset_s": round(said.offset_s, 3), "age_s": round(now - said.monotonic)}
                for witness, said in core.trust.testimonies.items()
            },
        },
        "entries": {key: _entry(core, entry, now) for key, entry in entries.items()},
        "channels": {channel: _channel(core, channel, now) for channel in channels},
        "alerts": [
            _alert(firing, now) for firing in engine.firings if firing.phase in (Phase.ARMED, Phase.ON)
        ],
        "meters": _meters(engine.shaking.meters, now),
        "test_windows": {source: round(until - now) for source, until in engine.test_windows.items()},
        "drills": [
            {
                "number": number,
                "at": iso_time(drill.time),
                "what": str(drill.request),
                "operator": drill.operator,
            }
            for number, drill in drills.scheduled.items()
        ],
    }


def _entry(core: Core, entry: Entry, now: float) -> dict[str, Any]:
    data: dict[str, Any] = {"plugin": entry.config.plugin, "state": entry.state, "detail": entry.detail}
    # A forecast licence's holder and number are to be shown wherever the forecast is.
    for key in ("licence_holder", "licence_number"):
        if value := getattr(entry.config.settings, key, None):
            data[key] = value
    if isinstance(entry, SourceEntry):
        feed = core.feeds.by_name[entry.name]
        data |= {
            "heard_s_ago": None if entry.last_heard is None else round(now - entry.last_heard, 1),
            "reports": feed.reports,
            "first": feed.first,
            "mean_lead_ms": round(feed.lead_total_s / feed.races_won * 1000, 1) if feed.races_won else None,
            "discards": feed.discards,
            "counters": dict(entry.counters),
        }
    return data


def _channel(core: Core, channel: str, now: float) -> dict[str, Any]:
    output, _, name = channel.partition(".")
    driver = core.outputs.get(output)
    return {
        "on": core.engine.board.state(channel).on,
        "device": driver.readings.get(name) if driver else None,
        "unread": core.unread.get(channel, False),
        "holds": [_hold(hold, now) for hold in core.engine.board.holds(channel)],
    }


def _hold(hold: Hold, now: float) -> dict[str, Any]:
    return {
        "by": hold.owner,
        "cause": hold.cause,
        "manual": is_manual(hold),
        "event_id": hold.alert.event_id if hold.alert else None,
        "mode": hold.alert.mode if hold.alert else None,
        "ends_in_s": None if hold.until is None else round(hold.until - now, 1),
    }


def _alert(firing: Firing, now: float) -> dict[str, Any]:
    alert = firing.alert
    return {
        "rule": alert.rule,
        "phase": firing.phase,
        "event_id": alert.event_id,
        "mode": alert.mode,
        "site": alert.site,
        "place": alert.place,
        "class": None if alert.level is None else str(alert.level),
        "low_accuracy": alert.low_accuracy,
        "seconds_left": None if alert.arrival_monotonic is None else round(alert.arrival_monotonic - now, 1),
    }


def _meters(meters: Meters, now: float) -> list[dict[str, Any]]:
    """The meters that shake, and then those heard last."""
    shown = heapq.nlargest(_MOST_METERS, meters, key=lambda it: (it in meters.shaking, it.heard))
    return [_meter(it, it in meters.shaking, now) for it in sorted(shown, key=lambda it: it.latest.meter)]


def _meter(meter: Meter, shaking: bool, now: float) -> dict[str, Any]:
    latest, peak = meter.latest, meter.spell.peak if meter.spell else None
    return {
        "meter": latest.meter,
        "source": meter.source,
        "site": latest.site,
        "intensity": latest.shown,
        "class": str(latest.level),
        "heard_s_ago": round(now - meter.heard, 1),
        "shaking": shaking,
        "peak": peak and {"intensity": peak.shown, "class": str(peak.level), "time": iso_time(peak.time)},
    }
