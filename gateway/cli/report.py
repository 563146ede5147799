"""`eewgw report`."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import click

from gateway.cli.common import Time, config_option, plain_errors, plain_id
from gateway.config.last_good import find_places, load_or_last_good
from gateway.config.model import Config
from gateway.journal.damage import naming_damage
from gateway.journal.schema import FILE_NAME, JournalError
from gateway.model.report import Mode
from gateway.paperwork.commissioning import commissioning_record
from gateway.paperwork.event import event_report
from gateway.paperwork.journal import Rows, no_rows, open_rows
from gateway.paperwork.paper import Paper, as_html, as_text
from gateway.paperwork.wording import LANGUAGES, Words
from gateway.upkeep.account import become_service_for_plugins

html_option = click.option(
    "--html",
    type=click.Path(dir_okay=False, allow_dash=True),
    help="Write a self-contained page to print, in place of text.",
)
_language_option = click.option(
    "--language", type=click.Choice(LANGUAGES), default="ja", show_default=True, help="Of the paper."
)


@contextmanager
def site_and_journal(path: Path) -> Iterator[tuple[Config, Rows]]:
    """The configuration that the gateway would run, and its journal."""
    with plain_errors(JournalError, sqlite3.Error, OSError):
        become_service_for_plugins(find_places(path).data_dir)
        start = load_or_last_good(path)
        if start.fault:
            click.echo(f"warning: {start.fault}", err=True)
        folder = start.config.file.data_dir
        if (folder / FILE_NAME).exists():
            with open_rows(folder) as rows, naming_damage():
                yield start.config, rows
        else:
            click.echo(f"warning: there is no journal in {folder}", err=True)
            yield start.config, no_rows


def present(paper: Paper, html: str | None) -> None:
    if html is None:
        click.echo(as_text(paper))
        return
    page = as_html(paper)
    with plain_errors(OSError), click.open_file(html, "wb") as file:
        file.write(page)


@click.group()
def report() -> None:
    """Make a commissioning record or an event report, to print and sign."""


@report.command(short_help="Show which channels were tested.")
@config_option
@_language_option
@html_option
@click.option("--since", type=Time(), help="Count tests from this time, in JST unless an offset is given.")
@click.option("--until", type=Time(), help="Count tests before this time.")
def commissioning(
    path: Path, language: str, html: str | None, since: datetime | None, until: datetime | None
) -> None:
    """Show which channels were tested, by whom, and what their devices confirmed."""
    period = [it.timestamp() if it else None for it in (since, until)]
    with site_and_journal(path) as (config, rows):
        paper = commissioning_record(rows, config, Words(language), time.time(), *period)
    present(paper, html)


@report.command(short_help="Show what an earthquake or a drill fired.")
@config_option
@_language_option
@html_option
@click.option(
    "--mode",
    type=click.Choice([mode.value for mode in Mode]),
    help="Only an event of this kind. A live one comes first when two share an ID.",
)
@click.argument("event_id", type=plain_id, required=False)
def event(path: Path, language: str, html: str | None, mode: str | None, event_id: str | None) -> None:
    """Show what an earthquake or a drill fired, why, and what each device confirmed or missed.

    Without EVENT_ID, it is the last one that fired a rule.
    """
    with site_and_journal(path) as (config, rows):
        paper = event_report(rows, config, Words(language), time.time(), event_id, mode)
    present(paper, html)
