import pytest

from gateway.alarm import orders
from gateway.api import Cause, Intensity, Mode, SiteValue
from plant import SITE, START, Plant, area, near, rule

TIMED = rule(min_intensity=4)
BRIEF = rule(min_intensity=4, wait_for_final="false")
PULSE = rule(min_intensity=4, release='"pulse"')
MANUAL = rule(min_intensity=4, release='"manual"')
WAITING = rule(min_intensity=4, stop_time_s=8)


def test_a_timed_rule_ends_its_hold_after_the_arrival_once_the_report_is_final():
    plant = Plant(TIMED)
    plant.send("4", 20, final=True)
    assert plant.run().switches() == [("on", 0), ("off", 30)]


def test_the_hold_counts_from_the_firing_when_the_wave_has_passed():
    plant = Plant(TIMED)
    plant.send("4", -20, final=True)
    assert plant.run().switches() == [("on", 0), ("off", 10)]


def test_without_a_final_report_it_ends_45_s_after_the_last_qualifying_one():
    plant = Plant(TIMED)
    plant.send("4", 5)
    plant.send("4", at=40)
    plant.send("3", at=60)
    assert plant.run().switches() == [("on", 0), ("off", 85)]


def test_a_late_final_report_releases_at_once():
    plant = Plant(TIMED)
    plant.send("4", 5)
    plant.send("4", at=30, final=True)
    assert plant.switches() == [("on", 0), ("off", 30)]


def test_later_reports_only_lengthen_the_hold():
    plant = Plant(BRIEF)
    plant.send("4", 20)
    plant.send("2", 25, at=1)
    plant.send("4", 0, at=2)
    assert plant.run().switches() == [("on", 0), ("off", 36)]


def test_an_absurd_arrival_neither_sticks_an_output_nor_delays_it():
    plant = Plant(WAITING)
    plant.send("4", 3000)
    assert plant.run().switches() == [("on", 0), ("off", 45)]


def test_only_a_higher_class_fires_an_ended_timed_rule_again():
    plant = Plant(BRIEF)
    plant.send("5-")
    plant.send("5-", at=20)
    plant.send("4", at=21)
    plant.send("5+", at=22)
    assert plant.run().switches() == [("on", 0), ("off", 10), ("on", 22), ("off", 32)]


def test_thirty_unchanged_reports_give_one_pulse_and_the_warning_rule_still_fires():
    plant = Plant(PULSE + rule("warn", "b", warning='"area"'))
    for second in range(30):
        plant.send("4", at=second)
    plant.send("7", at=30, warning=True, areas=(area("7", warning=True),))
    assert plant.switches("a") == [("on", 0), ("off", 1)] and plant.on("b")


def test_a_jumping_hypocentre_neither_releases_nor_pulses_again():
    plant = Plant(PULSE + rule("hold", "b", min_intensity=4))
    for second, magnitude in enumerate([6.8, 3.0, 3.1, 7.4]):
        plant.send(at=3 * second, hypocentre=near(magnitude))
    assert plant.switches("a") == [("on", 0), ("off", 1)] and plant.switches("b") == [("on", 0)]


def test_a_reopened_event_does_not_pulse_again():
    plant = Plant(PULSE)
    plant.send("4")
    plant.cancel(at=5)
    plant.send("5-", at=6)
    assert plant.run().switches() == [("on", 0), ("off", 1)]


def test_a_display_keeps_the_highest_class_and_takes_the_newest_arrival():
    plant = Plant(TIMED)
    plant.send("5+", 20)
    plant.send("4", 15, at=1)
    assert (plant.state().alert.level, plant.state().alert.arrival) == (Intensity.FIVE_UPPER, START + 16)


@pytest.mark.parametrize(
    ("keys", "level", "lead_s", "again"),
    [
        ({}, "4", 21, False),
        ({}, "3", 30, False),
        ({}, "5-", 30, True),
        ({}, "4", 20, True),
        ({"update_classes": 2}, "5-", 30, False),
        ({"update_classes": 2}, "5+", 30, True),
        ({"update_earlier_s": 3}, "4", 27, True),
    ],
)
def test_when_an_announcement_is_made_again(keys, level, lead_s, again):
    plant = Plant(rule(min_intensity=4, **keys))
    plant.send("4", 30)
    first = plant.state().announcement
    plant.send(level, lead_s)
    assert (plant.state().announcement != first) is again


def test_band_lamps_move_only_upward():
    lamps = zip("abc", ("weak", "middle", "strong"), strict=True)
    plant = Plant("".join(rule(band, channel, template=f'"lamp_{band}"') for channel, band in lamps))
    lit = []
    for level in ("1", "3", "1", "5-", "4"):
        plant.send(level, 10)
        lit.append([channel for channel in "abc" if plant.on(channel)])
    assert lit == [["a"], ["b"], ["b"], ["c"], ["c"]]
    assert plant.run().switches("c") == [("on", 0), ("off", 15)]


def test_an_upper_limit_without_band_releases_nothing():
    plant = Plant(rule(min_intensity=3, max_intensity=4))
    plant.send("4")
    plant.send("6-")
    assert plant.on()


def test_a_waiting_rule_fires_by_the_newest_report_even_if_the_feed_dies():
    plant = Plant(WAITING)
    plant.send("4", 30)
    plant.send("4", 20, at=2)
    assert plant.why.startswith("armed") and plant.run().switches()[0] == ("on", 14)


def test_a_waiting_rule_disarms_and_can_arm_again():
    plant = Plant(WAITING)
    plant.send("4", 30)
    plant.send("3", 28, at=2)
    assert plant.why.startswith("disarmed") and not plant.run(25).on()
    plant.send("4", 5)
    assert plant.on()


@pytest.mark.parametrize("lead_s", [8, 0, None])
def test_a_waiting_rule_fires_at_once_without_time_or_arrival(lead_s):
    plant = Plant(WAITING)
    plant.send("4", lead_s)
    assert plant.on()


def test_a_cancel_disarms_and_pulses_no_cancel_contact():
    plant = Plant(rule(min_intensity=4, stop_time_s=8, cancel_channels='"plc.b"'))
    plant.send("4", 30)
    plant.cancel(at=2)
    assert not plant.state().cancelled
    assert plant.run().switches("a") == plant.switches("b") == []


def test_only_an_operator_ends_a_manual_rule():
    plant = Plant(MANUAL)
    plant.send("4", 5, final=True)
    plant.cancel(at=1)
    orders.clear(plant.engine, "someone")
    assert plant.run(1_000_000).on()
    assert orders.release(plant.engine, "r", "someone") == ["plc.a"] and not plant.on()


def test_after_a_release_only_a_stronger_report_stops_the_plant_again():
    plant = Plant(MANUAL)
    plant.send("4")
    orders.release(plant.engine, "plc.a", "someone")
    plant.send("4")
    assert not plant.on()
    plant.send("5-")
    assert plant.on()


def test_a_manual_rule_can_be_set_to_release_on_a_cancel():
    plant = Plant(rule(min_intensity=4, release='"manual"', release_on_cancel="true"))
    plant.send("4")
    plant.cancel(at=1)
    assert not plant.on()


def test_a_manual_rule_that_holds_through_a_cancel_pulses_its_cancel_contacts():
    plant = Plant(rule(min_intensity=4, release='"manual"', cancel_channels='{ "plc.b" = 1, "plc.c" = 5 }'))
    plant.send("4")
    plant.cancel(at=1)
    assert plant.state("b").cause is Cause.CANCEL
    assert plant.run().switches("b") == [("on", 1), ("off", 2)] and plant.switches("c") == [
        ("on", 1),
        ("off", 6),
    ]


def test_people_alerted_earlier_are_told_of_a_cancel_for_a_while():
    plant = Plant(BRIEF + rule("quiet", "b", min_intensity=7))
    plant.send("4")
    plant.cancel(at=20)
    assert plant.state("a").cancelled and not plant.state("b").cancelled
    assert not plant.run(51).state().cancelled


def test_a_channel_stays_on_while_any_event_holds_it():
    plant = Plant(TIMED)
    plant.send("4", 5, final=True)
    plant.send("5-", 30, at=1, event="B")
    plant.cancel(at=2, event="B")
    plant.cancel(event="unknown")
    assert not plant.state().cancelled and plant.state().alert.event_id == "A"
    assert plant.run().switches() == [("on", 0), ("off", 15)]


def test_a_channel_stays_on_while_any_rule_holds_it():
    plant = Plant(PULSE + rule("long", min_intensity=4, wait_for_final="false"))
    plant.send("4")
    assert plant.state().pulse_s is None and plant.run().switches() == [("on", 0), ("off", 10)]


def test_two_earthquakes_show_the_highest_intensity_and_the_earliest_arrival_still_ahead():
    plant = Plant(TIMED)
    plant.send("5+", 20)
    plant.send("4", 5, event="B")
    alert = plant.state().alert
    assert (alert.event_id, str(alert.level), alert.arrival - START) == ("A", "5+", 5)
    assert plant.run(6).state().alert.arrival - START == 20


def test_equal_earthquakes_do_not_flip_a_display():
    plant = Plant(TIMED)
    shown = set()
    for event in "ABABBA":
        plant.send("4", 20, event=event)
        shown.add((plant.state().alert.event_id, plant.state().announcement))
    assert len(shown) == 1


def test_a_second_earthquake_is_announced_on_a_channel_that_is_still_held():
    plant = Plant(TIMED)
    plant.send("5-", 5)
    first = plant.state().announcement
    plant.send("4", 10, at=30, event="B")
    assert plant.state().announcement != first


@pytest.mark.parametrize(
    ("keys", "mode", "fires"),
    [
        ({}, Mode.DRILL, False),
        ({"drills": "true"}, Mode.DRILL, True),
        ({"drills": "true"}, Mode.TEST, False),
        ({"tests": "true"}, Mode.TEST, True),
        ({"tests": "true"}, Mode.DRILL, False),
    ],
)
def test_drills_and_tests_reach_only_rules_that_opt_in(keys, mode, fires):
    plant = Plant(rule(min_intensity=4, **keys))
    plant.send("7", mode=mode)
    assert plant.on() is fires and (not fires or plant.state().alert.mode is mode)


def test_a_drill_uses_its_own_channels_and_leaves_the_cancel_contact():
    plant = Plant(rule(min_intensity=4, drills="true", drill_channels='"plc.b"', cancel_channels='"plc.c"'))
    plant.send("7", mode=Mode.DRILL)
    plant.cancel(at=1, mode=Mode.DRILL)
    assert (plant.switches("a"), plant.switches("b"), plant.switches("c")) == (
        [],
        [("on", 0), ("off", 1)],
        [],
    )


def test_a_live_alert_takes_over_from_a_stronger_drill():
    plant = Plant(rule(min_intensity=4, drills="true") + rule("staff", "b", min_intensity=7, drills="true"))
    plant.send("7", 5, mode=Mode.DRILL, event="D")
    drill = plant.state().announcement
    plant.send("4", 20)
    plant.send("7", 5, mode=Mode.DRILL, event="E")
    alert = plant.state().alert
    assert (alert.mode, str(alert.level), alert.arrival - START) == (Mode.LIVE, "4", 20)
    assert plant.state().announcement != drill and not plant.on("b")


def test_a_test_window_demotes_one_feed_and_expires():
    plant = Plant(TIMED)
    plant.engine.test_windows["reic"] = 100
    report = plant.send("4", source="reic", final=True)
    assert not plant.on()
    plant.again(report)
    assert plant.on()
    plant.send("4", at=101, source="reic", event="B")
    assert plant.state().alert.event_id == "B" and not plant.engine.test_windows


def test_the_operated_lamp_lights_on_live_alerts_only_and_waits_for_a_reset():
    plant = Plant(
        rule(min_intensity=4, drills="true") + '[signals.lamp]\nwhen = "operated"\nchannels = "plc.b"'
    )
    plant.send("4", mode=Mode.DRILL)
    assert not plant.on("b")
    plant.send("4")
    assert plant.run().on("b")
    orders.release(plant.engine, "lamp", "someone")
    assert not plant.on("b")


def test_clear_ends_a_timed_alert_but_not_a_rule_armed_for_a_live_earthquake():
    plant = Plant(TIMED + rule("late", "b", min_intensity=4, stop_time_s=5))
    plant.send("4", 20)
    assert orders.clear(plant.engine, "someone") == ["plc.a"]
    plant.send("4", 19, at=1)
    assert plant.run(15).on("b") and not plant.on("a")


def test_a_cancel_contact_gives_no_all_clear_while_another_earthquake_runs():
    weak = rule("weak", "a", min_intensity=1, max_intensity=2, cancel_channels='"plc.c"')
    plant = Plant(weak + rule("strong", "b", min_intensity=4, cancel_channels='"plc.d"'))
    plant.send("1", 20)
    plant.send("5+", 20, event="B")
    plant.cancel(at=1)
    assert not plant.on("a") and plant.on("b")
    plant.cancel(at=3, event="B")
    assert plant.run().switches("c") == [] and plant.switches("d") == [("on", 3), ("off", 4)]


def test_an_earthquake_at_another_site_does_not_hold_back_a_cancel_contact():
    far = rule("far", "b", '"depot"', min_intensity=4)
    plant = Plant(
        rule(min_intensity=4, cancel_channels='"plc.c"') + far, site=SITE + SITE.replace("plant", "depot")
    )
    plant.send("4", 20)
    plant.send(event="B", site_values=(SiteValue("depot", Intensity.SEVEN),))
    plant.cancel(at=1)
    assert plant.on("b") and plant.on("c")


def test_a_false_alarm_under_two_ids_gives_its_cancel_contact_once_both_are_cancelled():
    plant = Plant(rule(template='"machinery"', cancel_channels='"plc.c"'))
    plant.send("5+", 20)
    plant.send("5+", 20, event="B")
    plant.cancel(at=2)
    plant.cancel(at=3, event="B")
    assert plant.run().switches("c") == [("on", 3), ("off", 4)] and plant.on()


def test_a_reopened_earthquake_holds_back_the_cancel_contact_of_another():
    plant = Plant(rule(template='"machinery"', cancel_channels='"plc.c"'))
    plant.send("5+", 20)
    plant.cancel(at=1)
    plant.send("5+", 17, at=3)
    plant.send("5+", 20, event="B")
    plant.cancel(at=4, event="B")
    assert plant.run().switches("c") == [("on", 1), ("off", 2)]


def test_a_drills_manual_hold_does_not_hold_back_a_cancel_contact():
    plant = Plant(rule(template='"machinery"', drills="true", cancel_channels='"plc.c"'))
    plant.send("5+", 20, event="drill", mode=Mode.DRILL)
    plant.send("5+", 20)
    plant.cancel(at=1)
    assert plant.on("c")
