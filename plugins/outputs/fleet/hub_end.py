"""A hub's end: it signs for the terminals, and lets through only what an enrolled one has just signed."""

import asyncio
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

from gateway.api import Context, Measurement, Mode, Observed, Received, Report, Series, Verdict

from ...common.fleet.envelope import MAX_AGE_S, MAX_READING_AGE_S, Notary, Subjects, read_head
from ...common.fleet.keys import FleetKey, public_text
from ...common.fleet.links import Links
from ...common.fleet.messages import Down, FleetOrder, FleetStatus, News, codecs, meter_of
from ...common.fleet.recent import Recent
from ...common.fleet.settings import FleetSettings

_BEACON_S, _ALERT_BEACON_S = 5.0, 1.0
_READINGS_S = 0.05  # they go in batches, so that a terminal checks one signature for all meters
_MAX_READINGS = 2000
_MAX_CURRENT = 32
_MAX_PAYLOAD = 1_000_000  # NATS's default limit is 1 MiB, and it cuts a link that passes it
_PATIENCE_S = 3.0


class _Sent(NamedTuple):
    news: News
    report: Report
    message: bytes
    stamp: float


@dataclass(slots=True)
class _Last:
    """The newest that was taken from a terminal."""

    run: bytes = b""
    number: int = 0
    stamp: float = -math.inf  # ours, as the terminal reckoned it
    challenge: tuple[bytes, int] = (b"", 0)


class FleetHub:
    """Sends to a fleet. Terminals are named by their public keys.

    `take` gets what enrolled terminals say. `refuse` gets the claimed sender, or "", and a reason.
    """

    def __init__(
        self,
        settings: FleetSettings,
        context: Context,
        heartbeat_s: float,
        take: Callable[[str, FleetStatus | Measurement], None],
        refuse: Callable[[str, str], None],
    ) -> None:
        key = FleetKey(settings.key.reveal())
        self._context, self._heartbeat_s, self._on_taken, self._refuse = context, heartbeat_s, take, refuse
        self._notary = Notary(key, context.clock)
        self._down, self._up = codecs()
        self._subjects = Subjects.of(settings.fleet)
        self._enrolled: Collection[str] = ()
        self._last: dict[str, _Last] = {}
        self._current: dict[int, _Sent] = {}
        self._readings: dict[tuple[str, float, float], Measurement] = {}
        self._recent = Recent()  # so that hubs which hear each other pass nothing round and round
        own = (self._subjects.hubs, self._subjects.hub + key.public)
        self._links = Links(settings, own, self._take, self._link_up, _PATIENCE_S)

    async def run(self) -> None:
        """Keep the links up and send beacons until cancelled. It may be run again."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._links.run())
            last, told = -math.inf, 0
            while True:
                await asyncio.sleep(min(_ALERT_BEACON_S, self._heartbeat_s))
                # One follows each report soon, so that a terminal which missed it asks.
                newest = max(self._current, default=told)
                if newest != told or self._notary.stamp() - last >= min(_BEACON_S, self._heartbeat_s):
                    last, told = self._notary.stamp(), newest
                    self._beacon()

    def links(self) -> tuple[int, str | None]:
        """How many links are up, and what is amiss with them once every node has been tried."""
        return self._links.up, self._links.trouble()

    def enrol(self, terminals: Collection[str]) -> None:
        """Serve these terminals and no others. One that is left out is told so."""
        self._enrolled = terminals
        for terminal in [it for it in self._last if it not in terminals]:
            self._send(self._subjects.terminal + terminal, Down(dismissed=True))

    def forward(self, event: Received) -> bool:
        """Send a report on as this gateway took it, demoted or not. Returns False if it is no news."""
        # Site values are for this gateway's sites, whose names mean other places at a terminal.
        report = replace(event.report, site_values=())
        if report.cancelled or event.verdict is Verdict.LINE_TEST:
            if not self._recent.is_new(report):
                return False
        elif event.verdict not in (Verdict.NEW, Verdict.ADDS):
            return False
        news = News.of(event.raw, report.mode, report)
        if len(body := self._down.pack(Down(news))) > _MAX_PAYLOAD // _MAX_CURRENT:
            news = replace(news, raw="")  # a terminal only journals it
            body = self._down.pack(Down(news))
        message = self._publish(self._subjects.terminals, body)
        if report.series is not Series.LINE_TEST:
            kept = [it for it in self._still_current().items() if not _supersedes(report, it[1].report)]
            kept.append((self._notary.number, _Sent(news, report, message, self._notary.stamp())))
            if len(kept) > _MAX_CURRENT:
                kept.remove(min(kept, key=lambda it: it[1].report.mode is Mode.LIVE))
            self._current = dict(kept)
        return True

    async def forward_observation(self, event: Observed) -> None:
        """Send on a telegram of observed intensities. Raises `ValueError` for one that is too large."""
        mode = event.observation.mode
        if event.raw and self._recent.is_new((event.raw, mode)):
            body = await asyncio.to_thread(lambda: self._down.pack(Down(News.of(event.raw, mode))))
            if len(body) > _MAX_PAYLOAD:
                raise ValueError(f"an observation of {len(body):,} bytes is too large for the brokers")
            self._publish(self._subjects.terminals, body)

    def vouch(self, reading: Measurement) -> None:
        """Send a meter's reading to every terminal, on this hub's authority."""
        reading = replace(reading, site=None)
        if len(self._readings) < _MAX_READINGS and self._recent.is_new(reading):
            if not self._readings:
                asyncio.get_running_loop().call_later(_READINGS_S, self._send_readings)
            self._readings[meter_of(reading)] = reading

    def order(self, terminal: str, order: FleetOrder) -> Callable[[], None]:
        """Send an order. The result sends it again, and the terminal still obeys only once."""
        subject = self._subjects.terminal + terminal
        message = self._send(subject, Down(order=order))
        return lambda: self._links.publish(subject, message)

    def _take(self, subject: str, message: bytes) -> None:
        terminal = ""
        try:
            head = read_head(message)
            if (terminal := public_text(head.sender)) not in self._enrolled:
                raise ValueError("not enrolled, or revoked")
            last = self._last.setdefault(terminal, _Last())
            is_challenge = subject != self._subjects.hubs
            run, number = last.challenge if is_challenge else (last.run, last.number)
            if head.run == run and head.number <= number:
                return  # each link brings a copy
            body = self._up.unpack(self._notary.open(subject, head, message))
            if is_challenge:
                last.challenge = (head.run, head.number)
                self._answer(terminal, body.challenge)
                return
            if (stamp := body.stamps.get(self._notary.run.hex())) is None:
                return  # meant for the other hub, or for an earlier run of this one
            age = abs(self._notary.stamp() - stamp)
            if age > (MAX_READING_AGE_S if body.reading else MAX_AGE_S) or (
                head.run != last.run and stamp <= last.stamp
            ):
                raise ValueError("a replay: the message is not new")
        except ValueError as error:
            self._refuse(terminal, str(error))
            return
        last.run, last.number, last.stamp = head.run, head.number, stamp
        if (said := body.status or body.reading) is not None:
            self._on_taken(terminal, said)

    def _answer(self, terminal: str, challenge: str) -> None:
        catch_up: dict[int, News | None] = {
            number: sent.news for number, sent in self._still_current().items()
        }
        answer = Down(heartbeat_s=self._heartbeat_s, answers=challenge, catch_up=catch_up)
        self._send(self._subjects.terminal + terminal, answer)

    def _still_current(self) -> dict[int, _Sent]:
        now = self._notary.stamp()
        self._current = {number: it for number, it in self._current.items() if now - it.stamp < MAX_AGE_S}
        return self._current

    def _link_up(self) -> None:
        for sent in self._still_current().values() if self._links.up == 1 else ():
            self._links.publish(self._subjects.terminals, sent.message)
        self._beacon()

    def _beacon(self) -> None:
        current = tuple(self._still_current())
        self._send(self._subjects.terminals, Down(heartbeat_s=self._heartbeat_s, current=current))

    def _send_readings(self) -> None:
        readings, self._readings = self._readings, {}
        self._send(self._subjects.terminals, Down(readings=tuple(readings.values())))

    def _send(self, subject: str, body: Down) -> bytes:
        return self._publish(subject, self._down.pack(body))

    def _publish(self, subject: str, body: bytes) -> bytes:
        message = self._notary.seal(subject, body)
        self._links.publish(subject, message)
        return message


def _supersedes(new: Report, old: Report) -> bool:
    """Whether a terminal that has missed both needs only the new one."""
    if (new.mode, new.event_id) != (old.mode, old.event_id) or old.cancelled:
        return False
    if new.cancelled:
        return old.issued <= new.issued
    return new.series is old.series and new.serial > old.serial
