"""`eewgw history`."""

import re
import sqlite3
from collections.abc import Iterable
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path

import click

from gateway.cli.common import Time, config_option, echo_json, echo_table, json_option, plain_errors, plain_id
from gateway.config.last_good import find_places
from gateway.journal.damage import naming_damage
from gateway.journal.export import csv_lines
from gateway.journal.history import QuakeEntry, Query, outcome_of, read_quakes, read_records
from gateway.journal.records import KINDS, Record
from gateway.journal.schema import JournalError
from gateway.model.time import iso_time

_NEWEST = 100
_NOT_IN_A_NAME = re.compile(r"[^\w-]", re.ASCII)


@click.command()
@config_option
@json_option
@click.option(
    "--quakes", is_flag=True, help="A line for each earthquake: forecast, observed, and what fired."
)
@click.option("--event", "event_id", type=plain_id, metavar="ID", help="Only this event.")
@click.option("--kind", "kinds", multiple=True, type=click.Choice(KINDS), help="Only records of this kind.")
@click.option("--since", type=Time(), help="From this time, in JST unless an offset is given.")
@click.option("--until", type=Time(), help="Before this time.")
@click.option(
    "--limit",
    type=click.IntRange(1, 10**9),
    help=f"Only the newest so many.  [default: {_NEWEST}, but all with --since, --event or an export]",
)
@click.option(
    "--csv", "csv_path", type=click.Path(dir_okay=False, allow_dash=True), help="Export to a file for Excel."
)
@click.option(
    "--telegrams",
    "telegram_folder",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="FOLDER",
    help="Save the telegrams as they came, a file each, for `decode` and `replay`.",
)
def history(
    path: Path,
    as_json: bool,
    quakes: bool,
    event_id: str | None,
    kinds: tuple[str, ...],
    since: datetime | None,
    until: datetime | None,
    limit: int | None,
    csv_path: str | None,
    telegram_folder: Path | None,
) -> None:
    """Show or export the journal, oldest first. The gateway need not be running."""
    start, end = (time.timestamp() if time else None for time in (since, until))
    if sum(map(bool, (as_json, csv_path, telegram_folder))) > 1:
        raise click.UsageError("choose one of --json, --csv and --telegrams")
    if quakes and (csv_path or telegram_folder or event_id or kinds):
        raise click.UsageError("--quakes goes only with --since, --until, --limit and --json")
    if limit is None and not (csv_path or telegram_folder or event_id or since):
        limit = _NEWEST
    query = Query(start, end, event_id, kinds, limit)
    with plain_errors(JournalError, sqlite3.Error):
        folder = find_places(path).data_dir
        if quakes:
            with naming_damage():
                _show_quakes(folder, read_quakes(folder, limit or -1, start, end), as_json)
        elif csv_path:
            next(read_records(folder, Query(limit=1)), None)  # fail before the file is emptied
            with plain_errors(OSError), click.open_file(csv_path, "wb") as file:
                file.writelines(csv_lines(read_records(folder, query)))
        elif telegram_folder:
            query = replace(query, kinds=kinds or ("telegram", "observation"), raw=True)
            with plain_errors(OSError):
                count = _save_telegrams(read_records(folder, query), telegram_folder)
            click.echo(f"Saved {count} in {telegram_folder}.")
        else:
            _show_records(read_records(folder, query), as_json)


def _show_records(records: Iterable[Record], as_json: bool) -> None:
    record = None
    for record in records:
        if as_json:
            echo_json(record.as_json())
        else:
            time = iso_time(record.time)[:23].replace("T", " ")
            click.echo(f"{time} {record.kind:<12} {record.event_id:<14} {record.line()}")
    if record is None and not as_json:
        click.echo("No record matches.", err=True)


def _save_telegrams(records: Iterable[Record], folder: Path) -> int:
    if any(folder.glob("*")):  # a replay would mix them with what is there
        raise ValueError(f"{folder} is not empty: name a new folder")
    count = 0
    for record in records:
        if record.raw:
            count += 1
            about = "-".join(filter(None, (record.event_id, record.mode or record.kind)))
            folder.mkdir(parents=True, exist_ok=True)
            (folder / f"{count:06}-{_NOT_IN_A_NAME.sub('_', about)[:80]}").write_bytes(record.raw)
    if not count:
        raise ValueError("no record that matches holds a telegram")
    return count


def _show_quakes(folder: Path, quakes: list[QuakeEntry], as_json: bool) -> None:
    rows = []
    for quake in quakes:
        forecast, observed, fired = outcome_of(folder, quake)
        if as_json:
            times = {"time": iso_time(quake.time), "issued": iso_time(quake.issued)}
            echo_json(asdict(quake) | times | {"forecast": forecast, "observed": observed, "fired": fired})
            continue
        what = [
            quake.name,
            f"M{quake.magnitude:.1f}" if quake.magnitude else "",
            "cancelled" * quake.cancelled,
        ]
        sites = [", ".join(f"{site} {level}" for site, level in it.items()) for it in (forecast, observed)]
        time = iso_time(quake.time)[:19].replace("T", " ")
        rows.append(
            (time, quake.event_id, quake.mode, " ".join(filter(None, what)), *sites, ", ".join(fired))
        )
    if not as_json:
        echo_table(("time (JST)", "event", "mode", "", "forecast", "observed in area", "fired"), rows)
