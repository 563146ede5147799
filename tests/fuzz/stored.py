"""Targets: files that the programs wrote for themselves, backups, and what the pop-up client hears."""

import json
import math
import re
import uuid
from contextlib import suppress
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import patch

from eewgw_popup import settings as popup_settings
from eewgw_popup.messages import Reader
from eewgw_popup.problem import Problem
from fuzz.alarm import Context, configs, journal, reports
from fuzz.registry import NEXT, as_text, empty_folder, messages, saved, target
from fuzz.telegrams import as_json, zipped
from gateway.alarm.memory import recall, remember
from gateway.api import Commanded, iso_time
from gateway.config.edit_versions import ConfigFile
from gateway.config.last_good import find_places, load_or_last_good
from gateway.config.model import ConfigError
from gateway.journal import state
from gateway.plugin import registry
from gateway.runtime.replay import Simulation
from gateway.upkeep.restore import restore
from gateway_plugins.common.fleet.keys import public_text
from gateway_plugins.common.messages.form import state_json
from gateway_plugins.common.messages.notices import Notifier
from gateway_plugins.outputs.fleet.roster import read_roster
from gateway_plugins.sources.dmdata.slots import Slots
from gateway_web.access import store as access
from gateway_web.popup.register import Register
from gateway_web.roles import Role
from plant import SITE, START
from support import ROOT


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


_SITE_LIST = b"name,latitude,longitude,arv400\neast,33.9,133.2,1.2\n"


def _backup():
    manifest = {"format": 1, "release": "1", "host": "a", "made": "2030-01-07"}
    return {
        "manifest.json": as_json(manifest | {"mentions": [[["site_list"], "files/sites.csv"]]}),
        "gateway.toml": f'site_list = "sites.csv"\n{SITE}'.encode(),
        "files/sites.csv": _SITE_LIST,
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


_COPIES = [[["site_list"], "sites.csv"]]


@target(
    lambda: [as_json({"path": "PATH", "text": f'site_list = "a.csv"\n{SITE}', "copies": _COPIES})],
    ConfigError,
)
def last_good_configurations(data):
    """With the configuration spoilt too, the gateway starts or says what is wrong with that."""
    path = saved(b"[spoilt", "gateway.toml")
    (folder := path.with_name(".gateway.toml.last-good")).mkdir()
    (folder / "sites.csv").write_bytes(_SITE_LIST)
    (folder / "config.json").write_bytes(data.replace(b"PATH", ascii(str(path.resolve())).encode()))
    with suppress(ConfigError):
        find_places(path)
    return load_or_last_good(path).fault


def _manifests():
    return [it.read_bytes() for it in sorted(ROOT.glob("plugins/*/*/manifest.toml"))]


@target(_manifests, registry.PluginError)
def manifests(data):
    package = SimpleNamespace(submodule_search_locations=[saved(data, "manifest.toml").parent])
    with patch.object(registry, "find_spec", lambda module: package):
        manifest = registry.Installed(SimpleNamespace(name="a", module="a")).manifest
    assert manifest.kind in registry.BASES
    return manifest.model_dump_json()


class _Messenger(Notifier):
    async def send(self, notice):
        self.sent.append(notice.json("ja") + "".join(iso_time(time) for _, time in notice.earlier).encode())


@target(lambda: [as_json({"a": [["5a", START, "live 20300101000000", "start", 3, False]]})])
async def sent_notices(data):
    """Whatever is remembered, a new earthquake is announced."""
    (context := Context()).data_dir = saved(data, "told.json").parent
    (messenger := _Messenger(None, context)).sent = []
    known = _in_alert().engine.board.state("plc.a")
    await messenger.write("a", known)
    await messenger.write("a", replace(known, alert=replace(known.alert, event_id=uuid.uuid4().hex)))
    await messenger._memory._saving
    assert b'"alarm.start"' in messenger.sent[-1]
    return b'"alarm.update"' in messenger.sent[0]


@target(lambda: [as_json({"owner": "OWNER", "sockets": ["1", "20"]})])
async def dmdata_slot_files(data):
    slots = Slots(path := empty_folder() / "sockets.json", "a")
    path.write_bytes(data.replace(b'"OWNER"', as_json(slots._owner)))
    (await slots._load()).close()
    dead = await slots.dead()
    assert len(dead) <= 8 and all(re.fullmatch("[0-9]{1,20}", it) for it in dead), "it is no socket's ID"
    return dead


_PAIRING = {"name": "a", "address": "a.example:8443", "fingerprint": "5a" * 32, "token": "b"}


@target(lambda: [as_json({"format": 1, "language": "ja", "gateways": [_PAIRING]})], Problem)
def popup_settings_files(data):
    return popup_settings.Store(saved(data, "settings.json").parent).read().gateways


def _popup_frames():
    shown = state_json(_in_alert().engine.board.state("plc.a"), "ja")
    shown |= {"type": "state", "label": "hall", "announcement": 1, "arrival_monotonic": 18.5}
    shown["stale_monotonic"] = 198.5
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
