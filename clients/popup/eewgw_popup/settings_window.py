"""The window for the first run, and later for the state of the links."""

import tkinter as tk
from collections.abc import Callable
from functools import partial
from tkinter import messagebox

from . import __version__, autostart
from .colours import (
    BLUE,
    GREEN,
    LINE,
    MUTED,
    NAVY,
    PALE,
    PANEL,
    RED,
    SUNKEN,
    TEXT,
    WHITE,
)
from .look import Look
from .pairing_form import PairingForm
from .problem import Problem
from .receiver import Receiver
from .settings import Gateway

_WIDTH, _MARGIN = 540, 24


class SettingsWindow:
    def __init__(self, look: Look, receiver: Receiver, try_alert: Callable[[], None]) -> None:
        self._look, self._receiver, self._say, self._try_alert = look, receiver, receiver.say, try_alert
        self._form = PairingForm(look, receiver)
        self._window = tk.Toplevel(look.root, bg=WHITE)
        self._window.withdraw()
        self._window.resizable(False, False)
        self._window.protocol("WM_DELETE_WINDOW", self._close)
        self._autostart = tk.BooleanVar(look.root)
        self._states: dict[Gateway, tk.Label] = {}
        self._layout: object = None
        self.is_open = False

    def open(self) -> None:
        self.is_open = True
        if not self._receiver.links and not self._receiver.rollout.offers:
            self._form.search()
        self.refresh()
        self._window.update_idletasks()  # shown before it is laid out, it may stay one pixel wide
        self._window.deiconify()
        self._window.lift()

    def refresh(self) -> None:
        receiver, say = self._receiver, self._say
        if (layout := (tuple(receiver.links), say.language)) != self._layout:
            self._layout = layout
            self._build()
        self._form.take_results()
        self._autostart.set(autostart.is_on())
        for gateway, label in self._states.items():
            link = receiver.health.links[gateway]
            colour = {"up": GREEN, "connecting": MUTED}.get(link.state, RED)
            audience = f"  ·  {link.audience}" if link.state == "up" else ""
            label.configure(text=f"● {say(f'link_{link.state}')}{audience}", fg=colour)
        problem = receiver.problem
        key, values, colour = self._form.outcome or ("", {}, RED)
        if problem is not None and colour != RED:
            key, values, colour = problem.key, problem.values, RED
        self._outcome.configure(
            text=say(key, **values) if key else problem.text(say) if problem else "", fg=colour
        )

    def _build(self) -> None:
        look, say, px, gateways = self._look, self._say, self._look.px, list(self._receiver.links)
        for child in self._window.winfo_children():
            child.destroy()
        self._window.title(say("product"))
        self._head()
        body = tk.Frame(self._window, bg=WHITE, padx=px(_MARGIN), pady=px(16))
        body.pack(fill="x")
        if gateways:
            look.label(body, say("paired"), 16, bold=True).pack(fill="x")
        self._states = {gateway: self._row(body, gateway) for gateway in gateways}
        form = self._form.build(body)
        heading = say(("pair_first", "pair_another", "pair_again")[min(len(gateways), 2)])
        if gateways:
            link = look.label(body, f"＋ {heading}", 14, BLUE, bold=True)
            link.configure(cursor="hand2", takefocus=True)
            link.pack(fill="x", pady=(px(12), 0))
            for event in ("<Button-1>", "<Return>", "<space>"):
                link.bind(event, lambda _: form.pack(fill="x", after=link))
        else:
            look.label(body, heading, 16, bold=True).pack(fill="x")
            form.pack(fill="x")
        self._outcome = look.label(body, size=13)
        self._outcome.configure(wraplength=px(_WIDTH - 2 * _MARGIN))
        self._outcome.pack(fill="x", pady=(px(8), 0))
        if gateways:
            self._foot()
        self._window.geometry("")  # follow the content, whatever size the window manager last gave

    def _head(self) -> None:
        look, say, px = self._look, self._say, self._look.px
        head = tk.Frame(self._window, bg=NAVY, padx=px(_MARGIN), pady=px(16))
        head.pack(fill="x")
        head.columnconfigure(0, weight=1, minsize=px(_WIDTH - 2 * _MARGIN - 90))
        look.label(head, say("product"), 22, WHITE, bold=True).grid(sticky="w")
        look.label(head, say("lead"), 13, PALE).grid(columnspan=2, sticky="w")
        other, name = ("en", "English") if say.language == "ja" else ("ja", "日本語")
        look.button(head, name, lambda: self._do(partial(self._speak, other)), PANEL).grid(row=0, column=1)

    def _row(self, parent: tk.Misc, gateway: Gateway) -> tk.Label:
        look, px = self._look, self._look.px
        row = tk.Frame(
            parent, bg=WHITE, padx=px(14), pady=px(8), highlightthickness=1, highlightbackground=LINE
        )
        row.pack(fill="x", pady=(px(8), 0))
        if gateway.rollout not in [offer.mark for offer in self._receiver.rollout.offers]:
            look.button(row, self._say("forget"), partial(self._forget, gateway)).pack(side="right")
        state = look.label(row, size=14, bold=True)
        for label in (
            look.label(row, gateway.name, 15, bold=True),
            look.label(row, gateway.address, 12, MUTED),
            state,
        ):
            label.configure(wraplength=px(_WIDTH - 190))
            label.pack(fill="x")
        return state

    def _foot(self) -> None:
        look, say, px = self._look, self._say, self._look.px
        foot = tk.Frame(self._window, bg=SUNKEN, padx=px(_MARGIN), pady=px(14))
        foot.pack(fill="x")
        tick = tk.Checkbutton(foot, text=say("autostart"), variable=self._autostart, font=look.font(14))
        tick.configure(bg=SUNKEN, fg=TEXT, activebackground=SUNKEN, highlightthickness=0, padx=0, anchor="w")
        tick.configure(command=lambda: self._do(partial(autostart.turn, self._autostart.get())))
        tick.configure(state="disabled" if autostart.is_for_everyone() else "normal")
        tick.pack(fill="x")
        look.label(foot, f"{say('keeps_running')}  v{__version__}", 12, MUTED).pack(
            fill="x", pady=(0, px(10))
        )
        look.button(foot, say("try"), self._try_alert).pack(side="left")
        look.button(foot, say("quit"), self._quit).pack(side="left", padx=px(8))
        look.button(foot, say("close"), self._close, BLUE).pack(side="right")

    def _speak(self, language: str) -> None:
        with self._receiver.store.changing() as settings:
            settings.language = language

    def _forget(self, gateway: Gateway) -> None:
        if self._ask(self._say("forget_ask", name=gateway.name)):
            self._form.outcome = None
            self._do(partial(self._receiver.store.forget, gateway))

    def _quit(self) -> None:
        if self._ask(self._say("quit_ask")):
            self._look.root.quit()

    def _ask(self, question: str) -> bool:
        return messagebox.askyesno(self._say("product"), question, parent=self._window, default="no")

    def _do(self, change: Callable[[], None]) -> None:
        try:
            change()
        except Problem as problem:
            self._form.outcome = (problem.key, problem.values, RED)
        self._receiver.follow_files()
        self.refresh()

    def _close(self) -> None:
        self.is_open, self._form.outcome = False, None
        self._window.withdraw()
        self._receiver.follow_files()
        if not self._receiver.links and not self._receiver.rollout.offers:
            self._look.root.quit()  # there is nothing to receive
