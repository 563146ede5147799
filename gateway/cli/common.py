"""Options and output that several commands share."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from gateway.model.text import plain_width
from gateway.model.time import JST

_LONE_DIGIT = re.compile(r"(?<=[-\sT])\d(?!\d)")  # Excel writes 2027/9/1 9:00

DEFAULT_CONFIG = "/etc/eew-gateway/gateway.toml"
CONFIG_VARIABLE = "EEWGW_CONFIG"

config_option = click.option(
    "-c",
    "--config",
    "path",
    type=click.Path(path_type=Path),
    default=DEFAULT_CONFIG,
    envvar=CONFIG_VARIABLE,
    show_default=True,
    show_envvar=True,
    help="The configuration file.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
operator_option = click.option("--operator", help="Your name, for the journal.")


class Time(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """A date or a time, in JST unless it has an offset."""

    name = "time"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> datetime:
        text = plain_width(str(value)).strip().replace("/", "-")
        try:
            time = datetime.fromisoformat(_LONE_DIGIT.sub(r"0\g<0>", text))
        except ValueError:
            self.fail(f'"{value}" is not a time such as 2027-03-11 or "2027-03-11 14:46"')
        return time if time.tzinfo else time.replace(tzinfo=JST)


def plain_id(text: str) -> str:
    """An event ID as typed with a Japanese input method."""
    return plain_width(text).strip()


@contextmanager
def plain_errors(*kinds: type[Exception]) -> Iterator[None]:
    """End with the message, and no traceback, on `ValueError` and on the given exceptions."""
    expected: tuple[type[Exception], ...] = (ValueError, *kinds)
    try:
        yield
    except expected as error:
        raise click.ClickException(str(error)) from None


def order(path: Path, command: str, **arguments: object) -> Any:
    """Give an order to the gateway that runs this configuration."""
    from gateway.config.last_good import find_places
    from gateway.runtime.control_socket import ask

    with plain_errors():
        return ask(find_places(path).socket, command, **arguments)


def echo_json(value: object) -> None:
    # As bytes, because JSON is UTF-8 whatever the terminal is.
    click.echo(json.dumps(value, ensure_ascii=False).encode(errors="backslashreplace"))


def echo_result(as_json: bool, data: object, text: str) -> None:
    if as_json:
        echo_json(data)
    else:
        click.echo(text)


def echo_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False, header_style="bold")
    for title in header:
        table.add_column(title, overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))  # as Text, so that no name is read as markup
    console = Console()
    if not console.is_terminal:
        console.width = 200
    with console.capture() as captured:
        console.print(table)
    click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()))
