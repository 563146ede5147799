"""One field of a header or message: its table in a profile, and its bytes."""

import codecs
import re
from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from gateway.api import JST, SettingError, Settings, jst, plain_width

ByteOrder = Literal["big", "little"]
Value = int | float | str | bytes | None

NUMBER_TYPES = ("uint", "int", "digits")
_DIGITS = re.compile(rb" *[-+]?[0-9]+")


def _bytes(written: object) -> bytes:
    match written:
        case {"text": str(text), **rest} if not rest:
            if (plain := plain_width(text)).isascii():
                return plain.encode()
        case str():
            try:
                return bytes.fromhex(plain_width(written))
            except ValueError:
                pass
    raise ValueError('write bytes as pairs of hex digits, such as "0D 0A", or as ASCII: { text = "ACK" }')


Bytes = Annotated[bytes, PlainValidator(_bytes)]


class WireField(Settings):
    """Some bytes at a fixed place. One without a name is a constant or a filler."""

    name: str = ""
    size: int = Field(ge=1, le=1024)
    type: Literal["uint", "int", "digits", "text", "time", "bytes"] = "uint"
    scale: float = Field(1, gt=0)
    encoding: str = "ascii"
    pad: Bytes = b" "
    codes: Mapping[str, Bytes] = {}
    unknown: Bytes | None = None
    mask: Bytes | None = None
    value: Bytes | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        sized = {"unknown": self.unknown, "mask": self.mask, "value": self.value}
        for key, data in (sized | {f"codes.{word}": code for word, code in self.codes.items()}).items():
            if data is not None and len(data) != self.size:
                raise SettingError(key, f"has {len(data)} bytes, but the field's size is {self.size}")
        if len(set(self.codes.values())) < len(self.codes):
            raise SettingError("codes", "two words have the same bytes")
        if self.name and self.value is not None:
            raise SettingError("value", "a constant has no name")
        if self.name and self.type in NUMBER_TYPES and self.size > 20:
            raise SettingError("size", "a number has at most 20 bytes")
        if self.type == "time" and self.size not in (12, 14):
            raise SettingError("size", "a time has 14 digits, or 12 with a two-digit year")
        if len(self.pad) != 1:
            raise SettingError("pad", "must be one byte")
        try:
            "a".encode(self.encoding)  # also loads the codec now, not during an alarm
        except LookupError:
            raise SettingError("encoding", f'"{self.encoding}" is unknown: try cp932 or utf-8') from None
        return self

    @property
    def bounds(self) -> tuple[int, int]:
        """The smallest and the largest number that fit, after scaling."""
        if self.type == "digits":
            return 1 - 10 ** (self.size - 1), 10**self.size - 1
        span = 1 << 8 * self.size
        return (-span // 2, span // 2 - 1) if self.type == "int" else (0, span - 1)

    def pack(self, value: Value, order: ByteOrder, clip: bool = False) -> bytes:
        """The field's bytes. What does not fit raises `ValueError`, or with `clip` is cut to fit."""
        if value is None:
            return self.value or self.unknown or self._blank()
        if isinstance(value, str):
            return self.codes[value] if self.codes else self._pack_text(value, clip)
        if isinstance(value, bytes):
            if len(value) != self.size:
                raise ValueError(f"{self.name} must have {self.size} bytes")
            return value
        if self.type == "time":
            return jst(value).strftime("%Y%m%d%H%M%S").encode()[-self.size :]
        return self._pack_number(round(value * self.scale), order, clip)

    def unpack(self, data: bytes, order: ByteOrder) -> Value:
        """The value of the field's bytes. Raises `ValueError`."""
        if self.mask:
            data = bytes(byte & bits for byte, bits in zip(data, self.mask, strict=True))
        if self.value is not None and data != self.value:
            raise ValueError(f"the constant {self.value.hex(' ')} is missing")
        if not self.name or data == self.unknown:
            return None
        try:
            return self._read(data, order)
        except ValueError:
            raise ValueError(f"field {self.name} cannot be read") from None

    def _blank(self) -> bytes:
        return {"text": self.pad, "digits": b"0", "time": b"0"}.get(self.type, b"\0") * self.size

    def _pack_text(self, text: str, clip: bool) -> bytes:
        data = text.encode(self.encoding, "replace")
        if clip:
            # Whole characters only: the decoder holds back one that was cut in two.
            kept = codecs.getincrementaldecoder(self.encoding)().decode(data[: self.size])
            data = kept.encode(self.encoding)
        elif len(data) > self.size or data.decode(self.encoding) != text:
            raise ValueError(f"{self.name} must fit {self.size} bytes of {self.encoding}")
        return data.ljust(self.size, self.pad)

    def _pack_number(self, number: int, order: ByteOrder, clip: bool) -> bytes:
        low, high = self.bounds
        fitted = min(max(number, low), high)
        if fitted != number and not clip:
            raise ValueError(f"{self.name} {number} does not fit {self.size} bytes")
        data = self._number(fitted, order)
        if data == self.unknown:  # a known value must not read as unknown
            if not clip:
                raise ValueError(f"{self.name} {number} would read as unknown")
            return self._number(fitted - 1 if fitted > 0 else fitted + 1, order)
        return data

    def _number(self, number: int, order: ByteOrder) -> bytes:
        if self.type == "digits":
            return b"%0*d" % (self.size, number)
        return number.to_bytes(self.size, order, signed=self.type == "int")

    def _read(self, data: bytes, order: ByteOrder) -> Value:
        if self.codes:
            return list(self.codes)[list(self.codes.values()).index(data)]
        if self.type == "bytes":
            return data
        if self.type == "text":
            return data.rstrip(self.pad).decode(self.encoding)
        if self.type in ("digits", "time") and not _DIGITS.fullmatch(data):
            raise ValueError
        if self.type == "time":
            digits = (b"20" + data)[-14:]
            month, day, hour, minute, second = (int(digits[at : at + 2]) for at in range(4, 14, 2))
            return datetime(int(digits[:4]), month, day, hour, minute, second, tzinfo=JST).timestamp()
        number = (
            int(data) if self.type == "digits" else int.from_bytes(data, order, signed=self.type == "int")
        )
        return number if self.scale == 1 else number / self.scale
