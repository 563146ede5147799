"""The running client: the receiver and its windows, on Tk's thread."""

import logging
import sys
import tkinter as tk
from contextlib import suppress
from pathlib import Path

from . import clock
from .alert_window import AlertWindow
from .alerts import sound_of
from .face import face_of
from .look import Look
from .messages import Alert
from .notice_window import NoticeWindow
from .problem import Problem
from .receiver import Receiver
from .settings_window import SettingsWindow
from .sound import Speaker

log = logging.getLogger(__name__)

_TICK_MS = 20
_CHORES_MS = 500
_TRIAL_S = 10.0


class App:
    """A second start of the program makes the file `knock`, which opens the settings window here."""

    def __init__(self, receiver: Receiver, knock: Path) -> None:
        self._receiver, self._knock = receiver, knock
        if sys.platform == "win32":
            import ctypes

            ctypes.windll.user32.SetProcessDPIAware()  # or Windows stretches and blurs the text
        try:
            self._root = root = tk.Tk(className="eewgw-popup")
        except tk.TclError as error:
            raise Problem("no_display", cause=error) from None
        root.withdraw()
        root.report_callback_exception = lambda _, error, __: log.error("a window failed", exc_info=error)
        look = Look(root)
        self._speaker = Speaker(receiver.store.folder)
        self._settings = SettingsWindow(look, receiver, self._try)
        self._notice = NoticeWindow(
            look, receiver.say, lambda: receiver.health.dismiss(clock.now()), self._settings.open
        )
        self._alert = AlertWindow(look, self._dismiss)
        self._trial: Alert | None = None

    def run(self, show_settings: bool) -> None:
        receiver = self._receiver
        receiver.follow_files()
        if show_settings or not (receiver.links or receiver.rollout.offers):
            self._root.after_idle(self._settings.open)
        self._root.after_idle(self._tick)
        self._root.after(_CHORES_MS, self._chores)
        try:
            self._root.mainloop()
        finally:
            receiver.close()
            self._speaker.stop()

    def _tick(self) -> None:
        self._root.after(_TICK_MS, self._tick)  # first, so that no error ends the ticking
        receiver = self._receiver
        sound, now = receiver.take_news(), clock.now()
        if sound is not None:
            self._speaker.play(sound)
        if self._speaker.failed.is_set():
            self._speaker.failed.clear()
            self._root.bell()
        if (alert := receiver.alerts.shown(now)) is not None:
            self._trial = None
            links = receiver.health.links
            holders = [links[it].state for it in receiver.alerts.holders(alert) if it in links]
            stale = bool(holders) and "up" not in holders
            self._alert.show(face_of(alert, receiver.say, now, stale), now, news=sound is not None)
        elif self._trial is not None and now < (self._trial.arrival or 0.0):
            self._alert.show(face_of(self._trial, receiver.say, now), now, news=False)
        else:
            self._alert.hide()
        if sound is not None:
            log.info("%s chime for %s", sound, alert)

    def _chores(self) -> None:
        self._root.after(_CHORES_MS, self._chores)
        receiver = self._receiver
        notice = receiver.health.notice(clock.now())
        self._notice.show(None if self._settings.is_open else notice)
        receiver.follow_files()
        with suppress(FileNotFoundError):
            self._knock.unlink()
            self._settings.open()
        if self._settings.is_open:
            self._settings.refresh()

    def _try(self) -> None:
        if self._receiver.alerts.shown(clock.now()) is None:
            self._trial = Alert(event_id="", mode="test", level="4", arrival=clock.now() + _TRIAL_S)
            self._speaker.play(sound_of(self._trial))

    def _dismiss(self) -> None:
        self._trial = None
        self._receiver.alerts.dismiss()
        self._speaker.stop()
