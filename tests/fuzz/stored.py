"""Targets: files that the programs wrote for themselves, backups, and what the pop-up client hears."""

import json
import math
from contextlib import suppress
from types import SimpleNamespace

from eewgw_popup import settings as popup_settings
from eewgw_popup.messages import Reader
from eewgw_popup.problem import Problem
from fuzz.alarm import configs, journal, reports
from fuzz.registry import NEXT, as_text, empty_folder, messages, saved, target
from fuzz.telegrams import as_json, zipped
from gateway.alarm.memory import recall, remember
from gateway.api import Commanded, iso_time
from gateway.config.edit_versions import ConfigFile
from gateway.journal import state
from gateway.runtime.replay import Simulation
from gateway.upkeep.restore import restore
from gateway_plugins.common.fleet.keys import public_text
from gateway_plugins.common.messages.form import state_json
from gateway_plugins.outputs.fleet.roster import read_roster
from gateway_web.access import store as access
from gateway_web.popup.register import Register
from gateway_web.roles import Role
from plant import SITE, START


def _in_alert():
    simulation = Simulation(configs()[0], START)
    simulation.receive(reports()[0])
    return simulation


def _states():
    return [state.encode_state(state.State("", remember(_in_alert().engine)))]


@target(_states)
def state_files(data):
    """The gateway starts whatever the file holds, and takes the next earthquake."""
    path = saved(data, state.FILE_NAME)
    if (found := state.load_state(path.parent)) is None:
        assert [it.read_bytes() for it in path.parent.glob(state.DAMAGED)] == [data], "the file is lost"
        return None
    simulation = Simulation(configs()[0], START + 1)
    recall(simulation.engine, found.memory, same_boot=False)
    simulation.engine.settle()
    simulation.receive(reports()[0])
    simulation.run_until(START + 600)
    for event in simulation.drain():
        journal(event)
        if isinstance(event, Commanded):
            json.dumps(state_json(event.state, "ja"), allow_nan=False)
    return found


def _backup():
    manifest = {"format": 1, "release": "1", "host": "a", "made": "2030-01-07"}
    return {
        "manifest.json": as_json(manifest | {"mentions": [[["site_list"], "files/sites.csv"]]}),
        "gateway.toml": f'site_list = "sites.csv"\n{SITE}'.encode(),
        "files/sites.csv": b"name,latitude,longitude,arv400\neast,33.9,133.2,1.2\n",
        "data/state.json": _states()[0],
    }


def _restore(archive):
    backup = saved(archive, "backup.zip")
    (unit := backup.with_name("unit")).mkdir()
    try:
        return restore(unit / "gateway.toml", backup)
    except (ValueError, OSError):
        assert not (unit / "gateway.toml").exists(), "a refused backup has changed something"
    finally:
        assert sorted(it.name for it in unit.parent.iterdir()) == ["backup.zip", "unit"], "it wrote outside"
    return None


@target(lambda: [zipped(_backup())])
def backup_archives(data):
    return _restore(data)


@target(lambda: [NEXT.join(name.encode() + b"\n" + content for name, content in _backup().items())])
def backup_members(data):
    """Names and contents under the archive's checksums."""
    parts = (part.partition(b"\n") for part in messages(data))
    return _restore(zipped({as_text(name)[:500].strip("\0") or "a": content for name, _, content in parts}))


_TERMINAL = {"name": "east", "key": public_text(bytes(32)), "groups": ["a"], "revoked": False}
_TERMINAL["meters"] = [{"name": "a", "latitude": 33.8, "longitude": 132.7}]


@target(lambda: [b'{"format": 1}\n' + as_json(_TERMINAL)], ValueError)
def fleet_rosters(data):
    return read_roster(saved(data))


_ACCESS = {"version": 1, "users": {"admin": {"role": "admin", "password": "scrypt"}}, "notes": [["a", "b"]]}
_ACCESS["sessions"] = {"a": {"user": "admin", "expires": START}}
_ACCESS["tokens"] = {"b": {"name": "hall", "created": START, "created_by": "admin"}}


@target(lambda: [as_json(_ACCESS)], ValueError)
def access_files(data):
    found = access.Store(saved(data, "access.json").parent).read()
    assert all(isinstance(it.password, str) and Role[it.role.upper()] for it in found.users.values())
    assert all(isinstance(it.expires, int | float) for it in found.sessions.values())
    return found.claimed


_PC = {"name": "a", "audience": "pcs.alarm", "version": "1", "address": "192.0.2.1", "last_contact": START}
_KEY = {"name": "a", "audience": "pcs.alarm", "secret": "5a", "created": START}


@target(lambda: [as_json({"version": 1, "pcs": {"a": _PC}, "keys": {"b": _KEY}})])
def popup_registers(data):
    return Register(SimpleNamespace(folder=saved(data, "popup.json").parent)).keys


@target(
    lambda: [
        as_json({"version": 1, "number": 1, "time": START, "operator": "a", "change": "b", "text": SITE})
    ]
)
def configuration_versions(data):
    folder = empty_folder()
    (folder / "config-versions").mkdir()
    (folder / "config-versions/000001.json").write_bytes(data)
    versions = ConfigFile(folder / "gateway.toml", folder).versions()
    assert all(isinstance(it.text, str) and iso_time(it.time) for it in versions)
    return versions


_PAIRING = {"name": "a", "address": "a.example:8443", "fingerprint": "5a" * 32, "token": "b"}


@target(lambda: [as_json({"format": 1, "language": "ja", "gateways": [_PAIRING]})], Problem)
def popup_settings_files(data):
    return popup_settings.Store(saved(data, "settings.json").parent).read().gateways


def _popup_frames():
    shown = state_json(_in_alert().engine.board.state("plc.a"), "ja")
    shown |= {"type": "state", "label": "hall", "announcement": 1, "arrival_monotonic": 18.5}
    return [as_json({"type": "heartbeat", "monotonic": 1.5, "every_s": 2}) + NEXT + as_json(shown)]


@target(_popup_frames)
def popup_messages(data):
    reader, alerts = Reader(), []
    for frame in messages(data):
        with suppress(ValueError):
            if (message := reader.read(frame, 100.0)) and (alert := message.alert):
                assert alert.long_period in (None, *range(5)) and -1 <= alert.rank <= 9
                assert alert.arrival is None or math.isfinite(alert.arrival)
                alerts.append(alert)
    return alerts
