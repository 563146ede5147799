"""Joining messages that came in several datagrams. No I/O."""

from array import array
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

MAX_PARTS = 1024
MAX_MESSAGE_BYTES = 720_000
MAX_HELD_BYTES = 2_000_000
MAX_PARTIAL = 64
MAX_REMEMBERED = 256


@dataclass(slots=True)
class _Partial:
    total: int
    started: float
    parts: dict[int, bytes] = field(default_factory=dict)
    size: int = 0


class Reassembler:
    """Joins parts in any order, and gives each message once. It holds at most 2 MB.

    `gave_up` gets the reason for each message that stayed incomplete. A repeat is known by its content as
    well as its key, so a sender that restarts its numbering is still heard.
    """

    def __init__(self, wait_s: float, gave_up: Callable[[str], None]) -> None:
        self._wait_s = wait_s
        self._gave_up = gave_up
        self._partial: dict[Hashable, _Partial] = {}
        self._whole: dict[Hashable, array[int]] = {}  # the hash of each part
        self._held = 0
        self.repeats = 0
        """How many parts were known already."""

    def add(self, key: Hashable, part: int, parts: int, data: bytes, now: float) -> bytes | None:
        """Take a part, counted from 0, and return the message if that completes it. Raises `ValueError`."""
        if not 0 <= part < parts <= MAX_PARTS:
            raise ValueError(f"part {part} of {parts} is impossible: the most is {MAX_PARTS}, counted from 0")
        if (hashes := self._whole.get(key)) is not None:
            if len(hashes) == parts and hashes[part] == hash(data):
                self.repeats += 1
                return None
            del self._whole[key]
        partial = self._partial.get(key)
        if partial and (partial.total != parts or partial.parts.get(part, data) != data):
            self._abandon(key, "another took its number")
        partial = self._partial.setdefault(key, _Partial(parts, now))
        if part in partial.parts:
            self.repeats += 1
            return None
        partial.parts[part] = data
        partial.size += len(data)
        self._held += len(data)
        if partial.size > MAX_MESSAGE_BYTES:
            self._take(key)
            raise ValueError(f"a message in {parts} parts is over the limit of {MAX_MESSAGE_BYTES:,} bytes")
        if len(partial.parts) == parts:
            return self._complete(key)
        while self._held > MAX_HELD_BYTES or len(self._partial) > MAX_PARTIAL:
            self._abandon(next(iter(self._partial)), "too many are incomplete")
        return None

    def is_whole(self, key: Hashable) -> bool:
        """Whether a recent message was completed."""
        return key in self._whole

    def expire(self, now: float) -> None:
        """Give up the messages that have waited too long. Call it regularly."""
        for key in [key for key, partial in self._partial.items() if now - partial.started > self._wait_s]:
            self._abandon(key, f"no more came in {self._wait_s:g} s")

    def _complete(self, key: Hashable) -> bytes:
        pieces = [data for _, data in sorted(self._take(key).parts.items())]
        self._whole[key] = array("q", map(hash, pieces))
        if len(self._whole) > MAX_REMEMBERED:
            del self._whole[next(iter(self._whole))]
        return b"".join(pieces)

    def _abandon(self, key: Hashable, why: str) -> None:
        partial = self._take(key)
        self._gave_up(f"a message is incomplete with {len(partial.parts)} of {partial.total} parts: {why}")

    def _take(self, key: Hashable) -> _Partial:
        partial = self._partial.pop(key)
        self._held -= partial.size
        return partial
