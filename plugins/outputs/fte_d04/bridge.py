"""The server end of an FTE-D04 link, as a source: its messages become reports for one site."""

import asyncio
import math
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import Field

from gateway.api import (
    Conversation,
    EntryChanged,
    EntryState,
    Intensity,
    Junk,
    Link,
    LinkSettings,
    Mode,
    Report,
    SiteValue,
    Source,
    SourceContext,
    keep_linked,
)

from ...common.profiles.codec import WireCodec, WireMessage
from ...common.profiles.reader import WireReader
from .protocol import DisplayProfile, replies_of
from .quakes import Quakes

_SENDERS = 4
_JUNK_ENDS_S = 0.1
_TWO_STATIONS = 2  # the rank that default rules accept: the sender has already judged the accuracy


class BridgeSettings(LinkSettings):
    profile: DisplayProfile = Field(default="standard", validate_default=True)
    """The wire profile: "standard" or a file of your own."""


class Bridge(Source[BridgeSettings]):
    settings_class = BridgeSettings

    def __init__(self, settings: BridgeSettings, context: SourceContext) -> None:
        super().__init__(settings, context)
        self.codec = WireCodec(settings.profile)
        self.replies = replies_of(settings.profile)
        self._box_lost = False
        self._serial = 0
        self._cancelled: tuple[Mode, str] | None = None
        self._quakes = Quakes()
        self._alarming: set[Link] = set()  # the senders whose last word was an earthquake
        context.subscribe(EntryChanged, self._watch_box)

    def advice(self) -> Sequence[str]:
        return self.settings.allow.advice(self.settings.listen) if self.settings.listen else ()

    async def run(self) -> None:
        silence_s = self.settings.profile.heartbeat.silence_s or math.inf
        await keep_linked(
            self.settings.model_copy(update={"silence_s": silence_s}),
            lambda link: _Session(link, self),
            self.context,
            refused=self.context.discard,
            peers=_SENDERS,
        )

    def take(self, message: WireMessage, sender: Link) -> bool:
        """Act on a message, and say whether to acknowledge it."""
        if message.kind == "eew":
            self._alarming.add(sender)
        elif message.kind != "heartbeat":
            self._alarming.discard(sender)
        if message.kind in ("eew", "cancel"):
            self._deliver(message)
            return True
        self.context.heard()
        if message.kind == "clear":
            # An idle standby sends one whenever it connects.
            if not self._alarming:
                self._clear()
            return True
        return not self._box_lost  # a refused heartbeat is the only way to tell the sender

    def forget(self, sender: Link) -> None:
        self._alarming.discard(sender)

    def _clear(self) -> None:
        self.context.clear()
        self._quakes.clear()

    def _deliver(self, message: WireMessage) -> None:
        fields, clock = message.fields, self.context.clock
        now, cancel = clock.time(), message.kind == "cancel"
        mode, sent_id = Mode(fields.get("mode", Mode.LIVE) or Mode.TEST), fields.get("event_id") or ""
        if cancel and self._cancelled == (mode, sent_id):
            return  # a repeat must not cut the cancel's own pulses short
        self._cancelled = (mode, sent_id) if cancel else None
        # The latest message always counts, whatever the sender's serial, and also after our restart.
        self._serial = max(self._serial + 1, int(now * 1000))
        values: tuple[SiteValue, ...] = ()
        if not cancel:
            level = None if fields["intensity"] is None else Intensity.parse(fields["intensity"])
            lead_s = _lead_s(fields, now)
            self._quakes.note(mode, sent_id, level, lead_s, clock.monotonic(), self._serial)
            values = (SiteValue(self.context.sites[0].name, level, arrival=lead_s and now + lead_s),)
        elif mode is Mode.LIVE:
            self._clear()
        report = Report(
            event_id=self._quakes.current(mode, sent_id),
            serial=self._serial,
            issued=now,
            mode=mode,
            product="FTE-D04",
            cancelled=cancel,
            rank=_TWO_STATIONS,
            site_values=values,
        )
        self.context.deliver_report(report, self.codec.encode(message.kind, fields, clip=True))

    def _watch_box(self, change: EntryChanged) -> None:
        if change.entry.startswith("outputs."):
            self._box_lost = change.state in (EntryState.RETRYING, EntryState.FAILED)


def _lead_s(fields: Mapping[str, Any], now: float) -> float | None:
    """None also once it has run out, so that reports after the arrival do not keep moving it."""
    lead_s: float | None = fields.get("seconds_left")
    if lead_s is None and fields.get("arrival") is not None:
        lead_s = fields["arrival"] - now
    return lead_s if lead_s is not None and lead_s > 0 else None


class _Session(Conversation):
    """Junk gets one NAK, when it has ended: one for each piece would put the replies out of step."""

    def __init__(self, link: Link, bridge: Bridge) -> None:
        self._link = link
        self._bridge = bridge
        self._reader = WireReader(bridge.codec)
        self._owes_nak = False
        self._quiet: asyncio.TimerHandle | None = None

    def feed(self, data: bytes) -> None:
        self._stop_timer()
        self._reader.feed(data)

    def step(self) -> bool:
        try:
            item = self._reader.next()
        except ValueError as error:
            item, self._reader = Junk(str(error), b""), WireReader(self._bridge.codec)
        if item is None:
            if self._owes_nak:
                self._quiet = asyncio.get_running_loop().call_later(_JUNK_ENDS_S, self._end_junk)
            return False
        if isinstance(item, Junk):
            self._bridge.context.discard(item.reason, item.raw)
            self._owes_nak = True
            return True
        ack, nak = self._bridge.replies
        reply = ack if self._bridge.take(item, self._link) else nak
        self._link.send(nak + reply if self._owes_nak else reply)
        self._owes_nak = False
        self._link.alive()
        return True

    def ended(self, reason: str) -> None:
        self._bridge.forget(self._link)
        self._stop_timer()

    def _end_junk(self) -> None:
        self._link.send(self._bridge.replies.nak)
        self._owes_nak = False
        if self._reader.rest() is None:  # it would skip the next junk in silence
            self._reader = WireReader(self._bridge.codec)

    def _stop_timer(self) -> None:
        if self._quiet:
            self._quiet.cancel()
