"""Judging one rule's firings against what was felt."""

from collections import Counter
from collections.abc import Sequence
from statistics import median

from gateway.alarm.rule_settings import Conditions, RuleSettings
from gateway.alarm.track import METERS_PREFIX
from gateway.analysis.results import Action, Leads, Tally
from gateway.analysis.shock import Origin, Shock
from gateway.analysis.trial import Course
from gateway.analysis.wording import Note, note

_JMAS_OWN = ("warning", "min_long_period", "level_method_km")
_OF_HYPOCENTRE = ("min_magnitude", "max_magnitude", "min_distance_km", "max_distance_km")
_NARROWING = (*_JMAS_OWN, *_OF_HYPOCENTRE, "max_intensity", "min_lead_s", "max_since_arrival_s", "hours")


def is_untold(shock: Shock, origin: Origin) -> bool:
    """Whether its reports are not known. Only the journal can tell that none came."""
    return not shock.reports and (origin != "journal" or shock.event_id.startswith(METERS_PREFIX))


class Score:
    """`actions` has an item for each earthquake: None where the rule rightly did nothing."""

    def __init__(
        self,
        name: str,
        rule: RuleSettings,
        origin: Origin,
        shocks: Sequence[Shock],
        courses: Sequence[Course],
    ) -> None:
        self._name, self._rule = name, rule
        levels = (it.min_intensity for it in rule.walk() if it.min_intensity is not None)
        self._threshold = min(levels, default=None) if rule.min_intensity is None else rule.min_intensity
        on_catalogue = origin == "catalogue" and _rests_on(rule, _JMAS_OWN)
        on_recorded = _rests_on(rule, _JMAS_OWN + _OF_HYPOCENTRE)
        self._lacking = [on_catalogue or (on_recorded and shock.recorded) for shock in shocks]
        untried = [lacks or is_untold(it, origin) for it, lacks in zip(shocks, self._lacking, strict=True)]
        self._tried = not all(untried)
        self._observed = any(it.felt.is_reading for it in shocks)
        self.actions = list(map(self._judge, shocks, courses, untried))

    def _judge(self, shock: Shock, course: Course, untried: bool) -> Action | None:
        reached = None if self._threshold is None else shock.felt.reached(self._threshold)
        if reached is None and course.cancelled and not shock.felt.is_reading:
            reached = False
        if (fired := course.fired.get(self._name)) is not None:
            lead_s = None if course.arrival is None else round(course.arrival - fired, 1)
            return Action("unknown" if reached is None else "hit" if reached else "needless", lead_s)
        top = self._rule.max_intensity
        if self._threshold is None or reached is False or (top is not None and shock.felt.lowest > top):
            return None
        return Action("miss" if reached and not untried else "unchecked")

    def tally(self, rule: str | None, years: float | None) -> Tally:
        threshold = None if self._threshold is None else str(self._threshold)
        if not self._tried:
            return Tally(rule, threshold)
        actions = [it for it in self.actions if it is not None]
        count = Counter(it.verdict for it in actions)
        firings = count["hit"] + count["needless"] + count["unknown"]
        leads = [it.lead_s for it in actions if it.lead_s is not None]
        late = sum(it.verdict == "hit" and it.lead_s is not None and it.lead_s <= 0 for it in actions)
        # Without a single reading, "no hits" and "no misses" would be claims that nothing supports.
        judged = threshold is not None and self._observed
        return Tally(
            rule,
            threshold,
            firings,
            None if years is None else round(firings / years, 2),
            hits=count["hit"] if judged else None,
            late_hits=late if judged else None,
            needless=count["needless"] if judged or count["needless"] else None,
            unknown=count["unknown"],
            misses=count["miss"] if judged else None,
            unchecked=None if threshold is None else count["unchecked"],
            lead_s=Leads(min(leads), round(median(leads), 1), max(leads)) if leads else None,
        )

    def notes(self) -> list[Note]:
        notes = [note("rule_not_judged", rule=self._name, count=sum(self._lacking))] * any(self._lacking)
        if self._tried and self._threshold is None:
            notes.append(note("rule_no_threshold", rule=self._name))
        elif self._tried and any(_sets(it, _NARROWING) for it in self._rule.walk()):
            notes.append(note("rule_narrowed", rule=self._name))
        return notes


def _sets(conditions: Conditions, keys: Sequence[str]) -> bool:
    return any(getattr(conditions, key) not in (None, ()) for key in keys)


def _rests_on(conditions: Conditions, keys: Sequence[str]) -> bool:
    """Whether the conditions cannot hold without one of these."""
    return (
        _sets(conditions, keys)
        or any(_rests_on(nested, keys) for nested in conditions.all)
        or (bool(conditions.any) and all(_rests_on(nested, keys) for nested in conditions.any))
    )
