"""A telegram's last byte into a hub, to a verified alert at each of 1,000 simulated terminals."""

import asyncio
import gc
import json
import multiprocessing
import os
import resource
import shutil
import statistics
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple, cast

from bench.samples import Sample, samples
from gateway.api import Report, Secret, SourceContext
from gateway.runtime.clock import SystemClock
from gateway.testing.harness import until
from gateway.testing.jma_line import FakeJmaLine
from plugins.common.fleet.keys import FleetKey
from plugins.common.fleet.messages import FleetStatus
from plugins.common.fleet.settings import FleetSettings
from plugins.sources.hub.terminal_end import FleetTerminal
from tests.fakes.fleet import NatsCluster

TERMINALS = int(os.environ.get("TERMINALS", 1000))
ROUNDS = int(os.environ.get("ROUNDS", 10))
WORKERS = os.cpu_count() or 1
HEARTBEAT_S = 30
_ANSWER_WITHIN_S = 120.0
_HUB = """
sources.line = {{ plugin = "jma_line", connect = "{line}" }}
[outputs.fleet]
plugin = "fleet"
connect = {nodes}
links = {links}
key = {{ file = "fleet.key" }}
terminals = "../terminals.jsonl"
heartbeat_s = {heartbeat_s}
"""


class Simulated:
    """The real terminal's end, with its own key, links and checks, and nothing behind it."""

    clock = SystemClock()

    def __init__(self, key: str, nodes: list[str], links: int, hubs: dict[str, str]) -> None:
        self.held: dict[str, tuple[float, float]] = {}  # the time, and its process's processor time
        self.discards = 0
        settings = FleetSettings.model_validate(
            {"connect": nodes, "links": links, "key": Secret("", "", key)}
        )
        status = FleetStatus("0.1.0", sites=("plant 33.84°N 132.77°E 621",))
        self.end = FleetTerminal(settings, cast(SourceContext, self), hubs, 20, lambda: status, print)

    def deliver_report(self, report: Report, raw: bytes) -> None:
        self.held.setdefault(report.event_id, (time.monotonic(), time.thread_time()))

    def discard(self, *_: object) -> None:
        self.discards += 1

    def _ignore(self, *_: object) -> None:
        pass

    count = heard = ready = retrying = fault = recover = _ignore


def simulate(pipe: Connection, keys: list[str], nodes: list[str], links: int, hubs: dict[str, str]) -> None:
    async def serve() -> None:
        terminals = [Simulated(key, nodes, links, hubs) for key in keys]
        tasks = []
        for each in terminals:
            tasks.append(asyncio.create_task(each.end.run()))
            await asyncio.sleep(0.002)
        ends = [it.end for it in terminals]
        await until(
            lambda: all(it._links.up == links and all(hub.heard for hub in it._hubs.values()) for it in ends),
            _ANSWER_WITHIN_S,
        )
        gc.freeze()
        pipe.send("ready")
        while True:
            event = await asyncio.to_thread(pipe.recv)
            await until(lambda: all(event in it.held for it in terminals), _ANSWER_WITHIN_S)  # noqa: B023
            pipe.send(([it.held[event] for it in terminals], sum(it.discards for it in terminals)))

    asyncio.run(serve())


class Usage(NamedTuple):
    cpu_s: float
    memory_kb: int

    @staticmethod
    def of(pids: Sequence[int]) -> "Usage":
        threads = [path for pid in pids for path in Path(f"/proc/{pid}/task").glob("*/schedstat")]
        pages = sum(int(Path(f"/proc/{pid}/statm").read_text().split()[1]) for pid in pids)
        cpu_ns = sum(int(path.read_text().split()[0]) for path in threads)
        return Usage(cpu_ns / 1e9, pages * resource.getpagesize() // 1024)


class Trial:
    def __init__(self, folder: Path, brokers: NatsCluster, count: int) -> None:
        self.folder, self.brokers, self.count = folder, brokers, count
        self.lines: list[FakeJmaLine] = []
        self.hubs: list[asyncio.subprocess.Process] = []
        self.workers: list[Any] = []
        self.pipes: list[Connection] = []

    def usage(self) -> dict[str, Usage]:
        return {
            "hub": Usage.of([self.hubs[0].pid]),
            "brokers": Usage.of(list(self.brokers.pids.values())),
            "terminal": Usage.of([it.pid for it in self.workers]),
        }

    def bytes_out(self) -> int:
        """What the brokers have sent to clients, by their own count."""
        total, direct = 0, urllib.request.build_opener(urllib.request.ProxyHandler({}))
        for log in self.folder.glob("nats-*.log"):
            address = log.read_text().partition("Starting http monitor on ")[2].split()[0]
            with direct.open(f"http://{address}/connz?limit={self.count + 10}") as answer:
                total += sum(it["out_bytes"] for it in json.load(answer)["connections"])
        return total

    async def answers(self) -> list[Any]:
        def receive(pipe: Connection) -> Any:
            if not pipe.poll(_ANSWER_WITHIN_S):
                raise SystemExit("the simulated terminals did not answer")
            return pipe.recv()

        return [await asyncio.to_thread(receive, pipe) for pipe in self.pipes]

    async def alert(self, sample: Sample) -> tuple[list[float], float]:
        """Each terminal's delay, and the processor time that the busiest process needed for its terminals."""
        telegram, _ = sample.fresh()
        sent = time.monotonic()
        for line in self.lines:
            line.send(telegram)
        # Asking sooner would take the processor from the terminals. Rounds fall anywhere between beacons.
        await asyncio.sleep(1.37)
        for pipe in self.pipes:
            pipe.send(telegram.partition(b"<EventID>")[2].partition(b"<")[0].decode())
        answers = await self.answers()
        if any(discards for _, discards in answers):
            raise SystemExit("a terminal refused a message")
        busiest = max(max(times)[1] - min(times)[1] for times, _ in answers)
        return [held - sent for times, _ in answers for held, _ in times], busiest

    def meter(self) -> Callable[[float], str]:
        """Start counting. The result gives the cost since, for each terminal and divided by its argument."""
        before, sent = self.usage(), self.bytes_out()

        def cost(parts: float) -> str:
            share = parts * self.count
            cpu = (
                f"{name} {(it.cpu_s - before[name].cpu_s) / share * 1e6:.0f}"
                for name, it in self.usage().items()
            )
            return f"CPU µs: {', '.join(cpu)}; {(self.bytes_out() - sent) / share:.0f} bytes from the brokers"

        return cost


async def measure(folder: Path, program: str, count: int, hub_count: int, links: int) -> None:
    keys = [FleetKey.generate() for _ in range(count)]
    rows = [{"format": 1}, *({"name": f"t{n}", "key": key.public} for n, (key, _) in enumerate(keys))]
    (folder / "terminals.jsonl").write_text("\n".join(map(json.dumps, rows)))
    async with NatsCluster(program, folder, 3, 'http: "127.0.0.1:-1"') as brokers:
        trial, nodes, hubs = Trial(folder, brokers, count), list(map(str, brokers.addresses)), {}
        try:
            for number in range(hub_count):
                (home := folder / f"hub{number}").mkdir()
                key, text = FleetKey.generate()
                hubs[home.name] = key.public
                trial.lines.append(line := await FakeJmaLine().__aenter__())
                (home / "fleet.key").write_text(text)
                (config := home / "gateway.toml").write_text(
                    _HUB.format(line=line.address, nodes=nodes, links=links, heartbeat_s=HEARTBEAT_S)
                )
                command = (sys.executable, "-m", "gateway.cli", "run", "-c", str(config))
                quiet = asyncio.subprocess.DEVNULL
                trial.hubs.append(await asyncio.create_subprocess_exec(*command, stdout=quiet, stderr=quiet))
                await line.connected()
            await asyncio.sleep(2)
            empty, spawn = trial.usage(), multiprocessing.get_context("spawn")
            for number in range(WORKERS):
                ours, theirs = spawn.Pipe()
                own = [text for _, text in keys[number::WORKERS]]
                trial.workers.append(spawn.Process(target=simulate, args=(theirs, own, nodes, links, hubs)))
                trial.workers[-1].start()
                trial.pipes.append(ours)
            await trial.answers()
            await report(trial, empty)
        finally:
            for process in (*trial.workers, *trial.hubs):
                process.kill()
            for hub, line in zip(trial.hubs, trial.lines, strict=False):
                await hub.wait()
                await line.__aexit__()


async def report(trial: Trial, empty: dict[str, Usage]) -> None:
    await asyncio.sleep(2)
    joined = trial.usage()
    joining_s = (joined["hub"].cpu_s - empty["hub"].cpu_s) / trial.count
    print(f"  joining, per terminal: hub CPU {joining_s * 1e6:.0f} µs")
    cost = trial.meter()
    await asyncio.sleep(HEARTBEAT_S)
    print(f"  idle, per terminal and {HEARTBEAT_S} s: {cost(1)}")
    for sample in samples():
        cost = trial.meter()
        rounds, busiest = zip(*[await trial.alert(sample) for _ in range(ROUNDS)], strict=True)
        last = [max(it) * 1000 for it in rounds]
        typical = statistics.median(delay for it in rounds for delay in it) * 1000
        print(
            f"  {sample.label}, {ROUNDS} rounds: the median terminal {typical:.0f} ms; the last terminal"
            f" median {statistics.median(last):.0f} ms, best {min(last):.0f} ms, worst {max(last):.0f} ms"
            f"\n    of which the simulation's own work: {statistics.median(busiest) * 1000:.0f} ms of CPU"
            f"\n    per terminal and report, with the beacon that follows: {cost(ROUNDS)}",
            flush=True,
        )
    memory = {
        name: (it.memory_kb - empty[name].memory_kb) / trial.count for name, it in trial.usage().items()
    }
    print(f"  memory per terminal: hub {memory['hub']:.1f} KB, brokers {memory['brokers']:.0f} KB")


def main() -> None:
    if (program := shutil.which("nats-server", path=f"{os.environ['PATH']}:/usr/sbin")) is None:
        raise SystemExit("this benchmark needs nats-server")
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    # With two hubs and two links each terminal gets eight copies, which is more than a few cores can
    # simulate for them all. That run is smaller, and gives the costs for sizing.
    for count, hubs, links in ((TERMINALS, 1, 1), (TERMINALS // 5, 2, 2)):
        print(
            f"{count} terminals in {WORKERS} processes, 3 nodes without TLS, {hubs} hub(s),"
            f" links = {links}; load average {os.getloadavg()[0]:.1f}",
            flush=True,
        )
        with tempfile.TemporaryDirectory() as folder:
            asyncio.run(measure(Path(folder), program, count, hubs, links))
