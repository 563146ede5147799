"""Type and the parts that the windows share."""

import tkinter as tk
from collections.abc import Callable
from tkinter import font, ttk

from .colours import (
    LINE,
    MUTED,
    NAVY,
    SUNKEN,
    TEXT,
    WHITE,
)

_FAMILIES = ("Yu Gothic UI", "Meiryo UI", "Hiragino Sans", "Noto Sans CJK JP", "Noto Sans JP", "IPAexGothic")


class Look:
    """Sizes are in pixels of a 96 dpi screen."""

    def __init__(self, root: tk.Tk) -> None:
        self.root = root
        self._scale = max(1.0, root.winfo_fpixels("1i") / 96)
        installed = set(font.families(root))
        default = font.nametofont("TkDefaultFont", root).actual("family")
        self._family = next((family for family in _FAMILIES if family in installed), default)
        self._fonts: dict[tuple[int, bool], font.Font] = {}
        style = ttk.Style(root)
        style.theme_use("clam")  # the one that takes colours on every system
        style.configure("TCombobox", padding=self.px(4), arrowsize=self.px(16), background=SUNKEN)
        style.configure("TCombobox", bordercolor=LINE, lightcolor=WHITE, darkcolor=WHITE, arrowcolor=MUTED)
        root.option_add("*TCombobox*Listbox.font", self.font(15))

    def px(self, size: float) -> int:
        return round(size * self._scale)

    def font(self, size: int, bold: bool = False) -> font.Font:
        """Kept, so that Tk does not load it again for an alert."""
        if (size, bold) not in self._fonts:
            weight = font.BOLD if bold else font.NORMAL
            self._fonts[size, bold] = font.Font(self.root, (self._family, -self.px(size), weight))
        return self._fonts[size, bold]

    def label(
        self, parent: tk.Misc, text: str = "", size: int = 14, colour: str = TEXT, bold: bool = False
    ) -> tk.Label:
        face = self.font(size, bold)
        return tk.Label(parent, text=text, font=face, fg=colour, bg=parent["bg"], justify="left", anchor="w")

    def button(
        self, parent: tk.Misc, text: str, action: Callable[[], object], fill: str = SUNKEN, keys: bool = True
    ) -> tk.Label:
        """A label, because macOS draws real buttons in its own colours. Without `keys` only a click works."""
        button = self.label(parent, text, 14, TEXT if fill == SUNKEN else WHITE, bold=True)
        button.configure(bg=fill, padx=self.px(14), pady=self.px(5), cursor="hand2", anchor="center")
        edge = LINE if fill == SUNKEN else fill
        button.configure(takefocus=keys, highlightthickness=1, highlightbackground=edge, highlightcolor=NAVY)
        for event in ("<Button-1>", "<Return>", "<space>") if keys else ("<Button-1>",):
            button.bind(event, lambda _: action())
        return button

    def overlay(self, background: str) -> tk.Toplevel:
        """A hidden window that the window manager leaves alone: it is on top, and never gets the keyboard."""
        window = tk.Toplevel(self.root, bg=background, takefocus=False)
        window.withdraw()
        window.overrideredirect(True)
        window.attributes("-topmost", True)
        return window
