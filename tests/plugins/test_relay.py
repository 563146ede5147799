import asyncio
import gzip
import socket
import time
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace

import pytest
from pydantic import ValidationError

from gateway.api import Area, EntryState, Mode, Observation, Observed, Received, Series
from gateway.model.measurement import METER_PRODUCT
from gateway.telegrams.bulletin import OBSERVATIONS
from gateway.telegrams.code import SERIES
from gateway.telegrams.wording import PRODUCTS
from gateway.testing.harness import free_port, running, until
from gateway.testing.jma_line import frame
from gateway.testing.telegrams import code_telegram, make_report, observation_telegram, xml_telegram
from gateway_plugins.common import products
from gateway_plugins.outputs.relay.settings import RelaySettings
from rig import SITE, rule

LAST = "20991231235959"


def relay(keys):
    return f'[outputs.relay]\nplugin = "relay"\nretry_s = 0.05\npoll_s = 0.05\n{keys}\n'


def source(keys, name="line"):
    return f'[sources.{name}]\nplugin = "jma_line"\nretry_s = 0.02\n{keys}\n'


def at(port, key="listen"):
    return f'{key} = "127.0.0.1:{port}"\n'


def report(**fields):
    return make_report(**{"issued": int(time.time())} | fields)


def xml(**fields):
    return xml_telegram(report(**fields))


def observed(mode=Mode.LIVE):
    seen = Observation(event_id="1", issued=1.9e9, mode=mode, product="VXSE53", areas={}, stations={})
    return observation_telegram(seen)


@pytest.fixture
async def start(tmp_path):
    async with AsyncExitStack() as stack:

        async def start(name, config):
            return await stack.enter_async_context(running(config, tmp_path / name))

        yield start


@pytest.fixture
def pair(start):
    """A relay with one gateway downstream."""

    async def pair(keys="", upstream="", downstream=""):
        port = free_port()
        up = await start("up", SITE + relay(at(port) + keys) + upstream)
        down = await start("down", SITE + source(at(port, "connect")) + downstream)
        await down.until_state("sources.line", EntryState.READY)
        return up, down

    return pair


async def arrived(up, down):
    """Everything that came downstream before a last telegram, which shows that no more is on its way."""
    up.deliver(xml(event_id=LAST))
    await down.wait_for(Received, lambda it: it.report.event_id == LAST)
    return [it.raw for it in down.seen(Received) if it.report.event_id != LAST]


@asynccontextmanager
async def bare_receiver(port, host="127.0.0.1"):
    with socket.socket() as link:
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        link.bind((host, 0))
        link.setblocking(False)
        await asyncio.get_running_loop().sock_connect(link, ("127.0.0.1", port))
        yield link


async def read_to_the_end(link):
    data = b""
    async with asyncio.timeout(15):
        try:
            while piece := await asyncio.get_running_loop().sock_recv(link, 65536):
                data += piece
        except ConnectionResetError:
            pass
    return data


async def test_a_downstream_gateway_stops_its_plant_and_hears_the_cancel(pair, plc):
    stop = f'[outputs.plc]\nplugin = "modbus"\nconnect = "{plc.address}"\nchannels.stop = {{ coil = 0 }}\n'
    up, _ = await pair(downstream=stop + rule("plc.stop", keys="or_warning = true"))
    warning = report(warning=True, areas=(Area("621", warning=True),))
    up.deliver(xml_telegram(warning))
    await until(lambda: plc.coils[0])
    up.deliver(xml(cancelled=True))
    await until(lambda: not plc.coils[0])


async def test_twins_pass_unchanged_and_copies_do_not(pair):
    up, down = await pair()
    first, second = report(), report(serial=2)
    twins = [
        gzip.compress(xml_telegram(first)),
        xml_telegram(second),
        xml_telegram(replace(first, product="VXSE44")),  # late by now, but all that some receivers read
        b"\n\x02\n" + code_telegram(second) + b"\x03",
    ]
    for telegram in [*twins, xml_telegram(first), code_telegram(second), twins[1]]:
        up.deliver(telegram)
    assert await arrived(up, down) == twins


async def test_a_feeds_own_format_is_not_passed_and_hides_no_telegram(pair):
    up, down = await pair()
    first = report(product="VXSE45")
    up.deliver(first)
    up.deliver(xml_telegram(first))
    assert await arrived(up, down) == [xml_telegram(first)]


async def test_a_report_that_is_already_cancelled_is_not_passed(pair):
    up, down = await pair()
    late, cancel = xml(), xml(cancelled=True)
    up.deliver(cancel)
    up.deliver(late)
    assert await arrived(up, down) == [cancel]


@pytest.mark.parametrize(
    ("keys", "modes"), [("", []), ("drills = true", ["drill"]), ("tests = true", ["test"])]
)
async def test_drills_and_tests_pass_only_when_asked_and_still_say_what_they_are(pair, keys, modes):
    up, down = await pair(keys)
    up.deliver(xml(mode=Mode.DRILL))
    up.deliver(xml(mode=Mode.TEST))
    await arrived(up, down)
    assert [it.report.mode for it in down.seen(Received)] == [*modes, "live"]


async def test_a_dry_run_stays_here(pair):
    up, down = await pair("drills = true")
    await up.drill(intensity="5-", lead_s=10, dry_run=True)
    assert await arrived(up, down) == []
    await up.drill(intensity="5-", lead_s=10)
    await down.wait_for(Received, lambda it: it.report.mode is Mode.DRILL)


@pytest.mark.parametrize("by_window", [False, True])
async def test_a_demoted_report_never_leaves_looking_live(pair, line, by_window):
    up, down = await pair("tests = true\ndrills = true", source(f'connect = "{line.address}"'))
    await line.connected()
    if by_window:
        await up.test_window("line", 5)
    telegram = xml()
    line.send(telegram, test=not by_window)
    line.send(observed(), test=not by_window)
    await up.wait_for(Observed)
    assert (await up.wait_for(Received)).report.mode is Mode.TEST
    assert await arrived(up, down) == []
    assert not down.seen(Observed)
    up.deliver(telegram, source="other")
    await down.wait_for(Received, lambda it: it.raw == telegram)


async def test_a_cancel_follows_whatever_passed_the_filters_and_nothing_else(pair):
    up, down = await pair('products = ["vxse45", "３７"]\nmin_stations = 2')
    noise, real, unknown = "20300101000001", "20300101000002", "20300101000003"
    held = [
        xml(event_id=noise, rank=1),
        xml(event_id=noise, cancelled=True),
        xml(event_id=real, rank=1),
        xml(event_id=real, serial=2, product="VXSE44"),
    ]
    passed = [
        xml(event_id=real, serial=2),
        xml(event_id=real, cancelled=True, product="VXSE44", issued=int(time.time()) + 1),
        code_telegram(report(event_id=unknown, cancelled=True)),  # as after a restart
    ]
    for telegram in held + passed:
        up.deliver(telegram)
    assert await arrived(up, down) == passed


@pytest.mark.parametrize("late", [{"rank": 1, "product": "VXSE44"}, {"rank": 0, "series": Series.REALTIME}])
async def test_a_cancel_follows_a_report_that_passed_before_a_restart(start, tmp_path, late):
    port = free_port()
    config = SITE + relay(at(port) + "min_stations = 2")
    down = await start("down", SITE + source(at(port, "connect")))
    async with running(config, tmp_path / "up") as up:
        await down.until_state("sources.line", EntryState.READY)
        up.deliver(xml(serial=2))
        await down.wait_for(Received)
    await down.until_state("sources.line", EntryState.RETRYING)
    up = await start("up", config)
    await down.until_state("sources.line", EntryState.READY)
    up.deliver(xml(**late))
    up.deliver(cancel := xml(serial=2, cancelled=True))
    assert (await arrived(up, down))[1:] == [cancel]


@pytest.mark.parametrize("clock", ['trust = "always"', "system = false"])
async def test_a_ring_of_relays_falls_silent(start, clock):
    ports = [free_port() for _ in range(3)]
    ring = [
        await start(f"g{n}", f"clock.{clock}\n" + relay(at(port)) + source(at(ports[n - 1], "connect")))
        for n, port in enumerate(ports)
    ]
    for gateway in ring:
        await gateway.until_state("sources.line", EntryState.READY)
    issued = int(time.time()) - (0 if "always" in clock else 86_400)
    test = report(series=Series.LINE_TEST, mode=Mode.TEST, issued=issued)
    sent = [xml(issued=issued), xml(issued=issued, cancelled=True), xml_telegram(test), code_telegram(test)]
    for telegram in [*sent, observed()]:
        ring[0].deliver(telegram)
    await until(lambda: len(ring[0].seen(Observed)) >= 2)
    for serial in (1, 2):  # whatever still circled would come by again ahead of these
        ring[0].deliver(lap := xml(event_id=LAST, serial=serial))
        await ring[0].wait_for(Received, lambda it: (it.source, it.raw) == ("line", lap))
    for gateway in ring:
        heard = gateway.seen(Received, lambda it: it.source == "line" and it.report.event_id != LAST)
        assert [it.raw for it in heard] == sent
        assert [it.raw for it in gateway.seen(Observed, lambda it: it.source == "line")] == [observed()]


async def test_it_connects_to_several_receivers_and_one_that_is_missing_is_a_fault(start):
    first, second = free_port(), free_port()
    up = await start("up", relay(f'connect = ["127.0.0.1:{first}", "127.0.0.1:{second}"]'))
    await up.until_state("outputs.relay", EntryState.RETRYING)
    one = await start("one", source(at(first)))
    await up.until_state("outputs.relay", EntryState.READY)
    await until(
        lambda: [it for it in up.faults if "relay" in it] == [f"outputs.relay.receiver 127.0.0.1:{second}"]
    )
    up.deliver(early := xml())
    await one.wait_for(Received)
    two = await start("two", source(at(second)))
    await until(lambda: not any("relay" in it for it in up.faults))
    assert (await arrived(up, two), await arrived(up, one)) == ([], [early])


async def test_a_stalled_receiver_is_cut_and_the_others_go_on(start):
    port = free_port()
    up = await start("up", relay(at(port) + "stall_s = 0.5\nsilence_s = 600"))
    await up.until_state("outputs.relay", EntryState.READY)
    async with bare_receiver(port) as stalled:
        down = await start("down", source(at(port, "connect")))
        await down.until_state("sources.line", EntryState.READY)
        large = xml() + b" " * 100_000
        up.deliver(large)
        await down.wait_for(Received)
        await until(lambda: stalled.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR), 10)
        assert await arrived(up, down) == [large]


async def test_a_receiver_that_answers_no_health_check_is_cut_and_missed(start):
    port = free_port()
    up = await start("up", relay(at(port) + "silence_s = 0.3"))
    await up.until_state("outputs.relay", EntryState.READY)
    async with bare_receiver(port) as mute:
        assert (await read_to_the_end(mute)).startswith(b"00000003ENchk")
    await until(lambda: "outputs.relay.receivers" in up.faults)
    await start("down", source(at(port, "connect")))
    await until(lambda: "outputs.relay.receivers" not in up.faults)


async def test_only_the_allow_list_gets_in_and_nothing_comes_up_the_line(start):
    port = free_port()
    up = await start("up", relay(at(port) + 'allow = "127.0.0.2"'))
    await up.until_state("outputs.relay", EntryState.READY)
    async with bare_receiver(port) as stranger:
        assert await read_to_the_end(stranger) == b""
    async with bare_receiver(port, "127.0.0.2") as allowed:
        allowed.sendall(b"junk" + frame(xml()) + b"00000003ENchk")
        answers = b""
        while b"00000003ENCHK" not in answers:
            answers += await asyncio.wait_for(asyncio.get_running_loop().sock_recv(allowed, 100), 15)
    up.deliver(xml(event_id=LAST))
    assert (await up.wait_for(Received)).report.event_id == LAST


async def test_a_port_in_use_is_named_and_taken_up_later(start):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        up = await start("up", relay(at(taken.getsockname()[1])))
        await until(lambda: "address already in use" in up.faults.get("outputs.relay", ""))
    await up.until_state("outputs.relay", EntryState.READY)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "exactly one"),
        ({"connect": "a:1", "allow": "192.0.2.1"}, "only with listen"),
        ({"listen": "a:1", "products": "VXSE99"}, "not a type of telegram"),
        ({"listen": "a:1", "channels": {"a": {}}}, "has no channels"),
        ({"listen": "a:1", "check_s": 60}, "shorter than silence_s"),
    ],
)
def test_wrong_settings_are_refused(settings, cause):
    with pytest.raises(ValidationError, match=cause):
        RelaySettings(**settings)


def test_every_type_of_telegram_that_is_decoded_can_be_passed():
    decoded = {*(product for product, _ in PRODUCTS.values()), *OBSERVATIONS.values()}
    assert set(products.JMA_PRODUCTS) == decoded | {f"code {number}" for number in SERIES}
    assert products.METER_PRODUCT == METER_PRODUCT
