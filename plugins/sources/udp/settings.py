"""The settings of a UDP feed."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from gateway.api import Address, Secret, SettingError, one_or_many

from ...common.udp.settings import UdpLinkSettings

MAX_SERVERS = 8


class UdpSettings(UdpLinkSettings):
    connect: Annotated[tuple[Address, ...], BeforeValidator(one_or_many)] = Field((), max_length=MAX_SERVERS)
    """The servers, usually two. Give this or `listen`."""
    listen: Address | None = None
    """Our address, for servers that make the first move."""
    key: Secret | None = None
    """This terminal's key for the profile's cipher."""
    terminal: str = ""
    """The name by which the servers know this terminal."""
    site: str | None = None
    """The site that the servers' forecasts are for. Default: the only site."""
    retry_s: float = Field(default=1, ge=0.01)
    """How soon an unanswered heartbeat is repeated."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.connect) == (self.listen is not None):
            raise SettingError("connect", "give exactly one of connect and listen")
        if len(set(self.connect)) < len(self.connect):
            raise SettingError("connect", "it names one server twice")
        if self.terminal and self.profile.field("heartbeat", "terminal") is None:
            raise SettingError("terminal", "the profile has no field for it")
        return self
