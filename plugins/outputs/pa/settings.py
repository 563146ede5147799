"""The keys of a `pa` entry."""

import re
from collections.abc import Mapping
from ipaddress import IPv4Address
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from gateway.api import Address, ChannelSettings, InputFile, OutputSettings, Secret, SettingError

from . import wording

_SPEAKERS = ("toa", "axis", "algo")
_ONLY_FOR = {
    "device": ("alsa",),
    "connect": ("rtp", *_SPEAKERS),
    "patterns": ("toa",),
    **dict.fromkeys(("codec", "ttl", "interface"), ("rtp",)),
    **dict.fromkeys(("user", "password", "auth", "fingerprint"), _SPEAKERS),
}
_FIXED_PHRASES = {mark for pair in wording.MARKS.values() for mark in pair}


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


class Voice(ChannelSettings):
    """A way of announcing."""

    style: wording.Style = "plain"
    """What is said: one fixed sentence, the rough time left, or the intensity and a countdown."""
    languages: Annotated[tuple[wording.Language, ...], BeforeValidator(_listed)] = Field(
        ("ja",), min_length=1, max_length=2
    )
    """The languages, in the order spoken."""
    chime: bool = True
    """Sound a chime before the words."""
    repeat_s: float = Field(10, ge=0, le=600)
    """Repeat until this long after the arrival, unless the channel goes off first."""
    at_arrival: bool = False
    """Mark the arrival with a sound and a sentence."""
    observed: bool = False
    """Afterwards say the intensity that was measured in the site's area."""
    station: str | None = None
    """A meter's name, or the code of a JMA station at the site. Its value is said in place of the area's."""

    def sound_names(self) -> set[str]:
        phrases = wording.phrases(self.style, self.at_arrival, self.observed)
        names = {f"{language}_{phrase}" for language in self.languages for phrase in phrases}
        if self.chime:
            names |= {wording.STRONG_CHIME, wording.WEAK_CHIME}
        if self.at_arrival:
            names.add(wording.ARRIVAL_CHIME)
        return names | {wording.TIME_CHIME}

    @model_validator(mode="after")
    def _station_is_used(self) -> Self:
        if self.station is not None and not self.observed:
            raise SettingError("station", "needs observed = true")
        return self


class PaSettings(OutputSettings):
    via: Literal["alsa", "rtp", "toa", "axis", "algo"]
    """The way out: a sound card, an RTP stream, or clips stored on a speaker of that make."""
    channels: Mapping[str, Voice] = Field({"voice": Voice()}, min_length=1)
    """What rules can drive, by name. Without this key there is one plain Japanese channel, `voice`."""
    amplifier: str | None = None
    """The amplifier's start contact, as "output.channel"."""
    lead_in_s: float = Field(0, ge=0, le=10)
    """How long the amplifier needs before the first sound."""
    fire_alarm: str | None = None
    """An input that silences this output while it is on, as "output.input"."""
    sounds: Mapping[str, InputFile] = {}
    """Your own WAV files, by the name of the sound that each replaces."""
    device: str = Field("default", min_length=1)
    """For alsa: the playback device, such as "plughw:CARD=Device"."""
    connect: Address | None = None
    """The speaker, or where the RTP stream goes: a host or a multicast group."""
    codec: Literal["pcmu", "pcma"] = "pcmu"
    """For rtp: G.711 mu-law or A-law."""
    ttl: int = Field(1, ge=0, le=255)
    """For multicast: the time to live; 1 stays on the local network."""
    interface: IPv4Address | None = None
    """For IPv4 multicast: this computer's address on the speakers' network."""
    user: str = Field("admin", pattern=r"^[!#-9;-~]+$")
    """The speaker's user name."""
    password: Secret | None = None
    """The speaker's password."""
    auth: Literal["digest", "basic", "hmac"] | None = None
    """How the password is used. The default is digest, and hmac for Algo."""
    fingerprint: str | None = None
    """Use HTTPS, and accept only the certificate with this SHA-256 fingerprint."""
    patterns: Mapping[str, Annotated[int, Field(ge=1)]] = {}
    """For toa: the number of the pattern that holds each sound."""

    def sound_names(self) -> set[str]:
        return {name for voice in self.channels.values() for name in voice.sound_names()}

    def switched(self) -> Mapping[str, str]:
        return {} if self.amplifier is None else {"amplifier": self.amplifier}

    def watched(self) -> Mapping[str, str]:
        return {} if self.fire_alarm is None else {"fire_alarm": self.fire_alarm}

    @field_validator("device")
    @classmethod
    def _is_a_device(cls, device: str) -> str:
        # ALSA runs a file name that starts with a bar as a command, and decodes backslash escapes first.
        if re.search(r"[|\\\x00-\x1f]", device):
            raise ValueError("is not the name of a playback device: `aplay -L` lists them")
        return device

    @field_validator("fingerprint")
    @classmethod
    def _is_a_fingerprint(cls, text: str | None) -> str | None:
        digits = text and re.sub(r"[:\s]", "", text)
        if digits is not None and not re.fullmatch(r"[0-9A-Fa-f]{64}", digits):
            raise ValueError("is not a SHA-256 fingerprint, which has 64 hexadecimal digits")
        return digits

    @model_validator(mode="after")
    def _fits_the_way_out(self) -> Self:
        for key, ways in _ONLY_FOR.items():
            if self.via not in ways and getattr(self, key) != type(self).model_fields[key].default:
                raise SettingError(key, f'has no meaning with via = "{self.via}"')
        if self.via != "alsa" and self.connect is None:
            raise SettingError("connect", 'is missing: write "host:port"')
        if self.auth is not None and self.password is None:
            raise SettingError("password", f'is missing, and auth = "{self.auth}" needs it')
        if self.auth == "hmac" and self.via != "algo":
            raise SettingError("auth", 'only Algo speakers take "hmac"')
        return self

    @model_validator(mode="after")
    def _keeps_the_drill_wording(self) -> Self:
        used = self.sound_names()
        for name in self.sounds:
            if name.partition("_")[2] in _FIXED_PHRASES:
                raise SettingError(
                    f"sounds.{name}", "cannot be replaced: a drill or test always says that it is one"
                )
            if name not in used:
                free = sorted(each for each in used if each.partition("_")[2] not in _FIXED_PHRASES)
                raise SettingError(f"sounds.{name}", f"no channel plays this; they play {', '.join(free)}")
        if self.via == "toa" and (missing := sorted(used - self.patterns.keys())):
            raise SettingError("patterns", f"needs a pattern number for {', '.join(missing)}")
        owners: dict[int, str] = {}
        for name, number in self.patterns.items():
            if owners.setdefault(number, name) != name:
                raise SettingError(f"patterns.{name}", f"pattern {number} already holds {owners[number]}")
        return self
