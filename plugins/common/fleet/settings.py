"""The keys that hubs and terminals both have."""

from typing import Annotated

from pydantic import BeforeValidator, Field, field_validator

from gateway.api import Address, InputFile, Secret, Settings, one_or_many

from .keys import FleetKey


class FleetSettings(Settings):
    """How a hub or a terminal reaches the fleet's brokers, and who it is."""

    connect: Annotated[tuple[Address, ...], BeforeValidator(one_or_many)] = Field(min_length=1)
    """The nodes of the NATS cluster."""
    key: Secret
    """This gateway's private key, from `eewgw fleet key`."""
    fleet: str = Field("main", pattern=r"^[A-Za-z0-9_-]{1,32}$")
    """The fleet's name, for several fleets on one cluster."""
    links: int = Field(2, ge=1, le=5)
    """How many nodes to be connected to at once."""
    tls: bool | None = None
    """Whether to use TLS. By default only a node on this host is reached without it."""
    ca_file: InputFile | None = None
    """The authority of the nodes' certificates, in place of the system's."""
    user: str | None = None
    """The user at the broker."""
    password: Secret | None = None
    """That user's password."""

    @field_validator("key")
    @classmethod
    def _is_a_key(cls, key: Secret) -> Secret:
        FleetKey(key.reveal())
        return key

    @field_validator("connect")
    @classmethod
    def _each_once(cls, nodes: tuple[Address, ...]) -> tuple[Address, ...]:
        return tuple(dict.fromkeys(nodes))
