"""The window that shows an alert. It is built at start, so that an alert only fills it in."""

import tkinter as tk
from collections.abc import Callable

from .colours import (
    NAVY,
    PALE,
    PANEL,
    PURPLE,
    WHITE,
)
from .face import Face, Figure, face_of
from .look import Look
from .messages import Alert
from .words import Words

CLICKS_IGNORED_S = 1.0  # a click that was meant for the window beneath
_RAISE_EVERY_S = 0.5
_WIDTH, _MARGIN = 720, 24


class AlertWindow:
    def __init__(self, look: Look, dismiss: Callable[[], None]) -> None:
        self._look, self._dismiss = look, dismiss
        self._face: Face | None = None
        self._now = self._raised = self._armed = 0.0
        px, margin = look.px, look.px(_MARGIN)
        self._window = window = look.overlay(NAVY)
        window.configure(highlightthickness=px(4))
        window.columnconfigure(0, minsize=px(_WIDTH))

        self._head = tk.Frame(window, padx=margin, pady=px(10))
        self._title = look.label(self._head, "", 32, WHITE, bold=True)
        self._audience = look.label(self._head, "", 17, WHITE)
        self._audience.configure(wraplength=px(180), justify="right")
        self._title.pack(side="left")
        self._audience.pack(side="right")
        self._banner = look.label(window, "", 22, PURPLE, bold=True)
        self._banner.configure(bg="#f0e9fc", anchor="center", pady=px(6))
        self._figures = tk.Canvas(window, width=px(_WIDTH), height=px(250), bg=NAVY, highlightthickness=0)
        self._instruction = look.label(window, "", 28, WHITE, bold=True)
        self._instruction.configure(wraplength=px(_WIDTH - 2 * _MARGIN))
        foot = tk.Frame(window, bg=NAVY)
        self._notes = look.label(foot, "", 16, PALE)
        self._notes.configure(wraplength=px(_WIDTH - 170))
        self._close = look.button(foot, "", self._clicked, PANEL, keys=False)
        self._notes.pack(side="left", anchor="s")
        self._close.pack(side="right", anchor="s")
        for row, part in enumerate((self._head, self._banner, self._figures)):
            part.grid(row=row, sticky="ew")
        self._instruction.grid(row=3, sticky="ew", padx=margin)
        foot.grid(row=4, sticky="ew", padx=margin, pady=(px(8), px(20)))
        # Drawing once while hidden loads the fonts.
        self._draw(face_of(Alert(event_id="", mode="test", level="5-"), Words(), 0.0))

    def show(self, face: Face, now: float, news: bool) -> None:
        self._now = now
        appears = self._face is None
        if appears or news:
            self._armed = now + CLICKS_IGNORED_S
        if face != self._face:
            self._face = face
            self._draw(face)
        if appears:
            self._window.deiconify()
        if appears or news or now - self._raised > _RAISE_EVERY_S:
            self._raised = now
            self._window.lift()

    def hide(self) -> None:
        if self._face is not None:
            self._face = None
            self._window.withdraw()

    def _clicked(self) -> None:
        if self._now >= self._armed:
            self._dismiss()

    def _draw(self, face: Face) -> None:
        window, look, px = self._window, self._look, self._look.px
        level = "" if face.cancelled else f" {face.level.caption} {face.level.value}{face.level.unit}"
        window.title(face.title + level)
        window.configure(highlightbackground=face.colour, highlightcolor=face.colour)
        self._head.configure(bg=face.colour)
        self._title.configure(text=face.title, bg=face.colour)
        self._audience.configure(text=face.audience, bg=face.colour)
        self._notes.configure(text=face.notes)
        self._close.configure(text=face.close)
        for label, text in ((self._banner, face.banner), (self._instruction, face.instruction)):
            label.configure(text=text)
            (label.grid if text else label.grid_remove)()
        self._figures.delete("all")
        if face.cancelled:
            middle, type_ = (px(_WIDTH / 2), px(135)), look.font(38, bold=True)
            self._figures.create_text(middle, text=face.cancelled, font=type_, fill=WHITE, justify="center")
        else:
            self._figure(face.level, _MARGIN, _WIDTH / 2 - 8, *face.level_colours)
            self._figure(face.countdown, _WIDTH / 2 + 8, _WIDTH - _MARGIN, PANEL, WHITE)
        window.update_idletasks()
        left = (window.winfo_screenwidth() - window.winfo_reqwidth()) // 2
        window.geometry(f"+{max(0, left)}+{window.winfo_screenheight() // 8}")

    def _figure(self, figure: Figure, left: float, right: float, fill: str, ink: str) -> None:
        canvas, look, px = self._figures, self._look, self._look.px
        middle = px((left + right) / 2)
        canvas.create_rectangle(px(left), px(_MARGIN), px(right), px(236), fill=fill, width=0)
        canvas.create_text(middle, px(52), text=figure.caption, font=look.font(20, bold=True), fill=ink)
        value = look.font(140 if figure.large else 44, bold=True)
        unit = look.font(52 if len(figure.unit) < 4 else 30, bold=True)
        start = middle - (value.measure(figure.value) + unit.measure(figure.unit)) // 2
        baseline = px(202 if figure.large else 162)
        for text, type_ in ((figure.value, value), (figure.unit, unit)):
            bottom = baseline + type_.metrics("descent")
            canvas.create_text(start, bottom, text=text, font=type_, fill=ink, anchor="sw")
            start += type_.measure(text)
