"""How old the alert on a sounding channel is: a manual hold keeps it on long after the earthquake."""

from gateway.api import Alert, ChannelState, Context

from .messages.told import Memory, Told, rank_of, story_of

STALE_S = 180.0  # this long after its arrival and its last announcement, an alert is over


class Played:
    """Times are monotonic. Announcements are kept on disk too, as an alert may have no arrival to go by."""

    def __init__(self, context: Context) -> None:
        self._clock = context.clock
        self._memory = Memory(context.data_dir / "told.json")
        self._shown: dict[str, tuple[int, float] | None] = {}  # the announcement and its time; None if off

    def announced_at(self, channel: str, state: ChannelState) -> float | None:
        """When the alert was last news. None if this channel has not announced it."""
        if not state.on or state.alert is None:
            return None
        if channel not in self._shown:
            return self._before_restart(channel, state.alert)
        if (shown := self._shown[channel]) is None:
            return None
        announcement, at = shown
        # A further earthquake that is weaker comes as a new announcement of the held alert.
        return at if announcement == state.announcement else self._clock.monotonic()

    def is_over(self, channel: str, state: ChannelState) -> bool:
        times = (self.announced_at(channel, state), state.alert.arrival_monotonic if state.alert else None)
        last = max((it for it in times if it is not None), default=None)
        return last is not None and self._clock.monotonic() >= last + STALE_S

    def note(self, channel: str, state: ChannelState) -> None:
        """The device has taken this state."""
        alert, shown = state.alert, self._shown.get(channel)
        if not state.on or alert is None:
            self._shown[channel] = None
        elif shown is None or shown[0] != state.announcement:
            at = self._clock.monotonic()
            if self.is_over(channel, state):
                at -= STALE_S
            else:
                told = Told("", self._clock.time(), story_of(alert), "start", rank_of(alert), alert.warning)
                self._memory.add(channel, told)
            self._shown[channel] = state.announcement, at

    def _before_restart(self, channel: str, alert: Alert) -> float | None:
        for told in self._memory.about(channel, story_of(alert))[-1:]:
            if rank_of(alert) <= told.rank:
                return self._clock.monotonic() - max(0.0, self._clock.time() - told.time)
        return None
