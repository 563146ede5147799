"""The settings of one meter."""

import re
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from gateway.api import LinkSettings, SettingError, plain_width

_OWN_KEYS = {
    "connect": ("palert",),
    "packet_mode": ("palert",),
    "check_crc": ("palert",),
    "channels": ("raspberry_shake", "win"),
    "counts_per_gal": ("raspberry_shake", "win"),
    "sample_rate": ("raspberry_shake",),
}


class SeismometerSettings(LinkSettings):
    format: Literal["palert", "raspberry_shake", "win"]
    """What the meter sends. P-Alert uses TCP; the others need `listen`, which is then a UDP port."""
    site: str | None = None
    """The site that the meter stands on. It may be left out when there is only one."""
    meter: str | None = Field(None, min_length=1, max_length=100)
    """The meter's name, if not the entry's. Entries that hear the same meter must give the same name."""
    silence_s: float = Field(default=10, gt=0)
    """The meter is a fault after this long with no samples."""
    packet_mode: int = 1
    """P-Alert with `connect`: the packets to ask for, 1 or 16."""
    check_crc: bool = True
    """P-Alert: discard packets whose CRC is wrong."""
    channels: tuple[str, ...] = ("ENE", "ENN", "ENZ")
    """The three acceleration channels. For WIN, give each as four hex digits in quotes."""
    counts_per_gal: float | None = Field(None, gt=0)
    """Raspberry Shake and WIN: the gain, which their packets do not carry."""
    sample_rate: int = Field(100, ge=20, le=1000)
    """Raspberry Shake: samples a second."""

    @field_validator("channels", mode="before")
    @classmethod
    def _three_names(cls, written: object) -> tuple[str, ...]:
        # A bare number would be read as decimal, or as hex, and be wrong half of the time.
        if not isinstance(written, list | tuple) or not all(isinstance(name, str) for name in written):
            raise ValueError('write three names in quotes, such as ["A100", "A101", "A102"]')
        names = tuple(plain_width(name).strip().upper() for name in written)
        if len(names) != 3 or len(set(names)) != 3:
            raise ValueError("intensity needs three different channels")
        return names

    @model_validator(mode="after")
    def _suits_the_format(self) -> Self:
        for key, formats in _OWN_KEYS.items():
            if key in self.model_fields_set and self.format not in formats:
                raise SettingError(key, f'has no meaning with format = "{self.format}"')
        if self.packet_mode not in (1, 16):
            raise SettingError("packet_mode", "write 1 or 16")
        if "packet_mode" in self.model_fields_set and self.listen:
            raise SettingError(
                "packet_mode", "applies only with connect: a meter that calls sends what it is set to"
            )
        if self.format != "palert" and self.counts_per_gal is None:
            raise SettingError("counts_per_gal", "is missing: take it from the meter's data sheet")
        if self.format == "win" and not all(re.fullmatch("[0-9A-F]{4}", name) for name in self.channels):
            raise SettingError(
                "channels", 'write three WIN channels in hex, such as ["A100", "A101", "A102"]'
            )
        if self.format == "raspberry_shake" and any(name[1:2] != "N" for name in self.channels):
            raise SettingError("channels", "only accelerometer channels, such as ENZ, give an intensity")
        return self
