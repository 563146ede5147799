"""The gateway as a process: signals, start-up and systemd."""

import asyncio
import gc
import logging
import signal
import sys
from collections.abc import Callable
from pathlib import Path

from gateway.config.last_good import Start
from gateway.config.load import PluginClasses, load_config
from gateway.config.model import Config, ConfigError
from gateway.model.events import (
    Event,
)
from gateway.runtime import systemd
from gateway.runtime.fallback import keep_last_good
from gateway.runtime.gateway import Gateway
from gateway.runtime.log_printer import LogPrinter
from gateway.runtime.loop import Loop
from gateway.runtime.plan import all_advice

log = logging.getLogger("gateway")


def run_gateway(config_text: str, folder: Path, *, plugins: PluginClasses | None = None) -> None:
    """Run a whole gateway until SIGTERM, for commands that make their own configuration.

    Relative paths count from `folder`. `plugins` adds plugin classes that are not installed, by name.
    Raises `ValueError` for a bad configuration.
    """
    run(lambda: load_config(folder / "generated.toml", config_text, plugins))


def run(load: Callable[[], Config], *, as_json: bool = False, start: Start | None = None) -> None:
    start = start or Start(load())
    output = LogPrinter()
    logging.basicConfig(
        level=logging.WARNING, format="%(levelname)s %(name)s: %(message)s", handlers=[output]
    )
    log.setLevel(logging.INFO)
    # The longest that the journal's thread can keep the interpreter from a telegram.
    sys.setswitchinterval(0.0002)
    try:
        with asyncio.Runner(loop_factory=Loop) as runner:
            runner.run(_serve(start, load, lambda event: output.show(event, as_json)))
    finally:
        output.finish()


async def _serve(start: Start, load: Callable[[], Config], show: Callable[[Event], None]) -> None:
    loop = asyncio.get_running_loop()
    stop, hang_up = asyncio.Event(), asyncio.Event()
    for number, flag in ((signal.SIGTERM, stop), (signal.SIGINT, stop), (signal.SIGHUP, hang_up)):
        loop.add_signal_handler(number, flag.set)
    config = start.config
    gateway = Gateway(config)
    gateway.core.bus.subscribe(Event, show)
    async with gateway:
        gateway.core.health.set("config", start.fault)
        await keep_last_good(gateway)
        for key, text in all_advice(config, gateway.entries):
            log.warning("%s: %s", key, text)
        # What start-up made lives for good: without this, a full collection would walk it in mid-alarm.
        gc.collect()
        gc.freeze()
        log.info("running %s", config.path)
        systemd.notify("READY=1")
        reloads = asyncio.create_task(_reload_on(hang_up, gateway, load))
        await stop.wait()
        systemd.notify("STOPPING=1")
        reloads.cancel()


async def _reload_on(hang_up: asyncio.Event, gateway: Gateway, load: Callable[[], Config]) -> None:
    while await hang_up.wait():
        hang_up.clear()
        try:
            await gateway.reload(load, "SIGHUP")
        except Exception as error:
            log.error("not reloaded: %s", error, exc_info=not isinstance(error, ConfigError))
            gateway.core.health.set("config", f"the previous configuration still runs, because of: {error}")
