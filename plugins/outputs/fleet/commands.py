"""`eewgw fleet`."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from gateway.api import read_table, read_text

from ...common.fleet.keys import FleetKey
from .roster import Roster, Terminal, cause_of, editing, own_like_folder, plain_name, read_roster

_COLUMNS = {
    "name": ("terminal", "名前", "名称", "端末", "端末名"),
    "key": ("public key", "鍵", "公開鍵"),
    "groups": ("group", "グループ"),
}
_FILE = click.Path(path_type=Path, dir_okay=False)
_terminals_option = click.option(
    "-t",
    "--terminals",
    "path",
    type=_FILE,
    default="/etc/eew-gateway/terminals.jsonl",
    show_default=True,
    help="The file that the hub's `terminals` setting names.",
)


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise click.ClickException(cause_of(error)) from None
    except OSError as error:
        raise click.ClickException(f"{error.filename or 'the file'}: {error.strerror}") from None


@click.group()
def fleet() -> None:
    """Make keys for a fleet, and enrol and revoke its terminals. A running hub follows within seconds."""


@fleet.command()
@click.argument("file", type=_FILE)
def key(file: Path) -> None:
    """Print the public key of the private key in FILE, making that first if there is none."""
    with _plain_errors():
        if not file.exists():
            with open(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as written:
                written.write(FleetKey.generate()[1] + "\n")
                written.flush()
                os.fsync(written.fileno())
            own_like_folder(file)
            click.echo(f"Made {file}. It stays on this machine; hand on only the public key:", err=True)
        click.echo(FleetKey(read_text(file)).public)


@fleet.command()
@_terminals_option
@click.argument("name", required=False)
@click.argument("public_key", required=False)
@click.option("--group", "groups", multiple=True, help="A group for drills and tests.")
@click.option(
    "--meter",
    "meters",
    nargs=3,
    multiple=True,
    metavar="NAME LATITUDE LONGITUDE",
    help="A seismometer whose readings the hub passes on to the fleet.",
)
@click.option("--csv", "table", type=_FILE, help="Enrol the rows of a table: name, key and groups.")
def enrol(
    path: Path,
    name: str | None,
    public_key: str | None,
    groups: tuple[str, ...],
    meters: tuple[tuple[str, str, str], ...],
    table: Path | None,
) -> None:
    """Enrol a terminal. Enrolling its key again replaces its name, groups and meters."""
    if (name or groups or meters) if table else not public_key:
        raise click.UsageError("give NAME and PUBLIC_KEY, or only --csv")
    with _plain_errors(), editing(path) as roster:
        names = {it.name: it.key for it in roster.values() if not it.revoked}
        if table is not None:
            count = _enrol_table(table, roster, names)
        else:
            places = [dict(zip(("name", "latitude", "longitude"), it, strict=True)) for it in meters]
            fields = {"name": name, "key": public_key, "groups": groups, "meters": places}
            _enrol(Terminal.model_validate(fields), roster, names)
            count = 1
    click.echo(f"Enrolled {count}. The fleet has {sum(not it.revoked for it in roster.values())}.")


def _enrol_table(table: Path, roster: Roster, names: dict[str, str]) -> int:
    problems: list[str] = []
    lines: dict[str, int] = {}
    for row in read_table(table, _COLUMNS, optional=["groups"]):
        groups = [it for it in re.split(r"[,;、]", row.plain("groups")) if it.strip()]
        try:
            new = Terminal.model_validate(
                {"name": row.plain("name"), "key": row.plain("key"), "groups": groups}
            )
            if lines.setdefault(new.key, row.line) != row.line:
                raise ValueError(f"row {lines[new.key]} has the same key")
            meters = roster[new.key].meters if new.key in roster else ()  # a table cannot say them
            _enrol(new.model_copy(update={"meters": meters}), roster, names)
        except ValueError as error:
            problems.append(f"{table}, row {row.line}: {cause_of(error)}")
    if not lines and not problems:
        problems.append(f"{table} lists no terminal.")
    if problems:
        raise ValueError("\n".join([*problems, "Nothing was enrolled."]))
    return len(lines)


def _enrol(terminal: Terminal, roster: Roster, names: dict[str, str]) -> None:
    old = roster.get(terminal.key)
    if old is not None and old.revoked:
        raise ValueError(f"this key was revoked, as {old.name}: make a new one")
    if names.get(terminal.name, terminal.key) != terminal.key:
        raise ValueError(f"{terminal.name} is enrolled with another key: revoke that first")
    if old is not None:
        del names[old.name]
    roster[terminal.key], names[terminal.name] = terminal, terminal.key


@fleet.command()
@_terminals_option
@click.argument("name")
def revoke(path: Path, name: str) -> None:
    """Revoke a terminal's key for good. Do it at every hub."""
    with _plain_errors(), editing(path) as roster:
        found = next((it for it in roster.values() if it.name == plain_name(name) and not it.revoked), None)
        if found is None:
            raise ValueError(f'{path} has no enrolled terminal "{name}"')
        roster[found.key] = found.model_copy(update={"revoked": True})
    click.echo(f"Revoked {found.name}.")


@fleet.command("list")
@_terminals_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def list_terminals(path: Path, as_json: bool) -> None:
    """List the terminals and their keys. The fleet page shows how they are."""
    with _plain_errors():
        terminals = read_roster(path).values()
    if as_json:
        click.echo(json.dumps([it.model_dump() for it in terminals], ensure_ascii=False).encode())
        return
    for it in terminals:
        click.echo(
            "\t".join([it.key, "revoked" if it.revoked else "enrolled", it.name, ", ".join(it.groups)])
        )
