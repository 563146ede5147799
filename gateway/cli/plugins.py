"""`eewgw plugins`, and the commands that plugins add."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from gateway.cli.common import (
    CONFIG_VARIABLE,
    DEFAULT_CONFIG,
    config_option,
    echo_json,
    echo_table,
    json_option,
    plain_errors,
)
from gateway.config.last_good import find_places
from gateway.plugin.registry import Installed, PluginError, installed, use_added_plugins
from gateway.upkeep.account import become_service_for_plugins


@click.command()
@config_option
@json_option
def plugins(path: Path, as_json: bool) -> None:
    """List the installed plugins, and how far each has been verified."""
    _include_added(path)
    listed = sorted(map(_described, installed().values()), key=lambda it: (it["kind"] or "~", it["name"]))
    if as_json:
        echo_json(listed)
        return
    rows = [(it["name"], it["kind"] or "?", it["verified"] or "failed", it["summary"]) for it in listed]
    echo_table(("plugin", "kind", "verified", ""), rows)
    click.echo(
        "\ninterop: tested against a program that others wrote, or on real captures"
        "\ndocumented: follows a public description; tested against our own fake"
        "\nunconfirmed: the byte layout is not public; needs the vendor's specification before use"
        "\nNone has been tried on hardware or a live line."
    )


def _include_added(path: Path) -> None:
    with suppress(ValueError):  # without a configuration, only those of the environment
        become_service_for_plugins(data_dir := find_places(path).data_dir)
        use_added_plugins(data_dir)


def _described(plugin: Installed) -> dict[str, Any]:
    try:
        manifest = plugin.manifest
    except PluginError as error:
        return {"name": plugin.name, "kind": None, "verified": None, "summary": str(error)}
    return {
        "name": plugin.name,
        "kind": manifest.kind,
        "verified": manifest.verified,
        "summary": manifest.summary.en,
    }


def _with_commands(*, added: bool) -> dict[str, Installed]:
    """By command. No option has been read yet, so added plugins are those of the default configuration."""
    if added:
        _include_added(Path(os.environ.get(CONFIG_VARIABLE) or DEFAULT_CONFIG))
    commands: dict[str, Installed] = {}
    for plugin in installed().values():
        with suppress(PluginError):
            commands |= dict.fromkeys(plugin.manifest.commands, plugin)
    return commands


def command_summaries() -> dict[str, str]:
    return {name: plugin.manifest.commands[name] for name, plugin in _with_commands(added=True).items()}


def plugin_command(name: str) -> click.Command | None:
    # The added ones last, because root gives up its rights to look at them.
    if (plugin := _with_commands(added=False).get(name) or _with_commands(added=True).get(name)) is None:
        return None
    with plain_errors(PluginError):
        return next((command for command in plugin.commands() if command.name == name), None)
