"""Taking up where the last run stopped, on a virtual clock."""

from dataclasses import replace

from gateway.alarm.memory import found_on, recall, remember
from gateway.api import Series
from plant import Plant, near, rule

ARMED = rule(min_intensity=4, stop_time_s=5)


def rebooted(before, rules, down_s):
    """A plant whose monotonic clock has begun again, while the wall clock went on."""
    memory, plant = remember(before.engine), Plant(rules)
    recall(plant.engine, replace(memory, time=memory.time - before.now - down_s), same_boot=False)
    plant.engine.advance()
    return plant


def test_an_armed_rule_keeps_its_time_across_a_reboot():
    before = Plant(ARMED)
    before.send("4", 20, at=100)
    assert rebooted(before, ARMED, 6).run().switches()[0] == ("on", 9)


def test_a_held_alert_goes_stale_three_minutes_after_its_last_known_arrival_also_across_a_reboot():
    held = rule(min_intensity=4, release='"manual"')
    before = Plant(held)
    before.send("4", 20, at=100)
    before.send("4", None, at=101)
    (hold,) = rebooted(before, held, 60).engine.board.holds()
    assert [hold.alert.is_stale(at) for at in (138, 140)] == [False, True]


def test_without_a_trusted_clock_jmas_time_is_kept_across_a_reboot():
    before = Plant(ARMED)
    before.send("4", 20, at=100, trusted=False, hypocentre=near(origin=95))
    plant = rebooted(before, ARMED, 6)
    plant.send(series=Series.WARNING, issued=99, warning=True, trusted=False)
    assert round(plant.run().switches()[0][1]) == round(before.run().switches()[0][1]) - 106


def test_a_pulse_that_a_restart_broke_into_gets_only_the_rest_of_its_length():
    rules = rule(min_intensity=4, release='"pulse"', pulse_s=10)
    before = Plant(rules)
    before.send("4", at=100)
    plant = rebooted(before.run(103), rules, 3)
    assert plant.state().pulse_s == 4 and plant.run().switches() == [("on", 0), ("off", 4)]


def test_a_timed_alert_does_not_end_a_manual_hold_that_was_found_on_the_device():
    plant = Plant(rule(template='"machinery"') + rule("timed", min_intensity=3))
    found_on(plant.engine, "plc.a", forgotten=False)
    plant.send("3", final=True)
    assert plant.run().switches() == [("on", 0)]
