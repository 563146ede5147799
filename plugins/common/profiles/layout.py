"""The tables of a profile, and what makes them consistent."""

from collections.abc import Mapping, Sequence
from typing import Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from gateway.api import SettingError, Settings

from .checksum import Checksum
from .fields import NUMBER_TYPES, ByteOrder, Bytes, WireField

FRAMING_FIELDS = ("kind", "length")


class Frame(Settings):
    """A frame is `start`, the header, the body, the checksum and `end`."""

    byte_order: ByteOrder = "big"
    start: Bytes = b""
    header: tuple[WireField, ...]
    end: Bytes = b""
    length_counts: Literal["body", "rest", "frame"] = "body"
    max_bytes: int = Field(262_144, ge=16, le=1_048_576)

    def field(self, name: str) -> WireField | None:
        return next((field for field in self.header if field.name == name), None)


class Cipher(Settings):
    """It encrypts the body of each message on its own."""

    name: Literal["aes-gcm", "aes-cbc", "aes-ecb", "rc4"]
    key_format: Literal["hex", "base64", "text"] = "hex"
    iv: Bytes | None = None

    @model_validator(mode="after")
    def _iv_fits(self) -> Self:
        if self.iv is not None and (self.name != "aes-cbc" or len(self.iv) != 16):
            raise SettingError("iv", "only aes-cbc takes a fixed IV, of 16 bytes")
        return self


class Heartbeat(Settings):
    """How often we send one, and how long the other end may say nothing."""

    send_s: float | None = Field(None, ge=0.05, le=86_400)
    silence_s: float | None = Field(None, ge=0.1, le=604_800)


class Replies(Settings):
    """The bare bytes with which a device takes or refuses a message."""

    ack: Bytes
    nak: Bytes

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if self.ack.startswith(self.nak) or self.nak.startswith(self.ack):
            raise SettingError("nak", "ack and nak must differ, and neither may begin with the other")
        return self


class MessageLayout(Settings):
    """A body is the message's fields and then, if it has one, a payload of any length."""

    kind: Bytes
    fields: tuple[WireField, ...] = ()
    payload: bool = False
    encrypted: bool = True

    @property
    def size(self) -> int:
        return sum(field.size for field in self.fields)


class WireProfile(Settings):
    """A protocol's bytes and timers, as read from a profile. Its tables are in docs/wire-profiles.md."""

    frame: Frame
    checksum: Checksum | None = None
    cipher: Cipher | None = None
    heartbeat: Heartbeat = Heartbeat()
    replies: Replies | None = None
    messages: Mapping[str, MessageLayout]
    _written: str = PrivateAttr("")  # the setting that named it

    @property
    def authenticated(self) -> bool:
        """Whether every message proves that its sender holds the key."""
        sealed = all(message.encrypted for message in self.messages.values())
        return sealed and self.cipher is not None and self.cipher.name == "aes-gcm"

    def field(self, message: str, name: str) -> WireField | None:
        """A field of a message or of the header, if the profile has it."""
        fields = (*self.frame.header, *self.messages[message].fields)
        return next((field for field in fields if field.name == name), None)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        kind, length = self.frame.field("kind"), self.frame.field("length")
        if kind is None:
            raise SettingError("frame.header", 'needs a field named "kind"')
        if length is None:
            self._check_without_length()
        elif length.type not in NUMBER_TYPES or length.scale != 1 or length.codes or length.unknown:
            raise SettingError("frame.header", '"length" must be a plain number: uint or digits')
        _check_names("frame.header", self.frame.header)
        names: dict[bytes, str] = {}
        for name, message in self.messages.items():
            key = f"messages.{name}"
            if len(message.kind) != kind.size:
                raise SettingError(
                    f"{key}.kind", f"has {len(message.kind)} bytes, the header's has {kind.size}"
                )
            if (other := names.setdefault(message.kind, name)) != name:
                raise SettingError(f"{key}.kind", f"is also the kind of {other}")
            if any(field.name in FRAMING_FIELDS for field in message.fields):
                raise SettingError(f"{key}.fields", "kind and length belong in frame.header")
            _check_names(f"{key}.fields", (*self.frame.header, *message.fields))
        return self

    def _check_without_length(self) -> None:
        if self.cipher is not None:
            raise SettingError("cipher", 'needs a field named "length" in frame.header')
        if not any(message.payload for message in self.messages.values()):
            return
        if not self.frame.end:
            raise SettingError("frame.end", 'a payload needs this, or a field named "length" in frame.header')
        if self.checksum and not (self.checksum.hex or self.checksum.after_end):
            raise SettingError("checksum", "could be taken for frame.end: set hex or after_end")


def _check_names(key: str, fields: Sequence[WireField]) -> None:
    names = [field.name for field in fields if field.name]
    for name in names:
        if names.count(name) > 1:
            raise SettingError(key, f'"{name}" appears twice')
