"""`eewgw plugin`."""

import shutil
import tempfile
from pathlib import Path

import click

from gateway.cli.common import config_option, plain_errors
from gateway.config.last_good import find_places
from gateway.upkeep import added_plugins
from gateway.upkeep.account import become_service
from gateway.upkeep.new_plugin import write_plugin


@click.group()
def plugin() -> None:
    """Write, add or remove a plugin."""


@plugin.command(short_help="Write a new plugin's package.")
@click.argument("kind", type=click.Choice(["source", "forecast", "output"]))
@click.argument("name")
def new(kind: str, name: str) -> None:
    """Write a package with a working plugin and its tests, in a new folder here."""
    with plain_errors(OSError):
        folder = write_plugin(kind, name, Path())
    click.echo(f"Wrote {folder}. Next: cd {folder} && pytest")


@plugin.command()
@config_option
@click.argument("wheel", type=click.Path(exists=True, dir_okay=False, path_type=Path))
def install(path: Path, wheel: Path) -> None:
    """Add the plugin in WHEEL, with no network. Wheels that it needs are taken from the same folder.

    A plugin runs with all the gateway's rights: install only what you trust.
    """
    with plain_errors(OSError):
        data_dir = find_places(path).data_dir
        # Opened first, because the service's account may not be let into the operator's folder.
        wheels = {each.name: each.open("rb") for each in {wheel, *wheel.parent.glob("*.whl")}}
        become_service(data_dir)
        with tempfile.TemporaryDirectory() as folder:
            for name, file in wheels.items():
                with file, (Path(folder) / name).open("wb") as copy:
                    shutil.copyfileobj(file, copy)
            names = added_plugins.install(Path(folder) / wheel.name, data_dir)
    click.echo(f"Installed {', '.join(names)}. If the gateway has loaded an earlier version, restart it.")


@plugin.command()
@config_option
@click.argument("name")
def remove(path: Path, name: str) -> None:
    """Remove a plugin that `install` added. Take its entries out of the configuration first."""
    with plain_errors(OSError):
        data_dir = find_places(path).data_dir
        become_service(data_dir)
        added_plugins.remove(name, data_dir)
    click.echo(f"Removed {name}.")
