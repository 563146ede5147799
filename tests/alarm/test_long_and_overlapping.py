"""Alerts that overlap drills, other earthquakes and operators, or that last long."""

import pytest

from gateway.alarm import orders
from gateway.api import Intensity, Mode, SiteValue
from plant import SITE, START, Plant, rule

DRILLED = rule("speech", "b", min_intensity=4, drills="true")


@pytest.mark.parametrize(
    "keys", [{"release": '"manual"'}, {"release": '"pulse"'}, {"stop_time_s": 5}], ids=str
)
def test_no_drill_sounds_while_any_kind_of_live_rule_awaits_the_shaking(keys):
    plant = Plant(rule(min_intensity=3, **keys) + DRILLED)
    plant.send("3", 30, final=True)
    plant.send("6+", 10, at=5, event="drill", mode=Mode.DRILL)
    assert not plant.on("b")
    plant.send("6+", 10, at=41, event="later drill", mode=Mode.DRILL)
    assert plant.on("b"), "a manual hold must not bar drills for good"


def test_a_live_alert_ends_a_channel_test():
    plant = Plant(rule(min_intensity=4, release='"pulse"'))
    for channel in "ab":
        orders.try_channel(plant.engine, f"plc.{channel}", 300, Intensity.FOUR, "operator")
    plant.send("4", 10, at=2)
    plant.run()
    assert plant.switches("a") == [("on", 0), ("off", 3)]
    assert plant.switches("b") == [("on", 0), ("off", 2)]


@pytest.mark.parametrize("keys", [{"hold_s": 3600}, {"release": '"manual"', "release_on_cancel": "true"}])
def test_a_cancel_reaches_a_hold_however_long_it_has_stood(keys):
    plant = Plant(rule(min_intensity=4, **keys))
    plant.send("4", 10)
    plant.run(1000).cancel(issued=5)
    assert plant.switches() == [("on", 0), ("off", 1000)]


def test_an_earthquake_is_forgotten_once_a_cancel_could_change_nothing():
    plant = Plant(
        rule(min_intensity=4, hold_s=3600) + rule("manual", "b", min_intensity=4, release='"manual"')
    )
    plant.send("4", 10)
    plant.send("1", event="B")
    assert len(plant.run(1000).engine.tracker.running) == 1
    assert not plant.run(4000).engine.tracker.running
    assert plant.on("b")


def test_a_stronger_report_stops_a_channel_that_was_released_alone():
    plant = Plant(rule(min_intensity=4, release='"manual"').replace('"plc.a"', '"plc.a", "plc.b"'))
    plant.send("4", 30)
    orders.release(plant.run(5).engine, "plc.a", "operator")
    plant.send("4", 24, at=6)
    plant.send("6+", 20, at=10)
    assert plant.switches() == [("on", 0), ("off", 5), ("on", 10)]
    assert orders.release(plant.engine, "r", "operator") == ["plc.a", "plc.b"]


def test_a_rise_is_announced_after_a_stronger_earthquake_was_cancelled():
    plant = Plant(rule(min_intensity=3))
    plant.send("7", 30, event="false")
    plant.send("3", 30, at=1)
    plant.cancel(at=2, event="false")
    before = plant.state().announcement
    plant.send("6-", 28, at=3)
    assert plant.state().announcement > before


def test_a_channel_that_is_never_released_forgets_old_earthquakes_and_announces_each_new_one_once():
    plant = Plant(rule(min_intensity=3, release='"manual"'))
    for number in range(300):
        for _ in range(2):
            plant.send("4", at=number, event=f"quake {number}")
    assert plant.state().announcement == 300
    assert "'quake 0'" not in repr(vars(plant.engine.board))


def test_clear_ends_a_dry_drill_of_a_manual_rule():
    plant = Plant(rule(min_intensity=4, release='"manual"', drills="true"))
    plant.engine.receive(plant.report("4", 10, mode=Mode.DRILL), "drill", b"", 0, True, dry=True)
    assert plant.engine.firings.is_acting((Mode.DRILL, "A"))
    orders.clear(plant.engine, "operator")
    assert not plant.engine.firings.is_acting((Mode.DRILL, "A"))


@pytest.mark.parametrize("others", [0, 8])
@pytest.mark.parametrize(("keys", "on_at"), [({}, 0), ({"stop_time_s": 4}, 6)])
@pytest.mark.parametrize("late", [False, True])
def test_a_rule_over_several_sites_holds_until_the_last_that_qualifies_has_shaken(others, keys, on_at, late):
    names = ["plant", "far", "calm", *map(str, range(others))]
    plant = Plant(
        rule(site='"*"', min_intensity=4, **keys), site="".join(SITE.replace("plant", it) for it in names)
    )
    values = [SiteValue(name, Intensity.FIVE_LOWER, arrival=START + 10) for name in names]
    values[1:3] = (
        SiteValue("far", Intensity.FOUR, arrival=START + 60),
        SiteValue("calm", Intensity.ONE, arrival=START + 90),
    )
    if late:
        plant.send(site_values=tuple(values[:1]))
    plant.send(at=7 * late, site_values=tuple(values), final=True)
    assert plant.run().switches() == [("on", on_at), ("off", 70)]
