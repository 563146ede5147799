"""The settings of a UDP feed's server."""

from collections.abc import Mapping
from ipaddress import ip_address
from typing import Self

from pydantic import Field, field_validator, model_validator

from gateway.api import Address, Secret, SettingError, Settings

from ...common.forwarder import ForwarderSettings, Products
from ...common.products import JMA_PRODUCTS
from ...common.udp.settings import UdpLinkSettings


class TerminalSettings(Settings):
    key: Secret | None = None
    """This terminal's own key for the profile's cipher."""
    site: str | None = None
    """Send this site's forecast in place of telegrams."""
    min_stations: int = Field(2, ge=1, le=5)
    """What the terminal's rules ask for. A value with this many stations goes before one with fewer."""
    connect: Address | None = None
    """The terminal's IP address and port, if it listens. Otherwise it makes the first move."""

    @field_validator("connect")
    @classmethod
    def _needs_no_lookup(cls, address: Address | None) -> Address | None:
        try:
            return address and Address(str(ip_address(address.host)), address.port)
        except ValueError:
            raise ValueError("write an IP address here, not a name") from None


class UdpServerSettings(ForwarderSettings, UdpLinkSettings):
    listen: Address
    """Our address."""
    terminals: Mapping[str, TerminalSettings] = Field(min_length=1)
    """The terminals, each under the name that it gives as `terminal`."""
    # An observation can take hundreds of datagrams a terminal, and an aftershock's warning would wait behind.
    products: Products = tuple(it for it in JMA_PRODUCTS if not it.startswith("VXSE5"))
    """The types of telegram to pass, such as "VXSE45" or "code 37". By default no observations."""

    @property
    def names_terminals(self) -> bool:
        return self.profile.frame.field("terminal") is not None

    @model_validator(mode="after")
    def _terminals_differ(self) -> Self:
        keys: dict[str, str] = {}
        hosts: dict[str, str] = {}
        for name, terminal in self.terminals.items():
            if terminal.key and (other := keys.setdefault(terminal.key.reveal().lower(), name)) != name:
                raise SettingError(
                    f"terminals.{name}.key", f"{other} has the same: give each terminal its own"
                )
            if terminal.site is not None and "forecast" not in self.profile.messages:
                raise SettingError(f"terminals.{name}.site", "the profile has no message for a forecast")
            if terminal.connect and terminal.connect.host not in self.allow:
                raise SettingError(
                    f"terminals.{name}.connect", "its receipts would be refused: add it to allow"
                )
            if terminal.connect and (":" in terminal.connect.host) != (":" in self.listen.host):
                raise SettingError(
                    f"terminals.{name}.connect", "it and listen must both be IPv4, or both IPv6"
                )
            told_apart = terminal.connect and hosts.setdefault(terminal.connect.host, name) == name
            if not self.names_terminals and len(self.terminals) > 1 and not told_apart:
                cause = "the profile carries no terminal's name, so each needs an IP address of its own"
                raise SettingError(f"terminals.{name}.connect", cause)
        return self
