"""The server's socket, and handing each telegram or forecast to the terminals."""

import asyncio
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from contextlib import AsyncExitStack

from gateway.api import (
    Address,
    Forecasted,
    Mode,
    OutputContext,
    Report,
    SettingError,
    Site,
    open_datagrams,
    plain_width,
)

from ...common.forwarder import Forwarder
from .forecasts import Headings, for_site
from .sender import UdpSender
from .settings import UdpServerSettings
from .terminal import Terminal

_CHECKS_A_TURN = 100


class UdpServer(Forwarder[UdpServerSettings]):
    settings_class = UdpServerSettings

    def __init__(self, settings: UdpServerSettings, context: OutputContext) -> None:
        super().__init__(settings, context)
        self._terminals = {
            name: Terminal(name, settings, context, self._note_due) for name in settings.terminals
        }
        everyone = self._terminals.values()
        self._by_host = {it.settings.connect.host: it for it in everyone if it.settings.connect}
        self._thin = {
            it: plain_width(it.settings.site).strip() for it in everyone if it.settings.site is not None
        }
        self._full = [it for it in everyone if it not in self._thin]
        self._sites: tuple[Sequence[Site], dict[str, Site]] = ((), {})
        self._headings = Headings()
        self._socket = AsyncExitStack()
        self._due: OrderedDict[Terminal, None] = OrderedDict()
        self._some_due = asyncio.Event()
        for key, cause in self._unknown_sites():
            raise SettingError(key, cause)
        if self._thin:
            context.subscribe(Forecasted, self._on_forecast)

    def advice(self) -> Sequence[str]:
        advice = self.settings.allow.advice(self.settings.listen)
        if self._thin:
            advice.append("supplying site forecasts to others needs a JMA licence")
        return advice

    async def open(self) -> None:
        failures: list[str] = []
        send = await self._socket.enter_async_context(
            open_datagrams(self.settings.listen, self._received, failures.append, listen=True)
        )
        if send is None:
            raise ConnectionError(failures[0])
        for terminal in self._terminals.values():
            terminal.attach(send, _now())
            self._note_due(terminal)
        self._socket.callback(asyncio.create_task(self._serve_due()).cancel)

    async def close(self) -> None:
        for terminal in self._terminals.values():
            terminal.attach(None, 0.0)
        await self._socket.aclose()

    async def read(self) -> Mapping[str, object]:
        for number, terminal in enumerate(self._terminals.values(), 1):
            terminal.check(_now())
            if number % _CHECKS_A_TURN == 0:
                await asyncio.sleep(0)
        # A reload that changes only the sites does not make this entry anew.
        if unknown := self._unknown_sites():
            self.context.fault("sites", ": ".join(unknown[0]))
        else:
            self.context.recover("sites")
        return {}

    async def forward(self, telegram: bytes, report: Report | None) -> None:
        mode = report.mode if report else Mode.LIVE
        for terminal in self._full:
            terminal.sender.queue_telegram(telegram, mode, _now(), report)
            await terminal.send_due()

    async def _on_forecast(self, event: Forecasted) -> None:
        if event.dry or not self.settings.passes(event.quake.mode):
            return
        heading, sites = self._headings.of(event.quake), self._sites_by_name()
        for terminal, name in self._thin.items():
            if name in sites:
                report = for_site(heading, event, sites[name], terminal.settings.min_stations)
                terminal.sender.queue_forecast(report, _now())
                await terminal.send_due()

    def _note_due(self, terminal: Terminal) -> None:
        self._due[terminal] = None
        self._some_due.set()

    async def _serve_due(self) -> None:
        """One at a time: a thousand timers that end together must not hold up the next telegram."""
        while await self._some_due.wait():
            self._some_due.clear()
            while self._due:
                await self._due.popitem(last=False)[0].send_due()

    def _received(self, datagram: bytes, origin: Address) -> None:
        if self.settings.names_terminals:
            terminal = self._terminals.get(UdpSender.terminal_of(self.settings.profile, datagram))
        elif len(self._terminals) == 1:
            (terminal,) = self._terminals.values()
        else:
            terminal = self._by_host.get(origin.host)
        if terminal is None:
            return
        if origin.host in self.settings.allow:
            terminal.receive(datagram, origin, _now())
        else:
            terminal.refuse(f"{origin.host} is not in allow")

    def _sites_by_name(self) -> dict[str, Site]:
        if self._sites[0] is not (sites := self.context.sites):
            self._sites = (sites, {site.name: site for site in sites})
        return self._sites[1]

    def _unknown_sites(self) -> list[tuple[str, str]]:
        sites = self._sites_by_name()
        return [
            (f"terminals.{terminal.name}.site", f'there is no site "{site}"')
            for terminal, site in self._thin.items()
            if site not in sites
        ]


def _now() -> float:
    return asyncio.get_running_loop().time()
