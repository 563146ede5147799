"""Keeping watch over the terminals: who is there, and who is lost."""

from dataclasses import dataclass, replace

from gateway.api import Context

from ...common.fleet.messages import FleetStatus
from ...common.names import safe_name
from ...common.times import StoredTime
from .roster import Roster
from .store import Shelf, Store

_NAMED_FAULTS = 20  # beyond these a regional outage is one fault, and not thousands of mails
_SAVE_EVERY_S = 600.0


@dataclass(frozen=True, slots=True)
class Contact:
    time: StoredTime
    status: FleetStatus


class Watch:
    """Terminals are named by their keys. One that has never been heard is awaited, and no fault."""

    def __init__(self, context: Context, store: Store, lost_after_s: float) -> None:
        self.contacts = Shelf(store, "contacts", Contact)
        self.lost: set[str] = set()
        self._context, self._lost_after_s = context, lost_after_s
        self._heard: dict[str, float] = {}  # monotonic, the longest ago first
        self._named: dict[str, str] = {}  # the names of the faults
        self._since = context.clock.monotonic()
        self._began = False

    def heard(self, key: str, status: FleetStatus) -> None:
        new = Contact(self._context.clock.time(), replace(status, receipts=(), results=()))
        old = self.contacts.box().get(key)
        same = old and old.status == new.status and old.time // _SAVE_EVERY_S == new.time // _SAVE_EVERY_S
        self.contacts.put(key, new, save=not same)
        self._heard.pop(key, None)
        self._heard[key] = self._context.clock.monotonic()
        self._found(key)

    def pause(self) -> None:
        """The hub itself was cut off, so every terminal gets its full time again."""
        self._since = self._context.clock.monotonic()

    def check(self, enrolled: Roster) -> None:
        limit = self._context.clock.monotonic() - self._lost_after_s
        silent = []
        if self._since < limit:
            for key, heard in self._heard.items():
                if heard > limit:
                    break
                silent.append(key)
            if not self._began:  # those that were there before a restart
                silent += self.contacts.box().keys() - self._heard.keys()
                self._began = True
        for key in silent:
            self._heard.pop(key, None)
            if key in enrolled:
                self._lose(key, enrolled[key].name)
        if more := len(self.lost) - len(self._named):
            self._context.fault("terminals", f"{more} more terminals are lost: see the fleet page")
        else:
            self._context.recover("terminals")

    def keep_only(self, enrolled: Roster) -> None:
        for key in self.lost - enrolled.keys():
            self._found(key)

    def _lose(self, key: str, name: str) -> None:
        self.lost.add(key)
        self.contacts.put(key, self.contacts.box()[key])  # its very last contact
        if len(self._named) < _NAMED_FAULTS:
            self._named[key] = f"terminal.{safe_name(name)}"
            self._context.fault(
                self._named[key], f"nothing from terminal {name} for {self._lost_after_s:g} s"
            )

    def _found(self, key: str) -> None:
        self.lost.discard(key)
        if (fault := self._named.pop(key, None)) is not None:
            self._context.recover(fault)
