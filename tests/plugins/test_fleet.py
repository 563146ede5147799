"""Whole gateways as hubs and terminals, over real brokers."""

import asyncio
import sqlite3
import time
from collections import Counter
from contextlib import AsyncExitStack, asynccontextmanager, closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import nats
import pytest
import trustme

from fleet_support import Member, WrongClock, cluster, command, hub_table, strong, terminal_table
from gateway.api import (
    Commanded,
    Decided,
    Discarded,
    EntryChanged,
    EntryState,
    FaultChanged,
    Hypocentre,
    Intensity,
    Measured,
    Measurement,
    Mode,
    Observation,
    Observed,
    OperatorActed,
    Outcome,
    Received,
    Series,
    Source,
    Verdict,
    decode,
)
from gateway.settings.base import Settings
from gateway.testing.harness import running, until
from gateway.testing.jma_line import FakeJmaLine
from gateway.testing.telegrams import make_report, observation_telegram, restamp, xml_telegram
from plant import SITE, edges, rule, wired
from process import gateway_process
from support import corpus


class Tap(Source):
    """Lends the test a source's context."""

    settings_class = Settings

    async def run(self):
        self.context.ready()
        await asyncio.Event().wait()


TAP = '[sources.tap]\nplugin = "tap"\n'


def tap(gw):
    return gw._gateway.entries["sources.tap"]


def fleet_of(gw):
    return gw._gateway.entries["outputs.fleet"].plugin


class Yard:
    """One hub, and terminals that are enrolled when first named."""

    def __init__(self, folder, brokers):
        self.folder, self.brokers, self.nodes = folder, brokers, brokers.addresses
        self.east = Member.make(folder, "east")
        self.members = {}

    def member(self, name="osaka", *options):
        if name not in self.members:
            self.members[name] = Member.make(self.folder, name)
            self.east.enrol(self.members[name], *options)
        return self.members[name]

    @asynccontextmanager
    async def hub(self, more="", heartbeat_s=0.2):
        text = SITE + TAP + hub_table(self.nodes, more, heartbeat_s)
        async with running(text, self.east.folder, plugins={"tap": Tap}) as gw:
            await gw.until_state("outputs.fleet", EntryState.READY)
            yield gw

    @asynccontextmanager
    async def terminal(self, name="osaka", more="", plant=SITE, **harness):
        folder = self.member(name).folder
        text = plant + TAP + terminal_table(self.nodes, {"east": self.east}, more)
        (folder / "gateway.toml").write_text(text, "utf-8")
        async with running(text, folder, plugins={"tap": Tap}, **harness) as gw:
            await gw.until_state("sources.hub", EntryState.READY)
            yield gw


@pytest.fixture
async def yard(tmp_path):
    async with cluster(tmp_path) as brokers:
        yard = Yard(tmp_path, brokers)
        yard.member("osaka", "--group", "関西", "--meter", "roof", 34.7, 135.5)
        yield yard


async def outcome(hub, member, command, values, to=None, at=None):
    orders = fleet_of(hub).orders
    name = orders.give(command, values, [to or member.name], "duty", at)
    return await until(lambda: orders.answers.box(name).get(member.public))


async def test_killing_a_node_and_a_hub_in_the_bungo_reports_loses_and_doubles_nothing(tmp_path, plc):
    paths = sorted(corpus("xml/bungo-2024").glob("77_*.xml"))[:32]
    rules = rule("early", "a", min_intensity=3, release='"pulse"', pulse_s=0.2)
    rules += rule("middle", "b", min_intensity=3, min_serial=17, release='"pulse"', pulse_s=0.2)
    rules += rule("late", "c", min_intensity=3, min_serial=32, release='"manual"')
    hubs = {name: Member.make(tmp_path, name) for name in ("east", "west")}
    plant, others = Member.make(tmp_path, "plant"), [Member.make(tmp_path, f"t{n}") for n in range(3)]
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        brokers = await enter(cluster(tmp_path, 3))
        nodes, lines, processes = brokers.addresses, {}, {}
        for name, hub in hubs.items():
            for member in (plant, *others):
                hub.enrol(member)
            lines[name] = await enter(FakeJmaLine())
            feed = f'[sources.line]\nplugin = "jma_line"\nconnect = "{lines[name].address}"\n'
            # Both hubs and every terminal are on node 0, which is the one to die.
            (hub.folder / "gateway.toml").write_text(feed + hub_table([nodes[0], nodes[1 + len(processes)]]))
            processes[name] = await enter(gateway_process(hub.folder / "gateway.toml"))
        for process in processes.values():
            await process.ready("sources.line", "outputs.fleet")
        terminals = [await enter(running(wired(plc, rules) + terminal_table(nodes[:2], hubs), plant.folder))]
        for member, own in zip(others, (nodes, nodes[:2], nodes[::2]), strict=True):
            terminals.append(await enter(running(SITE + terminal_table(own, hubs), member.folder)))
        for gw in terminals:
            end = gw._gateway.entries["sources.hub"].plugin._terminal
            await until(lambda: end._links.up == 2 and all(it.heard for it in end._hubs.values()))  # noqa: B023

        shift = time.time() - decode(paths[0].read_bytes()).issued
        for serial, path in enumerate(paths, 1):
            for line in lines.values():
                line.send(restamp(path.read_bytes(), round(shift)))
            if serial == 16:  # while it is on its way
                await asyncio.gather(brokers.kill(0), processes["east"].kill())
                del lines["east"]
            await asyncio.sleep(0.01)

        for gw in terminals:
            await until(lambda: len({it.report.serial for it in gw.seen(Received)}) == 32)  # noqa: B023
            news = [it.report.serial for it in gw.seen(Received) if it.verdict is Verdict.NEW]
            if gw is terminals[1]:
                # It dials its spare node. That link can overtake what waits on the other, which is then late.
                assert news == sorted(set(news)) and (news[0], news[-1]) == (1, 32)
            else:
                assert news == list(range(1, 33))
            assert not gw.seen(Discarded)
        await until(lambda: [edges(plc, coil) for coil in range(3)] == [[True, False], [True, False], [True]])
        await terminals[0].wait_for(Decided, lambda it: (it.rule, it.serial) == ("late", 32))
        fired = Counter(it.rule for it in terminals[0].seen(Decided) if it.outcome is Outcome.FIRED)
        assert fired == {"early": 1, "middle": 1, "late": 1}


async def test_what_is_sent_while_the_only_broker_is_down_arrives_when_it_is_back(yard):
    async with yard.hub() as hub, yard.terminal() as gw:
        await yard.brokers.kill(0)
        await hub.until_state("outputs.fleet", EntryState.RETRYING)
        await gw.until_state("sources.hub", EntryState.RETRYING)
        hub.deliver(strong())
        await hub.wait_for(Received)
        await yard.brokers.start(0)
        await gw.wait_for(Received)
        await hub.until_state("outputs.fleet", EntryState.READY)
        assert len(gw.seen(Received)) == 1


async def test_a_terminal_that_starts_in_an_earthquake_gets_its_present_state_only(yard):
    async with yard.hub() as hub:
        for report in (strong(), strong(serial=2), strong(event_id="void")):
            hub.deliver(report)
        hub.deliver(make_report(event_id="void", cancelled=True))
        await until(lambda: any(it.cancelled for it in fleet_of(hub).alerts.sent.box().values()))
        async with yard.terminal() as gw:
            await gw.wait_for(Received, lambda it: it.report.cancelled)
            got = [(it.report.serial, it.report.cancelled) for it in gw.seen(Received)]
            assert got == [(2, False), (1, True)]


async def test_an_impossible_report_of_a_hubs_own_source_hides_no_other(yard):
    nowhere = Hypocentre(33, 132, 10, 99)
    async with yard.hub() as hub:
        hub.deliver(strong())
        hub.deliver(replace(strong(serial=2), issued=1e300))
        await hub.wait_for(Discarded)
        hub.deliver(strong(event_id="other", hypocentre=nowhere))
        async with yard.terminal() as gw:
            await until(lambda: len(gw.seen(Received)) == 2)
            first, other = (it.report for it in gw.seen(Received))
            assert first.serial == 1 and not gw.seen(Discarded)
            assert other.areas and other.hypocentre is None and "magnitude 99" in other.dropped


async def test_a_hub_forwards_news_as_it_took_it(yard):
    observed = Observation(
        event_id="1",
        issued=1.9e9,
        mode=Mode.LIVE,
        product="VXSE53",
        areas={"621": Intensity.FOUR},
        stations={},
    )
    async with yard.hub() as hub, yard.terminal() as gw:
        first, own_format = xml_telegram(strong(serial=2)), strong(event_id="own", level=Intensity.SEVEN)
        for telegram in (first, first, xml_telegram(strong(serial=1))):  # new, a copy and a late one
            hub.deliver(telegram)
        hub.deliver(strong(serial=2, max_long_period=3))
        tap(hub).deliver_report(own_format, bytes(range(256)))
        tap(hub).deliver(xml_telegram(strong(event_id="flagged")), mode=Mode.TEST)
        await hub.drill(intensity="7")
        await hub.test_window("tap", 1)
        tap(hub).deliver(xml_telegram(strong(event_id="window")))
        tap(hub).deliver(observation_telegram(observed))
        hub.deliver(make_report(series=Series.LINE_TEST, mode=Mode.TEST, event_id="line"))
        hub.deliver(make_report(cancelled=True))
        await gw.wait_for(Received, lambda it: it.report.cancelled)
        got = gw.seen(Received)
        assert [(it.report.event_id[:4], it.report.mode, it.verdict) for it in got] == [
            ("2030", Mode.LIVE, Verdict.NEW),
            ("2030", Mode.LIVE, Verdict.ADDS),
            ("own", Mode.LIVE, Verdict.NEW),
            ("flag", Mode.TEST, Verdict.NEW),
            ("wind", Mode.TEST, Verdict.NEW),
            ("line", Mode.TEST, Verdict.LINE_TEST),
            ("2030", Mode.LIVE, Verdict.NEW),
        ]
        assert (got[0].raw, got[0].report) == (first, decode(first))
        assert got[2].raw == bytes(range(256))
        assert got[2].report.site_values == (), "the hub's plant is not the terminal's"
        observation = (await gw.wait_for(Observed)).observation
        assert (observation.mode, observation.areas) == (Mode.TEST, observed.areas)


async def test_a_receipt_tells_what_acted_and_who_released_it_and_outlasts_a_restart(yard, plc):
    plant = wired(plc, rule(min_intensity=4, release='"manual"'), top='clock.trust = "auto"\n')
    async with yard.hub() as hub, yard.terminal(plant=plant, clock=WrongClock(-1e7)) as gw:

        def receipt():
            return fleet_of(hub).alerts.receipts.box("live/7").get(yard.member().public)

        before = time.time()
        hub.deliver(strong(event_id="7"))
        await until(lambda: receipt() and receipt().said.confirmed)
        await gw.release("r")
        await until(lambda: receipt().operator_time)
        kept = receipt()
        assert (kept.said.rules, kept.said.confirmed) == (("r",), ("plc.a",))
        assert kept.said.operator.startswith("test")
        assert before - 1 < kept.received < time.time() and before - 1 < kept.operator_time < time.time()
    async with yard.hub() as hub:
        assert await until(receipt) == kept
        await until(lambda: "outputs.fleet.terminal.osaka" in hub.faults)  # it was there before


async def test_loss_and_return_are_noticed_at_both_ends(yard):
    fault = "outputs.fleet.terminal.osaka"
    yard.member("not yet installed")
    async with AsyncExitStack() as later:
        async with yard.hub() as hub:
            async with yard.terminal():
                await until(lambda: yard.member().public in fleet_of(hub).watch._heard)
            await until(lambda: fault in hub.faults)
            gw = await later.enter_async_context(yard.terminal(more="silence_s = 0.6"))
            await until(lambda: fault not in hub.faults)
            await hub.wait_for(FaultChanged, lambda it: it.name == fault and not it.active)
            assert {it.name for it in hub.seen(FaultChanged) if "fleet" in it.name} == {fault}
        await until(lambda: "nothing from hub east" in gw.faults.get("sources.hub", ""))
        async with yard.hub():
            await gw.until_state("sources.hub", EntryState.READY)


async def test_one_silent_hub_of_two_is_a_fault_and_reports_still_come(yard):
    hubs = {"east": yard.east, "west": Member.make(yard.folder, "west")}
    text = SITE + terminal_table(yard.nodes, hubs, "silence_s = 0.6")
    async with yard.hub() as hub, running(text, yard.member().folder) as gw:
        await until(lambda: "sources.hub.hub.west" in gw.faults)
        hub.deliver(strong())
        await gw.wait_for(Received)


async def test_a_revoked_terminal_is_cut_off_and_says_so(yard):
    async with yard.hub() as hub, yard.terminal(more="silence_s = 0.6") as gw:
        assert command("revoke", "-t", yard.east.roster, "osaka").exit_code == 0
        await until(lambda: "enrolled there?" in gw.faults.get("sources.hub", ""))
        await until(lambda: (yard.member().public, "not enrolled, or revoked") in fleet_of(hub).refusals)
        async with yard.terminal("kobe") as other:
            hub.deliver(strong())
            await other.wait_for(Received)
        assert not gw.seen(Received)
        assert "outputs.fleet.terminal.osaka" not in hub.faults


async def test_forged_and_replayed_heartbeats_do_not_hide_a_dead_terminal(yard):
    taken = []

    async def take(message):
        taken.append(message.data)

    async with yard.hub() as hub, await nats.connect(f"nats://{yard.nodes[0]}") as client:
        watch, key = fleet_of(hub).watch, yard.member().public
        subscription = await client.subscribe("eewgw.main.hubs", cb=take)
        for _ in range(2):
            async with yard.terminal():
                count = len(taken)
                await until(lambda: len(taken) > count + 1)  # noqa: B023
        await subscription.unsubscribe()
        await until(lambda: key in watch.lost)
        last = watch.contacts.box()[key]
        for message in (*taken, taken[-1][:53] + b"\x01" + taken[-1][54:]):
            await client.publish("eewgw.main.hubs", message)
        await until(lambda: (key, "the signature is wrong") in fleet_of(hub).refusals)
        assert (key, "a replay: the message is not new") in fleet_of(hub).refusals
        assert key in watch.lost and watch.contacts.box()[key] is last


async def test_drills_go_to_one_terminal_or_a_group_now_or_later(yard):
    osaka, kobe, naha = yard.member(), yard.member("kobe", "--group", "関西"), yard.member("naha")
    async with (
        yard.hub() as hub,
        yard.terminal(clock=WrongClock(86_400)) as first,
        yard.terminal("kobe", "drills = false") as second,
        yard.terminal("naha") as third,
    ):
        orders, at = fleet_of(hub).orders, time.time() + 0.3
        called_off = orders.give("drill", {"intensity": "7"}, ["*"], "duty", at)
        orders.call_off(called_off)
        group = orders.give("drill", {"intensity": "5-"}, ["関西"], "duty", at)
        await until(lambda: len(orders.answers.box(group)) == 2)
        answers = orders.answers.box(group)
        assert answers[osaka.public].done and answers[osaka.public].time >= at
        assert "drills = false" in answers[kobe.public].detail and not answers[kobe.public].done
        assert {it.report.mode for it in first.seen(Received)} == {Mode.DRILL}
        assert [it.operator for it in first.seen(OperatorActed)] == ["duty at hub east"]
        assert not second.seen(Received) and not third.seen(Received)

        assert "choose one" in (await outcome(hub, naha, "drill", {})).detail
        assert (await outcome(hub, osaka, "cancel drill", {})).done
        with pytest.raises(ValueError, match="no terminal or group kanto"):
            orders.give("drill", {}, ["kanto"], "duty")


async def test_a_scheduled_drill_outlasts_the_hubs_restart_and_is_not_run_late(yard):
    async with yard.hub() as hub:
        orders = fleet_of(hub).orders
        soon, later = (
            orders.give("drill", {"intensity": "4"}, ["*"], "duty", time.time() + s) for s in (99, 999)
        )
    text = SITE + hub_table(yard.nodes)
    async with running(text, yard.east.folder, clock=WrongClock(500)) as hub:
        given = fleet_of(hub).orders.given
        await until(lambda: soon in given.box() and given.box()[soon].state == "skipped")
        assert given.box()[later].state == "scheduled"


async def test_a_hub_may_test_only_the_channels_that_the_terminal_offers(yard, plc):
    async with yard.hub() as hub, yard.terminal(more='test_channels = ["plc.b"]', plant=wired(plc)) as gw:
        await gw.until_state("outputs.plc", EntryState.READY)
        refusal = await outcome(hub, yard.member(), "test", {"channel": "plc.a"})
        assert not refusal.done and "test_channels" in refusal.detail
        assert (await outcome(hub, yard.member(), "test", {"seconds": 30})).detail == "plc.b confirmed"
        assert (edges(plc, 0), edges(plc, 1)) == ([], [True])
        assert (await gw.wait_for(Commanded)).state.alert.mode is Mode.TEST


async def test_site_settings_are_pushed_only_where_allowed_and_only_if_valid(yard):
    osaka, values = yard.member(), {"latitude": 34.7, "longitude": 135.5, "avs30": 250}
    path = osaka.folder / "gateway.toml"
    async with yard.hub() as hub:
        async with yard.terminal():
            assert "site_changes = false" in (await outcome(hub, osaka, "site", values)).detail
        async with yard.terminal(more="site_changes = true", plant="# 本社\n" + SITE) as gw:
            await until(lambda: osaka.public in fleet_of(hub).watch._heard)
            before = path.read_text("utf-8")
            for bad, cause in (
                ({"latitude": 3}, "outside Japan"),
                ({"plugin": "x"}, "not a setting of a site"),
            ):
                assert cause in (await outcome(hub, osaka, "site", bad)).detail
            assert path.read_text("utf-8") == before
            assert (await outcome(hub, osaka, "site", values)).done
            assert gw._gateway.config.sites["plant"].latitude == 34.7
            after = path.read_text("utf-8")
            assert "# 本社" in after and "avs30 = 250" in after and "arv400" not in after
            assert "34.7°N" in fleet_of(hub).watch.contacts.box()[osaka.public].status.sites[0]


async def test_only_enrolled_meters_reach_the_fleet_even_from_a_terminal_with_a_wrong_clock(yard):
    def reading(meter, latitude=34.7):
        place = {"latitude": latitude, "longitude": 135.5, "amplification": 1, "site": "plant"}
        return Measurement(meter=meter, time=time.time() - 3600, intensity=4.2, **place)

    trusting = 'clock.trust = "always"\n' + SITE
    async with (
        yard.hub() as hub,
        yard.terminal(more="share_meters = true", clock=WrongClock(-3600)) as gw,
        yard.terminal("kobe", plant=trusting) as other,
    ):
        for each in (reading("invented"), reading("roof", 35.7), reading("roof")):
            tap(gw).measure(each)
        shared = (await other.wait_for(Measured)).measurement
        assert (shared.meter, shared.latitude, shared.intensity, shared.site) == ("roof", 34.7, 4.2, None)
        assert [it.count for it in fleet_of(hub).refusals.values() if "meter" in it.reason] == [2]
        assert len(other.seen(Measured)) == 1


async def test_damaged_files_are_faults_and_stop_no_alarm(yard):
    records = yard.east.folder / "data" / "outputs.fleet" / "fleet.db"
    records.parent.mkdir(parents=True)
    with closing(sqlite3.connect(records)) as database:
        database.execute("PRAGMA user_version = 2")
    async with yard.hub() as hub:
        good = yard.east.roster.read_text("utf-8")
        yard.east.roster.write_text(good + "{oops\n", "utf-8")
        await until(lambda: "line 3" in hub.faults.get("outputs.fleet.roster", ""))
        await until(lambda: "format 2" in hub.faults.get("outputs.fleet.records", ""))
        async with yard.terminal() as gw:
            hub.deliver(strong())
            await gw.wait_for(Received)
        yard.east.roster.write_text(good, "utf-8")
        await until(lambda: "outputs.fleet.roster" not in hub.faults)


async def test_a_certificate_that_is_not_yet_valid_by_our_clock_is_a_fault_and_no_silence(tmp_path):
    authority, later = trustme.CA(), datetime.now(UTC) + timedelta(days=400)
    node = authority.issue_cert("127.0.0.1", not_before=later)
    node.private_key_and_cert_chain_pem.write_to_path(pem := tmp_path / "node.pem")
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    async with cluster(tmp_path, config=f'tls {{ cert_file: "{pem}", key_file: "{pem}" }}') as brokers:
        yard, access = Yard(tmp_path, brokers), 'ca_file = "../ca.pem"'
        yard.member()
        async with yard.hub(access) as hub, yard.terminal(more=access) as gw:
            hub.deliver(strong())
            await gw.wait_for(Received)
            await until(lambda: "dates are wrong" in gw.faults.get("sources.hub.brokers", ""))


async def test_a_user_who_may_not_subscribe_is_never_ready(tmp_path):
    config = 'authorization { users: [{ user: u, password: p, permissions: { subscribe: "other" } }] }'
    async with cluster(tmp_path, config=config) as brokers:
        east = Member.make(tmp_path, "east")
        (east.folder / "password").write_text("p")
        text = hub_table(brokers.addresses, 'user = "u"\npassword = { file = "password" }')
        async with running(text, east.folder) as hub:
            await until(lambda: "permissions violation" in hub.faults.get("outputs.fleet", ""))
            assert not hub.seen(EntryChanged, lambda it: it.state is EntryState.READY)


async def test_tls_and_credentials(tmp_path):
    authority = trustme.CA()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        pem := tmp_path / "node.pem"
    )
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    (tmp_path / "right").write_text("open sesame")
    (tmp_path / "wrong").write_text("hunter2")
    config = f'tls {{ cert_file: "{pem}", key_file: "{pem}" }}\n'
    config += 'authorization { user: u, password: "open sesame" }'

    def access(ca="ca", password="right"):
        return f'ca_file = "../{ca}.pem"\nuser = "u"\npassword = {{ file = "../{password}" }}'

    async with cluster(tmp_path, config=config) as brokers:
        yard = Yard(tmp_path, brokers)
        member = yard.member()
        async with yard.hub(access()) as hub, yard.terminal(more=access()) as gw:
            hub.deliver(strong())
            await gw.wait_for(Received)
        for more, cause in ((access(ca="other"), "certificate"), (access(password="wrong"), "Authorization")):
            async with running(terminal_table(yard.nodes, {"east": yard.east}, more), member.folder) as gw:
                await gw.until_state("sources.hub", EntryState.RETRYING)
                assert cause in gw.faults["sources.hub"]
                assert "hunter2" not in repr(gw.events)
