"""What many sites add to the time from the last byte in to the coil write out."""

import os
import random
import statistics
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import openpyxl

from bench import rig
from bench.samples import Sample, samples
from gateway.api import AREAS, Area, Hypocentre, Intensity, Report, Series, Station, decode, distance_km
from gateway.config.load import load_config
from gateway.runtime.replay import Simulation
from gateway.testing.telegrams import make_report, xml_telegram

ROUNDS = int(os.environ.get("ROUNDS", 100))
COUNTS = (1, 30, 1_000, 10_000)
_EPICENTRE = (33.2, 132.4)
_STATIONS, _SHAKING = 1_000, 300
_PLUM = 'forecasts.plum = { plugin = "plum", stations = "stations.csv" }\n'


def places(count: int, seed: int) -> list[tuple[float, float, str]]:
    """Positions all over Japan, each with its area."""
    chance = random.Random(seed)
    return [
        (it.latitude + chance.uniform(-0.2, 0.2), it.longitude + chance.uniform(-0.2, 0.2), it.code)
        for it in chance.choices(list(AREAS.values()), k=count)
    ]


def site_rows(count: int) -> list[Sequence[object]]:
    rows = [(f"拠点{n}", *place, 1.5, f"区域{place[2]}") for n, place in enumerate(places(count, seed=1))]
    return [("拠点名", "緯度", "経度", "区域", "地盤増幅率", "グループ"), *rows]


def write_csv(path: Path, rows: Sequence[Sequence[object]]) -> None:
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows), "cp932")


def stations() -> dict[str, tuple[float, float]]:
    """Nearest to the epicentre first."""
    positions = sorted(
        (it[:2] for it in places(_STATIONS, seed=2)), key=lambda it: distance_km(*_EPICENTRE, *it)
    )
    return {f"{number:07}": position for number, position in enumerate(positions)}


def with_sites(count: int) -> rig.Command:
    """A gateway with all three methods, and one rule that every site with a value meets."""

    def command(line: int, plc: int, folder: Path) -> Sequence[str]:
        write_csv(folder / "stations.csv", [(code, "", *at) for code, at in stations().items()])
        write_csv(folder / "sites.csv", site_rows(count - 1))
        words = rig.gateway(_PLUM + 'site_list = "sites.csv"\n' * (count > 1))(line, plc, folder)
        config = folder / "gateway.toml"
        config.write_text(config.read_text().replace('site = "plant"', 'site = "*"'))
        return words

    return command


def everything() -> Sample:
    """A built telegram that gives work to all three methods at once."""
    now = int(time.time())
    shaking = [Station(code, 5.5 - number / 100) for number, code in enumerate(stations())][:_SHAKING]
    report = make_report(
        issued=now,
        series=Series.REALTIME,
        hypocentre=Hypocentre(*_EPICENTRE, 30, 8.0, now - 9),
        areas=tuple(Area(code, Intensity.FOUR, Intensity.FOUR, arrival=now + 9) for code in AREAS),
        stations=tuple(shaking),
    )
    return Sample(xml_telegram(report))


def show_loading(count: int) -> None:
    with TemporaryDirectory() as name:
        folder, rows, book = Path(name), site_rows(count), openpyxl.Workbook()
        write_csv(folder / "sites.csv", rows)
        for row in rows:
            book.worksheets[0].append(list(row))
        book.save(folder / "sites.xlsx")
        for file in ("sites.csv", "sites.xlsx"):
            began = time.process_time()
            loaded = len(load_config(folder / "gateway.toml", f'site_list = "{file}"').sites)
            print(f"{file}: {loaded:,} sites load in {time.process_time() - began:.2f} s of CPU time")


def cases() -> list[tuple[str, Sample]]:
    built = (f"{len(AREAS)} areas and {_SHAKING} stations", everything())
    return [*((f"JMA's {it.label}", it) for it in samples()), built]


class _Decider(Simulation):
    """Stops the clock where a gateway would write to its devices."""

    decided = 0.0

    def wake_outputs(self, *, at_once: bool) -> None:
        pass

    def after_writes(self, work: Callable[[], None]) -> None:
        self.decided = self.decided or time.thread_time()
        work()

    def time_alarm(self, sample: Sample) -> float:
        telegram, cancel = sample.fresh()
        taken = self._time(telegram)
        self._time(cancel)
        return taken

    def _time(self, telegram: bytes) -> float:
        self.events.clear()
        self.decided, began = 0.0, time.thread_time()
        report = decode(telegram)
        assert isinstance(report, Report)
        self.engine.receive(report, "line", telegram, self.clock.monotonic(), False)
        return self.decided - began


def show_cpu_times() -> None:
    """Measured inside one process, so it says something on a busy machine too."""
    deciders = {}
    for count in COUNTS:
        with TemporaryDirectory() as folder:
            config = Path(with_sites(count)(1, 1, Path(folder))[-1])
            deciders[f"sites: {count:,}"] = _Decider(load_config(config), time.time())
    for label, sample in cases():
        rounds = [[it.time_alarm(sample) for it in deciders.values()] for _ in range(ROUNDS)]
        times = dict(zip(deciders, map(list, zip(*rounds, strict=True)), strict=True))
        rig.show(f"CPU time to decode and decide: {label}", times, against="sites: 1")


def main() -> None:
    show_loading(COUNTS[-1])
    show_cpu_times()
    with rig.Rig() as bench:
        gateways = [bench.start(f"sites: {count:,}", with_sites(count)) for count in COUNTS]
        bench.serve(2)
        for label, sample in cases():
            times = bench.race(gateways, sample, ROUNDS)
            rig.show(f"From outside: {label}", times, against=gateways[0].name)
            medians = [statistics.median(it) * 1000 for it in times.values()]
            added = (
                f"{ms - medians[0]:+.2f} ms for {n:,}" for n, ms in zip(COUNTS[1:], medians[1:], strict=True)
            )
            print(f"  medians beside one site's: {', '.join(added)}")
