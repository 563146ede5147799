"""The `eewgw` command."""

import io
import sys
from importlib import import_module

import click

# Imported when used, so that a quick command does not load the whole gateway.
_COMMANDS = {
    "run": "gateway.cli.run:run",
    "check": "gateway.cli.check:check",
    "decode": "gateway.cli.decode:decode",
    "replay": "gateway.cli.replay:replay",
    "plugins": "gateway.cli.plugins:plugins",
    "plugin": "gateway.cli.plugin:plugin",
    "demo": "gateway.cli.demo:demo",
    "status": "gateway.cli.status:status",
    "drill": "gateway.cli.drill:drill",
    "test": "gateway.cli.orders:test",
    "test-window": "gateway.cli.orders:test_window",
    "release": "gateway.cli.orders:release",
    "clear": "gateway.cli.orders:clear",
    "history": "gateway.cli.history:history",
    "backtest": "gateway.cli.backtest:backtest",
    "calibrate": "gateway.cli.calibrate:calibrate",
    "guideline": "gateway.cli.guideline:guideline",
    "report": "gateway.cli.report:report",
    "backup": "gateway.cli.backup:backup",
    "restore": "gateway.cli.backup:restore",
    "doctor": "gateway.cli.doctor:doctor",
    "web": "gateway_web.cli:web",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*_COMMANDS, *_of_plugins()]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _own(cmd_name) if cmd_name in _COMMANDS else _from_plugin(cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Unlike click's, it cuts no sentence short, and imports no plugin."""
        summaries = {name: _own(name).get_short_help_str(limit=200) for name in _COMMANDS}
        with formatter.section("Commands"):
            formatter.write_dl([*(summaries | _of_plugins()).items()])


def _own(name: str) -> click.Command:
    module, _, function = _COMMANDS[name].partition(":")
    command: click.Command = getattr(import_module(module), function)
    return command


def _of_plugins() -> dict[str, str]:
    from gateway.cli.plugins import command_summaries

    return {name: summary for name, summary in command_summaries().items() if name not in _COMMANDS}


def _from_plugin(name: str) -> click.Command | None:
    from gateway.cli.plugins import plugin_command

    return plugin_command(name)


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(package_name="eew-gateway")
def main() -> None:
    """A receiver for Japan's Earthquake Early Warning. `eewgw demo` shows it at work."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a terminal that cannot show Japanese
