"""The settings of a mail server, and the addresses."""

import re
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gateway.api import (
    Address,
    ChannelSettings,
    InputFile,
    Intensity,
    IntensityClass,
    Secret,
    SettingError,
    one_or_many,
    plain_width,
)

from ...common.messages.settings import MessageSettings

_TLS_PORT = 465
_LONGEST_NAME = 60
# Dots may stand anywhere before the @, as they do in old addresses of Japanese mobile carriers.
_ADDRESS = re.compile(
    r"[\w.!#$%&'*+/=?^`{|}~-]{1,64}@[A-Za-z0-9-]{1,63}(\.[A-Za-z0-9-]{1,63}){0,8}", re.ASCII
)
_NAMED = re.compile(r"([^<>＜＞]*)[<＜]([^<>＜＞]*)[>＞]")


class Mailbox(NamedTuple):
    name: str
    address: str

    @classmethod
    def parse(cls, text: str) -> Self:
        named = _NAMED.fullmatch(text.strip())
        name, address = named.groups() if named else ("", text)
        name, address = name.strip().strip('"'), plain_width(address).strip()
        if not _ADDRESS.fullmatch(address) or "=?" in address:
            raise ValueError(
                f'{text!r} is not one mail address: write "eew@example.com" or "Name <eew@example.com>",'
                " and several as a list"
            )
        # "=?" would begin an encoded word, and an @ would pass for another address.
        if not name.replace("\u3000", " ").isprintable() or "=?" in name or "@" in name:
            raise ValueError(f"the name {name!r} may not hold line breaks, control characters, @ or =?")
        if len(name) > _LONGEST_NAME:
            raise ValueError(f"the name {name!r} is longer than {_LONGEST_NAME} characters")
        local, _, domain = address.partition("@")
        return cls(name, address if all(local.split(".")) else f'"{local}"@{domain}')


def _checked(text: str) -> str:
    Mailbox.parse(text)
    return text


MailboxText = Annotated[str, AfterValidator(_checked)]
Recipients = Annotated[
    tuple[MailboxText, ...],
    Field(min_length=1, max_length=100),
    BeforeValidator(one_or_many),
]


class MailChannel(ChannelSettings):
    to: Recipients | None = None
    """Who gets this channel's mail, in place of the entry's `to`."""


class MailSettings(MessageSettings):
    connect: Address
    """The SMTP server."""
    security: Literal["starttls", "tls", "none"] | None = None
    """How the connection is protected; by default tls with port 465, and starttls with any other."""
    ca_file: InputFile | None = None
    """The authorities to trust in place of the system's."""
    user: str | None = None
    """The name to log in with."""
    password: Secret | None = None
    """Its password."""
    sender: MailboxText
    """Who the mail is from: an address, or a name and <address>."""
    to: Recipients
    """Who gets the mail: one address or a list."""
    faults: bool = True
    """Mail the gateway's faults and recoveries."""
    gather_s: float = Field(10.0, ge=0, le=3600)
    """How long faults are gathered into one mail. In a flood this doubles, up to 64 times as long."""
    summaries: bool = True
    """Mail a summary after each earthquake for which a rule acted."""
    summary_intensity: IntensityClass = Intensity.FOUR
    """Also mail one when no rule acted, if this class was forecast for a site or observed in its area."""
    summary_after_s: float = Field(300.0, ge=0, le=3600)
    """How long after the last news of an earthquake its summary goes."""
    check_s: float = Field(300.0, ge=0.05, le=86400)
    """The time between trial log-ins, which send nothing."""
    channels: dict[str, MailChannel] = Field(default_factory=lambda: {"alarm": MailChannel()})
    """What rules can drive, by name. Without this key there is one, called alarm."""
    timeout_s: float = Field(20.0, ge=0.05, le=120)
    """How long the server may take over one mail."""
    retry_s: float = Field(1.0, ge=0.05, le=600)
    """The time between attempts while the server fails. After a refused log-in it is 60 times this."""
    poll_s: float = Field(1.0, ge=0.05, le=3600)
    """The time between looks for fault mail and summaries that are due."""

    @property
    def protection(self) -> str:
        return self.security or ("tls" if self.connect.port == _TLS_PORT else "starttls")

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if (self.user is None) != (self.password is None):
            raise SettingError("password" if self.user else "user", "is missing: a log-in needs both")
        if self.ca_file is not None and self.protection == "none":
            raise SettingError("ca_file", 'has no meaning with security = "none"')
        return self
