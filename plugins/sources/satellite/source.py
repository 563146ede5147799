"""Listening to a satellite receiver. Nothing is ever sent."""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence

from gateway.api import Address, Liveness, Mode, Source, SourceContext, open_datagrams

from ...common.fragments import Reassembler
from ...common.profiles.codec import WireCodec, WireMessage
from ...common.statuses import fault_status
from .loss import LossCounter
from .settings import SatelliteSettings, is_group

RETRY_S = 1.0


class Satellite(Source[SatelliteSettings]):
    settings_class = SatelliteSettings

    def advice(self) -> Sequence[str]:
        return self.settings.allow.advice(self.settings.listen)

    async def run(self) -> None:
        settings, context = self.settings, self.context
        packets = Packets(settings, context)
        async with asyncio.TaskGroup() as tasks:
            # The receiver may keep the time with its dish covered, so the time proves nothing about the feed.
            feed = Liveness(context, settings.silence_limit_s, "the satellite receiver")
            tasks.create_task(self._listen(settings.listen, packets, feed, ("heartbeat", "telegram")))
            if settings.time_listen:
                time = Liveness(
                    fault_status(context, "time signal"), settings.silence_limit_s, "the time signal"
                )
                tasks.create_task(self._listen(settings.time_listen, packets, time, ("time",)))
            while True:
                await asyncio.sleep(min(RETRY_S, settings.repeat_s))
                packets.expire()

    async def _listen(
        self, address: Address, packets: "Packets", liveness: Liveness, signs_of_life: Sequence[str]
    ) -> None:
        silence_s, now = self.settings.silence_limit_s, asyncio.get_running_loop().time
        interface = self.settings.interface if is_group(address) else ""
        heard = now()

        def received(datagram: bytes, origin: Address) -> None:
            nonlocal heard
            if packets.take(datagram, origin) in signs_of_life:
                heard = now()
                liveness.alive()

        with liveness:
            while True:
                async with open_datagrams(
                    address, received, liveness.lost, listen=True, interface=interface
                ) as port:
                    # After a silence a group is joined anew: a replugged interface forgets its groups.
                    heard = now()
                    while port and not (interface and now() - heard > silence_s):
                        await asyncio.sleep(RETRY_S)
                if port is None:
                    await asyncio.sleep(RETRY_S)


class Packets:
    """Turns repeated packets into one telegram each, counts of loss, and clock evidence."""

    def __init__(self, settings: SatelliteSettings, context: SourceContext) -> None:
        self._context = context
        self._allow = settings.allow
        self._codec = WireCodec(settings.profile)
        self._now: Callable[[], float] = asyncio.get_running_loop().time
        self._parts = Reassembler(settings.repeat_s, context.discard)
        number = settings.profile.field("telegram", "message")
        self._loss = LossCounter(number.bounds[1] + 1, settings.repeat_s) if number else None
        self._times: deque[float] = deque(maxlen=256)

    def take(self, datagram: bytes, origin: Address) -> str | None:
        """Act on a packet. Return its kind, or `None` for a bad one."""
        try:
            if origin.host not in self._allow:
                raise ValueError(f"a packet from {origin.host}, which is not in allow")
            message = self._codec.decode(datagram)
            if message.kind == "telegram":
                self._take_part(message)
            elif message.kind == "time":
                self._take_time(message.fields["time"])
            else:
                self._context.heard()
                self._note(message)
        except ValueError as error:
            self._context.discard(str(error), datagram)
            return None
        return message.kind

    def expire(self) -> None:
        self._parts.expire(self._now())
        if self._loss and (lost := self._loss.take_lost(self._now())):
            self._context.count("lost", lost)

    def _take_part(self, message: WireMessage) -> None:
        fields, repeats = message.fields, self._parts.repeats
        mode = Mode(fields.get("mode", "live") or "test")
        part, parts = fields.get("part") or 0, fields.get("parts") or 1
        # With no number, a telegram in one packet is known by its content alone.
        number = fields.get("message", hash(message.payload) if parts == 1 else None)
        telegram = self._parts.add((number, mode), part, parts, message.payload, self._now())
        if telegram is not None:
            self._context.deliver(telegram, mode=mode)
            self._note(message)
        elif self._parts.repeats > repeats:
            self._context.count("repeats")

    def _note(self, message: WireMessage) -> None:
        if self._loss and (number := message.fields.get("message")) is not None:
            self._loss.note(number, self._now())

    def _take_time(self, time: float | None) -> None:
        # Only the first copy is on time.
        if time is not None and time not in self._times:
            self._times.append(time)
            self._context.time_signal(time)
