"""A terminal's end: it lets through only what a hub has just signed."""

import asyncio
import os
import random
from collections.abc import Callable, Mapping

from gateway.api import Measurement, SourceContext

from ...common.fleet.envelope import MAX_AGE_S, MAX_READING_AGE_S, Head, Notary, Subjects, read_head
from ...common.fleet.keys import FleetKey, public_bytes
from ...common.fleet.links import Links
from ...common.fleet.messages import UNREADABLE, Down, FleetOrder, FleetStatus, News, Up, codecs, meter_of
from ...common.fleet.recent import Recent
from ...common.fleet.settings import FleetSettings
from .freshness import Held, Hub, Run

_DOUBTFUL_AGE_S = 10.0  # either the message was held up, or the two monotonic clocks have drifted apart
_GATHER_S = 1.0  # a receipt waits up to this long, so that the fleet's answers do not slow the alert


class FleetTerminal:
    """Hands `context` the hubs' reports and readings, and shows there how the hubs and links are.

    `hubs` has each hub's public key by name. `status` makes a heartbeat, and `obey` gets each order once.
    """

    def __init__(
        self,
        settings: FleetSettings,
        context: SourceContext,
        hubs: Mapping[str, str],
        silence_s: float,
        status: Callable[[], FleetStatus],
        obey: Callable[[str, FleetOrder], None],
    ) -> None:
        self._context, self._silence_s, self._status, self._obey = context, silence_s, status, obey
        self._now = context.clock.monotonic
        self._key = FleetKey(settings.key.reveal())
        self._notary = Notary(self._key, context.clock)
        self._down, self._up = codecs()
        self._subjects = Subjects.of(settings.fleet)
        self._hubs = {public_bytes(key): Hub(name, key, self._now()) for name, key in hubs.items()}
        self._recent = Recent()
        self._own_meters: set[tuple[str, float, float]] = set()
        self._began = self._beat_at = self._now()
        own = (self._subjects.terminals, self._subjects.terminal + self._key.public)
        self._links = Links(settings, own, self._take, self._link_up, max(1.0, min(5.0, silence_s / 4)))

    async def run(self) -> None:
        """Receive until cancelled."""
        self._began = self._now()
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._links.run())
            while True:
                await asyncio.sleep(min(0.5, self._silence_s / 4, self._heartbeat_s() / 4))
                self._tend(self._now())

    def changed(self) -> None:
        """Send the next heartbeat soon."""
        soon = random.uniform(0.3, 1) * min(_GATHER_S, self._heartbeat_s())
        self._beat_at = min(self._beat_at, self._now() + soon)

    def share(self, reading: Measurement) -> None:
        """Offer the hubs a reading of one of this terminal's own meters."""
        self._own_meters.add(meter_of(reading))
        self._send(self._subjects.hubs, Up(stamps=self._stamps(), reading=reading))

    def _take(self, subject: str, message: bytes) -> None:
        now = self._now()
        try:
            head = read_head(message)
            if (hub := self._hubs.get(head.sender)) is None:
                raise ValueError("signed by no hub that this terminal knows")
            if (run := hub.runs.get(head.run)) is not None and head.number in run.seen:
                if run.age(run.seen[head.number], now) > MAX_AGE_S:
                    raise ValueError(f"a replay of message {head.number} of hub {hub.name}")
                self._context.count("copies")  # each link brings one
                return
            body = self._down.unpack(self._notary.open(subject, head, message))
        except ValueError as error:
            self._context.discard(str(error), message)
            return
        if body.answers:
            self._take_answer(hub, head, body, now)
        elif run is None or run.age(head.stamp, now) > MAX_AGE_S:
            hub.held.append(Held(head, body))
            self._challenge(hub, head.run)
        else:
            self._judge(hub, head, body, now)

    def _take_answer(self, hub: Hub, head: Head, body: Down, now: float) -> None:
        is_first = head.run not in hub.runs
        if (run := hub.answered(head, body.answers, now)) is None:
            return
        run.remember(head.number, head.stamp)
        # The present state goes first, so that a held report which has been cancelled since does not act.
        for number, news in body.catch_up.items():
            if number not in run.seen:
                run.remember(number, head.stamp)
                self._deliver(news) if news else self._context.discard(UNREADABLE)
        self._note_alive(hub, body, now)
        while hub.held:
            self._judge(hub, *hub.held.popleft(), now)
        if is_first:
            self._beat_at = now

    def _judge(self, hub: Hub, head: Head, body: Down, now: float) -> None:
        run = hub.runs.get(head.run)
        if run is not None and head.number in run.seen:
            return
        if run is None or head.stamp <= run.floor or run.age(head.stamp, now) > MAX_AGE_S:
            if body.heartbeat_s is None:  # an old beacon is not worth a record
                self._context.discard(f"a replay: message {head.number} of hub {hub.name} is not new")
            return
        run.remember(head.number, head.stamp)
        age = run.age(head.stamp, now)
        run.offset -= min(0.0, age)  # no message comes from the future
        if body.news is not None:
            self._deliver(body.news)
        for reading in body.readings if age <= MAX_READING_AGE_S else ():
            if meter_of(reading) not in self._own_meters and self._recent.is_new(reading):
                self._context.measure(reading)
        if body.order is not None:
            self._obey(hub.name, body.order)
        self._note_alive(hub, body, now)
        if body.dismissed:
            hub.dismiss(now)
        elif age > _DOUBTFUL_AGE_S or any(number not in run.seen for number in body.current):
            self._challenge(hub)

    def _deliver(self, news: News) -> None:
        raw = news.telegram()
        if news.report is not None:
            self._context.deliver_report(news.report, raw)
        elif self._recent.is_new((raw, news.mode)):  # the other hub sends it too
            self._context.deliver(raw, mode=news.mode)

    def _note_alive(self, hub: Hub, body: Down, now: float) -> None:
        hub.heard, hub.heartbeat_s = now, body.heartbeat_s or hub.heartbeat_s
        self._context.heard()
        self._context.ready()

    def _link_up(self) -> None:
        if self._links.up == 1:  # so something may have been missed
            for hub in self._hubs.values():
                self._challenge(hub, os.urandom(16))
            self.changed()

    def _challenge(self, hub: Hub, about: bytes | None = None) -> None:
        if self._links.up and (challenge := hub.challenge(self._now(), about)):
            self._send(self._subjects.hub + hub.key, Up(challenge=challenge))

    def _tend(self, now: float) -> None:
        silent = [hub for hub in self._hubs.values() if not self._is_heard(hub, now)]
        for hub in self._hubs.values():
            if hub.held or not hub.runs:
                self._challenge(hub)
        if now >= self._beat_at and (stamps := self._stamps()):
            self._beat_at = now + self._heartbeat_s() * random.uniform(0.8, 1)
            self._send(self._subjects.hubs, Up(stamps=stamps, status=self._status()))
        self._show(silent, settled=now - self._began > self._silence_s)

    def _show(self, silent: list[Hub], settled: bool) -> None:
        context, trouble = self._context, self._links.trouble()
        if trouble and not self._links.up:
            context.retrying(trouble)
        elif len(silent) == len(self._hubs):
            if settled:
                context.retrying(trouble or "; ".join(map(self._why_silent, silent)))
        else:
            faults = {"brokers": trouble} | {
                f"hub.{hub.name}": self._why_silent(hub) if settled and hub in silent else None
                for hub in self._hubs.values()
            }
            for name, reason in faults.items():
                context.fault(name, reason) if reason else context.recover(name)

    def _why_silent(self, hub: Hub) -> str:
        if hub.held:
            return f"hub {hub.name} does not answer this terminal: is {self._key.public} enrolled there?"
        return f"nothing from hub {hub.name} for {self._silence_s:g} s"

    def _is_heard(self, hub: Hub, now: float) -> bool:
        return hub.heard is not None and now - hub.heard <= self._silence_s

    def _heartbeat_s(self) -> float:
        return min((hub.heartbeat_s for hub in self._hubs.values() if hub.heartbeat_s), default=_GATHER_S)

    def _stamps(self) -> dict[str, float]:
        now = self._now()
        runs: list[tuple[bytes, Run]] = [it for hub in self._hubs.values() for it in hub.runs.items()]
        return {name.hex(): now + run.offset for name, run in runs}

    def _send(self, subject: str, body: Up) -> None:
        self._links.publish(subject, self._notary.seal(subject, self._up.pack(body)))
