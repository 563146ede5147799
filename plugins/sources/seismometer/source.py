"""The meter's socket, and the queue to the thread that does the arithmetic."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

from gateway.api import (
    Address,
    Link,
    Liveness,
    Measurement,
    SettingError,
    Site,
    Source,
    SourceContext,
    keep_linked,
    open_datagrams,
    plain_width,
)

from .analyst import Analyst, Finding
from .palert import PalertLink
from .settings import SeismometerSettings
from .win import Resends

MAX_WAITING = 512
_MAX_SENDERS = 16


class _Packet(NamedTuple):
    data: bytes
    alive: Callable[[], None]  # to call if it holds samples


class Seismometer(Source[SeismometerSettings]):
    settings_class = SeismometerSettings

    def __init__(self, settings: SeismometerSettings, context: SourceContext) -> None:
        super().__init__(settings, context)
        self._site_name = _site_name(settings.site, context.sites)
        self._located: tuple[Sequence[Site], Site | None] = ((), None)
        self._waiting: asyncio.Queue[_Packet] = asyncio.Queue(MAX_WAITING)

    def advice(self) -> Sequence[str]:
        return self.settings.allow.advice(self.settings.listen) if self.settings.listen else ()

    async def run(self) -> None:
        self._waiting = asyncio.Queue(MAX_WAITING)
        thread = ThreadPoolExecutor(1, f"meter {self.context.name}")
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._work(thread))
                if self.settings.format != "palert" and self.settings.listen:
                    await self._listen(self.settings.listen)
                await keep_linked(self.settings, self._begin, self.context, refused=self.context.discard)
        finally:
            thread.shutdown(wait=False)

    def _begin(self, link: Link) -> PalertLink:
        mode = self.settings.packet_mode if self.settings.connect else None
        return PalertLink(link, mode, partial(self._queue, alive=link.alive), self.context.discard)

    async def _listen(self, address: Address) -> None:
        settings, now = self.settings, asyncio.get_running_loop().time
        senders: dict[Address, Resends] = {}
        host, heard = "", 0.0  # of the last samples

        def received(datagram: bytes, origin: Address) -> None:
            if origin.host not in settings.allow:
                self.context.discard(f"a datagram from {origin.host}, which is not in allow", datagram)
            elif (
                settings.format != "win"
                and host not in ("", origin.host)
                and now() - heard < settings.silence_s
            ):
                # Its packets do not say which meter they come from, so two would be mixed up.
                self.context.discard(f"{origin.host} sends to the port of {host}: give it its own", datagram)
            else:
                self._queue(datagram, partial(alive, origin))
                if origin in senders and datagram and send:
                    for request in senders[origin].missing(datagram):
                        send(request, origin)

        def alive(origin: Address) -> None:
            nonlocal host, heard
            host, heard = origin.host, now()
            liveness.alive()
            if settings.format == "win" and origin not in senders:
                if len(senders) == _MAX_SENDERS:
                    del senders[next(iter(senders))]
                senders[origin] = Resends()

        with Liveness(self.context, settings.silence_s, f"a meter on {address}") as liveness:
            while True:
                async with open_datagrams(address, received, liveness.lost, listen=True) as send:
                    if send:
                        await asyncio.Event().wait()
                await asyncio.sleep(settings.retry_s)

    def _queue(self, packet: bytes, alive: Callable[[], None]) -> None:
        if self._waiting.full():
            self._waiting.get_nowait()  # the newest matter most
            self.context.count("overruns")
        self._waiting.put_nowait(_Packet(packet, alive))

    async def _work(self, thread: ThreadPoolExecutor) -> None:
        analyst, loop = Analyst(self.settings), asyncio.get_running_loop()
        while True:
            packet = await self._waiting.get()
            finding = await loop.run_in_executor(thread, analyst.study, packet.data)
            if finding.error:
                self.context.discard(finding.error, packet.data)
            elif finding.has_samples:
                packet.alive()
                self._tell(finding)

    def _tell(self, finding: Finding) -> None:
        context, site = self.context, self._site()
        if site is not None:
            for value in finding.intensities:
                context.measure(self._measurement(value, site))
        context.count("packets")
        for name, count in finding.counts.items():
            context.count(name, count)
        hint = ": is sample_rate right?" if self.settings.format == "raspberry_shake" else ""
        missing = ", ".join(self.settings.channels[axis] for axis in finding.missing_axes)
        for name, stands, reason in (
            ("site", site is None, f'there is no site "{self._site_name}" any more'),
            ("channels", missing, f"nothing comes on {missing}, so the intensity is too low"),
            ("samples", finding.out_of_step, f"its time stamps do not advance with its samples{hint}"),
            ("sensor", finding.flat, "its samples never change, so it would measure no earthquake"),
        ):
            if stands:
                context.fault(name, reason)
            else:
                context.recover(name)

    def _measurement(self, intensity: float, site: Site) -> Measurement:
        return Measurement(
            meter=self.settings.meter or self.context.name,
            latitude=site.latitude,
            longitude=site.longitude,
            time=self.context.clock.time(),
            intensity=intensity,
            amplification=site.amplification,
            site=site.name,
        )

    def _site(self) -> Site | None:
        """A reload may move the site without restarting this entry."""
        if self._located[0] is not (sites := self.context.sites):
            self._located = sites, next((site for site in sites if site.name == self._site_name), None)
        return self._located[1]


def _site_name(written: str | None, sites: Sequence[Site]) -> str:
    if written is None:
        if len(sites) != 1:
            raise SettingError("site", "is missing: say which site the meter stands on")
        return sites[0].name
    for name in (written, plain_width(written).strip()):
        if any(site.name == name for site in sites):
            return name
    raise SettingError("site", f'there is no site "{written}"')
