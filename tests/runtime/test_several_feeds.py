import random
import time
from collections import Counter

from distributors import KEY, entry
from fakes.distributor import FakeDistributor
from fakes.satellite import FakeSatellite
from fakes.udp import FakeUdpServer
from gateway.api import Address, Decided, EntryState, Outcome, Received, decode
from gateway.testing.harness import free_port, running, until
from gateway.testing.telegrams import code_telegram, restamp
from plant import edges, rule, wired
from support import corpus

RULES = (
    rule("timed", "a", min_intensity=4)
    + rule("pulse", "b", min_intensity=3, release='"pulse"', pulse_s=0.05)
    + rule("warned", "c", warning='"area"', release='"manual"')
)
UDP_KEY = "5a" * 32


async def fired_on(deliveries, plc, folder):
    """Replays what arrived, and returns the arrival time of the report that fired each rule."""
    async with running(wired(plc, RULES), folder) as gw:
        fired = {}
        for event in deliveries:
            gw.deliver(event.raw)
            for alert in gw.status()["alerts"]:
                fired.setdefault(alert["rule"], event.trace.received)
    return fired


async def test_bungo_through_four_lossy_feeds_fires_each_rule_once_and_no_later_than_the_fastest(
    plc, line, tmp_path
):
    bungo, chance = corpus("xml/bungo-2024"), random.Random(7)
    newer, older = ([it.read_bytes() for it in sorted(bungo.glob(f"*VXSE{n}.xml"))[:32]] for n in (45, 44))
    shift = int(time.time()) - decode(newer[0]).issued
    newer, older = ([restamp(telegram, shift) for telegram in each] for each in (newer, older))
    dish = Address("127.0.0.1", free_port())
    (tmp_path / "udp.key").write_text(UDP_KEY)
    async with (
        FakeDistributor(cipher="aes-gcm", key=KEY, check_s=0.05) as anet,
        FakeUdpServer(UDP_KEY, heartbeat_s=0.05) as udp,
        FakeSatellite(dish, heartbeat_s=0.05) as satellite,
    ):
        sources = "[sources.anet]" + entry(tmp_path, "anet", [anet.address], 'profile = "simple"', key=KEY)
        sources += f'[sources.udp]\nplugin = "udp"\nconnect = "{udp.address}"\nkey.file = "udp.key"\n'
        sources += f'[sources.satellite]\nplugin = "satellite"\nlisten = "{dish}"\n'
        feeds = {line: newer, anet: [code_telegram(decode(it)) for it in older], udp: older, satellite: newer}
        # Each feed loses a quarter of the reports, and delays each by up to three places.
        sends = [
            (serial + chance.uniform(0, 3), feed, telegram)
            for feed, telegrams in feeds.items()
            for serial, telegram in enumerate(telegrams)
            if chance.random() > 0.25
        ]
        async with running(wired(plc, RULES + sources, line), tmp_path) as gw:
            for name in ("line", "anet", "udp", "satellite"):
                await gw.until_state(f"sources.{name}", EntryState.READY)
            for number, (_, feed, telegram) in enumerate(sorted(sends, key=lambda it: it[0]), 1):
                feed.send(telegram)
                await until(lambda: len(gw.seen(Received)) == number)  # noqa: B023
            await until(lambda: [edges(plc, coil) for coil in range(3)] == [[True], [True, False], [True]])
            status = gw.status()["entries"]

    fired = gw.seen(Decided, lambda it: it.outcome is Outcome.FIRED)
    assert Counter(it.rule for it in fired) == {"timed": 1, "pulse": 1, "warned": 1}
    for name in ("line", "anet", "udp", "satellite"):
        alone = await fired_on(gw.seen(Received, lambda it: it.source == name), plc, tmp_path / name)  # noqa: B023
        assert all(it.trace.received <= alone[it.rule] for it in fired), f"{name} alone was sooner"
        assert status[f"sources.{name}"]["first"] > 0 and status[f"sources.{name}"]["mean_lead_ms"] > 0
