"""Noticing what has come by before."""

from collections.abc import Hashable

_KEPT = 4096


class Recent:
    def __init__(self) -> None:
        self._hashes: dict[int, None] = {}

    def is_new(self, thing: Hashable) -> bool:
        if (mark := hash(thing)) in self._hashes:
            return False
        self._hashes[mark] = None
        if len(self._hashes) > _KEPT:
            del self._hashes[next(iter(self._hashes))]
        return True
