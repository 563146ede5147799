"""The gateway's end of an FTE-D04 link."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

from pydantic import Field, model_validator

from gateway.api import (
    Address,
    Alert,
    Cause,
    ChannelSettings,
    ChannelState,
    Mode,
    Output,
    OutputContext,
    OutputSettings,
    Refused,
    SettingError,
    TcpLink,
)

from ...common.profiles.codec import WireCodec
from .protocol import DisplayProfile, replies_of


class FteD04Settings(OutputSettings):
    connect: Address
    """The display, or a contact bridge."""
    profile: DisplayProfile = Field(default="standard", validate_default=True)
    """The wire profile: "standard" or a file of your own."""
    channels: Mapping[str, ChannelSettings] = {"display": ChannelSettings()}
    """The display's one channel, named "display" unless you name it."""

    @model_validator(mode="after")
    def _one_screen(self) -> Self:
        if len(self.channels) != 1:
            raise SettingError("channels", "a display has one channel: give each display its own entry")
        return self


class FteD04(Output[FteD04Settings]):
    settings_class = FteD04Settings

    def __init__(self, settings: FteD04Settings, context: OutputContext) -> None:
        super().__init__(settings, context)
        self._codec = WireCodec(settings.profile)
        self._replies = replies_of(settings.profile)
        self._link = TcpLink(settings.connect, context.lost)
        self._marks_drills = settings.profile.field("eew", "mode") is not None
        left = settings.profile.field("eew", "seconds_left")
        self._steps_a_second = left.scale if left else 1
        self._next_heartbeat = -math.inf

    def advice(self) -> Sequence[str]:
        return (
            () if self._marks_drills else ["the profile has no mode field, so drills and tests are not shown"]
        )

    async def open(self) -> None:
        self._next_heartbeat = -math.inf
        await self._link.open()

    async def close(self) -> None:
        self._link.close()

    def value(self, channel: str, state: ChannelState) -> object:
        # The display counts down by itself, so the passing seconds are no change.
        alert = state.alert
        arrival = None if alert is None or alert.arrival is None else round(alert.arrival, 1)
        return state.on, _kind(state), alert and _facts(alert) | {"serial": None, "arrival": arrival}

    async def write(self, channel: str, state: ChannelState) -> None:
        alert = state.alert
        if alert is None or (alert.mode is not Mode.LIVE and not self._marks_drills):
            await self._tell("clear")
            if state.on:
                what = f"an unmarked {alert.mode}" if alert else "anything but an earthquake"
                raise Refused(f"the display cannot show {what}")
        else:
            await self._tell(_kind(state), _facts(alert) | {"seconds_left": self._seconds_left(alert)})

    async def read(self) -> Mapping[str, object]:
        now = self.context.clock.monotonic()
        if now >= self._next_heartbeat:
            await self._tell("heartbeat")
            self._next_heartbeat = now + (self.settings.profile.heartbeat.send_s or 0)
        return {}

    def _seconds_left(self, alert: Alert) -> float | None:
        """Rounded down, so that nobody is promised more time than there is."""
        if alert.arrival_monotonic is None:
            return None
        left = max(0.0, alert.arrival_monotonic - self.context.clock.monotonic())
        return math.floor(left * self._steps_a_second) / self._steps_a_second

    async def _tell(self, kind: str, fields: Mapping[str, Any] | None = None) -> None:
        frame = self._codec.encode(kind, {"mode": Mode.LIVE, **(fields or {})}, clip=True)
        if await self._link.ask(frame, self._reply) == self._replies.nak:
            raise Refused(f"the display answered NAK to the {kind} message")

    def _reply(self, arrived: bytes) -> bytes | None:
        for reply in self._replies:
            if arrived.startswith(reply):
                return reply
        if any(reply.startswith(arrived) for reply in self._replies):
            return None
        raise ValueError(f"the display answered {arrived[:16].hex(' ')}, which is neither ACK nor NAK")


def _kind(state: ChannelState) -> str:
    if state.cancelled or state.cause is Cause.CANCEL:
        return "cancel"
    return "eew" if state.on else "clear"


def _facts(alert: Alert) -> dict[str, Any]:
    hypocentre = alert.hypocentre
    return {
        "event_id": alert.event_id,
        "serial": alert.serial,
        "mode": alert.mode,
        "intensity": None if alert.level is None else str(alert.level),
        "arrival": alert.arrival,
        "warning": int(alert.warning),
        "place": alert.place,
        "magnitude": hypocentre and hypocentre.magnitude,
        "latitude": hypocentre and hypocentre.latitude,
        "longitude": hypocentre and hypocentre.longitude,
        "depth_km": hypocentre and hypocentre.depth_km,
    }
