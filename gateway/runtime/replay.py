"""Telegrams through a configuration on a virtual clock. No device and no journal is touched."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from gateway.alarm.sandbox import Sandbox
from gateway.config.model import Config, ConfigError
from gateway.model.events import Event, Observed, Trace
from gateway.model.observation import Observation
from gateway.model.report import Report
from gateway.runtime.core import Core
from gateway.runtime.plan import make_entries, make_plan, require_working


class Simulation(Sandbox):
    """A configuration's sites, forecast methods and rules, with nothing real attached."""

    def __init__(self, config: Config, start: float) -> None:
        super().__init__(start)
        self._config = replace(config, entries={it.key: it for it in config.of_kind("forecast")})
        self._entries = make_entries(Core(self.clock), self._config, {})
        require_working(config, self._entries)
        self.engine.configure(make_plan(config, self._entries))

    def receive(self, report: Report, source: str = "replay", *, clock_trusted: bool = True) -> None:
        self.engine.receive(report, source, b"", self.clock.monotonic(), clock_trusted)
        self.engine.advance()
        # A running gateway goes on without a failing method, but a replay that did would mislead.
        if failed := [entry.problem for entry in self._entries.values() if entry.problem]:
            raise ConfigError(self._config.path, failed)

    def run_until(self, time: float | None) -> None:
        """Let the timers run until a Unix time, or with None until all have ended."""
        end = None if time is None else self.clock.monotonic() + time - self.clock.time()
        while (due := self.engine.next_due()) is not None and (end is None or due <= end):
            self.clock.advance_to(due)
            self.engine.advance()
        if end is not None:
            self.clock.advance_to(end)
            self.engine.advance()

    def drain(self) -> Iterator[Event]:
        while self.events:
            yield self.events.popleft()


def replay(config: Config, telegrams: Iterable[Report | Observation]) -> Iterator[Event]:
    """Each telegram arrives at its issue time. Raises `ConfigError` if a forecast method fails."""
    ordered = sorted(telegrams, key=_order)
    simulation = Simulation(config, ordered[0].issued if ordered else 0.0)
    for telegram in ordered:
        simulation.run_until(telegram.issued)
        if isinstance(telegram, Report):
            simulation.receive(telegram)
        else:
            simulation.events.append(Observed(telegram.issued, Trace(), "replay", b"", telegram))
        yield from simulation.drain()
    simulation.run_until(None)
    yield from simulation.drain()


def _order(telegram: Report | Observation) -> tuple[float, bool, int]:
    return telegram.issued, telegram.cancelled, telegram.serial if isinstance(telegram, Report) else 0
