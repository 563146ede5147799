"""`eewgw decode`."""

from pathlib import Path

import click

from gateway.cli.common import echo_json, json_option
from gateway.runtime.saved_telegrams import read_telegrams
from gateway.telegrams import TelegramError, describe


@click.command()
@json_option
@click.argument(
    "files", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path, readable=False)
)
def decode(as_json: bool, files: tuple[Path, ...]) -> None:
    """Show what saved telegrams say. The format is detected, and --json gives a line for each."""
    failed = False
    for path in files:
        name = click.format_filename(path)
        for item in read_telegrams(path):
            if isinstance(item, TelegramError):
                click.echo(f"{name}: {item}", err=True)
                failed = True
            elif as_json:
                echo_json({"file": name} | describe.as_json(item))
            else:
                click.echo("\n  ".join([name, *describe.as_lines(item)]))
    if failed:
        raise SystemExit(1)
