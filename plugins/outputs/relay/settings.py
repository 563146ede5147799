"""The settings of a relay."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from gateway.api import Address, AllowList, SettingError, one_or_many

from ...common.forwarder import ForwarderSettings


class RelaySettings(ForwarderSettings):
    listen: Address | None = None
    """Our address, where receivers connect to us. Give this or `connect`."""
    connect: Annotated[tuple[Address, ...], BeforeValidator(one_or_many)] = ()
    """The receiver to connect to, or a list of them."""
    allow: AllowList = AllowList()
    """Addresses and networks that may connect when listening."""
    min_receivers: int = Field(1, ge=0)
    """When listening, fewer receivers than this that answer are a fault."""
    max_receivers: int = Field(500, ge=1, le=65_535)
    """When listening, a connection beyond this many replaces the quietest."""
    check_s: float | None = Field(None, ge=0.01)
    """The time between health checks. Default: a quarter of `silence_s`."""
    silence_s: float = Field(60, gt=0)
    """A receiver is cut after this long with no answer."""
    stall_s: float = Field(10, ge=0.05)
    """A receiver is cut when it has left data untaken for this long."""
    timeout_s: float = Field(6, ge=0.05, le=120)
    """How long listening, or the first connection, may take."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.connect) == (self.listen is not None):
            raise SettingError("connect", "give exactly one of connect and listen")
        if len(set(self.connect)) < len(self.connect):
            raise SettingError("connect", "it names one receiver twice")
        for key in ("allow", "min_receivers", "max_receivers"):
            if self.connect and getattr(self, key) != type(self).model_fields[key].default:
                raise SettingError(key, "it applies only with listen")
        if self.min_receivers > self.max_receivers:
            raise SettingError(
                "min_receivers", f"it is more than max_receivers, which is {self.max_receivers}"
            )
        if self.check_s and self.check_s >= self.silence_s:
            raise SettingError("check_s", f"it must be shorter than silence_s, which is {self.silence_s:g}")
        return self
