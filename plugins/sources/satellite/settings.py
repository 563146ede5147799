"""The settings of a satellite receiver."""

from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from gateway.api import Address, AllowList, Mode, SettingError, Settings

from ...common.profiles.layout import WireProfile
from ...common.profiles.use import ProfileUse

USE = ProfileUse(
    shipped=Path(__file__).parent / "profiles",
    fields={"message": int, "part": int, "parts": int, "mode": tuple(Mode), "time": float},
    messages={"heartbeat": (), "telegram": ("payload",), "time": ("time",)},
    optional=("time",),
    needs=("heartbeat.silence_s",),
)


class SatelliteSettings(Settings):
    listen: Address
    """The receiver's IPv4 multicast group and port, or our own address if it sends to us alone."""
    time_listen: Address | None = None
    """The group and port of the time signal, if it has its own."""
    interface: str = ""
    """The name or IPv4 address of our interface that faces the receiver. A group needs it."""
    allow: AllowList = AllowList()
    """Addresses and networks that packets may come from."""
    profile: Annotated[WireProfile, USE] = Field(default="standard", validate_default=True)
    """The byte layout: "standard" or a file."""
    silence_s: float | None = Field(default=None, gt=0)
    """The feed is a fault after this long with no heartbeat or telegram. Default: the profile's."""
    repeat_s: float = Field(default=10, gt=0, le=600)
    """How long copies of a packet keep coming. What is still missing then counts as lost."""

    @property
    def silence_limit_s(self) -> float:
        limit = self.silence_s or self.profile.heartbeat.silence_s
        assert limit is not None
        return limit

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        addresses = {"listen": self.listen, "time_listen": self.time_listen}
        groups = {key: address for key, address in addresses.items() if address and is_group(address)}
        for key, group in groups.items():
            if ":" in group.host:
                raise SettingError(key, "IPv6 multicast is not supported")
        if groups and not self.interface:
            raise SettingError("interface", "a multicast group needs the interface that faces the receiver")
        if self.interface and not groups:
            raise SettingError("interface", "it applies only to a multicast group")
        if self.time_listen == self.listen:
            raise SettingError("time_listen", "it is the same as listen: leave it out")
        if self.time_listen and "time" not in self.profile.messages:
            raise SettingError("time_listen", "the profile has no message time")
        if self.profile.cipher:
            raise SettingError("profile", "it names a cipher, but the receiver has decrypted what it sends")
        return self


def is_group(address: Address) -> bool:
    try:
        return ip_address(address.host).is_multicast
    except ValueError:
        return False
