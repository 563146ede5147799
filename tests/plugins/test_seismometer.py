"""Meters on real sockets, in a whole gateway."""

import asyncio
import socket
from contextlib import contextmanager

import numpy as np
import pytest
from click.testing import CliRunner

from fakes.seismometer import FakePalert, palert_packets, shake_packets, win_packets
from gateway.api import Discarded, EntryState, Intensity, Measured, Mode, Observation, Observed
from gateway.cli import main
from gateway.journal.history import Query, read_quakes, read_records
from gateway.testing.harness import VirtualClock, free_port, running, until
from gateway.testing.telegrams import make_report, observation_telegram
from plant import SITE, START, edges, near, rule, wired

TIME = 1_000_000_000  # the meters' clocks are years off
REST = np.random.default_rng(0).normal((0, 0, 980), 0.1, (400, 3))
QUAKE = np.vstack([REST, REST + np.outer(np.sin(np.arange(400) * np.pi / 50), (130, 0, 0))])
SHAKE = 'format = "raspberry_shake"\ncounts_per_gal = 100\n'
WIN = 'format = "win"\ncounts_per_gal = 100\nchannels = ["0001", "0002", "0003"]\n'


def source(keys, name="meter"):
    return f'[sources.{name}]\nplugin = "seismometer"\nretry_s = 0.02\n{keys}\n'


def called(fake, keys="silence_s = 600", name="meter"):
    return source(f'format = "palert"\nconnect = "{fake.address}"\n{keys}', name)


def counters(gw):
    return gw.status()["entries"]["sources.meter"]["counters"]


@contextmanager
def udp_meter(keys, host="127.0.0.1"):
    """A socket that sends to a free UDP port, and the entry that listens there."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe, socket.socket(type=socket.SOCK_DGRAM) as sender:
        probe.bind(("127.0.0.1", 0))
        address = probe.getsockname()
        sender.bind((host, 0))
        sender.setblocking(False)
        probe.close()
        yield sender, address, SITE + source(f'listen = "127.0.0.1:{address[1]}"\n{keys}')


async def listening(gw, sender, address):
    await until(lambda: sender.sendto(b"hello", address) and gw.seen(Discarded))


async def send_all(gw, sender, address, packets):
    for packet in packets:
        before = counters(gw).get("packets", 0)
        sender.sendto(packet, address)
        await until(lambda: counters(gw).get("packets", 0) > before)  # noqa: B023


async def test_two_meters_stop_a_plc_and_are_shown_journalled_and_announced(tmp_path, plc):
    clock = VirtualClock(1_900_000_000)
    async with FakePalert() as east, FakePalert() as west:
        config = wired(plc, rule(min_intensity='"5-"')) + '[forecasts.meters]\nplugin = "onsite"\n'
        config += called(east, name="east") + called(west, "silence_s = 600\npacket_mode = 16", "west")
        (path := tmp_path / "gateway.toml").write_text(config)
        async with running(config, tmp_path, clock=clock) as gw:
            await until(lambda: (east.modes, west.modes) == ([1], [16]))
            east.send(b"".join(palert_packets(QUAKE.tolist(), TIME)))
            await gw.wait_for(Measured, lambda it: it.measurement.level is Intensity.FIVE_UPPER)
            assert gw.status()["alerts"] == []
            west.send(b"".join(palert_packets(QUAKE.tolist(), TIME + 77, 16)))
            await until(lambda: edges(plc) == [True])
            event_id = gw.status()["alerts"][0]["event_id"]
            await until(lambda: gw.status()["entries"]["sources.west"]["counters"]["packets"] == 8)
            shown = await asyncio.to_thread(CliRunner().invoke, main, ["status", "-c", str(path)])
            assert any("east" in line and "5+ (5.1)" in line for line in shown.output.splitlines())

            clock.advance(25)
            east.send(b"junk" * 100)  # any event lets the timers see the new time
            await until(lambda: edges(plc) == [True, False] and len(gw.seen(Observed)) == 2)
            seen = gw.seen(Observed)[0].observation
            assert (seen.event_id, seen.stations) == (event_id, {"east": Intensity.FIVE_UPPER})
    lines = [it.line() for it in read_records(tmp_path / "data", Query(kinds=("measurement", "observation")))]
    assert [quake.event_id for quake in read_quakes(tmp_path / "data", 9)] == [event_id]
    assert "east: meter east measured intensity 5+" in lines
    assert any(line.startswith("west: intensity 5+") for line in lines)


async def test_jmas_observation_follows_an_earthquake_that_a_meter_named(tmp_path, plc):
    async with FakePalert() as fake:
        config = wired(plc, rule(min_intensity='"4"')) + called(fake)
        config += '[forecasts.meters]\nplugin = "onsite"\nmin_meters = 1\n'
        async with running(config, tmp_path, clock=VirtualClock(START)) as gw:
            await until(lambda: fake.modes)
            fake.send(b"".join(palert_packets(QUAKE.tolist(), TIME)))
            await until(lambda: edges(plc))
            report = make_report(issued=START, hypocentre=near(origin=-15))
            gw.deliver(report)
            about = {"event_id": report.event_id, "issued": START, "mode": Mode.LIVE, "product": "VXSE53"}
            gw.deliver(observation_telegram(Observation(**about, areas={"621": Intensity.FOUR}, stations={})))
            assert (await gw.wait_for(Observed)).observation.event_id == "meter-20300107100000"


@pytest.mark.parametrize("mode", [1, 16])
async def test_a_palert_that_calls_is_heard_through_junk_and_splits(tmp_path, mode):
    port = free_port()
    config = SITE + source(f'format = "palert"\nlisten = "127.0.0.1:{port}"\nsilence_s = 600')
    async with running(config, tmp_path) as gw, asyncio.timeout(30):
        writer = None
        while writer is None:
            try:
                _, writer = await asyncio.open_connection("127.0.0.1", port)
            except ConnectionError:
                await asyncio.sleep(0.01)
        first, *rest = palert_packets(QUAKE.tolist(), TIME, mode)
        for byte in b"SYNC\xff" * 70 + first:
            writer.write(bytes([byte]))
            await asyncio.sleep(0)
        writer.write(first[300:] + b"".join(rest))
        await until(lambda: counters(gw).get("packets") == 8)
        assert gw.status()["meters"][0]["class"] == "5+"
        assert "no P-Alert packet" in (await gw.wait_for(Discarded)).reason
        writer.close()


async def test_a_silent_palert_is_a_fault_and_is_called_again(tmp_path):
    async with FakePalert() as fake, running(SITE + called(fake, "silence_s = 0.2"), tmp_path) as gw:
        await until(lambda: len(fake.modes) > 1 and "nothing valid" in gw.faults.get("sources.meter", ""))
        packet = next(palert_packets(REST.tolist(), TIME))
        await until(lambda: fake.send(packet) or "sources.meter" not in gw.faults)


async def test_a_meter_whose_clock_stands_still_is_a_fault(tmp_path):
    async with FakePalert() as fake, running(SITE + called(fake), tmp_path) as gw:
        await until(lambda: fake.modes)
        fake.send(next(palert_packets(REST.tolist(), TIME)) * 70)
        assert "time stamps" in await until(lambda: gw.faults.get("sources.meter.samples"))
        fake.send(b"".join(palert_packets(REST.tolist(), TIME)))
        await until(lambda: "sources.meter.samples" not in gw.faults)


async def test_a_sensor_that_gives_one_value_for_ever_is_a_fault(tmp_path):
    async with FakePalert() as fake, running(SITE + called(fake), tmp_path) as gw:
        await until(lambda: fake.modes)
        fake.send(b"".join(palert_packets([(3, -2, 980)] * 7000, TIME)))
        assert "never change" in await until(lambda: gw.faults.get("sources.meter.sensor"))
        fake.send(b"".join(palert_packets(REST.tolist(), TIME + 70)))
        await until(lambda: "sources.meter.sensor" not in gw.faults)


@pytest.mark.parametrize("rate", [50, 200])
async def test_a_wrong_sample_rate_is_a_fault(tmp_path, rate):
    packets = list(shake_packets(np.vstack([QUAKE] * 2).tolist(), TIME))[:80]
    with udp_meter(SHAKE + f"silence_s = 600\nsample_rate = {rate}") as (sender, address, config):
        async with running(config, tmp_path) as gw:
            await listening(gw, sender, address)
            await send_all(gw, sender, address, packets)
            assert "sample_rate" in gw.faults["sources.meter.samples"]


async def test_a_flood_is_bounded_and_the_newest_packets_count(tmp_path):
    async with FakePalert() as fake, running(SITE + called(fake), tmp_path) as gw:
        await until(lambda: fake.modes)
        empty = bytes(140) + b"03051501\xc8\0" + bytes(50)
        fake.send(empty * 3000 + b"".join(palert_packets(QUAKE.tolist(), TIME)))
        await gw.wait_for(Measured)
        assert counters(gw)["overruns"] > 0
        assert "mode 2" in gw.seen(Discarded)[0].reason


@pytest.mark.parametrize(("keys", "make"), [(SHAKE, shake_packets), (WIN, win_packets)])
async def test_datagrams_are_measured_after_junk(tmp_path, keys, make):
    with udp_meter(keys + "silence_s = 600") as (sender, address, config):
        async with running(config, tmp_path) as gw:
            await listening(gw, sender, address)
            await send_all(gw, sender, address, make((QUAKE * 100).tolist(), TIME))
            await gw.until_state("sources.meter", EntryState.READY)
            measurement = gw.seen(Measured)[-1].measurement
            assert (measurement.meter, measurement.site, measurement.shown) == ("meter", "plant", 5.1)


async def test_a_sender_outside_the_allow_list_is_refused_and_silence_is_a_fault(tmp_path):
    with udp_meter(SHAKE + 'allow = "127.0.0.1"\nsilence_s = 0.1', "127.0.0.2") as (sender, address, config):
        async with running(config, tmp_path) as gw:
            packet = next(shake_packets(REST.tolist(), TIME))
            await until(lambda: sender.sendto(packet, address) and gw.seen(Discarded) and gw.faults)
            assert "127.0.0.2, which is not in allow" in gw.seen(Discarded)[0].reason
            assert "nothing valid" in await until(lambda: gw.faults.get("sources.meter"))
            assert counters(gw) == {}


async def test_a_second_shake_on_one_port_is_refused_and_a_missing_axis_is_a_fault(tmp_path):
    packets = [it for it in shake_packets(np.vstack([REST] * 3).tolist(), TIME) if b"ENN" not in it]
    with udp_meter(SHAKE + "silence_s = 600") as (sender, address, config):
        async with running(config, tmp_path) as gw:
            await listening(gw, sender, address)
            await send_all(gw, sender, address, packets)
            assert "ENN" in gw.faults["sources.meter.channels"]
            with udp_meter("", "127.0.0.2") as (other, _, _):
                other.sendto(packets[0], address)
                await gw.wait_for(
                    Discarded, lambda it: "127.0.0.2 sends to the port of 127.0.0.1" in it.reason
                )


async def test_a_lost_win_packet_is_asked_for_and_fills_its_gap(tmp_path):
    packets = list(win_packets((QUAKE * 100).tolist(), TIME))
    with udp_meter(WIN + "silence_s = 600") as (sender, address, config):
        async with running(config, tmp_path) as gw, asyncio.timeout(30):
            await listening(gw, sender, address)
            await send_all(gw, sender, address, packets[:5] + packets[6:7])
            assert await asyncio.get_running_loop().sock_recv(sender, 10) == b"\5"
            await send_all(gw, sender, address, [b"\7" + packets[5][1:]])
            assert (counters(gw)["gaps"], counters(gw)["late"]) == (3, 3)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('format = "raspberry_shake"', "counts_per_gal.*is missing"),
        ('format = "win"\ncounts_per_gal = 1', "channels.*in hex"),
        ('format = "win"\ncounts_per_gal = 1\nchannels = [1, 2, 3]', "channels.*in quotes"),
        (SHAKE + 'channels = ["EHZ", "ENN", "ENE"]', "channels.*only accelerometer"),
        (SHAKE + 'channels = ["ENZ", "enz", "ENE"]', "three different"),
        (SHAKE + "packet_mode = 16", "mode.*no meaning"),
        ('format = "palert"\npacket_mode = 16', "mode.*only with connect"),
        ('format = "palert"\nsite = "mill"', 'no site "mill"'),
    ],
)
async def test_bad_settings_are_refused_with_the_cause(tmp_path, keys, cause):
    with pytest.raises(ValueError, match=cause):
        async with running(SITE + source(f'listen = "127.0.0.1:{free_port()}"\n{keys}'), tmp_path):
            pass
