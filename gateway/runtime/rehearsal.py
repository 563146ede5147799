"""Running a made-up telegram through a spare copy of the alarm logic.

It shows that the path works before the watchdog is fed, and keeps its code paged in between earthquakes.
"""

from gateway.alarm.engine import Plan
from gateway.alarm.rule import Rule
from gateway.alarm.rule_settings import RuleSettings
from gateway.alarm.sandbox import Sandbox
from gateway.model.intensity import Intensity
from gateway.model.report import Area, Hypocentre, Mode, Report
from gateway.model.site import Site
from gateway.telegrams import decode
from gateway.telegrams.build import xml_telegram

REHEARSAL_ID = "00000000000000"
_TIME = 1_700_000_000.0
_MANY_SITES = 100


class Rehearsal:
    def __init__(self, plan: Plan) -> None:
        sites = plan.sites or [Site("rehearsal", 35.0, 135.0, 1.0)]
        rule = RuleSettings.model_validate(
            {"site": "*", "channels": "spare.channel", "tests": True}
            | {"any": [{"min_intensity": "1"}, {"warning": "anywhere"}]}
        )
        self._plan = Plan(sites, plan.methods if plan.sites else (), [Rule("rehearsal", rule, [0])])
        self._telegram = xml_telegram(
            Report(
                event_id=REHEARSAL_ID,
                serial=1,
                issued=_TIME,
                mode=Mode.TEST,
                warning=True,
                rank=4,
                hypocentre=Hypocentre(sites[0].latitude, sites[0].longitude, 50, 7.0, _TIME - 5),
                max_intensity=Intensity.SIX_LOWER,
                areas=(Area(sites[0].area or "500", Intensity.SIX_LOWER, warning=True, arrival=_TIME + 9),),
            )
        )

    def run(self) -> bool:
        """Whether the telegram turned the spare channel on."""
        engine = Sandbox(_TIME).engine
        engine.configure(self._plan)
        report = decode(self._telegram)
        if isinstance(report, Report):
            engine.receive(report, "rehearsal", self._telegram, 0.0, True)
        if len(self._plan.sites) > _MANY_SITES:  # once is enough, when a real telegram might wait for it
            self._plan = Plan(self._plan.sites[:1], (), self._plan.rules)
        return engine.board.state("spare.channel").on
