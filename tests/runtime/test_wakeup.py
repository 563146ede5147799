"""An alarm is written inside the call that brought its telegram."""

import asyncio

from gateway.api import Commanded, Confirmed, EntryState, Output, OutputSettings
from gateway.testing.harness import running, until
from plant import SITE, rule, shaking

CONFIG = SITE + '[outputs.plc]\nplugin = "own"\npoll_s = 60\nchannels.a = {}\n' + rule(min_intensity=4)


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
