"""Settings and measurements that depart from the guideline's advice."""

from collections.abc import Iterator
from dataclasses import dataclass

from gateway.alarm.rule_settings import RuleSettings
from gateway.model.intensity import Intensity
from gateway.paperwork.installation import Installation
from gateway.paperwork.measured import Measured
from gateway.paperwork.parts import setting
from gateway.paperwork.wording import read_texts

_TOTAL_MS = 1000  # from JMA's issue to the first output
_ISSUE_STEP_MS = 1000  # issue times are cut to the second, so a delay reads up to this much too long
_CLOCK_S = 1
_DEEP_KM = 150
_SPEAK_ON_S = 10


@dataclass(frozen=True)
class Departure:
    item: str
    code: str
    key: str  # the setting that it is about
    text: str


def departures(site: Installation, measured: Measured) -> list[Departure]:
    found = [*_of_terminal(site), *_of_entries(site), *_of_measurements(measured)]
    for name, rule in site.config.rules.items():
        found += _of_rule(site, f"rules.{name}", rule)
    return sorted(found, key=lambda it: [int(number) for number in it.item[1:].split(")-")])


def _departure(code: str, key: str, *values: object) -> Departure:
    item, text = read_texts("departures")[code]
    return Departure(item, code, key, text.format(*values))


def _of_terminal(site: Installation) -> Iterator[Departure]:
    config, clock = site.config, site.config.file.clock
    if not site.fault_signals and not site.fault_mail:
        yield _departure("no_fault_notice", "signals")
    if site.without_area:
        yield _departure("no_area", f"sites.{site.without_area[0]}.area", len(site.without_area))
    if not clock.system and not clock.ntp:
        yield _departure("no_time_service", "clock")
    if clock.trust == "always":
        yield _departure("clock_unchecked", "clock.trust")
    if not config.rules:
        yield _departure("no_rules", "rules")
    dependable = [
        it
        for it in site.feeds
        if not (it.manifest and it.manifest.terms and it.manifest.terms.not_sole_source)
    ]
    if not dependable:
        yield _departure("no_dependable_feed", "sources")
    elif site.servers(site.feeds) < 2:
        yield _departure("one_route", "sources")


def _of_entries(site: Installation) -> Iterator[Departure]:
    for entry in site.config.entries.values():
        if entry.error:
            yield _departure("not_loaded", entry.key)
    for entry in site.pinpoint:
        if not (setting(entry, "licence_holder") and setting(entry, "licence_number")):
            yield _departure("no_licence", entry.key)
    for entry in site.using("conventional"):
        if (depth := setting(entry, "max_depth_km")) > _DEEP_KM:
            yield _departure("deep", f"{entry.key}.max_depth_km", depth)
    for entry in site.using("onsite"):
        if setting(entry, "min_meters") < 2:
            yield _departure("one_meter", f"{entry.key}.min_meters")
    for entry in site.feeds:
        if setting(entry, "unauthenticated"):
            yield _departure("unauthenticated", f"{entry.key}.unauthenticated")
    for entry in site.using("pa"):
        if (lead_in := setting(entry, "lead_in_s")) * 1000 >= _TOTAL_MS:
            yield _departure("lead_in", f"{entry.key}.lead_in_s", lead_in)
        chimes = all(voice.chime for voice in setting(entry, "channels").values())
        if not chimes or "chime_strong" not in setting(entry, "sounds"):
            yield _departure("chime", entry.key)


def _of_measurements(measured: Measured) -> Iterator[Departure]:
    live = measured.latency.get("live")
    if live and live.sent.mean_ms > _TOTAL_MS:
        yield _departure("slow_output", "outputs", live.sent.mean_ms)
    if measured.delivery:
        feed, quickest = min(measured.delivery.items(), key=lambda it: it[1].mean_ms)
        if quickest.mean_ms > _TOTAL_MS + _ISSUE_STEP_MS:
            yield _departure("slow_feed", f"sources.{feed}", quickest.mean_ms / 1000)
    if measured.clock and abs(measured.clock.offset_s) > _CLOCK_S:
        yield _departure("clock_off", "clock", measured.clock.offset_s)
    elif measured.clock_in_doubt:
        yield _departure("clock_in_doubt", "clock")


def _of_rule(site: Installation, key: str, rule: RuleSettings) -> Iterator[Departure]:
    voices = site.voices(rule.channels)
    if any(it.min_lead_s is not None or it.max_since_arrival_s == 0 for it in rule.walk()):
        yield _departure("needs_lead", key)
    brief = rule.release == "pulse" or (rule.release == "timed" and rule.hold_s < _SPEAK_ON_S)
    if voices and brief:
        yield _departure("short_broadcast", key)
    if rule.stations < 2 and rule.template != "prepare":  # the guideline allows one station for getting ready
        yield _departure("one_station", f"{key}.min_stations")
    if rule.template == "public_broadcast":
        weak = rule.min_intensity is not None and rule.min_intensity < Intensity.FIVE_LOWER
        if not rule.follows_area_warning or (weak and rule.warning != "area"):
            yield _departure("not_with_warning", key)
        if any(voice.style == "numeric" for voice in voices.values()):
            yield _departure("numbers_in_public", key)
    if rule.drills:
        yield _departure("takes_drills", f"{key}.drills")
        if unmarked := site.unmarked_in_drills(rule):
            yield _departure("drill_like_live", f"{key}.drill_channels", "、".join(unmarked))
    if rule.tests:
        yield _departure("takes_tests", f"{key}.tests")
