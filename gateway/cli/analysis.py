"""What `eewgw backtest` and `eewgw calibrate` share."""

import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from time import monotonic
from typing import Any, TypeVar

import click

from gateway.analysis.evidence import Choice, gather
from gateway.analysis.files import read_files
from gateway.analysis.plots import charts
from gateway.analysis.results import Backtest, Calibration
from gateway.analysis.shock import Evidence, Progress
from gateway.analysis.svg import document
from gateway.cli.common import Time, config_option, echo_json, json_option
from gateway.model.site import Site

CommandT = TypeVar("CommandT", bound=Callable[..., Any])

_QUIET_FOR_S = 2.0


def _svg_path(text: str) -> Path:
    if not text.lower().endswith(".svg"):
        raise ValueError("the plot is an SVG file, so its name must end in .svg")
    return Path(text)


def shared_options(command: CommandT) -> CommandT:
    options = (
        config_option,
        json_option,
        click.option("--site", "site_name", help="Which site, if the configuration has several."),
        click.option(
            "--station", help="The station whose readings count, by name or code. By default, the nearest."
        ),
        click.option("--since", type=Time(), help="Only earthquakes from this time on."),
        click.option("--until", type=Time(), help="Only earthquakes before this time."),
        click.option("--plot", type=_svg_path, metavar="FILE", help="Write charts to this SVG file."),
        click.argument("paths", nargs=-1, type=click.Path(exists=True, path_type=Path)),
    )
    for option in reversed(options):
        command = option(command)
    return command


def choice_of(station: str | None, since: datetime | None, until: datetime | None) -> Choice:
    return Choice(station, *(time.timestamp() if time else None for time in (since, until)))


def read_evidence(
    site: Site, paths: Sequence[Path], journal: Path | None, choice: Choice, progress: Progress
) -> Evidence:
    """The journal is read unless the files hold more than a station list. Raises `ValueError`."""
    contents = read_files(paths, progress)
    return gather(site, contents, journal if contents.stations or not paths else None, choice, progress)


@contextmanager
def shown_progress() -> Iterator[Progress]:
    """On standard error, once a run has proved long: one line on a terminal, else a line now and then."""
    terminal = sys.stderr.isatty()
    due, shown = monotonic() + _QUIET_FOR_S, False

    def progress(stage: str, done: int, total: int) -> None:
        nonlocal due, shown
        if monotonic() >= due:
            due, shown = monotonic() + (0.2 if terminal else 5), True
            line = f"{stage}: {min(done / max(total, 1), 1):.0%}"
            click.echo(f"\r{line:<16}" if terminal else line, err=True, nl=not terminal)

    try:
        yield progress
    finally:
        if shown and terminal:
            click.echo(f"\r{'':<16}\r", err=True, nl=False)


def present(
    result: Backtest | Calibration, plot: Path | None, as_json: bool, show: Callable[[], None]
) -> None:
    if as_json:
        echo_json(asdict(result))
    else:
        show()
        click.echo()
        for note in result.notes:
            click.echo(textwrap.fill(note.text, 110, initial_indent="- ", subsequent_indent="  "))
    if plot is not None:
        try:
            plot.write_text(document(charts(result)), "utf-8")
        except OSError as error:
            raise click.ClickException(f"cannot write {plot}: {error.strerror}") from None
