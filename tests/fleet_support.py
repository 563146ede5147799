"""Keys and configurations for a fleet on loopback."""

import json
import time
from dataclasses import dataclass
from pathlib import Path

from click.testing import CliRunner

from fakes.fleet import NatsCluster
from gateway.api import Area, Intensity
from gateway.testing.telegrams import make_report
from gateway_plugins.outputs.fleet.commands import fleet
from support import program


def cluster(folder, nodes=1, config=""):
    return NatsCluster(program("nats-server"), folder, nodes, config)


def command(*arguments):
    return CliRunner().invoke(fleet, list(map(str, arguments)), catch_exceptions=False)


def strong(**fields):
    """A report that gives the plant's area intensity 5-."""
    return make_report(areas=(Area("621", Intensity.FIVE_LOWER),), **fields)


class WrongClock:
    monotonic = staticmethod(time.monotonic)

    def __init__(self, ahead_s):
        self.ahead_s = ahead_s

    def time(self):
        return time.time() + self.ahead_s


@dataclass
class Member:
    """A hub or a terminal, with its folder and its key."""

    name: str
    folder: Path
    public: str

    @classmethod
    def make(cls, parent, name):
        (parent / name).mkdir()
        return cls(name, parent / name, command("key", parent / name / "fleet.key").stdout.strip())

    @property
    def roster(self):
        return self.folder / "terminals.jsonl"

    def enrol(self, terminal, *options):
        result = command("enrol", "-t", self.roster, terminal.name, terminal.public, *options)
        assert result.exit_code == 0, result.output


def _reach(nodes):
    return f'connect = {json.dumps(list(map(str, nodes)))}\nkey = {{ file = "fleet.key" }}\n'


def hub_table(nodes, more="", heartbeat_s=0.2):
    head = '[outputs.fleet]\nplugin = "fleet"\nterminals = "terminals.jsonl"\npoll_s = 0.05\nretry_s = 0.05\n'
    return f"{head}{_reach(nodes)}heartbeat_s = {heartbeat_s}\n{more}\n"


def terminal_table(nodes, hubs, more="", name="hub"):
    keys = "".join(f'hubs.{label} = "{hub.public}"\n' for label, hub in hubs.items())
    return f'[sources.{name}]\nplugin = "hub"\n{_reach(nodes)}{keys}{more}\n'
