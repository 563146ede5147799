"""What a site's rules would have done in past earthquakes, against what was felt."""

from collections.abc import Mapping, Sequence

from gateway.alarm.rule_settings import RuleSettings
from gateway.analysis.results import Backtest, Case, Earthquake
from gateway.analysis.score import Score, is_untold
from gateway.analysis.shock import Evidence, Origin, Progress, Shock
from gateway.analysis.trial import REPORT_DELAY_S, Course, as_reported, try_rules
from gateway.analysis.wording import Note, counted, note
from gateway.config.model import Config
from gateway.model.intensity import Intensity
from gateway.model.site import Site
from gateway.model.time import iso_time
from gateway.settings.errors import suggestion

THRESHOLDS = tuple(level for level in Intensity if Intensity.THREE <= level <= Intensity.SIX_UPPER)
_YEAR_S = 365.25 * 86_400
_SHORTEST_PERIOD_S = 30 * 86_400
_WELL_COVERED = 0.75  # of a period that the operator gave, between the first earthquake and the last


def backtest(
    config: Config, site: Site, evidence: Evidence, like: str | None, progress: Progress
) -> Backtest:
    """Each threshold is a plain rule, or has the other settings of the rule `like`. Raises `ValueError`."""
    own = {name: rule for name, rule in config.rules.items() if site.name in config.sites_of(rule)}
    swept = _swept(own, like)
    rules, origin, shocks = own | swept, evidence.origin, evidence.shocks
    if origin == "catalogue":
        serial = max(it.min_serial or 1 for rule in rules.values() for it in rule.walk())
        shocks = [as_reported(shock, str(number), serial) for number, shock in enumerate(shocks)]
    found = try_rules(config, site, rules, shocks, progress)
    courses = [found.get(shock.event_id, Course()) for shock in shocks]
    if origin == "catalogue" and found and all(it.level is None and it.arrival is None for it in courses):
        raise ValueError(
            'a catalogue gives only hypocentres: it takes a forecast with plugin = "conventional"'
        )

    start, end = evidence.period or (shocks[0].time, shocks[-1].time)
    years = (end - start) / _YEAR_S if evidence.period and end - start >= _SHORTEST_PERIOD_S else None
    scores = {name: Score(name, rule, origin, shocks, courses) for name, rule in rules.items()}
    notes = _general_notes(origin, shocks, courses) + [note("no_rate")] * (years is None) + evidence.notes
    first, last = shocks[0].time, shocks[-1].time
    if years and origin != "journal" and last - first < _WELL_COVERED * (end - start):
        notes.append(note("stretched", first=iso_time(first)[:10], last=iso_time(last)[:10]))
    for name, rule in own.items():
        notes += scores[name].notes() + [note("rule_shared", rule=name)] * (len(config.sites_of(rule)) > 1)
    cases = []
    for index, (shock, course) in enumerate(zip(shocks, courses, strict=True)):
        actions = {name: action for name, score in scores.items() if (action := score.actions[index])}
        if shock.felt.is_reading or any(it.verdict != "unchecked" for it in actions.values()):
            cases.append(
                Case(
                    Earthquake.of(shock),
                    None if course.level is None else str(course.level),
                    None if course.intensity is None else round(course.intensity, 2),
                    {name: it for name, it in actions.items() if name in own},
                    {str(swept[name].min_intensity): it for name, it in actions.items() if name in swept},
                )
            )
    return Backtest(
        site.name,
        origin,
        iso_time(start),
        iso_time(end),
        years and round(years, 2),
        len(shocks),
        sum(shock.felt.is_reading for shock in shocks),
        [scores[name].tally(name, years) for name in own],
        [scores[name].tally(like, years) for name in swept],
        cases,
        notes,
    )


def _swept(own: Mapping[str, RuleSettings], like: str | None) -> dict[str, RuleSettings]:
    if like is None:
        model = RuleSettings(site=("*",), channels=("backtest.threshold",), min_intensity=Intensity.ZERO)
    elif like not in own:
        raise ValueError(f'the site has no rule "{like}"{suggestion(like, own)}')
    elif (model := own[like]).min_intensity is None:
        raise ValueError(f"rule {like} has no min_intensity to vary")
    # A rule's own name can hold no dot.
    return {
        f"threshold.{level}": model.model_copy(
            update={"min_intensity": level, "max_intensity": None, "band": False}
        )
        for level in THRESHOLDS
    }


def _general_notes(origin: Origin, shocks: Sequence[Shock], courses: Sequence[Course]) -> list[Note]:
    about_origin = {
        "catalogue": [
            note("flattering"),
            note("assumed_lead", delay_s=REPORT_DELAY_S),
            note("no_warnings"),
            note("listed_only"),
        ],
        "journal": [note("journal")],
        "telegrams": [],
    }
    untold = sum(is_untold(shock, origin) for shock in shocks)
    return about_origin[origin] + counted(
        no_reading=sum(not shock.felt.is_reading for shock in shocks),
        no_report=untold,
        unheard=sum(not shock.reports for shock in shocks) - untold,
        no_intensity=sum(
            bool(it.reports) and course.level is None for it, course in zip(shocks, courses, strict=True)
        ),
        cancelled=sum(course.cancelled for course in courses),
        by_area=sum(shock.by_area for shock in shocks),
        recorded=sum(shock.recorded for shock in shocks),
    )
