"""Targets: damaged SQLite files, as bytes and as the values in their rows."""

import asyncio
import sqlite3
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

from click.testing import CliRunner

from fuzz.alarm import Context, configs, reports
from fuzz.registry import NEXT, as_text, empty_folder, saved, target
from fuzz.telegrams import as_json
from gateway.cli.history import history
from gateway.journal import schema
from gateway.journal.records import Record, records_of
from gateway.journal.store import Store
from gateway.runtime.replay import Simulation
from gateway.runtime.storage import Storage
from gateway_plugins.outputs.fleet import store as fleet_store
from gateway_plugins.outputs.fleet.alerts import Alerts
from gateway_plugins.outputs.fleet.orders import Orders
from gateway_plugins.outputs.fleet.roster import Terminal
from gateway_plugins.outputs.fleet.watch import Watch
from gateway_web.fleet.views import Choice, Snapshot
from plant import START


def _small(path):
    """The file with small pages, so that most of its bytes matter."""
    with closing(sqlite3.connect(path)) as database:
        database.executescript("PRAGMA journal_mode = DELETE; PRAGMA page_size = 512; VACUUM")
    return path.read_bytes()


@cache
def _journal():
    simulation = Simulation(configs()[0], START)
    simulation.receive(reports()[0])
    events = list(simulation.drain())
    records = [record for event in events for record in records_of(event, {})]
    with closing(Store(folder := empty_folder())) as store:
        store.append([*records, Record(START, "discard", "line", "junk", raw=b"junk")], events)
    return _small(folder / schema.FILE_NAME)


def _start_on(folder):
    """The gateway starts, takes a report of the earthquake that the journal knows, and acts on a new one."""
    simulation = Simulation(configs()[0], START)
    asyncio.run(Storage(SimpleNamespace(engine=simulation.engine), None, None)._restore(folder))
    for report in reports()[0], replace(reports()[0], event_id="new"):
        simulation.receive(report)
    assert "new" in [hold.alert.event_id for hold in simulation.engine.board.holds()]


def _use_journal(folder):
    _start_on(folder)
    (config := folder / "gateway.toml").write_text('data_dir = "."')
    listings = (["--json"], ["--quakes"], ["--csv", str(folder / "a.csv")])
    results = [CliRunner().invoke(history, ["-c", str(config), *options]) for options in listings]
    for result in results:
        if not isinstance(result.exception, SystemExit | None):
            raise result.exception
    # The writer's thread makes a fault of these, and would die of anything else.
    with closing(Store(folder)) as store, suppress(OSError, sqlite3.Error, schema.JournalError, ValueError):
        store.append([Record(START, "fault", "a", "b")])
        store.prune(START + 1e8, 731)
    return not any(result.exit_code for result in results)


@target(lambda: [_journal()])
def journal_files(data):
    return _use_journal(saved(data, schema.FILE_NAME).parent)


def _cell(text):
    """SQLite does not hold a column to its type, so a changed bit can make a value of any."""
    for kind in (int, float):
        with suppress(ValueError):
            return value if abs(value := kind(text)) < 2**63 else float(text)
    return None if text == "null" else text.encode() if text.startswith("#") else text


def _with_cells(path, data):
    """Each line of the input is a table, a column and a value, which goes in every row."""
    with closing(sqlite3.connect(path)) as database, database:
        for line in as_text(data).split("\n")[:16]:
            with suppress(ValueError, sqlite3.Error):
                table, column, value = line.split(" ", 2)
                if table.isidentifier() and column.isidentifier():
                    database.execute(f"UPDATE {table} SET {column} = ?", (_cell(value),))
    return path.parent


_CELLS = (
    "quakes time 1893978000.0\nquakes issued 1893978000.0\nquakes serial 1\nquakes magnitude 6.8",
    "quakes mode live\nquakes event_id 20300101000000\nquakes name a\nquakes cancelled 0",
    "records time 1893978000.0\nrecords kind forecast\nrecords mode live\nrecords raw null",
    "records serial 1\nrecords summary a\nrecords subject a",
    'records data {"class": "4", "sites": {"a": "3"}, "outcome": "fired"}',
)


@target(lambda: [it.encode() for it in _CELLS])
def journal_rows(data):
    return _use_journal(_with_cells(saved(_journal(), schema.FILE_NAME), data))


_KEY = "pub1-a"
_RECEIPT = {"mode": "live", "event_id": "a", "received_ago_s": 0, "rules": ["stop"]}
_ORDER = {"command": "test", "values": {"seconds": 3}, "to": ["*"], "operator": "a", "time": START}
_ITEMS = {
    ("contacts", "", _KEY): {"time": START, "status": {"version": "1", "faults": ["disk"]}},
    ("alerts", "", "live/a"): {"mode": "live", "event_id": "a", "time": START, "place": "b", "level": 5},
    ("receipts", "live/a", _KEY): {"received": START, "said": _RECEIPT, "operator_time": START},
    ("orders", "", "b"): _ORDER | {"state": "sent", "terminals": [_KEY]},
    ("answers", "b", _KEY): {"time": START, "done": True, "detail": "c"},
}


def _fleet_file(records):
    with closing(sqlite3.connect(path := empty_folder() / "fleet.db")) as database, database:
        database.executescript("PRAGMA synchronous = OFF;" + fleet_store._SCHEMA)
        rows = [(*place, record) for place, record in zip(_ITEMS, records, strict=False)]
        database.executemany("INSERT INTO items VALUES (?, ?, ?, ?)", rows)
    return path


async def _use_fleet(path):
    """The hub goes on noting alerts, and its page can be shown. Says whether the file was taken."""
    (context := Context()).data_dir = path.parent
    roster = {_KEY: Terminal.model_construct(name="east", key=_KEY)}
    store = fleet_store.Store(context)
    fleet = SimpleNamespace(context=context, roster=roster, refusals={}, watch=Watch(context, store, 0))
    fleet.alerts, fleet.orders = Alerts(context.clock, store), Orders(context.clock, store, None, None)
    taken = await store.sync()
    fleet.alerts.note(reports()[0])
    context.clock.advance(1)
    fleet.watch.check(roster)
    await store.sync()
    Snapshot(fleet, Choice(alert="live/a", order="b")).view().model_dump_json()
    return taken


@target(lambda: [_small(_fleet_file(map(as_json, _ITEMS.values())))])
def fleet_store_files(data):
    return _use_fleet(saved(data, "fleet.db"))


@target(lambda: [NEXT.join(map(as_json, _ITEMS.values()))])
def fleet_store_rows(data):
    return _use_fleet(_fleet_file(data.split(NEXT)))
