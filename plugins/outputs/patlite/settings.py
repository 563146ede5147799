"""A tower's configuration, checked against what its model can do."""

from collections.abc import Mapping
from typing import Annotated, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from gateway.api import Address, OutputSettings, SettingError, SwitchSettings

from .models import COLOUR_BUZZERS, DIALECTS, FLASHING, LAMPS, Colour, Dialect, Look, Model, Pattern, Protocol

_ANY_CASE = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
_Lamp = Annotated[Pattern | None, _ANY_CASE]


class TowerChannel(SwitchSettings):
    red: _Lamp = None
    """The pattern of the red lamp, or of tier 1 on an LA6."""
    amber: _Lamp = None
    """The pattern of the amber lamp, or of tier 2."""
    green: _Lamp = None
    """The pattern of the green lamp, or of tier 3."""
    blue: _Lamp = None
    """The pattern of the blue lamp, or of tier 4."""
    white: _Lamp = None
    """The pattern of the white lamp, or of tier 5."""
    buzzer: int | None = Field(None, ge=0)
    """The buzzer's pattern, from 1. With 0 the channel silences channels of lower priority."""
    priority: int = 0
    """Where channels that are on share a lamp, the buzzer or the speaker, the highest priority decides."""
    colour: Annotated[Colour | None, _ANY_CASE] = None
    """LA6 over PNS: light all tiers in this colour."""
    flash: bool = False
    """Flash that `colour`."""
    group: int | None = Field(None, ge=1, le=31)
    """LA6 in smart mode, over PNS: run this group."""
    sound: int | None = Field(None, ge=1, le=60)
    """NHV: play this stored sound."""
    drill_sound: int | None = Field(None, ge=1, le=60)
    """The stored sound that drills and tests play in place of `sound`. It must say that it is a drill."""

    def lamps(self) -> dict[str, Pattern]:
        return {lamp: pattern for lamp in LAMPS if (pattern := getattr(self, lamp)) is not None}

    def look(self, dialect: Dialect) -> Look:
        """What the channel shows while it is on."""
        look = {lamp: dialect.patterns[pattern] for lamp, pattern in self.lamps().items()}
        if self.buzzer is not None:
            look["buzzer"] = self.buzzer
        if self.colour is not None:
            look["colour"] = get_args(Colour).index(self.colour) + 1 + FLASHING * self.flash
        if self.group is not None:
            look["group"] = self.group
        return look

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.flash and self.colour is None:
            raise SettingError("flash", 'it goes with `colour`: for one lamp write red = "flash"')
        if (self.sound is None) != (self.drill_sound is None) or (
            self.sound and self.sound == self.drill_sound
        ):
            raise SettingError(
                "drill_sound", "give `sound` and another `drill_sound`, so that no drill sounds real"
            )
        shows = self.lamps() or self.buzzer is not None or self.blink_s
        if self.sound and shows:
            raise SettingError(
                "sound", "a sound needs a channel of its own, with no lamp, buzzer or `blink_s`"
            )
        lit = any(pattern != "off" for pattern in self.lamps().values())
        if not (lit or self.buzzer or self.colour or self.group or self.sound):
            raise ValueError('the channel shows nothing: write, for example, { red = "flash", buzzer = 1 }')
        return self


class PatliteSettings(OutputSettings):
    connect: Address
    """The tower, usually on port 10000 for PNS and PHN, or 80 for HTTP."""
    model: Annotated[Model, _ANY_CASE]
    """The tower's series, or "phn" for an older one that speaks only PHN."""
    protocol: Annotated[Protocol | None, _ANY_CASE] = None
    """By default PNS, or the model's only protocol."""
    restore_s: int | None = Field(None, ge=2, le=99)
    """NHV: the tower ends an alarm by itself this long after it last heard from the gateway."""
    channels: Mapping[str, TowerChannel] = {}
    """What rules can drive, by name."""

    @property
    def spoken(self) -> Protocol:
        return self.protocol or next(iter(DIALECTS[self.model]))

    @property
    def dialect(self) -> Dialect:
        return DIALECTS[self.model][self.spoken]

    @model_validator(mode="after")
    def _suits_the_model(self) -> Self:
        if self.spoken not in DIALECTS[self.model]:
            raise SettingError("protocol", f"{self.model} is driven over {' or '.join(DIALECTS[self.model])}")
        if self.restore_s is not None:
            self._need_extra("restore_s", "restore_s")
            if self.restore_s < 2 * self.poll_s:
                raise SettingError("restore_s", "polls renew it, so it must be at least twice `poll_s`")
        for name, channel in self.channels.items():
            self._check(f"channels.{name}", channel)
        return self

    def _check(self, key: str, channel: TowerChannel) -> None:
        dialect = self.dialect
        for extra in ("colour", "group", "sound"):
            if getattr(channel, extra) is not None:
                self._need_extra(f"{key}.{extra}", extra)
        for lamp, pattern in channel.lamps().items():
            if lamp not in dialect.lamps:
                raise self._lacks(f"{key}.{lamp}", f"only {', '.join(dialect.lamps)}")
            if pattern not in dialect.patterns:
                raise self._lacks(f"{key}.{lamp}", f"only the patterns {', '.join(dialect.patterns)}")
        coloured = any(other.colour for other in self.channels.values())
        buzzers = COLOUR_BUZZERS if coloured else dialect.buzzers
        if (channel.buzzer or 0) > buzzers:
            raise self._lacks(f"{key}.buzzer", f"no buzzer pattern above {buzzers}")
        if coloured and channel.lamps():
            raise SettingError(key, "`colour` takes the whole tower, so no channel can name a lamp")
        if any(other.group for other in self.channels.values()) and channel.look(dialect).keys() != {"group"}:
            raise SettingError(
                key, "`group` needs the tower in smart mode, where a channel can name nothing else"
            )

    def _need_extra(self, key: str, extra: str) -> None:
        if extra not in self.dialect.extras:
            raise self._lacks(key, f"no `{extra}`")

    def _lacks(self, key: str, what: str) -> SettingError:
        return SettingError(key, f"{self.model} over {self.spoken.upper()} has {what}")
