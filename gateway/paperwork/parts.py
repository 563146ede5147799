"""Settings and results in words, as several papers show them. No address or secret is ever read."""

from collections.abc import Collection, Sequence
from importlib.metadata import version
from typing import Any

from gateway.alarm.rule_settings import Conditions, RuleSettings
from gateway.config.model import Config, EntryConfig
from gateway.model.site import AREAS, Site
from gateway.paperwork.journal import MAX_ROWS, Switching
from gateway.paperwork.paper import Cell, Line, Marked, Table
from gateway.paperwork.wording import Words, when

_MAX_SITES = 10
_BOUNDS = (
    "min_magnitude",
    "max_magnitude",
    "min_distance_km",
    "max_distance_km",
    "level_method_km",
    "min_long_period",
    "min_serial",
    "min_stations",
    "min_lead_s",
    "max_since_arrival_s",
)


def setting(entry: EntryConfig, key: str) -> Any:
    """A key that only some plugins have, or None."""
    return getattr(entry.settings, key, None)


def plugin_title(entry: EntryConfig, say: Words) -> str:
    return getattr(entry.manifest.title, say.language) if entry.manifest else entry.plugin


def heading(config: Config, say: Words, now: float) -> list[tuple[str, Cell]]:
    sites: list[Line] = [_site(site) for site in list(config.sites.values())[:_MAX_SITES]]
    if len(config.sites) > _MAX_SITES:
        sites.append(say("paper.more", len(config.sites) - _MAX_SITES))
    return [
        (say("paper.sites"), sites or say("paper.none")),
        (say("paper.software"), f"eew-gateway {version('eew-gateway')}"),
        (say("paper.made"), f"{when(now)} JST"),
    ]


def _site(site: Site) -> str:
    area = f", {AREAS[site.area].name}" if site.area else ""
    return f"{site.name} ({site.latitude:.4f} N, {site.longitude:.4f} E{area})"


def table(say: Words, key: str, rows: Sequence[Sequence[Cell]], *notes: str, found: int = 0) -> Table:
    """`key` names the title, such as "event.devices". `found` is how many records a limited query gave."""
    cut = [say("paper.newest", MAX_ROWS)] if found >= MAX_ROWS else []
    return Table(key.partition(".")[2], say(key), say.columns(f"{key}_columns"), rows, [*notes, *cut])


def conditions(rule: Conditions, say: Words) -> str:
    parts = []
    if rule.min_intensity is not None:
        reached = say("rule.min_intensity", say.level(rule.min_intensity))
        parts.append(say("rule.or_warning", reached) if rule.or_warning else reached)
    if rule.max_intensity is not None:
        parts.append(say("rule.max_intensity", say.level(rule.max_intensity)))
    parts += [say(f"rule.{key}", value) for key in _BOUNDS if (value := getattr(rule, key)) is not None]
    if rule.warning:
        parts.append(say(f"rule.warning_{rule.warning}"))
    if rule.hours:
        parts.append(say("rule.hours", ", ".join(rule.hours)))
    if rule.any:
        either = [say("rule.group", conditions(nested, say)) for nested in rule.any]
        parts.append(say("rule.group", say("rule.or").join(either)))
    return say("rule.and").join(parts + [conditions(nested, say) for nested in rule.all])


def firing(rule: RuleSettings, say: Words) -> str:
    """The conditions, with the station count that applies by default."""
    text = conditions(rule.model_copy(update={"min_stations": rule.stations}), say)
    return text if rule.stop_time_s is None else f"{text}; {say('rule.stop_time_s', rule.stop_time_s)}"


def release(rule: RuleSettings, say: Words) -> str:
    if rule.release == "timed":
        return say("rule.timed", rule.hold_s) + say("rule.final") * rule.wait_for_final
    return say(f"rule.{rule.release}", rule.pulse_s)


def mode_mark(mode: str, say: Words) -> Line:
    return Marked(say(f"mode.{mode}"), "drill") if mode in ("drill", "test") else ""


def on_result(it: Switching, config: Config, say: Words) -> list[Line]:
    if it.answer is None or not it.confirmed:
        return [Marked(say("result.missed" if it.answer else "result.unconfirmed"), "bad")]
    stamps = it.answer.data["trace"].values()
    elapsed_ms = (max(stamps) - min(stamps)) * 1000
    if proof := weak_proof(it.command.subject, config):
        return [say("result.sent", elapsed_ms), Marked(say(f"proof.{proof}"), "aside")]
    return [Marked(say("result.confirmed", elapsed_ms), "good")]


def off_result(it: Switching, config: Config, say: Words) -> list[Line]:
    if it.off is None:
        return [say("result.not_off")]
    done = "result.off_sent" if weak_proof(it.command.subject, config) else "result.off_confirmed"
    answer = say(done if it.off_confirmed else "result.off_unconfirmed")
    return [when(it.off.time), Marked(answer, "aside")]


def tally(switched: Collection[Switching], config: Config) -> tuple[int, int, int]:
    """How many the device itself confirmed, how many were only sent, and how many failed."""
    done = [it for it in switched if it.confirmed]
    only_sent = sum(weak_proof(it.command.subject, config) is not None for it in done)
    return len(done) - only_sent, only_sent, len(switched) - len(done)


def weak_proof(channel: str, config: Config) -> str | None:
    """What stands behind a channel's confirmation, where that is not the device's own answer."""
    entry = config.entries.get(f"outputs.{channel.partition('.')[0]}")
    if entry is None:
        return None
    if setting(entry, "board") == "lcus" or setting(entry, "via") == "rtp":
        return "unanswered"
    if entry.plugin == "modbus" and setting(entry, "listen"):
        return "polled"
    return {"popup": "popup", "mqtt": "server", "mail": "server", "webhook": "server"}.get(entry.plugin)
