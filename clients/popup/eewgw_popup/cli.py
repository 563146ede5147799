"""The command eewgw-popup."""

import argparse
import io
import logging
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path

from . import __version__, autostart, discovery, locks, rollout
from .address import Address
from .health import Health, LinkState
from .link import Link
from .pairing import own_name, pair
from .problem import Problem
from .receiver import Receiver
from .settings import Store, config_home
from .transport import CONNECT_WITHIN_S
from .words import LANGUAGES, Words


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="eewgw-popup",
        description="Shows a gateway's earthquake alerts. With no command it starts and opens its window.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    parser.add_argument("--language", choices=LANGUAGES, help="use this language from now on")
    parser.add_argument(
        "--rollout", type=Path, default=rollout.default_path(), metavar="FILE", help="default: %(default)s"
    )
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    commands.add_parser("run", help="receive in the background, as at log-in")
    commands.add_parser("find", help="list the gateways that announce themselves")
    pairing = commands.add_parser("pair", help="pair with a gateway, and start at log-in")
    pairing.add_argument("address", help="such as 192.0.2.10:8443")
    pairing.add_argument("code", help="a pairing code or a roll-out key")
    pairing.add_argument("--name", default=own_name(), help="what the gateway calls this PC")
    commands.add_parser("forget", help="remove a gateway").add_argument("gateway", help="its name or address")
    commands.add_parser("status", help="try each gateway; exit with 1 unless alerts would be shown")
    commands.add_parser("autostart", help="start at log-in or not").add_argument("on", choices=("on", "off"))
    return parser


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a console's code page may lack Japanese
    options = _parser().parse_args(arguments)
    store, say = Store(config_home() / "eewgw-popup"), Words(options.language or LANGUAGES[0])
    try:
        with suppress(Problem):  # the command reports a bad file if it needs it
            say.language = options.language or store.read().language or rollout.read(options.rollout).language
        if options.language:
            with store.changing() as settings:
                settings.language = options.language
        _carry_out(options, store, say)
    except Problem as problem:
        sys.exit(problem.text(say))
    except OSError as error:
        sys.exit(say("cannot_write", path=error.filename or store.folder, cause=error.strerror))
    except KeyboardInterrupt:
        sys.exit(130)


def _carry_out(options: argparse.Namespace, store: Store, say: Words) -> None:
    match options.command:
        case "find":
            if not (found := discovery.find()):
                raise Problem("found_none")
            for each in found:
                print(f"{each.address}\t{each.name}")
        case "pair":
            address = Address.parse(options.address)
            gateway, audience = pair(store, address, options.code, options.name, say.language)
            print(say("paired_with", name=gateway.name, audience=audience))
            autostart.turn(True)
            if not _is_running(store):
                print(say("not_running"))
        case "forget":
            named = [it for it in store.read().gateways if options.gateway in (it.name, it.address)]
            if not named:
                raise Problem("not_paired", name=options.gateway)
            store.forget(named[0])
        case "status":
            _status(store, options.rollout, say)
        case "autostart":
            autostart.turn(options.on == "on")
        case _:
            _run(store, options.rollout, show_settings=options.command is None)


def _is_running(store: Store) -> bool:
    if (lock := locks.take(store.folder / "running.lock")) is not None:
        lock.close()
    return lock is None


def _status(store: Store, rollout_path: Path, say: Words) -> None:
    gateways, health = store.read().gateways, Health()
    health.links = {gateway: LinkState(gateway.name, 0.0) for gateway in gateways}
    links = [Link(gateway, health.hear) for gateway in gateways]
    deadline = time.monotonic() + 2 * CONNECT_WITHIN_S
    while time.monotonic() < deadline and any(it.state == "connecting" for it in health.links.values()):
        time.sleep(0.02)
    for link in links:
        link.stop()
    for gateway in gateways:
        state = health.links[gateway]
        print(gateway.name, gateway.address, say(f"link_{state.state}"), state.audience, sep="\t")
    for address in {str(it.address) for it in rollout.read(rollout_path).offers} - {
        it.address for it in gateways
    }:
        print("", address, say("link_unpaired"), sep="\t")
    running = _is_running(store)
    print(say("running" if running else "not_running"))
    if not running or not any(it.state == "up" for it in health.links.values()):
        raise Problem("notice_none")


def _run(store: Store, rollout_path: Path, show_settings: bool) -> None:
    knock = store.folder / "show"
    lock = locks.take(store.folder / "running.lock", within_s=0.2)  # `status` holds it for an instant
    if lock is None:
        if show_settings:
            knock.touch()
        return
    with lock:
        knock.unlink(missing_ok=True)
        # Opened late, so that a log which cannot be written costs only its lines.
        file = RotatingFileHandler(
            store.folder / "popup.log", maxBytes=200_000, backupCount=1, encoding="utf-8", delay=True
        )
        logging.basicConfig(handlers=[file], level=logging.INFO, format="%(asctime)s %(message)s")
        try:
            from .app import App  # the other commands work without tkinter
        except ImportError as error:
            if "tk" not in str(error):
                raise
            raise Problem("no_tk") from None
        App(Receiver(store, rollout_path), knock).run(show_settings)
