"""The settings that both ends of the UDP feed have."""

from typing import Self

from pydantic import Field, model_validator

from gateway.api import AllowList, SettingError, Settings

from .layout import UdpProfile, udp_weakness


class UdpLinkSettings(Settings):
    """The keys that both ends of the UDP feed have."""

    profile: UdpProfile = Field(default="sealed", validate_default=True)
    """The byte layout: "sealed", "plain" or a file."""
    allow: AllowList = AllowList()
    """Addresses and networks that datagrams may come from, when listening or unauthenticated."""
    unauthenticated: bool = False
    """Accept a profile that cannot keep out forged or replayed datagrams. It needs `allow`."""
    heartbeat_s: float | None = Field(default=None, ge=0.01)
    """How often we send a heartbeat. Default: the profile's."""
    silence_s: float | None = Field(default=None, gt=0)
    """The other end is a fault after this long with nothing valid. Default: the profile's."""

    @property
    def silence_limit_s(self) -> float:
        """`silence_s`, or its default."""
        limit = self.silence_s or self.profile.heartbeat.silence_s
        assert limit is not None
        return limit

    @property
    def heartbeat_interval_s(self) -> float:
        """`heartbeat_s`, or its default."""
        interval = self.profile.heartbeat.send_s
        assert interval is not None
        return self.heartbeat_s or min(interval, self.silence_limit_s / 2)

    @model_validator(mode="after")
    def _is_safe(self) -> Self:
        if self.heartbeat_interval_s >= self.silence_limit_s:
            raise SettingError("heartbeat_s", f"it must be shorter than silence_s, {self.silence_limit_s:g}")
        if weakness := udp_weakness(self.profile):
            self._check_consent(weakness)
        elif self.unauthenticated:
            raise SettingError(
                "unauthenticated", 'this profile authenticates: remove it, or use profile = "plain"'
            )
        return self

    def _check_consent(self, weakness: str) -> None:
        if not self.unauthenticated:
            raise SettingError("unauthenticated", f"must be true for this profile, because {weakness}")
        if "allow" not in self.model_fields_set:
            raise SettingError("allow", "unauthenticated input needs the peers' addresses")
        if any(network.prefixlen == 0 for network in self.allow.networks):
            raise SettingError("allow", "unauthenticated input cannot be open to every address")
