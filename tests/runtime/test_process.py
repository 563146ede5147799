"""Signals, systemd and the control socket, on a real process."""

import asyncio
import json
import signal
import socket
import stat
import time

import pytest

from gateway.api import EntryChanged, EntryState, Received
from gateway.testing.harness import running, until
from gateway.testing.telegrams import make_report, xml_telegram
from plant import START, cancellation, edges, near, rule, shaking, wired
from process import eewgw, gateway_process

STOP = rule(min_intensity=4)


def strong():
    return xml_telegram(make_report(hypocentre=near(origin=time.time() - START)))


async def test_sighup_reloads_and_a_bad_file_leaves_the_old_configuration_running(plc, line, tmp_path):
    config = tmp_path / "c.toml"
    config.write_text(wired(plc, STOP, line))
    async with gateway_process(config) as gateway:
        await gateway.ready("sources.line", "outputs.plc")
        config.write_text(wired(plc, rule(min_intensity=5), line))
        gateway.process.send_signal(signal.SIGHUP)
        fault = await gateway.saw(type="fault", subject="config", active=True)
        assert "rules.r.min_intensity" in fault["summary"]
        line.send(strong())
        await until(lambda: plc.coils[0])

        code, out, _ = await eewgw("status", "-c", config)
        assert code == 0 and "FAULT config" in out and "ALERT 20300101000000: intensity 4 at plant" in out
        (tmp_path / "second.toml").write_text('data_dir = "data"')
        code, _, err = await eewgw("run", "-c", tmp_path / "second.toml")
        assert code == 1 and "another gateway is running" in err

        config.write_text(wired(plc, STOP + rule("more", "b", min_intensity=3), line))
        gateway.process.send_signal(signal.SIGHUP)
        await gateway.saw(type="fault", subject="config", active=False)
        assert edges(plc) == [True] and line.connections == 1
    assert "Traceback" not in gateway.log


async def test_systemd_hears_of_readiness_and_the_watchdog_is_fed(plc, tmp_path):
    (tmp_path / "c.toml").write_text(wired(plc))
    heard, name = [], f"eewgw-test-{time.time_ns()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("\0" + name)
        asyncio.get_running_loop().add_reader(systemd, lambda: heard.append(systemd.recv(100)))
        async with gateway_process(tmp_path / "c.toml", NOTIFY_SOCKET="@" + name, WATCHDOG_USEC="300000"):
            await until(lambda: b"READY=1" in heard and heard.count(b"WATCHDOG=1") > 2, 60)
        await until(lambda: b"STOPPING=1" in heard)
        asyncio.get_running_loop().remove_reader(systemd)


async def test_the_watchdog_starves_when_an_outputs_task_has_died(plc, tmp_path, monkeypatch):
    fed = []
    monkeypatch.setenv("WATCHDOG_USEC", "60000")
    monkeypatch.setattr("gateway.runtime.systemd.notify", fed.append)
    async with running(wired(plc), tmp_path) as gw:
        await until(lambda: fed)
        gw._gateway.entries["outputs.plc"].task.cancel()
        assert "outputs.plc has died" in await until(lambda: gw.faults.get("alarm.path"))
        fed.clear()
        await asyncio.sleep(0.2)
        assert fed == []


async def test_a_held_up_loop_is_a_fault(plc, tmp_path):
    async with running(wired(plc), tmp_path) as gw:
        await gw.until_state("outputs.plc", EntryState.READY)
        time.sleep(0.9)
        assert "held up" in await until(lambda: gw.faults.get("loop"))


async def test_a_changed_entry_reloads_alone_and_takes_up_the_running_alert(plc, line, tmp_path):
    config = wired(plc, STOP, line)
    async with running(config, tmp_path) as gw:
        await gw.until_state("sources.line", EntryState.READY)
        gw.deliver(shaking())
        await until(lambda: plc.coils[0])
        await gw.reload(config.replace("coil = 0", "coil = 9"))
        await until(lambda: plc.coils[9])
        assert len(gw.seen(EntryChanged, lambda it: it.entry == "sources.line")) == line.connections == 1
        gw.deliver(cancellation())
        await until(lambda: not plc.coils[9])


async def test_a_reload_that_renames_a_rule_leaves_nothing_stuck(plc, tmp_path):
    manual = rule("old", "b", min_intensity=4, release='"manual"')
    async with running(wired(plc, STOP + manual), tmp_path) as gw:
        gw.deliver(shaking())
        await until(lambda: plc.coils[0] and plc.coils[1])
        await gw.reload(wired(plc, rule("new", min_intensity=7)))
        gw.deliver(cancellation())
        await until(lambda: not plc.coils[0])
        assert plc.coils[1]
        await gw.release("old")
        await until(lambda: not plc.coils[1])


async def test_the_operators_commands_reach_a_gateway_in_a_deep_folder(plc, line, tmp_path):
    folder = tmp_path / ("deep" * 30)
    folder.mkdir()
    config = folder / "gateway.toml"
    config.write_text(wired(plc, rule(min_intensity=4, release='"manual"', drills="true"), line))
    code, _, err = await eewgw("clear", "-c", config)
    assert code == 1 and "not running" in err
    async with running(config.read_text(), folder) as gw:
        assert stat.S_IMODE((folder / "data/control.sock").stat().st_mode) == 0o660
        code, out, _ = await eewgw("test", "-c", config, "plc.b", "--seconds", 60)
        assert code == 0 and "confirmed" in out and plc.coils[1]
        cleared = json.loads((await eewgw("clear", "-c", config, "--json"))[1])
        assert cleared == {"cleared": ["plc.b"], "held": []}
        assert (await eewgw("drill", "-c", config, "--intensity", "５弱", "--lead", "１０"))[0] == 0
        await until(lambda: plc.coils[0])
        assert "Held until `eewgw release`: plc.a" in (await eewgw("clear", "-c", config))[1]
        assert (await eewgw("release", "-c", config, "r"))[0] == 2
        assert (await eewgw("release", "-c", config, "r", "--operator", "shift lead"))[0] == 0
        await until(lambda: not plc.coils[0])
    out = (await eewgw("history", "-c", config, "--kind", "operator"))[1]
    assert "shift lead (" in out and "release: r (plc.a)" in out and "drill: intensity 5- in 10 s" in out
    assert gw.seen(Received)[0].source == "drill"


@pytest.mark.parametrize(
    ("order", "message"),
    [
        (lambda gw: gw.test_channel("plc.x", 1), 'no channel "plc.x"'),
        (lambda gw: gw.test_channel("plc.a", 9999), "up to 300 s"),
        (lambda gw: gw.test_window("line", 10_000), "up to 240 minutes"),
        (lambda gw: gw.release("r"), "no manual hold"),
        (lambda gw: gw.release("nothing"), "no rule, signal or channel"),
        (lambda gw: gw.drill(intensity="5"), "two classes"),
        (lambda gw: gw.drill(), "choose one"),
        (lambda gw: gw.drill(latitude=35), "needs latitude, longitude and magnitude"),
        (lambda gw: gw.drill(quake="kobe"), "kobe-1995"),
        (lambda gw: gw.drill(event="1"), "journal"),
        (lambda gw: gw.drill(intensity="4", sites="plnat"), 'did you mean "plant"'),
        (lambda gw: gw.drill(intensity="4", at="2001-01-01T00:00"), "has passed"),
    ],
)
async def test_a_wrong_order_is_refused_with_its_cause(plc, line, tmp_path, order, message):
    async with running(wired(plc, STOP, line), tmp_path) as gw:
        with pytest.raises(ValueError, match=message):
            await order(gw)
