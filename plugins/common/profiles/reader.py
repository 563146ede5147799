"""Finds a profile's frames in a stream of bytes. No I/O."""

from gateway.api import Junk

from .codec import WireCodec, WireMessage

_SAMPLE_BYTES = 256


class WireReader:
    """Cuts one connection's stream into messages. It holds at most one frame and the last `feed`.

    After junk it goes on at the next start mark, also inside what a wrong length had claimed.
    """

    def __init__(self, codec: WireCodec) -> None:
        self._codec = codec
        self._start = codec.profile.frame.start
        self._buffer = bytearray()
        self._skipping = False  # the junk at hand was reported already

    def feed(self, data: bytes) -> None:
        """Add bytes from the stream."""
        self._buffer += data

    def next(self) -> WireMessage | Junk | None:
        """The next message or run of junk, or `None` when more bytes are needed.

        Raises `ValueError` when a profile with no start mark has lost its place: close the connection.
        """
        if self._skipping:
            del self._buffer[: self._next_start(0)]
            if not self._buffer.startswith(self._start):
                return None
            self._skipping = False
        try:
            size = self._codec.frame_size(self._buffer)
        except ValueError as error:
            if not self._start:
                raise
            return self._skip(str(error))
        if size is None or size > len(self._buffer):
            return self._skip("wrong length: the frame was cut short") if self._overtaken() else None
        frame = bytes(self._buffer[:size])
        item: WireMessage | Junk
        try:
            item = self._codec.decode(frame)
        except ValueError as error:
            if self._start:
                return self._skip(str(error))
            item = Junk(str(error), frame[:_SAMPLE_BYTES])
        del self._buffer[:size]
        return item

    def rest(self) -> Junk | None:
        """At the end of the stream: the bytes that made no message, if any."""
        if self._skipping or not self._buffer:
            return None
        return Junk("the stream ended inside a frame", bytes(self._buffer[:_SAMPLE_BYTES]))

    def _overtaken(self) -> bool:
        """Whether a whole good frame has come inside the awaited one, which must then not hold it up."""
        profile = self._codec.profile
        if not self._start or not (profile.checksum or profile.authenticated):
            return False
        if (at := self._buffer.rfind(self._start, 1)) < 0:
            return False
        try:
            self._codec.decode(bytes(self._buffer[at:]))
        except ValueError:
            return False
        return True

    def _next_start(self, offset: int) -> int:
        """Where a start mark is, or may be once more bytes have come."""
        at = self._buffer.find(self._start, offset)
        return at if at >= 0 else max(offset, len(self._buffer) - len(self._start) + 1)

    def _skip(self, reason: str) -> Junk:
        at = self._buffer.find(self._start, 1, _SAMPLE_BYTES)
        junk = Junk(reason, bytes(self._buffer[: at if at > 0 else _SAMPLE_BYTES]))
        del self._buffer[:1]
        self._skipping = True
        return junk
