"""A configuration, sorted the way that the guideline asks about it."""

from collections.abc import Collection, Iterable
from typing import Any

from gateway.alarm.rule_settings import RuleSettings
from gateway.config.model import Config, EntryConfig
from gateway.paperwork.parts import setting

# Outputs that word an alert, and so say when it is a drill.
_WORDED = ("pa", "popup", "mail", "webhook", "mqtt", "file", "fte_d04")


class Installation:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.feeds = [it for it in config.of_kind("source") if it.plugin != "seismometer"]
        self.forecasts = config.of_kind("forecast")
        self.pinpoint = [it for it in self.forecasts if getattr(it.plugin_class, "pinpoint", False)]
        self.without_area = [name for name, site in config.sites.items() if site.area is None]
        self.fault_signals = [
            name
            for name, signal in config.signals.items()
            if signal.when in ("fault", "healthy")
            and (not signal.faults or any(fault.startswith("sources") for fault in signal.faults))
        ]
        self.on_level_method = [
            name
            for name, rule in config.rules.items()
            if any(each.level_method_km is not None for each in rule.walk())
        ]
        self.fault_mail = [it.name for it in self.using("mail") if setting(it, "faults")]

    def using(self, *plugins: str) -> list[EntryConfig]:
        """The entries of these plugins that could be loaded."""
        return [it for it in self.config.entries.values() if it.plugin in plugins and it.settings]

    def rules_with(self, key: str, value: object = True) -> list[str]:
        return [name for name, rule in self.config.rules.items() if getattr(rule, key) == value]

    def announcing(self) -> dict[str, RuleSettings]:
        """The rules that tell people in words, and so can tell them again."""
        worded = {it.name for it in self.using(*_WORDED)}
        return {
            name: rule
            for name, rule in self.config.rules.items()
            if any(channel.partition(".")[0] in worded for channel in rule.channels)
        }

    def passing_on(self, key: str) -> list[str]:
        """The outputs that send "drills" or "tests" on to other receivers, past the rules."""
        return [it.name for it in self.using("relay", "udp_sender") if setting(it, key)]

    def signals_of(self, when: str) -> list[str]:
        return [name for name, signal in self.config.signals.items() if signal.when == when]

    def voices(self, channels: Collection[str] | None = None) -> dict[str, Any]:
        """The settings of the channels that speak, or of those among `channels`."""
        return {
            f"{entry.name}.{name}": voice
            for entry in self.using("pa")
            for name, voice in setting(entry, "channels").items()
            if channels is None or f"{entry.name}.{name}" in channels
        }

    def unmarked_in_drills(self, rule: RuleSettings) -> list[str]:
        """The channels on which a drill is the same as an earthquake."""
        shared = [it for it in rule.channels if rule.drill_channels is None or it in rule.drill_channels]
        return [it for it in shared if _is_plain(self.config.entries[f"outputs.{it.partition('.')[0]}"])]

    def servers(self, feeds: Iterable[EntryConfig]) -> int:
        lists = (setting(it, "sockets") or setting(it, "connect") for it in feeds)
        return sum(max(1, len(it)) if type(it) in (tuple, list) else 1 for it in lists)


def _is_plain(output: EntryConfig) -> bool:
    return output.plugin not in _WORDED and setting(output, "drills") is not False
