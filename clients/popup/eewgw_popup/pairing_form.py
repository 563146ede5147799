"""The form that pairs this PC. Searching and pairing run in threads, so an alert never waits for them."""

import logging
import threading
import tkinter as tk
from collections.abc import Callable
from contextlib import suppress
from tkinter import ttk

from . import autostart, discovery
from .address import Address
from .colours import (
    BLUE,
    GREEN,
    LINE,
    MUTED,
    RED,
    TEXT,
    WHITE,
)
from .look import Look
from .pairing import own_name, pair
from .problem import Problem
from .receiver import Receiver
from .words import Words

log = logging.getLogger(__name__)


class PairingForm:
    """It outlasts its widgets, so that a change of language loses nothing that was typed."""

    def __init__(self, look: Look, receiver: Receiver) -> None:
        self._look, self._receiver = look, receiver
        self._address, self._code = tk.StringVar(look.root), tk.StringVar(look.root)
        self._name = tk.StringVar(look.root, own_name())
        self._found: list[discovery.Found] = []
        self._searching = self._pairing = self._offer_found = self._clear = False
        self.outcome: tuple[str, dict[str, object], str] | None = None
        """The sentence to show, its values and its colour."""

    def build(self, parent: tk.Misc) -> tk.Frame:
        look, say, px = self._look, self._receiver.say, self._look.px
        frame = tk.Frame(parent, bg=WHITE)
        frame.columnconfigure(0, weight=1)
        self._choice = ttk.Combobox(frame, textvariable=self._address, font=look.font(15))
        self._choice.configure(values=[str(found.address) for found in self._found])
        code, name = (
            tk.Entry(frame, textvariable=text, font=look.font(15), relief="flat", bd=px(4), bg=WHITE, fg=TEXT)
            for text in (self._code, self._name)
        )
        for entry in (code, name):
            entry.configure(highlightthickness=1, highlightbackground=LINE, highlightcolor=BLUE)
            entry.configure(insertbackground=TEXT)
        for row, (key, box) in enumerate((("address", self._choice), ("code", code), ("pc_name", name))):
            look.label(frame, say(key), 13, bold=True).grid(row=2 * row, sticky="w", pady=(px(8), px(2)))
            box.grid(row=2 * row + 1, columnspan=1 if box is self._choice else 2, sticky="nsew")
            for enter in ("<Return>", "<KP_Enter>"):
                box.bind(enter, lambda _: self._pair())
        look.button(frame, say("search"), self.search).grid(row=1, column=1, padx=(px(8), 0))
        look.button(frame, say("pair"), self._pair, BLUE).grid(
            row=6, columnspan=2, sticky="ew", pady=(px(16), 0)
        )
        self._code_box = code
        self._choice.focus_set()
        return frame

    def take_results(self) -> None:
        """Put what the threads have left into the boxes."""
        if self._clear:
            self._clear = False
            self._address.set("")
            self._code.set("")
        if self._offer_found and self._choice.winfo_exists():
            self._offer_found = False
            addresses = [str(found.address) for found in self._found]
            self._choice.configure(values=addresses)
            paired = {gateway.address for gateway in self._receiver.links}
            if not self._address.get() and (new := [it for it in addresses if it not in paired]):
                self._address.set(new[0])
                self._code_box.focus_set()
            for found in self._found:
                log.info("found %s at %s", found.name, found.address)

    def search(self) -> None:
        def work() -> None:
            try:
                self._found = discovery.find()
            finally:
                self._searching = False
            names = ", ".join(f"{found.name} ({found.address})" for found in self._found)
            if self.outcome and self.outcome[0] == "searching":
                self.outcome = ("found" if names else "found_none", {"names": names}, MUTED)
                self._offer_found = True

        if not self._searching:
            self._searching = True
            self._start("searching", work)

    def _pair(self) -> None:
        typed, code, name = self._address.get(), self._code.get(), self._name.get()
        store, language, first = self._receiver.store, self._receiver.say.language, not self._receiver.links

        def work() -> None:
            try:
                address = Address.parse(typed)
                discovered = any(found.address == address for found in self._found)
                gateway, audience = pair(store, address, code, name, language, discovered=discovered)
            finally:
                self._pairing = False
            if first:
                with suppress(Problem):  # the tick box shows whether it worked
                    autostart.turn(True)
            self.outcome = ("paired_with", {"name": gateway.name, "audience": audience}, GREEN)
            self._clear = True

        if not self._pairing:
            self._pairing = True
            self._start("pairing", work)

    def _start(self, key: str, work: Callable[[], None]) -> None:
        def run() -> None:
            try:
                work()
            except Problem as problem:
                log.warning("%s", problem.text(Words("en")))
                self.outcome = (problem.key, problem.values, RED)

        self.outcome = (key, {}, MUTED)
        threading.Thread(target=run, name=key, daemon=True).start()
