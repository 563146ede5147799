"""Following the gateway's events, earthquake by earthquake, until a summary is due."""

from gateway.api import (
    Commanded,
    Confirmed,
    Context,
    Decided,
    Event,
    Forecasted,
    Missed,
    Mode,
    Observed,
    Outcome,
)

from ...common.messages.sentences import Words
from ...common.products import METER_PRODUCT
from .settings import MailSettings
from .story import Story
from .wording import say

_MOST_STORIES = 100
_MOST_IN_A_MAIL = 20
_DEVICE_NEWS = {Commanded: "commanded", Confirmed: "confirmed", Missed: "missed"}


class Summaries:
    def __init__(self, settings: MailSettings, context: Context) -> None:
        self._settings = settings
        self._context = context
        self._stories: dict[tuple[Mode, str], Story] = {}
        self._left_out = 0

    def note(self, event: Event) -> None:
        match event:
            case Forecasted(quake=quake):
                story = self._story(quake.mode, quake.event_id, event)
                story.forecast(event)
            case Decided() if event.outcome not in (Outcome.IDLE, Outcome.HELD):
                story = self._story(event.mode, event.event_id, event)
                story.decide(event, self._settings.language)
                if story.told and event.outcome is Outcome.RELEASED:
                    return  # an operator's release, hours later, is worth no second mail
            case Observed(observation=observation) if observation.product != METER_PRODUCT:
                story = self._story(observation.mode, observation.event_id, event)
                if not story.observe(observation, {it.area for it in self._context.sites if it.area}):
                    return
            case Commanded() | Confirmed() | Missed():
                self._note_device(event)
                return
            case _:
                return
        self._postpone(story)

    def _note_device(self, event: Commanded | Confirmed | Missed) -> None:
        alert, what = event.state.alert, _DEVICE_NEWS[type(event)]
        if not event.state.on or alert is None:
            return
        for key, story in self._stories.items():
            before, _ = story.devices.get(event.channel, ("", 0.0))
            # A channel shows the strongest earthquake, and its answer counts for all that wait for it.
            concerned = key == (alert.mode, alert.event_id) or before == "commanded"
            if concerned and what != before:
                story.devices[event.channel] = (what, event.time)
                self._postpone(story)

    def _postpone(self, story: Story) -> None:
        story.due = self._context.clock.monotonic() + self._settings.summary_after_s

    def take(self) -> Words | None:
        """One mail for the summaries that are due. Drills never share one with real earthquakes."""
        now, language = self._context.clock.monotonic(), self._settings.language
        due = [it for it in self._stories.values() if self._is_owed(it) and (it.due or 0) <= now]
        if not due:
            return None
        mode = Mode.LIVE if any(story.mode is Mode.LIVE for story in due) else due[0].mode
        stories = [story for story in due if story.mode is mode][:_MOST_IN_A_MAIL]
        first, *others = [story.words(language, self._context.sites) for story in stories]
        for story in stories:
            story.due, story.told = None, True
        lines = [*first.lines, *(line for words in others for line in ("", "", words.headline, *words.lines))]
        if self._left_out:
            lines += ["", say(language, "left_out", self._left_out)]
            self._left_out = 0
        headline = say(language, "and_more", first.headline, len(others)) if others else first.headline
        return Words(headline, tuple(lines))

    def _is_owed(self, story: Story) -> bool:
        return story.due is not None and story.matters(self._settings.summary_intensity)

    def _story(self, mode: Mode, event_id: str, event: Event) -> Story:
        if (mode, event_id) not in self._stories:
            if len(self._stories) == _MOST_STORIES:
                # The oldest that nobody waits for, or else the oldest.
                gone = min(self._stories, key=lambda key: self._is_owed(self._stories[key]))
                self._left_out += self._is_owed(self._stories.pop(gone))
            self._stories[mode, event_id] = Story(event_id, mode, event.time)
        return self._stories[mode, event_id]
