"""Running and scheduling drills. They enter the alarm path as drill telegrams."""

import asyncio
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from gateway.config.model import Config
from gateway.model.events import OperatorActed, Trace
from gateway.model.report import Mode, Report
from gateway.model.time import iso_time, jst
from gateway.runtime.core import Core
from gateway.runtime.drill_script import DrillRequest, moved, script
from gateway.telegrams import decode
from gateway.telegrams.build import xml_telegram

MAX_SCHEDULED = 100
_SITES_IN_A_TELEGRAM = 500  # further sites go beside it, as it would pass the decoder's limits
_LAST_YEAR = 2999
_TOO_LATE_S = 60.0  # people expect a drill at its time, and not when the gateway comes back


@dataclass(frozen=True)
class Scheduled:
    request: DrillRequest
    operator: str
    time: float


class Drills:
    def __init__(self, core: Core, config: Callable[[], Config]) -> None:
        self.scheduled: dict[int, Scheduled] = {}
        self._core = core
        self._config = config
        self._playing: asyncio.Task[None] | None = None
        self._last: tuple[Report, bool] | None = None  # the newest report sent, and whether it was dry
        self._began = 0

    async def start(self, request: DrillRequest, operator: str) -> str:
        """Begin now, and return the drill's event ID. Raises `ValueError`."""
        reports = await asyncio.to_thread(script, request, self._config())
        if self._core.engine.firings.live_alert_runs():
            raise ValueError("a live alert is running")
        self.abort()
        self._core.engine.firings.end_drills("another drill began")
        start = self._core.clock.time()
        self._began = max(math.floor(start), self._began + 1)  # two drills in one second are two events
        event_id = f"{jst(self._began):%Y%m%d%H%M%S}"
        self._note(operator, "drill", f"{request} (event {event_id})")
        reports = [moved(replace(report, event_id=event_id), math.floor(start)) for report in reports]
        self._send(reports[0], request.dry_run)
        self._playing = asyncio.create_task(self._play(reports, request.dry_run))
        return event_id

    async def schedule(self, request: DrillRequest, operator: str) -> int:
        """Plan a drill for `request.at`, and return its number. Raises `ValueError`."""
        assert request.at is not None
        time = request.at.timestamp()
        if request.at.year > _LAST_YEAR:
            raise ValueError(f"the year {request.at.year} is too far ahead")
        if time < self._core.clock.time():
            raise ValueError(f"{iso_time(time)} has passed")
        await asyncio.to_thread(script, request, self._config())  # so that a mistake shows now
        if len(self.scheduled) >= MAX_SCHEDULED:
            raise ValueError(f"{MAX_SCHEDULED} drills are scheduled already")
        number = max(self.scheduled, default=0) + 1
        self.scheduled[number] = Scheduled(request, operator, time)
        self._note(operator, "schedule drill", f"number {number} at {iso_time(time)}: {request}")
        return number

    def unschedule(self, number: int, operator: str) -> None:
        if self.scheduled.pop(number, None) is None:
            raise ValueError(f"no drill number {number} is scheduled")
        self._note(operator, "unschedule drill", f"number {number}")

    def cancel(self, operator: str) -> str:
        """Send a cancel telegram for the last drill, as JMA would after a false alarm."""
        if self._last is None or self._last[0].cancelled:
            raise ValueError("there is no drill to cancel")
        self.abort()
        last, dry = self._last
        issued = max(last.issued, self._core.clock.time())
        self._note(operator, "cancel drill", f"event {last.event_id}")
        self._send(
            Report(
                event_id=last.event_id, serial=last.serial, issued=issued, mode=Mode.DRILL, cancelled=True
            ),
            dry,
        )
        return last.event_id

    def abort(self) -> None:
        """Send no further report of the running drill."""
        if self._playing is not None:
            self._playing.cancel()

    async def run_schedule(self) -> None:
        while True:
            await asyncio.sleep(0.25)
            now = self._core.clock.time()
            for number in [number for number, drill in self.scheduled.items() if drill.time <= now]:
                if (drill := self.scheduled.pop(number, None)) is None:
                    continue
                try:
                    if now - drill.time > _TOO_LATE_S:
                        raise ValueError(f"its time, {iso_time(drill.time)}, went by")
                    await self.start(drill.request, drill.operator)
                except ValueError as error:
                    self._note(drill.operator, "drill skipped", f"number {number}: {error}")

    def saved(self) -> list[dict[str, Any]]:
        return [
            {
                "number": number,
                "operator": it.operator,
                "request": it.request.model_dump(mode="json", exclude_none=True),
            }
            for number, it in self.scheduled.items()
        ]

    def restore(self, saved: list[dict[str, Any]]) -> None:
        for item in saved:
            with suppress(ValueError, KeyError):
                request = DrillRequest.model_validate(item["request"])
                if request.at is not None:
                    self.scheduled[item["number"]] = Scheduled(
                        request, item["operator"], request.at.timestamp()
                    )

    async def _play(self, reports: list[Report], dry: bool) -> None:
        clock = self._core.clock
        offset = clock.monotonic() - clock.time()
        for report in reports[1:]:
            await asyncio.sleep(max(0.0, report.issued + offset - clock.monotonic()))
            if self._core.engine.firings.live_alert_runs():
                return
            self._send(report, dry)

    def _send(self, report: Report, dry: bool) -> None:
        self._last = (report, dry)
        listed, more = report.site_values[:_SITES_IN_A_TELEGRAM], report.site_values[_SITES_IN_A_TELEGRAM:]
        telegram, received = xml_telegram(replace(report, site_values=listed)), self._core.clock.monotonic()
        decoded = decode(telegram)
        if isinstance(decoded, Report) and decoded.mode is Mode.DRILL:
            decoded = replace(decoded, site_values=decoded.site_values + more)
            # Its times come from our own clock, so they are right whatever that says.
            self._core.engine.receive(decoded, "drill", telegram, received, True, dry)

    def _note(self, operator: str, action: str, detail: str) -> None:
        self._core.publish(OperatorActed(self._core.clock.time(), Trace(), operator, action, detail))
