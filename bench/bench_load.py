"""200 telegrams a second for a minute, and memory over 100,000 reports."""

import os
import re
import statistics
import time
from collections.abc import Iterator
from pathlib import Path

from bench import rig
from bench.samples import samples
from gateway.alarm.tracker import MAX_ENDED, MAX_RUNNING
from gateway.journal.history import Query, read_records
from gateway.runtime.control_socket import ask
from gateway.testing.jma_line import frame

RATE, SECONDS = 200, 60
REPORTS, REPORTS_AN_EVENT = int(os.environ.get("REPORTS", 100_000)), 20
_SOAK_RATE = 300


def reports(each: int = REPORTS_AN_EVENT) -> Iterator[bytes]:
    """Endless earthquakes, each a run of rising serials."""
    sample = samples()[0]
    while True:
        telegram, _ = sample.fresh()
        for serial in range(1, each + 1):
            yield frame(re.sub(rb"<Serial>\d+", b"<Serial>%d" % serial, telegram))


def stream(
    bench: rig.Rig, gateway: rig.Receiver, frames: Iterator[bytes], count: int, rate: float
) -> list[float]:
    """Send at a steady rate, and return when each left."""
    assert gateway.line is not None
    start, left = time.monotonic(), []
    for number in range(count):
        data = next(frames)
        bench.serve(start + number / rate - time.monotonic())
        left.append(time.monotonic())
        gateway.line.sendall(data)
    bench.serve(2)
    return left


def throughput(bench: rig.Rig) -> None:
    gateway = bench.start("gateway", rig.whole_gateway())
    bench.serve(3)
    left = stream(bench, gateway, reports(), RATE * SECONDS, RATE)
    records = list(read_records(gateway.folder / "data", Query(kinds=["telegram"])))
    order = [(record.event_id, record.serial or 0) for record in records]
    new = sum(record.data["verdict"] == "new" for record in records)
    print(f"{len(left)} sent, {new} acted on and journalled, in order: {order == sorted(order)}")
    delays = [(it.data["trace"]["decided"] - sent) * 1000 for it, sent in zip(records, left, strict=True)]
    for name, part in (("first 10 s", delays[: 10 * RATE]), ("last 10 s", delays[-10 * RATE :])):
        tail = statistics.quantiles(part, n=100)[98]
        print(f"  sent to decided, {name}: median {statistics.median(part):.2f} ms, p99 {tail:.2f} ms")


def resident_mib(gateway: rig.Receiver) -> float:
    assert gateway.process is not None
    status = Path(f"/proc/{gateway.process.pid}/status").read_text()
    return int(re.findall(r"VmRSS:\s*(\d+)", status)[0]) / 1024


def memory(bench: rig.Rig) -> None:
    gateway, frames, sizes = bench.start("gateway", rig.whole_gateway()), reports(), []
    bench.serve(3)
    print(f"resident MiB at the start: {resident_mib(gateway):.1f}")
    # Ended earthquakes are remembered up to a bound, so memory is warm only once that is reached.
    stream(bench, gateway, reports(each=1), MAX_RUNNING + MAX_ENDED, RATE)
    print(f"after a warm-up of {MAX_RUNNING + MAX_ENDED:,} earthquakes: {resident_mib(gateway):.1f}")
    for _ in range(10):
        stream(bench, gateway, frames, REPORTS // 10, _SOAK_RATE)
        sizes.append(resident_mib(gateway))
    bench.serve(10)  # it may be behind, at this rate
    now = ask(gateway.folder / "data/control.sock", "status")
    print(f"after each further {REPORTS // 10:,} reports: " + " ".join(f"{size:.1f}" for size in sizes))
    feed = now["entries"]["sources.line"]
    print(
        f"  received {feed['reports']:,}, discarded {feed['discards']:,}; faults: {now['faults'] or 'none'}"
    )


def main() -> None:
    for measure in (throughput, memory):
        with rig.Rig() as bench:
            measure(bench)
