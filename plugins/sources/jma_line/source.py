"""The receiving end of a JMA line."""

from collections.abc import Sequence
from typing import Self

from pydantic import Field, model_validator

from gateway.api import (
    Conversation,
    JmaFrame,
    JmaReader,
    Junk,
    Link,
    LinkSettings,
    Mode,
    SettingError,
    Source,
    SourceContext,
    keep_linked,
)

HEALTH_CHECK = bytes(JmaFrame("EN", b"chk"))
FIRST_CHECK_S = 1.0


class JmaLineSettings(LinkSettings):
    check_s: float | None = Field(default=None, ge=0)
    """How often to ask a quiet sender for a sign of life; 0 never asks. Default: a quarter of `silence_s`."""

    @model_validator(mode="after")
    def _asks_in_time(self) -> Self:
        if self.check_s and self.check_s >= self.silence_s:
            raise SettingError("check_s", f"it must be shorter than silence_s, which is {self.silence_s:g}")
        return self


class JmaLine(Source[JmaLineSettings]):
    settings_class = JmaLineSettings

    def advice(self) -> Sequence[str]:
        listen = self.settings.listen
        return self.settings.allow.advice(listen) if listen else ()

    async def run(self) -> None:
        settings, context = self.settings, self.context
        check_s = settings.silence_s / 4 if settings.check_s is None else settings.check_s
        await keep_linked(
            settings, lambda link: Receiver(link, context, check_s), context, refused=context.discard
        )


class Receiver(Conversation):
    def __init__(self, link: Link, context: SourceContext, check_s: float) -> None:
        self._link = link
        self._context = context
        self._reader = JmaReader()
        self._quiet = True
        if check_s:
            link.every(check_s, self._ask_if_quiet, first_s=min(check_s, FIRST_CHECK_S))

    def feed(self, data: bytes) -> None:
        self._reader.feed(data)

    def step(self) -> bool:
        frame = self._reader.next()
        if frame is None:
            return False
        if isinstance(frame, Junk):
            self._context.discard(frame.reason, frame.raw)
            return True
        if frame.has_telegram:
            self._deliver(frame)
        else:
            self._context.heard()
            if frame.kind != "EN":
                self._context.count("other_frames")
        # Only now, so that nothing is acknowledged before it has been acted on.
        if reply := frame.reply:
            self._link.send(reply)
        # An answer to our own check does not put off the next one.
        self._quiet = self._quiet and frame.payload == b"CHK"
        self._link.alive()
        return True

    def ended(self, reason: str) -> None:
        if rest := self._reader.rest():
            self._context.discard(rest.reason, rest.raw)

    def _deliver(self, frame: JmaFrame) -> None:
        try:
            telegram = frame.telegram()
        except ValueError as error:
            self._context.discard(str(error), bytes(frame))
            return
        self._context.deliver(telegram, mode=Mode.TEST if frame.test else Mode.LIVE)
        if not frame.checksum_matches:
            self._context.count("checksum_mismatches")

    def _ask_if_quiet(self) -> None:
        if self._quiet:
            self._link.send(HEALTH_CHECK)
        self._quiet = True
