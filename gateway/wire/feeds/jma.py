"""The frames of the JMA socket procedure, with no I/O."""

import re
import struct
from dataclasses import dataclass
from typing import Self

from gateway.model.frozen import quick_maker

HEADER_BYTES = 10
BCH_BYTES = 20
MAX_PAYLOAD_BYTES = 720_000
ECHO_BYTES = 30

_HEADER = re.compile(rb"(\d{8})(AN|BI|FX|aN|bI|fX|EN|JL)")
_NEXT_HEADER = re.compile(rb"00\d{6}(?:AN|BI|FX|aN|bI|fX|EN|JL)")
# A header and the start of a BCH. Text cannot hold this, and packed data does once in 10^20 bytes.
_DATA_FRAME = re.compile(rb"00\d{6}(?:AN|BI|FX|aN|bI|fX)[\x15\x25\x35\x45][\x00-\x08\x0b\x0c\x0e\x0f]")
_DATA_FRAME_BYTES = 12
_PACKED = re.compile(rb"\x1f\x8b\x08|PK\x03\x04")
_CODE_OPENING = re.compile(rb"\d\d \d\d \d\d \d{12} C")
_MAX_HEADING_BYTES = 255
_MAX_CONTROL_BYTES = 256
_SAMPLE_BYTES = 256
_WORDS, _SWAPPED_WORDS = struct.Struct(">10H"), struct.Struct("<10H")
_XML_PACKING = {b"\x1f\x8b": 0x08, b"PK": 0x0C, b"<?": 0x04}


@dataclass(frozen=True, slots=True)
class JmaFrame:
    """One frame of the JMA socket procedure. `bytes(frame)` is its form on the wire."""

    kind: str
    """AN (text), BI (binary), FX (fax), the same with a small first letter (acknowledge it), EN or JL."""
    payload: bytes

    def __bytes__(self) -> bytes:
        return self._header() + self.payload

    @classmethod
    def carrying(
        cls, telegram: bytes, *, sequence: int = 0, checkpoint: bool = False, test: bool = False
    ) -> Self:
        """A text frame round a code telegram, else a binary one. Raises `ValueError` if it does not fit."""
        if BCH_BYTES + len(telegram) > MAX_PAYLOAD_BYTES:
            raise ValueError(f"a telegram of {len(telegram):,} bytes does not fit in a frame")
        flags = 0x40 | (0x10 if test else 0) | _XML_PACKING.get(telegram[:2], 0)
        is_text = telegram[:2] not in _XML_PACKING and _CODE_OPENING.search(telegram, 0, _MAX_HEADING_BYTES)
        kinds, coding, second_coding = (("AN", "aN"), 0x20, 0x20) if is_text else (("BI", "bI"), 0x50, 0x30)
        first_word = 0x45 << 24 | sequence % 2**20
        bch = bytearray(struct.pack(">I5B11x", first_word, flags, coding, 0x10, 0, second_coding))
        bch[10:12] = _checksum(bch).to_bytes(2)
        return cls(kinds[checkpoint], bytes(bch) + telegram)

    @property
    def reply(self) -> bytes:
        """What a receiver owes for this frame: a checkpoint's ACK, a health check's answer, or nothing."""
        if self.kind[0].islower():
            echo = (self._header() + self.payload[:BCH_BYTES]).ljust(ECHO_BYTES, b"\0")
            return bytes(JmaFrame("EN", b"ACK" + echo))
        return b"00000003ENCHK" if self.kind == "EN" and self.payload == b"chk" else b""

    @property
    def has_telegram(self) -> bool:
        """Whether this is a text or binary frame."""
        return self.kind in ("BI", "AN", "bI", "aN")

    def telegram(self) -> bytes:
        """What follows the BCH and its heading. Raises `ValueError` with the cause."""
        payload = self.payload
        if len(payload) < BCH_BYTES:
            raise ValueError(f"a frame of {len(payload)} bytes is too short for its BCH")
        start = max((payload[0] & 0x0F) * 4, BCH_BYTES)
        # Only a binary frame states its heading's length. The decoder finds text behind any other heading,
        # but packed data has to be found here.
        telegram = payload[start + (payload[9] if self.kind in ("BI", "bI") else 0) :]
        if telegram.startswith(b"<?xml"):
            return telegram
        if packed := _PACKED.search(payload, start, start + _MAX_HEADING_BYTES + 4):
            return payload[packed.start() :]
        if not telegram:
            raise ValueError("a frame has nothing after its BCH and heading")
        return telegram

    @property
    def test(self) -> bool:
        """Whether the BCH flags the telegram as a test."""
        return len(self.payload) >= BCH_BYTES and bool(self.payload[4] & 0x10)

    @property
    def checksum_matches(self) -> bool:
        """Whether the BCH's checksum is right in either known form. Version 1 has none."""
        if len(self.payload) < BCH_BYTES:
            return False
        stored = int.from_bytes(self.payload[10:12])
        bch = self.payload[:10] + b"\0\0" + self.payload[12:BCH_BYTES]
        # The second form, little-endian with no carry, is what the one public capture has.
        return bch[0] >> 4 == 1 or stored in (_checksum(bch), ~sum(_SWAPPED_WORDS.unpack(bch)) & 0xFFFF)

    def _header(self) -> bytes:
        return b"%08d%b" % (len(self.payload), self.kind.encode())


_new_frame = quick_maker(JmaFrame)


@dataclass(frozen=True, slots=True)
class Junk:
    """Input that had to be skipped, with its first bytes."""

    reason: str
    raw: bytes


class JmaReader:
    """Cuts a stream into frames. It holds at most one frame and the last `feed`.

    The stream has no sync word. After junk the reader takes up the next plausible header, and a frame whose
    stated length would swallow the next telegram ends where that telegram begins.
    """

    def __init__(self) -> None:
        self._data = bytearray()
        self._start = 0
        self._awaited: tuple[int, str] | None = None  # the length and kind of the frame at `_start`
        self._searched = 0  # how much of the frame at `_start` is known to hide no other
        self._skipping = False
        self._tail = b""  # the end of the frame just before `_start`

    def feed(self, data: bytes) -> None:
        """Add bytes from the stream."""
        if self._start:
            del self._data[: self._start]
            self._start = 0
        self._data += data

    def next(self) -> JmaFrame | Junk | None:
        """The next frame or run of junk, or `None` when more bytes are needed."""
        if self._awaited is None and (junk := self._read_header()):
            return junk
        if self._awaited is None:
            return None
        data, start, (length, kind) = self._data, self._start, self._awaited
        end = start + HEADER_BYTES + length
        # The usual frame ends just where the input does, and needs no search.
        if end != len(data) and (inner := self._find_inner_frame(end)):
            self._move_to(inner)
            got = max(inner - start - HEADER_BYTES, 0)
            return Junk(f"a frame ended after {got:,} of its {length:,} bytes", self._sample(start, inner))
        if end > len(data):
            return None
        payload = bytes(memoryview(data)[start + HEADER_BYTES : end])
        self._move_to(end)
        self._tail = payload[-_DATA_FRAME_BYTES:]
        return _new_frame(kind, payload)

    def rest(self) -> Junk | None:
        """At the end of the stream: the frame that was cut off, if any."""
        if self._skipping or self._start == len(self._data):
            return None
        return Junk("the stream ended inside a frame", self._sample(self._start, len(self._data)))

    def _read_header(self) -> Junk | None:
        if (self._skipping and not self._find_header()) or len(self._data) - self._start < HEADER_BYTES:
            return None
        header = _HEADER.match(self._data, self._start)
        if header is None:
            if self._take_back_header():
                return self._read_header()
            return self._skip("bytes that are not a frame header")
        length, kind = int(header[1]), header[2].decode()
        limit = _MAX_CONTROL_BYTES if kind == "EN" else MAX_PAYLOAD_BYTES
        if length > limit:
            return self._skip(f"a frame of {length:,} bytes is over the limit of {limit:,}")
        self._awaited = length, kind
        return None

    def _find_header(self) -> bool:
        found = _NEXT_HEADER.search(self._data, self._start)
        self._move_to(found.start() if found else max(self._start, len(self._data) - HEADER_BYTES + 1))
        self._skipping = found is None
        return found is not None

    def _take_back_header(self) -> bool:
        """A frame that was a few bytes short looked whole once it had taken the start of the next."""
        found = _NEXT_HEADER.search(self._tail + self._data[self._start : self._start + HEADER_BYTES - 1])
        if found:
            self._data[: self._start] = self._tail[found.start() :]
            self._move_to(0)
        return found is not None

    def _find_inner_frame(self, end: int) -> int | None:
        stop = min(end + _DATA_FRAME_BYTES - 1, len(self._data))
        found = _DATA_FRAME.search(self._data, self._start + max(self._searched, 1), stop)
        self._searched = stop - self._start - _DATA_FRAME_BYTES + 1
        return found.start() if found else None

    def _skip(self, reason: str) -> Junk:
        junk = Junk(reason, self._sample(self._start, len(self._data)))
        self._move_to(self._start + 1)
        self._skipping = True
        return junk

    def _move_to(self, position: int) -> None:
        self._start, self._awaited, self._searched, self._tail = position, None, 0, b""

    def _sample(self, start: int, end: int) -> bytes:
        return bytes(self._data[start : min(end, start + _SAMPLE_BYTES)])


def _checksum(bch: bytes | bytearray) -> int:
    total: int = sum(_WORDS.unpack(bch))
    while total > 0xFFFF:
        total = (total & 0xFFFF) + (total >> 16)
    return ~total & 0xFFFF
