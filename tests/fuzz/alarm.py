"""Whatever a parser accepts must be harmless to everything behind it."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

from gateway.alarm.memory import remember
from gateway.api import Commanded, Intensity, Mode, Report, Series, Station, TelegramError, iso_time
from gateway.config.load import load_config
from gateway.journal.records import records_of
from gateway.journal.state import _FORMAT, State, encode_state
from gateway.journal.store import _news, _quake_row, _row
from gateway.model.time import VirtualClock
from gateway.runtime.replay import Simulation
from gateway.telegrams import decode
from gateway.testing.telegrams import make_report
from gateway_plugins.common.messages.form import state_json
from plant import FORECASTS, OUTPUT, SITE, START, area, near, rule

_LONGEST_ALERT_S = 2 * 3600
_RULES = (
    rule("live", "a", '"*"', min_intensity='"3"', min_stations=1, or_warning="true", drills="false")
    + rule("drill", "b", min_intensity='"0"', drills="true", tests="true", cancel_channels='["plc.c"]')
    + rule("pulse", "d", min_intensity='"4"', release='"pulse"', pulse_s=1)
)


def reports():
    """One of each shape, issued at `START`."""
    areas = (area("5+", lower=Intensity.FIVE_LOWER, warning=True, arrival=START + 18, long_period=2),)
    first = make_report(issued=START, hypocentre=near(name="豊後水道"), max_intensity=Intensity.FIVE_UPPER)
    return [
        replace(first, areas=areas, warning=True),
        replace(first, areas=areas, warning=True, series=Series.WARNING),
        replace(first, areas=(area("4", plum=True, or_more=True),), hypocentre=near(1.0, assumed=True)),
        replace(first, series=Series.REALTIME, stations=(Station("3820100", 4.8, "松山"),)),
        make_report(issued=START, mode=Mode.DRILL, level=Intensity.FOUR, lead_s=9, final=True),
        make_report(issued=START, serial=2, cancelled=True),
        make_report(issued=START, series=Series.LINE_TEST, mode=Mode.TEST),
    ]


@cache
def configs():
    """One site and many, which are worked out by different code."""
    more = "".join(SITE.replace("plant", f"branch{n}").replace("33.84", f"3{n}.5") for n in range(1, 7))
    methods = FORECASTS + '[forecasts.meters]\nplugin = "onsite"\n'
    return [
        load_config(Path("gateway.toml"), sites + methods + OUTPUT + _RULES) for sites in (SITE, SITE + more)
    ]


def raise_alarm(reports=(), measurements=()):
    """Run the alarm logic, the journal and the messages. Says whether there was anything to run them on."""
    if not reports and not measurements:
        return False
    near_issue = min(max(reports[0].issued, 1e9), 4e9) if reports else START
    for config, start, trusted in zip(configs(), (START, near_issue), (False, True), strict=True):
        simulation = Simulation(config, start)
        for report in reports:
            simulation.receive(report, clock_trusted=trusted)
        for measurement in measurements:
            simulation.engine.measure(measurement, "meter", 0.0, trusted)
        _FORMAT.validate_json(encode_state(State("", remember(simulation.engine))))
        simulation.run_until(start + _LONGEST_ALERT_S)
        assert not list(simulation.engine.board.holds()), "an output is stuck"
        live = measurements or any(report.mode is Mode.LIVE for report in reports)
        for event in simulation.drain():
            journal(event)
            if isinstance(event, Commanded):
                assert live or event.channel != "plc.a", "a drill drove a live rule"
                json.dumps([state_json(event.state, it) for it in ("ja", "en")], allow_nan=False)
    return True


def journal(event):
    for record in records_of(event, {"plant": "621"}):
        _row(record)
        json.dumps(record.as_json(), allow_nan=False)
        assert record.line().isprintable()
    if report := _news(event):
        _quake_row(event.time, report)
        iso_time(report.issued)  # as the history lists it


class Context:
    """A source's context that keeps the reports."""

    name = "feed"

    def __init__(self):
        self.clock = VirtualClock(START)
        self.sites = list(configs()[0].sites.values())
        self.reports = []

    def deliver(self, telegram, mode=Mode.LIVE):
        try:
            decoded = decode(telegram)
        except TelegramError:
            return
        if isinstance(decoded, Report):
            self.reports.append(decoded if mode is Mode.LIVE else replace(decoded, mode=mode))

    def deliver_report(self, report, raw):
        self.reports.append(report)

    def _ignore(self, *arguments):
        pass

    discard = heard = count = clear = fault = recover = subscribe = time_signal = _ignore
