"""What the core promises of every output."""

import asyncio

from gateway.api import (
    Commanded,
    Confirmed,
    EntryState,
    Event,
    FaultChanged,
    Forecast,
    Missed,
    Mode,
    Output,
    OutputSettings,
    Settings,
)
from gateway.testing.harness import VirtualClock, running, until
from plant import SITE, cancellation, edges, rule, shaking, wired

PULSE = rule(min_intensity=4, release='"pulse"', pulse_s=0.1, hold_s=30)
TIMED = rule(min_intensity=4)


class Recorder(Output):
    settings_class = OutputSettings
    states = None
    reachable = True

    def value(self, channel, state):
        return state.on, state.cancelled, state.seconds_left

    async def write(self, channel, state):
        if not self.reachable:
            raise ConnectionError("unplugged")
        self.states.append(state)


def recorder():
    return type("Recording", (Recorder,), {"states": []})


RECORDED = SITE + '[outputs.plc]\nplugin = "own"\nretry_s = 0.05\nchannels.a = {}\n' + TIMED


async def test_a_pulse_stays_owed_until_the_device_is_back_and_keeps_its_length(plc, tmp_path):
    await plc.stop()
    async with running(wired(plc, PULSE), tmp_path) as gw:
        gw.deliver(shaking())
        await asyncio.sleep(0.3)  # three times the pulse
        await plc.start()
        await until(lambda: edges(plc) == [True, False])
        on, off = [write.time for write in plc.writes if write.address == 0][-2:]
        assert off - on >= 0.1 and not gw.seen(Missed)


async def test_a_pulse_that_ran_out_unconfirmed_is_missed_and_not_played_late(plc, tmp_path):
    await plc.stop()
    async with running(wired(plc, PULSE.replace("hold_s = 30", "hold_s = 0.1")), tmp_path) as gw:
        gw.deliver(shaking())
        assert (await gw.wait_for(Missed)).channel == "plc.a"
        await plc.start()
        await gw.until_state("outputs.plc", EntryState.READY)
        assert edges(plc) == []


async def test_a_pulse_that_no_device_got_is_given_when_a_cancelled_event_reopens(plc, tmp_path):
    await plc.stop()
    async with running(wired(plc, PULSE), tmp_path) as gw:
        gw.deliver(shaking())
        gw.deliver(cancel := cancellation())
        gw.deliver(shaking(serial=2, issued=cancel.issued + 1))
        await plc.start()
        await until(lambda: edges(plc) == [True, False])


async def test_an_owed_cancel_contact_is_not_given_once_another_earthquake_runs(plc, tmp_path):
    await plc.stop()
    async with running(wired(plc, rule(min_intensity=4, cancel_channels='"plc.c"')), tmp_path) as gw:
        gw.deliver(shaking())
        gw.deliver(cancellation())
        gw.deliver(shaking("6+", 20, event_id="B"))
        await gw.wait_for(Commanded, lambda it: it.event_id == "B")
        await plc.start()
        await gw.until_state("outputs.plc", EntryState.READY)
        assert edges(plc) == [True] and edges(plc, 2) == []


async def test_a_live_alarm_that_took_over_from_a_drill_is_missed_as_a_live_one(plc, tmp_path):
    await plc.stop()
    async with running(wired(plc, rule(min_intensity=4, drills="true")), tmp_path) as gw:
        gw.deliver(shaking(mode=Mode.DRILL))
        gw.deliver(shaking())
        gw.deliver(cancellation())
        assert (await gw.wait_for(Missed)).state.alert.mode is Mode.LIVE


async def test_a_plc_that_reboots_mid_alert_is_written_again_and_the_gap_is_shown_once(plc, tmp_path):
    async with running(wired(plc, TIMED), tmp_path) as gw:
        gw.deliver(shaking())
        await gw.wait_for(Confirmed)
        await plc.stop()
        plc.coils.clear()
        await until(lambda: "outputs.plc" in gw.faults)
        await asyncio.sleep(0.2)  # several attempts
        await plc.start()
        await until(lambda: plc.coils[0])
        await gw.wait_for(FaultChanged, lambda it: it.name == "outputs.plc" and not it.active)
        assert [it.active for it in gw.seen(FaultChanged, lambda it: it.name == "outputs.plc")] == [
            True,
            False,
        ]


async def test_the_countdown_steps_by_itself_without_filling_the_journal(tmp_path):
    plugin = recorder()
    async with running(RECORDED, tmp_path, plugins={"own": plugin}) as gw:
        await gw.until_state("outputs.plc", EntryState.READY)
        gw.deliver(shaking(lead_s=1.9))
        await until(lambda: plugin.states[-1].seconds_left == 0)
        assert [state.seconds_left for state in plugin.states] in ([None, 1, 0], [None, 0])
        await gw.wait_for(Confirmed)
        assert len(gw.seen(Confirmed)) == 1


async def test_a_device_that_was_never_alerted_is_not_told_of_the_cancel(tmp_path):
    plugin = recorder()
    plugin.reachable = False
    async with running(RECORDED, tmp_path, plugins={"own": plugin}) as gw:
        gw.deliver(shaking())
        await gw.until_state("outputs.plc", EntryState.RETRYING)
        gw.deliver(cancellation())
        plugin.reachable = True
        await until(lambda: plugin.states)
        assert [(state.on, state.cancelled) for state in plugin.states] == [(False, False)]

        gw.deliver(shaking(event_id="2"))
        await until(lambda: plugin.states[-1].on)
        gw.deliver(cancellation(event_id="2"))
        await until(lambda: plugin.states[-1].cancelled)


async def test_plugins_that_raise_or_hang_cost_only_themselves(plc, tmp_path):
    class Hanging(Recorder):
        def __init__(self, settings, context):
            super().__init__(settings, context)
            context.subscribe(Event, lambda event: asyncio.Event().wait())
            context.subscribe(Commanded, lambda event: 1 / 0)

        async def write(self, channel, state):
            await asyncio.Event().wait()

    class Raising(Forecast):
        settings_class = Settings

        def estimate(self, quake, site):
            raise RuntimeError("a bug")

    extra = '[forecasts.bad]\nplugin = "raising"\n'
    extra += '[outputs.own]\nplugin = "own"\ntimeout_s = 100\nchannels.a = {}\n'
    config = wired(plc, TIMED.replace('"plc.a"', '"own.a", "plc.a"') + extra)
    async with running(config, tmp_path, plugins={"own": Hanging, "raising": Raising}) as gw:
        gw.deliver(shaking())
        await until(lambda: plc.coils[0] and "outputs.own.observer" in gw.faults)
        assert gw.faults["forecasts.bad"] == "RuntimeError: a bug" and "alarm.path" not in gw.faults


async def test_a_fault_drives_a_channel_until_it_ends(plc, line, tmp_path):
    signals = "".join(
        f'[signals.{when}]\nwhen = "{when}"\nfaults = "sources"\nchannels = "plc.{channel}"\n'
        for when, channel in (("fault", "a"), ("healthy", "b"))
    )
    async with running(wired(plc, signals, line), tmp_path) as gw:
        await gw.until_state("sources.line", EntryState.READY)
        await until(lambda: plc.coils[1])
        await line.__aexit__()
        await until(lambda: plc.coils[0] and not plc.coils[1])
        async with type(line)(port=line.address.port):
            await until(lambda: plc.coils[1] and not plc.coils[0])


async def test_the_heartbeat_beats_only_while_the_alarm_path_is_alive(plc, tmp_path):
    config = wired(plc, '[signals.beat]\nwhen = "heartbeat"\nperiod_s = 0.1\nchannels = "plc.a"\n')
    async with running(config, tmp_path) as gw:
        await until(lambda: len(edges(plc)) >= 4)
        assert not gw.seen(Commanded) and not gw.seen(Confirmed)
        gw._gateway._rehearsal.run = lambda: False
        await until(lambda: "alarm.path" in gw.faults)
        await asyncio.sleep(0.2)
        await until(lambda: not plc.coils[0])
        beats = len(edges(plc))
        await asyncio.sleep(0.3)
        assert len(edges(plc)) == beats


async def test_the_time_signal_pulses_at_its_minute(plc, tmp_path):
    clock = VirtualClock(3 * 3600 - 0.05)  # just before noon in Japan
    config = wired(plc, '[signals.noon]\nwhen = "time"\nat = "１２：００"\nchannels = "plc.a"\n')
    async with running(config, tmp_path, clock=clock) as gw:
        await gw.until_state("outputs.plc", EntryState.READY)
        assert edges(plc) == []
        clock.advance(0.1)
        await gw.wait_for(Confirmed)
        clock.advance(1.5)
        await until(lambda: edges(plc) == [True, False])


async def test_two_gateways_with_coils_of_their_own_share_a_plc_and_either_stops_it(plc, tmp_path):
    first, second = (wired(plc, TIMED).replace("coil = ", f"coil = {tens}") for tens in (1, 2))
    for name in "ab":
        (tmp_path / name).mkdir()
    async with running(first, tmp_path / "a") as one, running(second, tmp_path / "b") as other:
        for gw in one, other:
            await gw.until_state("outputs.plc", EntryState.READY)
        one.deliver(shaking())
        other.deliver(shaking())
        await until(lambda: plc.coils[10] and plc.coils[20])
        other.deliver(cancellation())
        await until(lambda: not plc.coils[20])
    assert edges(plc, 10) == [True] and edges(plc, 20) == [True, False]
