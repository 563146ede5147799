"""The small, silent notice in the corner of the screen that alerts may not arrive."""

import tkinter as tk
from collections.abc import Callable

from .colours import (
    AMBER,
    LINE,
    MUTED,
    RED,
    WHITE,
)
from .health import Notice
from .look import Look
from .words import Words


class NoticeWindow:
    def __init__(
        self, look: Look, say: Words, dismiss: Callable[[], None], details: Callable[[], None]
    ) -> None:
        self._look, self._say = look, say
        self._shown: tuple[Notice, str] | None = None
        px = look.px
        self._window = look.overlay(WHITE)
        self._window.configure(highlightthickness=1, highlightbackground=LINE)
        self._stripe = tk.Frame(self._window, width=px(6))
        self._stripe.pack(side="left", fill="y")
        body = tk.Frame(self._window, bg=WHITE, padx=px(16), pady=px(12))
        body.pack()
        self._title = look.label(body, size=16, bold=True)
        self._text = look.label(body, size=13, colour=MUTED)
        self._text.configure(wraplength=px(380))
        self._title.pack(fill="x")
        self._text.pack(fill="x", pady=(px(2), px(10)))
        self._close = look.button(body, "", dismiss, keys=False)
        self._details = look.button(body, "", details, keys=False)
        self._close.pack(side="right")
        self._details.pack(side="right", padx=px(8))

    def show(self, notice: Notice | None) -> None:
        say, window, px = self._say, self._window, self._look.px
        wanted = (notice, say.language) if notice else None
        if wanted == self._shown:
            return
        self._shown = wanted
        if notice is None:
            window.withdraw()
            return
        title, colour = say(f"notice_{notice.kind}"), RED if notice.kind == "none" else AMBER
        lines = [f"{name}: {say(f'link_{state}')}" for name, state in notice.troubles]
        window.title(f"{title} ({'; '.join(lines)})")
        self._stripe.configure(bg=colour)
        self._title.configure(text=title, fg=colour)
        self._text.configure(text="\n".join([*lines, say("notice_advice")]))
        self._close.configure(text=say("close"))
        self._details.configure(text=say("details"))
        window.geometry(f"-{px(16)}-{px(64)}")  # clear of a task bar
        window.update_idletasks()
        window.deiconify()
        window.lift()
