"""The output. Alerts are writes; other mail goes out from the poll, which an alert breaks off."""

from collections.abc import Sequence

from gateway.api import Cause, Event, FaultChanged, OutputContext, Refused

from ...common.messages.notices import Notice, Notifier
from ...common.messages.sentences import state_words
from .faults import FaultDigest
from .letter import Letter
from .server import Rejected, Server
from .settings import Mailbox, MailSettings
from .summaries import Summaries

_HEARTBEAT_S = 86400  # a heartbeat becomes one mail a day
_REFUSAL_PAUSE = 30  # times `retry_s`


class Mail(Notifier[MailSettings]):
    settings_class = MailSettings

    def __init__(self, settings: MailSettings, context: OutputContext) -> None:
        super().__init__(settings, context)
        self._server = Server(settings, context.clock)
        self._to = _mailboxes(settings.to)
        self._channel_to = {name: _mailboxes(it.to or settings.to) for name, it in settings.channels.items()}
        self._digest = FaultDigest(settings.gather_s, settings.language, context.clock)
        self._summaries = Summaries(settings, context)
        self._waiting: Letter | None = None  # later news gathers behind it
        self._waiting_at = self._check_at = 0.0
        self._beat_at: dict[str, float] = {}
        self._refused: dict[str, str] = {}
        if settings.faults:
            context.subscribe(FaultChanged, self._note_fault)
        if settings.summaries:
            context.subscribe(Event, self._summaries.note)

    async def open(self) -> None:
        self._check_at = 0.0
        await self._server.prepare()

    async def send(self, notice: Notice) -> None:
        now, beat = self.context.clock.monotonic(), notice.state.cause is Cause.HEARTBEAT
        if notice.ends_alert or (beat and now < self._beat_at.get(notice.channel, 0.0)):
            return
        words = state_words(notice.state, self.settings.language)
        await self._post(Letter(words, self._channel_to[notice.channel], notice.time, notice.id))
        if beat:
            self._beat_at[notice.channel] = now + _HEARTBEAT_S

    async def read(self) -> dict[str, object]:
        clock = self.context.clock
        if self._waiting is None and (words := self._digest.take() or self._summaries.take()):
            self._waiting = Letter(words, self._to, clock.time())
        if self._waiting is not None and clock.monotonic() >= self._waiting_at:
            await self._post_waiting(self._waiting)
        elif clock.monotonic() >= self._check_at:
            await self._server.check()
            self._check_at = clock.monotonic() + self.settings.check_s
        return {}

    async def _post_waiting(self, letter: Letter) -> None:
        try:
            await self._post(letter)
        except Rejected as refusal:
            self.context.fault("reports", f"the server rejected a fault mail or a summary: {refusal}")
            self._waiting = None  # it would hold up all the others for ever
        except Refused as refusal:
            self.context.fault("reports", f"a fault mail or a summary is waiting: {refusal}")
            self._waiting_at = self.context.clock.monotonic() + _REFUSAL_PAUSE * self.settings.retry_s
        else:
            self.context.recover("reports")
            self._waiting = None

    async def _post(self, letter: Letter) -> None:
        refused = await self._server.send(letter)
        for mailbox in letter.to:
            self._refused.pop(mailbox.address, None)
        self._refused |= refused
        if self._refused:
            reasons = "; ".join(f"{address}: {why}" for address, why in self._refused.items())
            self.context.fault("recipients", f"mail did not reach {reasons}")
        else:
            self.context.recover("recipients")

    def _note_fault(self, event: FaultChanged) -> None:
        # Mail about this entry's own failure could fail too, and so feed itself.
        if not f"{event.name}.".startswith(f"outputs.{self.context.name}."):
            self._digest.note(event)


def _mailboxes(written: Sequence[str]) -> list[Mailbox]:
    unique: dict[str, Mailbox] = {}
    for mailbox in map(Mailbox.parse, written):
        unique.setdefault(mailbox.address, mailbox)
    return list(unique.values())
