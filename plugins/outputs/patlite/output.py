"""A signal tower as channels."""

from collections.abc import Mapping

from gateway.api import ChannelState, Mode, Output, OutputContext

from .lamps import Lamps
from .settings import PatliteSettings
from .sockets import Phn, Pns
from .tower import Tower


class Patlite(Output[PatliteSettings]):
    settings_class = PatliteSettings

    def __init__(self, settings: PatliteSettings, context: OutputContext) -> None:
        super().__init__(settings, context)
        self._tower: Tower
        if settings.spoken == "http":
            from .web import Http  # aiohttp is slow to load, and most towers do without it

            self._tower = self._speaker = Http(settings)
        else:
            self._tower = (Pns if settings.spoken == "pns" else Phn)(settings, context.lost)
        self._lamps = Lamps(settings)
        self._playing: str | None = None
        self._playing_for: ChannelState | None = None  # None when any channel may take over
        # A colour command sets everything at once, and the restore timer takes everything back.
        parts = self._lamps.parts(self._lamps.looks)
        self._always_written = parts if "colour" in parts or settings.restore_s else set()

    async def open(self) -> None:
        # What was on may have ended meanwhile, and must not light again when a neighbour is written.
        self._lamps.on.clear()
        self._playing_for = None
        await self._tower.open()

    async def close(self) -> None:
        await self._tower.close()

    def value(self, channel: str, state: ChannelState) -> object:
        if state.on and (sound := self._sound(channel, state)) is not None:
            return sound, state.announcement
        return state.on

    async def write(self, channel: str, state: ChannelState) -> None:
        if channel in self._lamps.looks:
            on = {**self._lamps.on, channel: state.on}
            await self._tower.show(
                self._lamps.wanted(self._always_written.union(self._lamps.looks[channel]), on)
            )
            self._lamps.on = on
        elif state.on:
            await self._play(channel, state)
        elif self._playing == channel:
            self._playing_for = None
            await self._speaker.play(None)
            self._playing = None

    async def read(self) -> Mapping[str, object]:
        lamps = self._lamps
        if not self.settings.dialect.reads_back:
            # Saying it again checks the link, and is the only way to mend a reboot between two HTTP requests.
            await self._tower.show(
                lamps.wanted(lamps.parts(lamps.on), lamps.on) if self.settings.repair else {}
            )
            return {}
        found = lamps.found(await self._tower.status())
        if self.settings.restore_s and any(found.values()) and found == lamps.on:
            await self._tower.show(lamps.wanted(self._always_written, lamps.on))
        return found

    async def _play(self, channel: str, state: ChannelState) -> None:
        """The tower has one voice. A live alert has it first, and then the highest priority."""
        if self._is_stale(state) or self._is_outranked(channel, state):
            return
        self._playing = channel  # first, because it may play although the answer is lost
        await self._speaker.play(self._sound(channel, state))
        self._playing_for = state

    def _is_stale(self, state: ChannelState) -> bool:
        return state.alert is not None and state.alert.is_stale(self.context.clock.monotonic())

    def _is_outranked(self, channel: str, state: ChannelState) -> bool:
        other, its_state = self._playing, self._playing_for
        if other is None or other == channel or its_state is None or self._is_stale(its_state):
            return False
        return self._rank(channel, state) < self._rank(other, its_state)

    def _rank(self, channel: str, state: ChannelState) -> tuple[bool, int]:
        live = state.alert is not None and state.alert.mode is Mode.LIVE
        return live, self.settings.channels[channel].priority

    def _sound(self, channel: str, state: ChannelState) -> int | None:
        settings = self.settings.channels[channel]
        return (
            settings.sound if state.alert is None or state.alert.mode is Mode.LIVE else settings.drill_sound
        )
