"""The keys that outputs with messages share."""

from collections.abc import Mapping

from pydantic import Field

from gateway.api import ChannelSettings, OutputSettings

from .sentences import Language


class MessageSettings(OutputSettings):
    """The settings of an output that speaks a language and needs no wiring."""

    channels: Mapping[str, ChannelSettings] = Field(default_factory=lambda: {"alarm": ChannelSettings()})
    """What rules can drive, by name. Without this key there is one, called alarm."""
    language: Language = "ja"
    """The language of the sentences."""
