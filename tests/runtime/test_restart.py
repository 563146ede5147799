import asyncio
import json
import os
import random
import shutil
import time

import pytest

from gateway.api import Confirmed, Decided, Discarded, EntryState, Hypocentre, Missed, Received, Series
from gateway.journal.state import encode_state, load_state
from gateway.runtime import storage
from gateway.testing.harness import VirtualClock, running, until
from gateway.testing.telegrams import make_report, xml_telegram
from plant import START, cancellation, edges, near, rule, shaking, wired
from process import gateway_process

MANUAL = rule(min_intensity=4, release='"manual"')
READY = ("outputs.plc", EntryState.READY)


@pytest.mark.parametrize("seed", range(int(os.environ.get("KILL_ROUNDS", 3))))
async def test_sigkill_at_random_points_of_an_alert_breaks_no_promise(plc, line, tmp_path, seed):
    """Coil 0 is timed and long, coil 1 a pulse, coil 2 manual, and coil 3 timed and brief."""
    chance, config = random.Random(seed), tmp_path / "c.toml"
    rules = (
        rule(min_intensity=4, hold_s=600)
        + rule("brief", "d", min_intensity=4, hold_s=2)
        + rule("pulse", "b", min_intensity=4, release='"pulse"', pulse_s=1)
    )
    config.write_text(wired(plc, rules + rule("manual", "c", min_intensity=4, release='"manual"'), line))
    origin = time.time() - 40

    def send(serial, final=False):
        line.send(
            xml_telegram(make_report(serial=serial, final=final, hypocentre=near(origin=origin - START)))
        )

    for serial in (1, 2):
        async with gateway_process(config) as gateway:
            await gateway.ready("sources.line", "outputs.plc")
            await until((tmp_path / "data/state.json").exists)
            send(serial)
            await asyncio.sleep(chance.choice([0.002, 0.01, 0.03, 0.1, 0.5]) * chance.uniform(0.5, 1.5))
            await gateway.kill()
        line.disconnect()

    async with gateway_process(config) as gateway:
        await gateway.ready("sources.line", "outputs.plc")
        send(3, final=True)
        await gateway.saw(type="telegram", serial=3)
        await until(
            lambda: True in edges(plc, 3) and [plc.coils[n] for n in range(4)] == [True, False, True, False]
        )
    assert edges(plc, 0) == [True], "the running alert was broken off"
    assert edges(plc, 1) == [True, False], "the pulse was repeated or lost"
    assert edges(plc, 2) == [True], "the manual hold was released"


async def test_a_running_alert_goes_on_and_its_cancel_still_reaches_it(plc, tmp_path):
    config = wired(plc, rule(min_intensity=4))
    async with running(config, tmp_path) as gw:
        gw.deliver(shaking())
        await gw.wait_for(Confirmed)
    async with running(config, tmp_path) as gw:
        await gw.until_state(*READY)
        assert edges(plc) == [True]
        gw.deliver(cancellation())
        await until(lambda: not plc.coils[0])
        assert not gw.seen(Missed)


async def test_an_armed_rule_fires_after_a_restart(plc, tmp_path):
    clock, config = VirtualClock(START), wired(plc, rule(min_intensity=4, stop_time_s=5))
    async with running(config, tmp_path, clock=clock) as gw:
        gw.deliver(shaking(lead_s=20, issued=START))
    assert edges(plc) == []
    clock.advance(16)
    async with running(config, tmp_path, clock=clock):
        await until(lambda: plc.coils[0])


async def test_after_a_restart_a_broadcast_without_an_epicentre_does_not_disarm_a_rule(plc, tmp_path):
    clock, config = VirtualClock(START), wired(plc, rule(min_intensity=4, stop_time_s=5))
    async with running(config, tmp_path, clock=clock) as gw:
        gw.deliver(make_report(hypocentre=near(), issued=START, final=True))
    async with running(config, tmp_path, clock=clock) as gw:
        rough = Hypocentre(None, None, 40, 6.8, START - 30)
        gw.deliver(make_report(event_id="satellite", series=Series.BROADCAST, hypocentre=rough, issued=START))
        assert (await gw.wait_for(Decided)).outcome == "armed"
        clock.advance(16)
        gw.deliver(b"junk")  # any event lets the timers see that
        await until(lambda: plc.coils[0])


@pytest.mark.parametrize(("wall_s", "still_on"), [(20, True), (60, False), (-86_400, True)])
async def test_after_a_power_cut_the_wall_clock_says_what_is_left(plc, tmp_path, wall_s, still_on):
    before, config = VirtualClock(START - 5000), wired(plc, rule(min_intensity=4))
    before.advance(5000)
    async with running(config, tmp_path, clock=before) as gw:
        gw.deliver(shaking(issued=START))
        await gw.wait_for(Confirmed)
    state = tmp_path / "data/state.json"
    state.write_text(json.dumps(json.loads(state.read_text()) | {"boot": "an earlier one"}))
    async with running(config, tmp_path, clock=VirtualClock(START + wall_s)) as gw:
        await gw.until_state(*READY)
        assert plc.coils[0] is still_on
        assert all(hold["ends_in_s"] <= 45 for hold in gw.status()["channels"]["plc.a"]["holds"])


async def test_an_alarm_that_ran_out_while_the_gateway_was_down_is_reported_missed(plc, tmp_path):
    clock, config = VirtualClock(START), wired(plc, rule(min_intensity=4))
    await plc.stop()
    async with running(config, tmp_path, clock=clock) as gw:
        gw.deliver(shaking(issued=START))
    clock.advance(100)
    await plc.start()
    async with running(config, tmp_path, clock=clock) as gw:
        await gw.wait_for(Missed)
        await gw.until_state(*READY)
        assert edges(plc) == []


@pytest.mark.parametrize("extra", ["", rule("timed", min_intensity=3, hold_s=0.1, wait_for_final="false")])
async def test_with_all_data_lost_a_manual_channel_found_on_is_held(plc, tmp_path, extra):
    plc.coils[0] = True
    async with running(wired(plc, MANUAL + extra), tmp_path) as gw:
        gw.deliver(shaking("3"))
        await gw.until_state(*READY)
        await until(
            lambda: [hold["cause"] for hold in gw.status()["channels"]["plc.a"]["holds"]] == ["found"]
        )
        assert False not in [write.value for write in plc.writes if write.address == 0]
        await gw.release("r")
        await until(lambda: not plc.coils[0])


async def test_a_manual_channel_that_cannot_be_read_is_never_written_off_but_gets_its_alarm(plc, tmp_path):
    plc.functions = {5}
    async with running(wired(plc, MANUAL), tmp_path) as gw:
        await gw.until_state(*READY)
        assert [write for write in plc.writes if write.address == 0] == []
        with pytest.raises(ValueError, match="may be held"):
            await gw.test_channel("plc.a", 1)
        gw.deliver(shaking())
        await until(lambda: plc.coils[0])


async def test_an_operator_opens_a_manual_channel_that_cannot_be_read(plc, tmp_path):
    plc.functions, plc.coils[0] = {5}, True
    async with running(wired(plc, MANUAL), tmp_path) as gw:
        await gw.release("r")
        await until(lambda: not plc.coils[0])


async def test_with_all_data_lost_an_elevators_contact_under_a_manual_rule_is_held(plc, tmp_path):
    lifts = '[outputs.lifts]\nplugin = "elevator"\nhold_s = 1\ncars.one = { contact = "plc.a" }\n'
    plc.coils[0] = True
    async with running(wired(plc, lifts + MANUAL.replace("plc.a", "lifts.stop")), tmp_path) as gw:
        await gw.until_state(*READY)
        await gw.until_state("outputs.lifts", EntryState.READY)
        assert plc.coils[0]
        await gw.release("r")
        await until(lambda: not plc.coils[0])


async def test_a_pulse_that_the_state_missed_is_found_on_the_device_and_not_repeated(plc, tmp_path):
    config = wired(plc, rule(min_intensity=4, release='"pulse"', pulse_s=0.1))
    async with running(config, tmp_path):
        pass
    plc.coils[0] = True
    async with running(config, tmp_path) as gw:
        await until(lambda: not plc.coils[0])
        plc.writes.clear()
    async with running(config, tmp_path) as gw:
        gw.deliver(shaking(serial=2, hypocentre=near(origin=time.time() - 40 - START)))
        await gw.wait_for(Received)
        assert not gw.status()["channels"]["plc.a"]["on"] and edges(plc) == []
        gw.deliver(shaking(event_id="another"))
        await until(lambda: edges(plc) == [True, False])


async def test_a_timed_alert_that_the_state_missed_goes_on_until_the_next_report_takes_over(plc, tmp_path):
    config = wired(plc, rule(min_intensity=4, hold_s=600))
    async with running(config, tmp_path):
        pass
    plc.coils[0] = True
    async with running(config, tmp_path) as gw:
        await gw.until_state(*READY)
        assert plc.coils[0]
        gw.deliver(shaking(serial=2))
        gw.deliver(cancellation())
        await until(lambda: not plc.coils[0])


async def test_without_a_trusted_clock_a_report_in_the_journal_is_discarded(plc, tmp_path):
    config, old = (
        wired(plc, rule(min_intensity=4), top="clock.system = false\n"),
        shaking(issued=START - 10**9),
    )
    async with running(config, tmp_path) as gw:
        gw.deliver(old)
        await until(lambda: plc.coils[0])
    (tmp_path / "data/state.json").unlink()
    async with running(config, tmp_path) as gw:
        gw.deliver(old)
        assert "is over" in (await gw.wait_for(Discarded)).reason
        await until(lambda: not plc.coils[0])


async def test_a_test_window_outlasts_a_restart(plc, line, tmp_path):
    config = wired(plc, rule(min_intensity=4), line)
    async with running(config, tmp_path) as gw:
        await gw.test_window("line", 10)
    async with running(config, tmp_path) as gw:
        gw.deliver(shaking(), "line")
        assert (await gw.wait_for(Received)).report.mode == "test"
        assert 500 < gw.status()["test_windows"]["line"] <= 600


async def test_the_state_of_format_1_still_opens(plc, tmp_path, request):
    shutil.copytree(request.path.parent.parent / "formats" / "data-1", tmp_path / "data")
    async with running(wired(plc, MANUAL), tmp_path, clock=VirtualClock(START + 3600)) as gw:
        await until(lambda: plc.coils[0])
        (hold,) = gw.status()["channels"]["plc.a"]["holds"]
        assert (hold["by"], hold["event_id"], hold["manual"]) == ("r", "20300101000000", True)
        assert [drill["what"] for drill in gw.status()["drills"]] == ["kobe-1995"]


def holds_all_of(stored, read):
    if isinstance(stored, dict):
        return all(key in read and holds_all_of(value, read[key]) for key, value in stored.items())
    if isinstance(stored, list):
        return len(stored) == len(read) and all(map(holds_all_of, stored, read))
    return stored == read


@pytest.mark.parametrize("sample", ["data-1", "data-1-armed"])
def test_every_value_in_a_state_of_format_1_is_still_read(sample, tmp_path, request):
    folder = shutil.copytree(request.config.rootpath / "tests/formats" / sample, tmp_path / "data")
    stored = json.loads((folder / "state.json").read_bytes())
    assert holds_all_of(stored, json.loads(encode_state(load_state(folder))))


async def test_an_alert_that_the_state_missed_goes_on_beside_one_that_it_kept(plc, tmp_path):
    config = wired(plc, rule(min_intensity=4) + rule("strong", "b", min_intensity=7, hold_s=600))
    async with running(config, tmp_path) as gw:
        gw.deliver(shaking())
        await gw.wait_for(Confirmed)
    plc.coils[1] = True
    async with running(config, tmp_path) as gw:
        await gw.until_state(*READY)
        assert plc.coils[0] and plc.coils[1]


async def test_a_state_that_is_slow_to_copy_is_still_saved_after_each_change_and_at_the_stop(
    plc, tmp_path, monkeypatch
):
    monkeypatch.setattr(storage, "_RESTS_PER_COPY", 1e9)

    def saved():
        state = load_state(tmp_path / "data")
        return "".join(hold.alert.event_id for hold in state.memory.holds) if state else ""

    async with running(wired(plc, MANUAL), tmp_path) as gw:
        for name in "ABC":
            gw.deliver(shaking(event_id=name))
            await until(lambda: name in saved())  # noqa: B023
        monkeypatch.setattr(storage, "_LONGEST_REST_S", 3600)
        for name in "DE":
            gw.deliver(shaking(event_id=name))
            await gw.wait_for(Received, lambda it: it.report.event_id == name)  # noqa: B023
    assert saved() == "ABCDE"


@pytest.mark.parametrize("ailment", ["refuse", "junk", "mute"])
async def test_an_alert_that_the_state_missed_outlasts_a_device_that_is_unwell_at_the_start(
    plc, tmp_path, ailment
):
    config = wired(
        plc, rule(min_intensity=4, hold_s=600), keys="retry_s = 0.05\npoll_s = 60\ntimeout_s = 0.2\n"
    )
    async with running(config, tmp_path) as gw:
        await gw.until_state(*READY)
    plc.coils[0], plc.mode, before = True, ailment, len(plc.writes)
    async with running(config, tmp_path) as gw:
        await until(lambda: any(name.startswith("outputs.plc") for name in gw.faults))
        await asyncio.sleep(0.1)
        plc.mode = "normal"
        await until(lambda: gw.status()["channels"]["plc.a"]["holds"] or not plc.coils[0])
        assert plc.coils[0] and all(it.value for it in plc.writes[before:] if it.address == 0)
