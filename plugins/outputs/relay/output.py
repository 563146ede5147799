"""Keeping the lines to the receivers, and writing each telegram to all of them."""

import asyncio
import logging
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

from gateway.api import Address, JmaFrame, Link, LinkSettings, OutputContext, Report, keep_linked

from ...common.forwarder import Forwarder
from .line import Line
from .settings import RelaySettings

log = logging.getLogger(__name__)

_LINES_A_TURN = 32  # then the next telegram may come in


class Relay(Forwarder[RelaySettings]):
    settings_class = RelaySettings

    def __init__(self, settings: RelaySettings, context: OutputContext) -> None:
        super().__init__(settings, context)
        self._lines: set[Line] = set()
        self._tasks: list[asyncio.Task[None]] = []
        self._changed = asyncio.Event()
        self._listening = False
        self._troubles: dict[Address, str] = {}
        self._sequence = 0
        self._expected_by = context.clock.monotonic() + settings.silence_s
        # Once for each address: a refused receiver tries again every second.
        self._log_refusal = lru_cache(maxsize=256)(self._log)

    def advice(self) -> Sequence[str]:
        listen = self.settings.listen
        return self.settings.allow.advice(listen) if listen else ()

    async def open(self) -> None:
        settings = self.settings
        addresses = [settings.listen] if settings.listen else settings.connect
        self._listening, self._troubles = False, {}
        self._tasks = [asyncio.create_task(self._keep(address)) for address in addresses]
        while not (self._listening or self._lines or len(self._troubles) == len(addresses)):
            self._changed.clear()
            await self._changed.wait()
        self._require_a_way_out()

    async def close(self) -> None:
        tasks, self._tasks = self._tasks, []
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def read(self) -> Mapping[str, object]:
        self._require_a_way_out()
        if self.settings.listen:
            self._count_receivers()
        return {}

    async def forward(self, telegram: bytes, report: Report | None) -> None:
        self._sequence += 1
        try:
            frame = bytes(JmaFrame.carrying(telegram, sequence=self._sequence))
        except ValueError as error:
            self._log(f"passed nothing on: {error}")
            return
        for number, line in enumerate(list(self._lines), 1):
            line.link.send(frame)
            if number % _LINES_A_TURN == 0:
                await asyncio.sleep(0)

    async def _keep(self, address: Address) -> None:
        settings = self.settings
        way = {"listen": address, "allow": settings.allow} if settings.listen else {"connect": address}
        await keep_linked(
            LinkSettings.model_validate(way | {"silence_s": settings.silence_s, "retry_s": settings.retry_s}),
            self._begin,
            _Status(lambda reason: self._note(address, reason)),
            refused=lambda reason: self._log_refusal(f"refused {reason}"),
            peers=settings.max_receivers,
            listening=self._note_listening,
        )

    def _begin(self, link: Link) -> Line:
        self._changed.set()
        return Line(link, self._lines, self.settings)

    def _note_listening(self) -> None:
        self._listening = True
        self._changed.set()

    def _note(self, address: Address, trouble: str | None) -> None:
        if trouble is None:
            self._troubles.pop(address, None)
            self.context.recover(f"receiver {address}")
            return
        self._troubles[address] = trouble
        self._changed.set()
        if self.settings.connect:
            self.context.fault(f"receiver {address}", trouble)

    def _require_a_way_out(self) -> None:
        if not (self._listening or self._lines):
            raise ConnectionError("; ".join(list(self._troubles.values())[:3]) or "no receiver is connected")

    def _count_receivers(self) -> None:
        answering, least = sum(line.answered for line in self._lines), self.settings.min_receivers
        if answering >= least:
            self._expected_by = 0.0
            self.context.recover("receivers")
        elif self.context.clock.monotonic() >= self._expected_by:  # after a start they get time to come back
            self.context.fault("receivers", f"receivers that answer: {answering} of at least {least}")

    def _log(self, what: str) -> None:
        log.warning("outputs.%s %s", self.context.name, what)


class _Status:
    def __init__(self, note: Callable[[str | None], None]) -> None:
        self._note = note

    def ready(self) -> None:
        self._note(None)

    def retrying(self, reason: str) -> None:
        self._note(reason)
