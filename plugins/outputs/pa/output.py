"""The `pa` output."""

from collections.abc import Mapping, Sequence

from gateway.api import ChannelState, Decided, Observed, Outcome, Output, OutputContext, Refused, SettingError

from . import audio, wording
from .alsa import Alsa
from .announcer import Announcer
from .player import Player
from .rtp import FORMATS, Rtp
from .settings import PaSettings
from .sink import Sink

SLOW_FIRST_WORD_S = 3.0


class PublicAddress(Output[PaSettings]):
    settings_class = PaSettings

    def __init__(self, settings: PaSettings, context: OutputContext) -> None:
        super().__init__(settings, context)
        wire = FORMATS[settings.codec] if settings.via == "rtp" else audio.PCM
        sounds = {name: self._load(name, wire) for name in sorted(settings.sound_names())}
        self._lengths = {name: wire.seconds(sound) for name, sound in sounds.items()}
        self._sink = self._make_sink(sounds | {wording.PAUSE: wire.pause()})
        self._areas: dict[str, str | None] = {}  # by site
        self._announcer = Announcer(settings.channels, self._areas, context.clock)
        self._player = Player(self._announcer, self._sink, settings, context)
        self._is_open = False
        context.subscribe(Observed, self._observed)
        context.subscribe(Decided, self._decided)

    def _load(self, name: str, wire: audio.Format) -> bytes:
        if name not in self.settings.sounds:
            return audio.shipped(name, wire)
        try:
            return audio.load(self.settings.sounds[name], wire)
        except ValueError as error:
            raise SettingError(f"sounds.{name}", str(error)) from None

    def _make_sink(self, sounds: Mapping[str, bytes]) -> Sink:
        if self.settings.via == "alsa":
            return Alsa(sounds, self.settings.device)
        if self.settings.via == "rtp":
            return Rtp(sounds, self.settings)
        from .speakers import MAKES  # only these need aiohttp

        return MAKES[self.settings.via](self._lengths, self.settings, self.context.clock)

    def advice(self) -> Sequence[str]:
        settings, advice = self.settings, []
        chime_s = max(self._lengths.get(name, 0) for name in (wording.STRONG_CHIME, wording.WEAK_CHIME))
        if (delay := settings.lead_in_s + chime_s) > SLOW_FIRST_WORD_S:
            advice.append(
                f"the first word comes {delay:.1f} s after the telegram (lead-in {settings.lead_in_s:g} s, "
                f"chime {chime_s:.1f} s): shorten them, or let a rule power the amplifier early"
            )
        if settings.amplifier is not None and settings.lead_in_s == 0:
            advice.append("lead_in_s is 0, so the first sound is lost if the amplifier needs time to start")
        return advice

    async def open(self) -> None:
        await self._player.halt()
        await self._sink.open()
        self._is_open = True

    async def close(self) -> None:
        self._is_open = False
        try:
            await self._player.halt()
        finally:
            await self._sink.close()

    def value(self, channel: str, state: ChannelState) -> object:
        return state.on, state.cause, state.cancelled, state.announcement, state.alert

    async def write(self, channel: str, state: ChannelState) -> None:
        self._player.play(break_off=self._announcer.update(channel, state))
        if state.on and self._player.silenced:
            raise Refused("the fire alarm has silenced it")
        if state.on:
            await self._player.confirmation()

    async def read(self) -> Mapping[str, object]:
        self._show("fire_alarm", self._player.silenced, "silenced while the fire alarm input is on")
        missing = await self._sink.check()
        self._show("clips", bool(missing), f"the speaker lacks {', '.join(f'{it}.wav' for it in missing)}")
        return {}

    def _show(self, fault: str, stands: bool, reason: str) -> None:
        if stands:
            self.context.fault(fault, reason)
        else:
            self.context.recover(fault)

    def _decided(self, event: Decided) -> None:
        if event.outcome is Outcome.CANCELLED:
            self._announcer.withdraw(event.mode, event.event_id)
            if self._is_open:
                self._player.play()

    def _observed(self, event: Observed) -> None:
        self._areas |= {site.name: site.area for site in self.context.sites}  # a reload may change them
        self._announcer.observe(event.observation)
        if self._is_open:
            self._player.play()
