"""Writing, installing and running other people's plugins."""

import asyncio
import json
import os
import shutil
import subprocess
import sys
import time
import zipfile

import pytest

from gateway.api import EntryState, Output, OutputSettings, Settings, Source, Worker
from gateway.testing.harness import running, until
from gateway.testing.telegrams import make_report, xml_telegram
from plant import START, near, rule, shaking, wired
from process import EEWGW, gateway_process
from support import ROOT

STOP = rule(min_intensity=4)
WORKING = """
from gateway.api import Output, OutputSettings, hookimpl
class Lamp(Output):
    settings_class = OutputSettings
    async def write(self, channel, state): pass
@hookimpl
def eewgw_plugin(): return Lamp
"""


def run(*command, cwd=None, **environment):
    return subprocess.run(
        list(map(str, command)), cwd=cwd, capture_output=True, text=True, env=os.environ | environment
    )


def wheel(folder, name="lamp", code=WORKING, api=1, requires=None, plugin=True):
    """The least that pip takes for a wheel."""
    path, info = folder / f"{name}-1-py3-none-any.whl", f"{name}-1.dist-info"
    manifest = f'name = "{name}"\nkind = "output"\napi = {api}\nverified = "documented"\n'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(f"{name}/__init__.py", code)
        archive.writestr(
            f"{name}/manifest.toml", manifest + 'title = {en="", ja=""}\nsummary = {en="", ja=""}'
        )
        needs = f"Requires-Dist: {requires}\n" if requires else ""
        archive.writestr(f"{info}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n{needs}")
        archive.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        archive.writestr(f"{info}/entry_points.txt", f"[eewgw.plugins]\n{name} = {name}\n" if plugin else "")
        archive.writestr(f"{info}/RECORD", "")
    return path


@pytest.fixture
def config(tmp_path):
    (tmp_path / "gateway.toml").write_text('data_dir = "data"\n')
    return tmp_path / "gateway.toml"


@pytest.mark.parametrize("kind", ["source", "forecast", "output"])
def test_a_new_plugins_tests_pass_at_once(tmp_path, kind):
    assert run(*EEWGW, "plugin", "new", kind, "my_own", cwd=tmp_path).returncode == 0
    tested = run(sys.executable, "-m", "pytest", "-q", cwd=tmp_path / "eewgw-my-own")
    assert tested.returncode == 0 and " passed" in tested.stdout, tested.stdout


def test_the_example_is_built_installed_and_tested_as_its_own_distribution(tmp_path, config):
    source = shutil.copytree(ROOT / "examples/eewgw-keyence", tmp_path / "source")
    built = run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path / "dist", source)
    assert built.returncode == 0, built.stderr
    installed = run(*EEWGW, "plugin", "install", "-c", config, *(tmp_path / "dist").iterdir())
    assert "Installed keyence" in installed.stdout, installed.stderr
    shutil.rmtree(source / "eewgw_keyence")
    shutil.rmtree(source / "eewgw_keyence.egg-info")
    added = str(tmp_path / "data/plugins/eewgw-keyence")
    tested = run(sys.executable, "-m", "pytest", "-q", "tests", cwd=source, PYTHONPATH=added)
    assert tested.returncode == 0 and " passed" in tested.stdout, tested.stdout


def test_a_plugin_is_installed_with_the_wheels_beside_it_and_removed_again(tmp_path, config):
    wheel(tmp_path, "driver", "", plugin=False)
    lamp = wheel(tmp_path, code="import driver" + WORKING, requires="driver")

    def listed():
        return {it["name"] for it in json.loads(run(*EEWGW, "plugins", "-c", config, "--json").stdout)}

    assert run(*EEWGW, "plugin", "install", "-c", config, lamp).returncode == 0
    assert "lamp" in listed()
    assert run(*EEWGW, "plugin", "remove", "-c", config, "lamp").returncode == 0
    assert "lamp" not in listed()


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"api": 2}, "wants plugin API 2"),
        ({"code": "1 / 0"}, "ZeroDivisionError"),
        ({"requires": "absent_driver"}, "put its wheel beside"),
        ({"name": "modbus"}, "already has a plugin called modbus"),
    ],
)
def test_an_unusable_wheel_is_refused_and_leaves_nothing(tmp_path, config, fields, cause):
    refused = run(*EEWGW, "plugin", "install", "-c", config, wheel(tmp_path, **fields))
    assert refused.returncode == 1 and cause in refused.stderr and "Traceback" not in refused.stderr
    assert list(tmp_path.glob("data/plugins/*")) == []


async def test_plugins_that_cannot_load_show_as_failed_while_the_rest_run(tmp_path, config, plc, line):
    broken = {
        "newer": {"api": 2},
        "crashing": {"code": "import absent_driver"},
        "quitting": {"code": "exit(3)"},
    }
    entries = ""
    for name, fields in broken.items():
        zipfile.ZipFile(wheel(tmp_path, name, **fields)).extractall(tmp_path / "data/plugins" / name)
        entries += f'[outputs.{name}]\nplugin = "{name}"\nchannels.a = {{}}\n'
    config.write_text(wired(plc, STOP.replace('"plc.a"', '"newer.a", "plc.a"') + entries, line))
    async with gateway_process(config) as gateway:
        await gateway.ready("sources.line")
        line.send(xml_telegram(make_report(issued=START, hypocentre=near())))
        await until(lambda: plc.coils[0])
        failed = [
            await gateway.saw(type="entry", subject=f"outputs.{name}", state="failed") for name in broken
        ]
        await gateway.saw(type="missed", subject="newer.a")
    assert "wants plugin API 2" in failed[0]["summary"] and "absent_driver" in failed[1]["summary"]


@pytest.mark.parametrize("error", [KeyError("a bug"), SystemExit(1), asyncio.CancelledError()])
async def test_plugins_that_raise_anything_show_as_failed_while_the_rest_run(tmp_path, plc, error):
    class BadOutput(Output):
        settings_class = OutputSettings

        async def write(self, channel, state):
            raise error

    class BadSource(Source):
        settings_class = Settings

        async def run(self):
            raise error

    entries = '[outputs.bad]\nplugin = "out"\nchannels.a = {}\n[sources.bad]\nplugin = "in"\n'
    async with running(
        wired(plc, STOP + entries), tmp_path, plugins={"out": BadOutput, "in": BadSource}
    ) as gw:
        await gw.until_state("outputs.bad", EntryState.FAILED)
        await gw.until_state("sources.bad", EntryState.FAILED)
        gw.deliver(shaking())
        await until(lambda: plc.coils[0])


class Blocking(Output):
    settings_class = OutputSettings

    async def write(self, channel, state):
        if state.on:
            time.sleep(0.6)


async def test_a_plugin_that_blocks_the_loop_is_named(tmp_path, plc):
    entry = '[outputs.slow]\nplugin = "sleepy"\nchannels.a = {}\n'
    async with running(
        wired(plc, STOP.replace("plc.a", "slow.a") + entry), tmp_path, plugins={"sleepy": Blocking}
    ) as gw:
        await gw.until_state("outputs.slow", EntryState.READY)
        gw.deliver(shaking())
        await until(lambda: "by plugin sleepy (test_kit.py, line" in gw.faults.get("loop", ""))


async def test_a_blocking_driver_that_hangs_in_a_worker_delays_no_other_output(tmp_path, plc):
    entered, hang = [], os.pipe()

    class Polite(Output):
        settings_class, worker = OutputSettings, Worker()

        async def write(self, channel, state):
            await self.worker.run(lambda: (entered.append(state), os.read(hang[0], 1)))

    entry = '[outputs.slow]\nplugin = "polite"\ntimeout_s = 0.1\nretry_s = 0.05\nchannels.a = {}\n'
    config = wired(plc, STOP.replace('"plc.a"', '"slow.a", "plc.a"') + entry)
    async with running(config, tmp_path, plugins={"polite": Polite}) as gw:
        await gw.until_state("outputs.slow", EntryState.RETRYING)
        gw.deliver(shaking())
        await until(lambda: plc.coils[0])
        assert len(entered) == 1
    os.close(hang[1])
