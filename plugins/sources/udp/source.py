"""The UDP feed's sockets, and what becomes of its messages."""

import asyncio
import json
from collections.abc import Callable, Sequence
from contextlib import ExitStack

from gateway.api import Address, Liveness, Mode, SettingError, Source, SourceContext, Status, open_datagrams

from ...common.profiles.codec import WireCodec, WireMessage
from ...common.statuses import fault_status, redundant
from ...common.udp.forecast import forecast_report
from .settings import MAX_SERVERS, UdpSettings
from .terminal import UdpTerminal

Send = Callable[[bytes, Address], None]


class Udp(Source[UdpSettings]):
    settings_class = UdpSettings

    def __init__(self, settings: UdpSettings, context: SourceContext) -> None:
        super().__init__(settings, context)
        self._codec = WireCodec(settings.profile, settings.key)
        self._tick_s = min(settings.retry_s, settings.heartbeat_interval_s / 4)
        if settings.site is not None and settings.site not in [site.name for site in context.sites]:
            raise SettingError("site", f'there is no site "{settings.site}"')
        try:
            self._codec.encode("heartbeat", {"terminal": settings.terminal})
        except ValueError as error:
            raise SettingError("terminal", str(error)) from None

    def advice(self) -> Sequence[str]:
        settings = self.settings
        advice = settings.allow.advice(settings.listen) if settings.listen else []
        if settings.unauthenticated:
            advice.append("whoever can send from an address in allow, or forge one, can raise an alarm")
        if "forecast" in settings.profile.messages:
            if settings.site is None and len(self.context.sites) > 1:
                advice.append("if the servers send site forecasts, say which site they are for with site")
            if not any(settings.profile.field("forecast", name) for name in ("rank", "stations")):
                advice.append("the profile's forecasts have no rank, so they count as from one station")
        return advice

    async def run(self) -> None:
        if listen := self.settings.listen:
            await self._listen(listen)
        servers = self.settings.connect
        async with asyncio.TaskGroup() as tasks:
            for server, status in zip(servers, redundant(self.context, servers), strict=True):
                tasks.create_task(self._dial(server, status))

    async def _dial(self, server: Address, status: Status) -> None:
        settings, now = self.settings, asyncio.get_running_loop().time
        terminal = self._terminal()
        send: Send | None = None

        def received(datagram: bytes, origin: Address) -> None:
            if message := self._decode(datagram, origin):
                if self._take(terminal, message, datagram):
                    liveness.alive()
                _flush(terminal, send, server)

        with Liveness(status, settings.silence_limit_s, server.host) as liveness:
            while True:
                # After a silence the name is looked up again, and a new port gets a new path through NAT.
                async with open_datagrams(server, received, liveness.lost, listen=False) as send:
                    opened = now()
                    while send and now() - max(opened, terminal.heard) < settings.silence_limit_s:
                        _flush(terminal, send, server)
                        await asyncio.sleep(self._tick_s)
                if send is None:
                    await asyncio.sleep(settings.retry_s)

    async def _listen(self, address: Address) -> None:
        silence_s, now = self.settings.silence_limit_s, asyncio.get_running_loop().time
        terminals: dict[Address, UdpTerminal] = {}
        hosts: dict[str, Liveness] = {}
        send: Send | None = None

        def received(datagram: bytes, origin: Address) -> None:
            message = self._decode(datagram, origin)
            if message is None:
                return
            if origin not in terminals:
                if len(terminals) == MAX_SERVERS:
                    del terminals[min(terminals, key=lambda server: terminals[server].heard)]
                terminals[origin] = self._terminal()
            if self._take(terminals[origin], message, datagram):
                feed.alive()
                if origin.host not in hosts and len(hosts) < MAX_SERVERS:
                    fault = fault_status(self.context, f"server {origin.host}")
                    hosts[origin.host] = watches.enter_context(Liveness(fault, silence_s, origin.host))
                if origin.host in hosts:
                    hosts[origin.host].alive()
            _flush(terminals[origin], send, origin)

        with Liveness(self.context, silence_s, f"a server on {address}") as feed, ExitStack() as watches:
            while True:
                async with open_datagrams(address, received, feed.lost, listen=True) as send:
                    while send:
                        for server, terminal in terminals.items():
                            # An unproven address gets replies only: it may be someone else's, forged.
                            if now() - terminal.heard < silence_s:
                                _flush(terminal, send, server)
                        await asyncio.sleep(self._tick_s)
                await asyncio.sleep(self.settings.retry_s)

    def _terminal(self) -> UdpTerminal:
        return UdpTerminal(
            self._codec,
            self.settings.terminal,
            heartbeat_s=self.settings.heartbeat_interval_s,
            retry_s=self.settings.retry_s,
            gave_up=self.context.discard,
        )

    def _decode(self, datagram: bytes, origin: Address) -> WireMessage | None:
        settings = self.settings
        listed = settings.listen or "allow" in settings.model_fields_set
        if listed and origin.host not in settings.allow:
            self.context.discard(f"a datagram from {origin.host}, which is not in allow", datagram)
            return None
        try:
            return self._codec.decode(datagram)
        except ValueError as error:
            self.context.discard(str(error), datagram)
            return None

    def _take(self, terminal: UdpTerminal, message: WireMessage, datagram: bytes) -> bool:
        """Act on a message, and say whether it proves the server alive."""
        before = terminal.heard
        try:
            whole = terminal.receive(message, asyncio.get_running_loop().time())
            if whole and whole.kind == "telegram":
                self.context.deliver(whole.payload, mode=Mode(whole.fields.get("mode", "live") or "test"))
            elif whole:
                self._deliver_forecast(whole)
            elif terminal.heard != before:
                self.context.heard()
        except ValueError as error:
            self.context.discard(str(error), datagram)
        return terminal.heard != before

    def _deliver_forecast(self, message: WireMessage) -> None:
        sites = self.context.sites
        name = self.settings.site or (sites[0].name if len(sites) == 1 else None)
        site = next((it for it in sites if it.name == name), None)
        # The journal gets the fields, as it could not read the sealed datagram later.
        fields = {name: value for name, value in message.fields.items() if not isinstance(value, bytes)}
        self.context.deliver_report(forecast_report(fields, site), json.dumps(fields).encode())
        if site is None:
            self.context.fault("site", "a server sent a site forecast: say which site it is for with site")
        else:
            self.context.recover("site")


def _flush(terminal: UdpTerminal, send: Send | None, server: Address) -> None:
    if send:
        for datagram in terminal.outgoing(asyncio.get_running_loop().time()):
            send(datagram, server)
