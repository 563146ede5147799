"""The `hub` source."""

import asyncio
from collections import deque
from importlib.metadata import version
from itertools import islice
from typing import Annotated

from pydantic import AfterValidator, Field, field_validator

from gateway.api import FaultChanged, Measured, Source, SourceContext, one_line

from ...common.fleet.keys import parse_public
from ...common.fleet.messages import FleetOrder, FleetStatus
from ...common.fleet.settings import FleetSettings
from .receipts import MAX_ITEMS, REPEAT_S, Receipts, short
from .terminal_end import FleetTerminal

_MAX_WAITING_ORDERS = 8


class HubSettings(FleetSettings):
    hubs: dict[str, Annotated[str, AfterValidator(parse_public)]] = Field(min_length=1, max_length=8)
    """Each hub's public key, under a name of your choice."""
    silence_s: float = Field(20, ge=0.2, le=3600)
    """A hub that says nothing for this long is a fault. Hubs speak about every 5 s."""
    drills: bool = True
    """Let a hub start a drill here. It reaches only the rules that take drills."""
    test_channels: tuple[str, ...] = Field((), max_length=MAX_ITEMS)
    """The channels that a hub may turn on for a test, each as "output.channel"."""
    site_changes: bool = False
    """Let a hub change a site's position, area and ground in the configuration file."""
    share_meters: bool = False
    """Offer this gateway's seismometer readings to the fleet."""

    @field_validator("hubs")
    @classmethod
    def _differ(cls, hubs: dict[str, str]) -> dict[str, str]:
        if len(set(hubs.values())) < len(hubs):
            raise ValueError("two hubs have the same key: make one for each")
        return hubs


class HubSource(Source[HubSettings]):
    settings_class = HubSettings

    def __init__(self, settings: HubSettings, context: SourceContext) -> None:
        super().__init__(settings, context)
        self._version = version("eew-gateway")
        self._terminal = FleetTerminal(
            settings, context, settings.hubs, settings.silence_s, self._status, self._take_order
        )
        self._receipts = Receipts(context, self._terminal.changed)
        self._orders: asyncio.Queue[tuple[str, FleetOrder]] = asyncio.Queue(_MAX_WAITING_ORDERS)
        self._results: deque[tuple[float, FleetStatus.Result]] = deque(maxlen=MAX_ITEMS)
        context.subscribe(FaultChanged, lambda _: self._terminal.changed())
        if settings.share_meters:
            context.subscribe(Measured, self._share)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._terminal.run())
            while True:
                hub, order = await self._orders.get()
                try:
                    detail = await self._obey(order, f"{one_line(order.operator)[:100]} at hub {hub}")
                except ValueError as error:
                    self._answer(order, False, str(error))
                except Exception as error:  # no order may take the feed down with it
                    self._answer(order, False, f"{type(error).__name__}: {error}")
                else:
                    self._answer(order, True, detail)

    def _take_order(self, hub: str, order: FleetOrder) -> None:
        try:
            self._orders.put_nowait((hub, order))
        except asyncio.QueueFull:
            self._answer(order, False, "too many orders are waiting")

    async def _obey(self, order: FleetOrder, operator: str) -> str:
        settings, command = self.settings, order.command
        if command == "test":
            return await self._test(order, operator)
        key = {"drill": "drills", "cancel drill": "drills", "site": "site_changes"}.get(command)
        if key is None:
            raise ValueError(f'this release does not know the order "{command}"')
        if not getattr(settings, key):
            raise ValueError(f"not allowed: this terminal has {key} = false")
        return await self.context.order(command, order.values, operator)

    async def _test(self, order: FleetOrder, operator: str) -> str:
        allowed, named = self.settings.test_channels, order.values.get("channel")
        if named and named not in allowed:
            raise ValueError(f"not allowed: {named} is not among this terminal's test_channels")
        outcomes = await asyncio.gather(
            *(
                self.context.order("test", order.values | {"channel": channel}, operator)
                for channel in ([named] if named else allowed)
            ),
            return_exceptions=True,
        )
        detail = "; ".join(map(str, outcomes)) or "the link works; this terminal has no test_channels"
        if any(isinstance(it, BaseException) for it in outcomes):
            raise ValueError(detail)
        return detail

    def _answer(self, order: FleetOrder, done: bool, detail: str) -> None:
        self._results.append(
            (self.context.clock.monotonic(), FleetStatus.Result(order.id, done, short(detail)))
        )
        self._terminal.changed()

    def _share(self, event: Measured) -> None:
        if event.source != self.context.name:
            self._terminal.share(event.measurement)

    def _status(self) -> FleetStatus:
        now, faults = self.context.clock.monotonic(), self.context.standing_faults()
        return FleetStatus(
            self._version,
            sites=tuple(
                short(f"{it.name} {it.latitude}°N {it.longitude}°E {it.area or ''}")
                for it in self.context.sites[:MAX_ITEMS]
            ),
            faults=tuple(short(f"{name}: {why}") for name, why in islice(faults.items(), MAX_ITEMS)),
            receipts=self._receipts.recent(),
            results=tuple(result for made, result in self._results if now - made < REPEAT_S),
        )
