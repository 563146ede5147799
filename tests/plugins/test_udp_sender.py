import socket
import time
from contextlib import AsyncExitStack

import pytest
from click.testing import CliRunner

from gateway.api import (
    Area,
    Decided,
    EntryState,
    Forecasted,
    Hypocentre,
    Intensity,
    Mode,
    Outcome,
    Received,
    Series,
    Station,
)
from gateway.cli import main
from gateway.testing.harness import free_port, running, until
from gateway.testing.telegrams import make_report, xml_telegram
from gateway_plugins.outputs.udp_sender import sender
from gateway_plugins.outputs.udp_sender.settings import UdpServerSettings
from plant import FORECASTS, SITE, rule

FAR = '[sites.far]\nlatitude = 43.0\nlongitude = 141.3\narea = "101"\narv400 = 1.0\n'
PLUM = '[forecasts.plum]\nplugin = "plum"\nstations = "../stations.csv"\n'
QUICK = "retry_s = 0.05\nheartbeat_s = 0.05\n"


def keyed(name):
    return f'key = {{ file = "../{name}.key" }}'


def serving(port, keys="", **terminals):
    text = f'{SITE}{FAR}{FORECASTS}{PLUM}[outputs.udp]\nplugin = "udp_sender"\nlisten = "127.0.0.1:{port}"\n'
    text += f"{QUICK}poll_s = 0.05\n{keys}\n"
    return text + "".join(
        f"[outputs.udp.terminals.{it}]\n{keyed(it)}\n{own}\n" for it, own in terminals.items()
    )


def receiving(name, *ports, key=None):
    connect = [f"127.0.0.1:{port}" for port in ports]
    entry = f'plugin = "udp"\nconnect = {connect}\nterminal = "{name}"\n{keyed(key or name)}\n{QUICK}'
    return f'clock.trust = "always"\n{SITE}[sources.udp]\n{entry}'


def driving(plc):
    return f'[outputs.plc]\nplugin = "modbus"\nconnect = "{plc.address}"\nchannels.a = {{ coil = 0 }}\n'


@pytest.fixture
async def start(tmp_path):
    (tmp_path / "stations.csv").write_text("0000001,,33.84,132.77\n0000002,,31.0,131.0\n")
    for name in "abc":
        (tmp_path / f"{name}.key").write_text(name * 64)
    async with AsyncExitStack() as stack:

        async def start(name, config):
            (tmp_path / name).mkdir()
            return await stack.enter_async_context(running(config, tmp_path / name))

        yield start


@pytest.fixture
def thin(start, plc):
    """A server, and a terminal that has rules and no forecast method."""

    async def thin(rules, keys=""):
        port = free_port()
        server = await start("server", serving(port, keys, a='site = "plant"'))
        terminal = await start("a", receiving("a", port) + driving(plc) + rules)
        return server, terminal

    return thin


def quake(magnitude, now=None, **fields):
    now = now or int(time.time())
    return make_report(issued=now, hypocentre=Hypocentre(33.2, 132.4, 40, magnitude, now - 5), **fields)


def shaking(now, serial, *intensities):
    stations = tuple(Station(f"{number:07}", value) for number, value in enumerate(intensities, 1))
    return make_report(issued=now, series=Series.REALTIME, serial=serial, stations=stations, rank=0)


async def tell(server, terminal, report):
    """What the terminal's rules make of the server's next report."""
    before = len(terminal.seen(Decided))
    server.deliver(report)
    decisions = await until(lambda: terminal.seen(Decided)[before:])
    return decisions[0].outcome


async def test_each_terminal_gets_telegrams_or_its_own_forecast_under_its_own_key(start):
    port = free_port()
    server = await start("server", serving(port, a="", b='site = "plant"', c='site = "far"'))
    full, near, far = [await start(name, receiving(name, port)) for name in "abc"]
    telegram = xml_telegram(quake(6.8)) + b" " * 40_000
    server.deliver(telegram)
    assert (await full.wait_for(Received)).raw == telegram
    for terminal, own in zip((near, far), (await server.wait_for(Forecasted)).forecasts, strict=True):
        (got,) = (await terminal.wait_for(Forecasted)).forecasts
        assert (got.site, got.level, got.stations) == ("plant", own.level, own.stations)
        assert (got.intensity, got.arrival) == pytest.approx((own.intensity, own.arrival), abs=0.001, rel=0)


async def test_a_thin_terminal_waits_for_two_stations_then_follows_to_the_cancel(thin):
    server, terminal = await thin(rule(min_intensity=4))
    assert await tell(server, terminal, quake(9.0, rank=1)) is Outcome.IDLE
    assert await tell(server, terminal, quake(6.8, serial=2, rank=2)) is Outcome.FIRED
    assert await tell(server, terminal, quake(8.0, serial=3)) is Outcome.RAISED
    assert await tell(server, terminal, make_report(serial=3, cancelled=True)) is Outcome.CANCELLED


async def test_the_final_report_lets_a_thin_terminal_release(thin):
    server, terminal = await thin(rule(min_intensity=4, hold_s=0.05))
    passed = int(time.time()) - 30
    assert await tell(server, terminal, quake(6.8, passed)) is Outcome.FIRED
    server.deliver(quake(6.8, passed + 1, serial=2, final=True))
    await terminal.wait_for(Decided, lambda it: it.outcome is Outcome.RELEASED)


async def test_one_noisy_station_neither_fires_a_thin_terminal_nor_hides_a_sound_value(thin):
    server, terminal = await thin(rule(min_intensity=4))
    now = int(time.time())
    assert (
        await tell(server, terminal, make_report(issued=now)) is Outcome.IDLE
    )  # five stations, no magnitude
    assert await tell(server, terminal, shaking(now, 1, 6.5)) is Outcome.IDLE
    assert await tell(server, terminal, quake(6.8, now, serial=2)) is Outcome.FIRED
    assert terminal.seen(Forecasted)[-1].forecasts[0].level < Intensity.SIX_LOWER
    assert await tell(server, terminal, shaking(now, 2, 6.5, 3.0)) is Outcome.RAISED  # within the same second


async def test_a_twin_can_raise_a_thin_terminal(thin):
    server, terminal = await thin(rule(min_intensity='"6-"'))
    now = int(time.time())
    assert await tell(server, terminal, quake(5.0, now)) is Outcome.IDLE
    twin = quake(5.0, now, areas=(Area("621", Intensity.SIX_LOWER, plum=True),))
    assert await tell(server, terminal, twin) is Outcome.FIRED


@pytest.mark.parametrize(
    ("condition", "facts"),
    [({"warning": '"area"'}, {"warning": True}), ({"min_long_period": 3}, {"long_period": 3})],
)
async def test_what_jma_says_of_the_sites_area_reaches_a_thin_terminal(thin, condition, facts):
    server, terminal = await thin(rule(**condition))
    assert await tell(server, terminal, quake(5, warning=True, areas=(Area("101", **facts),))) is Outcome.IDLE
    here = quake(5, serial=2, warning=True, areas=(Area("621", **facts),))
    assert await tell(server, terminal, here) is Outcome.FIRED


@pytest.mark.parametrize(("keys", "modes"), [("", []), ("drills = true\ntests = true", ["drill", "test"])])
async def test_drills_and_demoted_reports_go_only_when_asked_and_are_marked(thin, line, keys, modes):
    server, terminal = await thin(
        "", keys + f'\n[sources.line]\nplugin = "jma_line"\nconnect = "{line.address}"'
    )
    await terminal.until_state("sources.udp", EntryState.READY)
    await server.drill(intensity="5-", lead_s=10, dry_run=True)
    await line.connected()
    line.send(xml_telegram(quake(7, mode=Mode.DRILL)))
    line.send(xml_telegram(quake(7)), test=True)
    line.send(xml_telegram(quake(7)))
    await until(lambda: len(terminal.seen(Received)) > len(modes))
    assert sorted(it.report.mode for it in terminal.seen(Received)) == sorted([*modes, "live"])


async def test_two_servers_fire_a_terminal_once_and_either_is_enough(start, plc):
    ports = free_port(), free_port()
    one, two = [await start(f"server{port}", serving(port, a='site = "plant"')) for port in ports]
    terminal = await start("a", receiving("a", *ports) + driving(plc) + rule(min_intensity=4))
    for serial in (1, 2, 3):
        await tell(one, terminal, last := quake(6.8, serial=serial))
    two.deliver(last)
    await until(lambda: len(terminal.seen(Received)) == 4)
    assert await tell(two, terminal, quake(8.0, serial=4)) is Outcome.RAISED
    assert len(terminal.seen(Decided, lambda it: it.outcome is Outcome.FIRED)) == 1


async def test_a_lost_terminal_is_a_fault_and_gets_what_it_missed_on_its_return(start, tmp_path):
    port = free_port()
    server = await start("server", serving(port, "silence_s = 0.3", a=""))
    (tmp_path / "wrong").mkdir()
    async with running(receiving("a", port, key="b"), tmp_path / "wrong"):
        await until(lambda: "wrong key" in server.faults.get("outputs.udp.terminal a", ""))
    server.deliver(telegram := xml_telegram(quake(6.8)))
    terminal = await start("a", receiving("a", port))
    assert (await terminal.wait_for(Received)).raw == telegram
    await until(lambda: "outputs.udp.terminal a" not in server.faults)


async def test_a_message_that_got_no_receipt_is_a_fault(start, monkeypatch):
    monkeypatch.setattr(sender, "GIVE_UP_S", 0.05)
    server = await start("server", serving(free_port(), a=""))
    server.deliver(xml_telegram(quake(6.8)))
    await until(lambda: "outputs.udp.receipts a" in server.faults)


async def test_junk_and_strangers_get_no_answer(start):
    port = free_port()
    server = await start("server", serving(port, 'allow = "127.0.0.2"\nsilence_s = 0.2', a=""))
    await server.until_state("outputs.udp", EntryState.READY)
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        for junk in (b"", b"EU", b"\xff" * 80):
            other.sendto(junk, ("127.0.0.1", port))
        await start("a", receiving("a", port))
        await until(lambda: "127.0.0.1 is not in allow" in server.faults.get("outputs.udp.terminal a", ""))
        with pytest.raises(BlockingIOError):
            other.recv(100, socket.MSG_DONTWAIT)


async def test_the_server_can_make_the_first_move_with_a_profile_that_has_no_names(start):
    port, plain = free_port(), 'profile = "plain"\nunauthenticated = true\nallow = "127.0.0.1"\n'
    terminal = await start("a", f'[sources.udp]\nplugin = "udp"\nlisten = "127.0.0.1:{port}"\n{plain}')
    own = f'terminals.a.connect = "127.0.0.1:{port}"'
    server = await start("server", serving(free_port(), plain + own))
    server.deliver(telegram := xml_telegram(quake(6.8)))
    assert (await terminal.wait_for(Received)).raw == telegram


async def test_a_site_that_a_reload_takes_away_is_a_fault(start):
    config = serving(free_port(), a='site = "far"')
    server = await start("server", config)
    await server.reload(config.replace(FAR, ""))
    await until(lambda: 'no site "far"' in server.faults.get("outputs.udp.sites", ""))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (f"terminals.b = {{ {keyed('a')} }}", "has the same: give each terminal its own"),
        ("terminals.b = {}", "terminals.b.key: is needed"),
        (f'terminals.b = {{ {keyed("b")}, site = "x" }}', 'terminals.b.site: there is no site "x"'),
        (f'terminals.b = {{ {keyed("b")}, connect = "name:1" }}', "write an IP address"),
        (f'terminals.b = {{ {keyed("b")}, connect = "192.0.2.1:1" }}', "add it to allow"),
        (f"terminals.{'b' * 17} = {{ {keyed('b')} }}", "must fit 16 bytes"),
    ],
)
async def test_wrong_terminals_are_refused(start, tmp_path, table, cause):
    (tmp_path / "server").mkdir()
    (path := tmp_path / "server" / "gateway.toml").write_text(serving(1, table, a=""))
    result = CliRunner().invoke(main, ["check", "-c", str(path)])
    assert result.exit_code != 0
    assert cause in result.output


def test_the_default_that_the_manual_and_the_wizard_show_leaves_observations_out():
    shown = UdpServerSettings.model_json_schema()["properties"]["products"]["default"]
    assert "VXSE45" in shown and not {"VXSE51", "VXSE53"} & set(shown)


@pytest.mark.parametrize("own", ["", 'site = "plant"'])
async def test_a_terminal_that_returns_after_a_cancel_gets_only_what_still_stands(start, own):
    port, now = free_port(), int(time.time())
    server = await start("server", serving(port, "drills = true", a=own))
    void, other = "20300101000001", "20300101000002"
    standing = [
        quake(6.8, now, event_id=other),
        quake(6.8, now, event_id=void, mode=Mode.DRILL),
        make_report(issued=now, event_id=void, cancelled=True),
        quake(6.8, now + 1, event_id=void, serial=2),
    ]
    for report in (quake(6.8, now, event_id=void), *standing):
        server.deliver(xml_telegram(report))
    await server.wait_for(Forecasted, lambda it: it.quake.serial == 2)
    terminal = await start("a", receiving("a", port))
    await terminal.wait_for(Received, lambda it: it.report.serial == 2)
    got = [it.report for it in terminal.seen(Received)]
    assert [(it.mode, it.event_id, it.cancelled) for it in got] == [
        (it.mode, it.event_id, it.cancelled) for it in standing
    ]
