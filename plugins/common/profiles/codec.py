"""Messages to frames and back. No I/O."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from gateway.api import Secret, SettingError

from .fields import Value, WireField
from .layout import FRAMING_FIELDS, WireProfile

if TYPE_CHECKING:
    from .ciphers import BodyCipher


@dataclass(frozen=True, slots=True)
class WireMessage:
    """A message by its name in the profile. `fields` holds the header's too; an unknown value is None."""

    kind: str
    fields: Mapping[str, Any] = field(default_factory=dict, repr=False)  # may hold a password
    payload: bytes = b""


class WireCodec:
    """Writes and reads the frames of a profile. It keeps no state, so links may share one.

    Make it in a plugin's `__init__`: it loads the cipher, and raises `SettingError` for the setting `key`.
    """

    def __init__(self, profile: WireProfile, key: Secret | None = None) -> None:
        self.profile = profile
        self._cipher = _cipher_of(profile, key)
        self._frame = frame = profile.frame
        self._order = frame.byte_order
        self._names = {message.kind: name for name, message in profile.messages.items()}
        self._places: dict[str, slice] = {}
        at = len(frame.start)
        for item in frame.header:
            self._places[item.name] = slice(at, at + item.size)
            at += item.size
        self._head_size = at
        self._checksum_size = profile.checksum.size if profile.checksum else 0
        self._tail_size = self._checksum_size + len(frame.end)
        self._length = frame.field("length")
        # The bytes of a frame that its length field leaves out.
        self._uncounted = {
            "body": self._head_size + self._tail_size,
            "rest": self._places["length"].stop if self._length else 0,
            "frame": 0,
        }[frame.length_counts]

    def encode(
        self,
        kind: str,
        fields: Mapping[str, Value] | None = None,
        payload: bytes = b"",
        *,
        clip: bool = False,
    ) -> bytes:
        """One frame. Values that the profile has no field for are left out, and missing ones are unknown.

        A value that does not fit raises `ValueError`, or with `clip` is cut to fit.
        """
        message = self.profile.messages[kind]
        body = self._pack(message.fields, fields or {}, clip) + payload
        cipher = self._cipher if message.encrypted else None
        size = self._head_size + (cipher.sealed_size(len(body)) if cipher else len(body)) + self._tail_size
        length = size - self._uncounted
        if size > self._frame.max_bytes or (self._length and length > self._length.bounds[1]):
            raise ValueError(f"a frame of {size} bytes is too long for the profile")
        values = {**(fields or {}), "kind": message.kind, "length": length}
        head = self._frame.start + self._pack(self._frame.header, values, clip)
        return self._closed(head + (cipher.seal(body, head) if cipher else body))

    def decode(self, frame: bytes) -> WireMessage:
        """Read one whole frame, such as a datagram. Raises `ValueError` with the cause."""
        if self.frame_size(frame) != len(frame):
            raise ValueError(f"wrong length: {len(frame)} bytes are not one whole frame")
        content = frame[: len(frame) - self._tail_size]
        # A checksum in hex may be in either case.
        tail, expected = frame[len(content) :], self._closed(content)[len(content) :]
        in_hex = self.profile.checksum is not None and self.profile.checksum.hex
        if tail != expected and not (in_hex and tail.upper() == expected.upper()):
            raise ValueError("wrong checksum or end mark")
        head, body = content[: self._head_size], content[self._head_size :]
        kind = self._kind(head)
        fields = self._unpack(self._frame.header, head[len(self._frame.start) :])
        message = self.profile.messages[kind]
        cipher = self._cipher if message.encrypted else None
        if cipher:
            try:
                body = cipher.open(body, head)
            except ValueError:
                raise ValueError("decryption failed: wrong key, or the message was altered") from None
        size = message.size
        try:
            if len(body) < size or (len(body) > size and not message.payload):
                raise ValueError(f"wrong length: the body has {len(body)} bytes and its fields {size}")
            return WireMessage(kind, fields | self._unpack(message.fields, body), body[size:])
        except ValueError as error:
            raise ValueError(f"{kind}: {error}{' (wrong key?)' if cipher else ''}") from None

    def frame_size(self, data: bytes | bytearray) -> int | None:
        """The size of the frame that `data` begins with, or None if not yet known. Raises `ValueError`."""
        if not self._frame.start.startswith(data[: len(self._frame.start)]):
            raise ValueError("no start mark")
        if len(data) < self._head_size:
            return None
        head = bytes(data[: self._head_size])
        if self._length:
            length = self._length.unpack(head[self._places["length"]], self._order)
            assert isinstance(length, int)
            size = length + self._uncounted
        elif (message := self.profile.messages[self._kind(head)]).payload:
            if (found := self._size_by_end_mark(data, self._head_size + message.size)) is None:
                return None
            size = found
        else:
            size = self._head_size + message.size + self._tail_size
        if not self._head_size + self._tail_size <= size <= self._frame.max_bytes:
            raise ValueError(f"wrong length: a frame of {size} bytes")
        return size

    def _size_by_end_mark(self, data: bytes | bytearray, payload_at: int) -> int | None:
        after = self._checksum_size if self.profile.checksum and self.profile.checksum.after_end else 0
        at = data.find(self._frame.end, payload_at + self._checksum_size - after)
        if at >= 0:
            return at + len(self._frame.end) + after
        if len(data) > self._frame.max_bytes:
            raise ValueError(f"no end mark within {self._frame.max_bytes} bytes")
        return None

    def _kind(self, head: bytes) -> str:
        code = head[self._places["kind"]]
        if code not in self._names:
            raise ValueError(f"unknown message kind {code.hex(' ')}")
        return self._names[code]

    def _closed(self, content: bytes) -> bytes:
        checksum, end = self.profile.checksum, self._frame.end
        if checksum is None:
            return content + end
        if checksum.after_end:
            return content + end + checksum.of(content + end, self._order)
        return content + checksum.of(content, self._order) + end

    def _pack(self, layout: Sequence[WireField], values: Mapping[str, Value], clip: bool) -> bytes:
        return b"".join([item.pack(values.get(item.name), self._order, clip) for item in layout])

    def _unpack(self, layout: Sequence[WireField], data: bytes) -> dict[str, Value]:
        values, at = {}, 0
        for item in layout:
            if item.name not in FRAMING_FIELDS:
                values[item.name] = item.unpack(data[at : at + item.size], self._order)
            at += item.size
        values.pop("", None)
        return values


def _cipher_of(profile: WireProfile, key: Secret | None) -> "BodyCipher | None":
    if profile.cipher is None:
        if key is not None:
            raise SettingError("key", "the profile names no cipher, so this key would protect nothing")
        return None
    if key is None:
        raise SettingError("key", f"is needed for the profile's cipher, {profile.cipher.name}")
    from .ciphers import make_cipher

    return make_cipher(profile.cipher, key)
