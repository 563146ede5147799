"""Which channel has each lamp and the buzzer."""

from collections.abc import Iterable, Mapping

from .models import Look
from .settings import PatliteSettings


class Lamps:
    """The channels that show something, and whether the tower is known to have each one on."""

    def __init__(self, settings: PatliteSettings) -> None:
        self._channels = settings.channels
        looks = {name: channel.look(settings.dialect) for name, channel in settings.channels.items()}
        self.looks = {name: look for name, look in looks.items() if look}
        self.on: dict[str, bool] = {}

    def parts(self, channels: Iterable[str]) -> set[str]:
        return {part for channel in channels for part in self.looks[channel]}

    def wanted(self, parts: Iterable[str], on: Mapping[str, bool]) -> Look:
        """What these parts should show. At equal priority the higher code wins, so flashing beats steady."""
        claims = [(self._channels[name].priority, self.looks[name]) for name in on if on[name]]
        wanted = {}
        for part in parts:
            bids = [(priority, look[part]) for priority, look in claims if part in look]
            _, wanted[part] = max(bids, default=(0, 0))
        return wanted

    def found(self, status: Look) -> dict[str, bool]:
        """Whether each channel that a status covers is on."""
        covered = {name: look for name, look in self.looks.items() if look.keys() <= status.keys()}
        # A channel that was on before the gateway started may be a manual hold, which no neighbour may end.
        for name, look in covered.items():
            self.on.setdefault(name, all(status[part] == code for part, code in look.items() if code))
        wanted = self.wanted(status, self.on)
        wrong = {part for part in status if status[part] != wanted[part]}
        # No drift: a channel that is on but outranked, or off while a neighbour lights its lamp.
        return {
            name: wrong.isdisjoint(look)
            if self.on[name]
            else any(code and status[part] == code for part, code in look.items() if part in wrong)
            for name, look in covered.items()
        }
