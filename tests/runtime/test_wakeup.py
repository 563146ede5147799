"""An alarm is written inside the call that brought its telegram."""

import asyncio
from contextvars import copy_context

from gateway.api import Commanded, Confirmed, EntryState, Output, OutputSettings
from gateway.runtime.wakeup import Wakeup
from gateway.testing.harness import running, until
from plant import SITE, edges, rule, shaking, wired

CONFIG = SITE + '[outputs.plc]\nplugin = "own"\npoll_s = 60\nchannels.a = {}\n' + rule(min_intensity=4)
LIFTS = '[outputs.lifts]\nplugin = "elevator"\nhold_s = 1\ncars.one = { contact = "plc.a" }\n'


def output(steps, wait):
    class Own(Output):
        settings_class = OutputSettings

        async def write(self, channel, state):
            if state.on:
                async with asyncio.timeout(5):  # which works only in a task
                    steps.append(f"written in {asyncio.current_task().get_name()}")
                    await wait()

    return Own


async def nothing():
    pass


async def fire(tmp_path, call, wait=nothing):
    steps = []
    async with running(CONFIG, tmp_path, plugins={"own": output(steps, wait)}) as gw:
        await gw.until_state("outputs.plc", EntryState.READY)
        call(lambda: (gw.deliver(shaking()), steps.append("delivered")))
        await until(lambda: gw.seen(Confirmed))
        kinds = [type(event) for event in gw.events if isinstance(event, Commanded | Confirmed)]
        assert kinds == [Commanded, Confirmed]
    return steps


async def test_a_telegram_from_a_socket_callback_is_written_before_that_returns(tmp_path):
    for wait in nothing, lambda: asyncio.sleep(0.01):
        folder = tmp_path / str(wait is nothing)
        folder.mkdir()
        steps = await fire(folder, asyncio.get_running_loop().call_soon, wait)
        assert steps == ["written in outputs.plc", "delivered"]


async def test_a_telegram_from_a_task_is_written_in_the_next_turn(tmp_path):
    assert await fire(tmp_path, lambda work: work()) == ["delivered", "written in outputs.plc"]


async def test_a_sleeper_is_resumed_once_however_many_channels_wake_it():
    wakeup, calls = Wakeup(), []
    wakeup.add_done_callback(lambda _: calls.append("resumed"), context=copy_context())
    asyncio.get_running_loop().call_soon(lambda: (wakeup.now(), wakeup.now(), calls.append("woken")))
    await until(lambda: calls)
    await asyncio.sleep(0)
    assert calls == ["resumed", "woken"]


async def test_an_alarm_is_written_before_a_release_and_a_release_waits_for_no_poll(tmp_path):
    writes = []

    class Own(Output):
        settings_class = OutputSettings

        async def write(self, channel, state):
            writes.append((channel, state.on))

    config = CONFIG.replace("channels.a = {}", "channels = { a = {}, b = {} }")
    config += "max_intensity = 4\nband = true\n" + rule("strong", "b", min_intensity=7)
    async with running(config, tmp_path, plugins={"own": Own}) as gw:
        await gw.until_state("outputs.plc", EntryState.READY)
        gw.deliver(shaking())
        await gw.wait_for(Confirmed)
        writes.clear()
        gw.deliver(shaking("7", serial=2))
        await gw.clear()
        await until(lambda: len(writes) == 3)
        assert writes == [("b", True), ("a", False), ("b", False)]


async def test_a_write_may_switch_another_output_inside_the_telegrams_call(plc, tmp_path):
    rules = rule(min_intensity=4).replace('"plc.a"', '"lifts.stop", "plc.b"')
    async with running(wired(plc, LIFTS + rules), tmp_path) as gw:
        for name in "plc", "lifts":
            await gw.until_state(f"outputs.{name}", EntryState.READY)
        asyncio.get_running_loop().call_soon(gw.deliver, shaking())
        await until(lambda: len(gw.seen(Confirmed)) == 3)
        assert sorted(it.channel for it in gw.seen(Commanded)) == ["lifts.stop", "plc.a", "plc.b"]
        assert edges(plc, 0) == edges(plc, 1) == [True] and "alarm" not in gw.faults


async def test_an_output_that_is_removed_as_its_alarm_comes_leaves_no_contact_held(
    plc, tmp_path, monkeypatch
):
    rules = rule(min_intensity=4).replace("plc.a", "lifts.stop")
    async with running(wired(plc, LIFTS + rules), tmp_path) as gw:
        await gw.until_state("outputs.lifts", EntryState.READY)
        apply = gw._gateway._apply
        monkeypatch.setattr(gw._gateway, "_apply", lambda *new: gw.deliver(shaking()) or apply(*new))
        await gw.reload(wired(plc))
        assert not gw.status()["channels"]["plc.a"]["holds"]
