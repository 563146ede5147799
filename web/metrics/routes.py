"""The metrics route. Counters follow the bus, and gauges are read when they are asked for."""

from collections.abc import AsyncIterator

from aiohttp import web
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest

from gateway.model.events import Confirmed, Decided, Discarded, Drifted, EntryState, Event, Missed, Received
from gateway.runtime.source_entry import SourceEntry

from ..call import Call
from ..feature import Feature, Role
from ..service import Service

feature = Feature(__name__)

_BUCKETS_S = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1, 5)


class Counters:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self._reports = self._counter("reports", "Reports received", "source", "mode", "verdict")
        self._discards = self._counter("discards", "Discards that were journalled", "source")
        self._decisions = self._counter("decisions", "What rules did", "rule", "mode", "outcome")
        self._missed = self._counter("missed", "Alarms that ended before a device confirmed them", "channel")
        self._drifted = self._counter("drifts", "Devices found in the wrong state", "channel")
        self._latency = Histogram(
            "eewgw_alarm_seconds",
            "From a telegram's last byte to the device's confirmation",
            ["output"],
            buckets=_BUCKETS_S,
            registry=self.registry,
        )

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(f"eewgw_{name}", text, labels, registry=self.registry)

    def count(self, event: Event) -> None:
        match event:
            case Received():
                self._reports.labels(event.source, event.report.mode, event.verdict).inc()
            case Discarded():
                self._discards.labels(event.source).inc()
            case Decided():
                self._decisions.labels(event.rule, event.mode, event.outcome).inc()
            case Missed():
                self._missed.labels(event.channel).inc()
            case Drifted():
                self._drifted.labels(event.channel).inc()
            case Confirmed(trace=trace) if event.state.on and trace.received and trace.acknowledged:
                self._latency.labels(event.channel.partition(".")[0]).observe(
                    trace.acknowledged - trace.received
                )


@feature.lifetime
async def _count(service: Service) -> AsyncIterator[Counters]:
    counters, bus = await service.off_loop(Counters), service.gateway.core.bus
    subscription = bus.subscribe(Event, counters.count)
    try:
        yield counters
    finally:
        bus.unsubscribe(subscription)


@feature.route("GET", "/metrics", Role.LISTEN, "Prometheus metrics", produces="text/plain", stable=True)
async def metrics(call: Call) -> web.Response:
    gateway, core = call.gateway, call.gateway.core
    now = core.clock.monotonic()
    totals = {
        ("faults", "How many faults stand"): len(core.health.faults),
        ("clock_trusted", "Whether a witness has confirmed the clock"): core.trust.trusted(),
        ("web_connections", "Open connections to the web server"): len(call.service.connections),
    }
    labelled: dict[tuple[str, str, str], dict[str, float]] = {
        ("fault", "1 for each fault that stands", "name"): dict.fromkeys(core.health.faults, 1),
        ("entry_ready", "Whether a source, forecast or output works", "entry"): {
            key: it.state is EntryState.READY for key, it in gateway.entries.items()
        },
        ("source_silence_seconds", "The time since a source was last heard", "source"): {
            it.name: now - it.last_heard
            for it in gateway.entries.values()
            if isinstance(it, SourceEntry) and it.last_heard is not None
        },
        ("channel_on", "Whether a channel is wanted on", "channel"): {
            channel: core.engine.board.state(channel).on for channel in gateway.config.channels()
        },
    }

    def expose() -> bytes:
        gauges = CollectorRegistry()
        for (name, text), total in totals.items():
            Gauge(f"eewgw_{name}", text, registry=gauges).set(total)
        for (name, text, label), values in labelled.items():
            gauge = Gauge(f"eewgw_{name}", text, [label], registry=gauges)
            for key, value in values.items():
                gauge.labels(key).set(value)
        return generate_latest(gauges) + generate_latest(call.service.state(Counters).registry)

    headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
    return web.Response(body=await call.service.off_loop(expose), headers=headers)
