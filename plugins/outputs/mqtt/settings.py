"""The settings of a broker."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gateway.api import Address, InputFile, Secret, SettingError

from ...common.messages.settings import MessageSettings

_TLS_PORT = 8883


def _topic(text: str) -> str:
    topic = text.strip().rstrip("/")
    if not topic or topic.startswith("$") or not topic.isprintable() or "+" in topic or "#" in topic:
        raise ValueError('write a topic such as "eew/plant", without +, #, control characters or a leading $')
    return topic


Topic = Annotated[str, Field(max_length=200), AfterValidator(_topic)]


class MqttSettings(MessageSettings):
    connect: Address
    """The broker."""
    topic: Topic | None = None
    """What all topics begin with; by default eew/ and the entry's name. Each gateway needs its own."""
    tls: bool | None = None
    """Use TLS and verify the broker. It is on by default with port 8883 or a `ca_file`."""
    ca_file: InputFile | None = None
    """The authorities to trust in place of the system's."""
    user: str | None = None
    """The name to log in with."""
    password: Secret | None = None
    """Its password."""
    client_id: str | None = Field(None, min_length=1, max_length=200)
    """The client identifier; by default one made from `topic`."""
    protocol: Annotated[Literal["5", "3.1.1"], BeforeValidator(str)] = "5"
    """The MQTT version. Under 3.1.1 a broker cannot say that it refused a message."""
    discovery: bool = True
    """Announce the channels to Home Assistant."""
    discovery_prefix: Topic = "homeassistant"
    """Home Assistant's discovery prefix."""
    timeout_s: float = Field(3.0, ge=0.05, le=120)
    """How long the broker may take to connect or to confirm."""
    poll_s: float = Field(5.0, ge=0.05, le=3600)
    """The time between checks of the broker."""

    @property
    def uses_tls(self) -> bool:
        return self.connect.port == _TLS_PORT or self.ca_file is not None if self.tls is None else self.tls

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.password is not None and not self.user:
            raise SettingError("user", "is missing: a password needs one")
        if self.ca_file is not None and not self.uses_tls:
            raise SettingError("ca_file", "has no meaning with tls = false")
        return self
