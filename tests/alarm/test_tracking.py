import pytest

from gateway.alarm import tracker
from gateway.api import Area, Discarded, Hypocentre, Mode, Series, Station
from plant import START, Plant, area, near, rule

STOP = rule(min_intensity=4)
PULSE = rule(min_intensity=4, release='"pulse"')


def test_two_feeds_with_gaps_act_once_and_end_at_the_highest_serial():
    plant = Plant(PULSE)
    for source, serial in [("a", 1), ("b", 1), ("a", 2), ("b", 3), ("a", 4), ("b", 2)]:
        plant.send("4", 20, serial=serial, source=source, issued=0, at=plant.now + 2)
    assert plant.verdicts == ["new", "copy", "new", "new", "new", "late"]
    assert plant.quake.serial == 4
    assert plant.run().switches() == [("on", 2), ("off", 3)]


def test_a_late_lower_serial_changes_nothing_however_strong():
    plant = Plant(STOP)
    plant.send("2", serial=5)
    plant.send("7", serial=4)
    assert not plant.on()


def test_a_twin_that_adds_a_long_period_class_fires_only_what_had_not_fired():
    plant = Plant(PULSE + rule("tall", "b", min_long_period=3))
    first = plant.send(hypocentre=near(), areas=(area("4"),), product="VXSE44")
    assert plant.on("a") and not plant.on("b")
    plant.run(2).again(first, areas=(area("4", long_period=3),), product="VXSE45")
    plant.again(first)
    assert plant.verdicts == ["new", "adds", "copy"]
    assert plant.on("b") and plant.switches("a") == [("on", 0), ("off", 1)]


def test_the_first_copy_wins_where_twins_disagree():
    plant = Plant(STOP)
    plant.again(plant.send(hypocentre=near(4.0)), hypocentre=near(8.0))
    assert plant.verdicts == ["new", "copy"] and not plant.on()


@pytest.mark.parametrize("series", [Series.WARNING, Series.REALTIME])
def test_other_series_hide_no_forecast_of_the_same_number(series):
    plant = Plant(STOP)
    plant.send(series=series, serial=3, hypocentre=near(4.0))
    plant.send(serial=3, hypocentre=near(7.0))
    assert plant.on()


def test_the_hypocentre_in_use_is_the_newest_by_issue_time():
    plant = Plant(STOP)
    plant.send(at=5, serial=9, hypocentre=near(5.0))
    plant.send(series=Series.WARNING, serial=1, issued=2, hypocentre=near(7.0))
    assert plant.quake.hypocentre.magnitude == 5.0 and not plant.on()
    plant.send(at=6, series=Series.WARNING, serial=2, hypocentre=near(7.1))
    assert plant.quake.hypocentre.magnitude == 7.1 and plant.quake.serial == 9


def test_an_impossible_hypocentre_leaves_the_areas_to_count():
    plant = Plant(STOP)
    plant.send(hypocentre=near(4.0))
    plant.send(at=1, dropped="magnitude 12.7", areas=(area("6-"),))
    assert plant.forecast.method == "jma_area" and plant.on()


def test_an_area_stays_warned_when_later_reports_omit_it():
    plant = Plant(rule(warning='"area"', min_serial=2))
    plant.send(warning=True, areas=(area("4", warning=True),))
    plant.send(at=1)
    assert plant.on()


def test_a_cancel_with_a_repeated_serial_acts_once_and_keeps_the_place_name():
    plant = Plant(rule(min_intensity=4, cancel_channels='["plc.b"]'))
    plant.send(serial=3, hypocentre=near(name="豊後水道"))
    cancel = plant.cancel(at=2)
    plant.run(5).again(cancel)
    plant.again(cancel, issued=START + 3, series=Series.WARNING)
    assert plant.switches() == [("on", 0), ("off", 2)]
    assert plant.run().switches("b") == [("on", 2), ("off", 3)]
    assert plant.quake.name == "豊後水道"


def test_a_cancel_counts_after_the_final_report_and_with_a_lower_serial():
    plant = Plant(STOP)
    plant.send("5-", 20, serial=42, final=True)
    plant.cancel(at=1, serial=37)
    assert not plant.on()


def test_a_cancel_that_arrives_first_voids_reports_up_to_its_own_second():
    plant = Plant(STOP)
    plant.cancel(at=5, serial=1)
    plant.send("6-", issued=4, serial=2)
    plant.send("6-", issued=5, serial=3)
    assert plant.verdicts == ["new", "void", "void"] and plant.switches() == []


def test_a_later_report_reopens_and_a_late_copy_of_the_cancel_does_nothing():
    plant = Plant(STOP)
    plant.send("4")
    cancel = plant.cancel(at=1)
    plant.send("4", at=2, serial=1)
    plant.again(cancel)
    assert plant.switches() == [("on", 0), ("off", 1), ("on", 2)]


def test_a_cancel_overtaken_by_a_later_report_releases_nothing():
    plant = Plant(STOP)
    plant.send("4", at=3)
    plant.cancel(issued=2)
    assert plant.on()


@pytest.mark.parametrize("mode", [Mode.DRILL, Mode.TEST])
def test_drills_are_tracked_apart_under_the_same_event_id(mode):
    plant = Plant(STOP)
    plant.send("7", serial=9, mode=mode)
    assert not plant.on()
    plant.send("4", serial=1)
    plant.cancel(at=1, mode=mode)
    assert plant.on()


@pytest.mark.parametrize(
    ("fields", "count"),
    [({"rank": rank}, count) for rank, count in enumerate([1, 1, 2, 3, 5, 2, 5, 5, 5])]
    + [
        ({"rank": 1, "warning": True}, 2),
        ({"rank": 1, "hypocentre": near(1.0, assumed=True)}, 1),
        ({"rank": 1, "hypocentre": near(1.0, assumed=True), "max_intensity": 0}, 2),
        ({"rank": 1, "hypocentre": near(None), "max_intensity": 5}, 1),
        ({"rank": 4, "series": Series.REALTIME, "stations": (Station("1", 5.0),)}, 1),
    ],
)
def test_stations_are_counted_from_the_epicentres_rank(fields, count):
    assert Plant("").report(**fields).station_count == count


def test_a_trusted_clock_discards_reports_over_a_minute_old_but_never_a_cancel():
    plant = Plant(rule(min_intensity=4, hold_s=500))
    plant.send("4", at=61, issued=0)
    assert "61 s ago" in plant.seen(Discarded)[0].reason and not plant.on()
    plant.send("4", issued=1)
    assert plant.on()
    plant.cancel(at=300, issued=2)
    assert not plant.on()


@pytest.mark.parametrize("error_s", [-86_400 * 365, -100, 100, 86_400 * 365])
def test_an_untrusted_clock_counts_lead_time_from_the_report(error_s):
    plant = Plant(rule(min_intensity=4, stop_time_s=5))
    plant.simulation.clock.step(error_s)
    plant.send("4", 20, issued=0, trusted=False)
    assert plant.engine.next_due() == pytest.approx(15)


def test_a_report_from_the_future_counts_from_its_own_time_even_with_a_trusted_clock():
    plant = Plant(rule(min_intensity=4, stop_time_s=5))
    plant.send("4", 20, issued=100)
    assert plant.run().switches()[0] == ("on", 15)


def test_a_clock_step_moves_no_timer():
    plant = Plant(STOP)
    plant.send("4", 5, final=True)
    plant.simulation.clock.step(-3600)
    plant.run()
    assert plant.simulation.clock.monotonic() == 15 and not plant.on()


def test_an_untrusted_clock_still_discards_a_repeat_of_an_ended_earthquake():
    plant = Plant(PULSE)
    plant.send("4", trusted=False)
    plant.send("4", at=2000, issued=0, serial=1, trusted=False)
    assert "is over" in plant.seen(Discarded)[0].reason
    assert plant.switches() == [("on", 0), ("off", 1)]


def test_a_flood_of_drills_does_not_push_out_a_live_earthquake():
    plant = Plant(STOP)
    plant.send("4")
    for number in range(3 * tracker.MAX_RUNNING):
        plant.send("4", event=f"drill{number}", mode=Mode.DRILL)
    assert len(plant.engine.tracker.running) == len(plant.engine.firings.by_event) == tracker.MAX_RUNNING
    plant.cancel(at=1)
    assert not plant.on()


def test_a_flood_of_other_events_does_not_push_out_one_that_holds_a_rule():
    plant = Plant(STOP + rule("late", "b", min_intensity=4, stop_time_s=5))
    plant.send("4", 20)
    for number in range(3 * tracker.MAX_RUNNING):
        plant.send("1", event=f"other{number}")
    assert plant.run(16).on("b")
    plant.cancel()
    assert not plant.on()


def broadcast(plant, **fields):
    minute = Hypocentre(None, None, 40, 6.8, START - 60)
    fields = {"areas": (area(warning=True),), "hypocentre": minute, "warning": True} | fields
    plant.send(event="satellite", series=Series.BROADCAST, **fields)


WARNED = rule(min_intensity=4, or_warning="true", release='"pulse"')


def test_a_broadcast_and_the_line_sound_once_in_either_order():
    line_first, broadcast_first = Plant(WARNED), Plant(WARNED)
    line_first.send(hypocentre=near())
    broadcast(line_first, at=5)
    broadcast(broadcast_first)
    broadcast_first.send(at=5, hypocentre=near())
    assert line_first.run().switches() == broadcast_first.run().switches() == [("on", 0), ("off", 1)]


def test_the_cancel_of_a_small_event_leaves_a_broadcast_matched_to_it_by_chance():
    plant = Plant(rule(warning='"area"'))
    plant.send(hypocentre=near(3.0), rank=1)
    broadcast(plant, at=1)
    plant.cancel(at=2)
    assert plant.on()


def test_a_repeating_broadcast_does_not_reopen_a_cancelled_warning():
    plant = Plant(rule(warning='"area"'))
    plant.send(hypocentre=near(), warning=True, areas=(area("5-", warning=True),))
    plant.cancel(at=2)
    broadcast(plant, at=6)
    assert plant.switches() == [("on", 0), ("off", 2)]


def test_a_wider_broadcast_acts_although_its_receiver_has_begun_to_count_again():
    plant = Plant(rule(warning='"area"'))
    elsewhere = Area("630", warning=True)
    broadcast = {"event": "satellite", "series": Series.BROADCAST, "warning": True}
    plant.send(serial=2, areas=(elsewhere,), **broadcast)
    plant.send(at=1, serial=1, areas=(elsewhere,), **broadcast)
    assert not plant.on()
    plant.send(at=2, serial=1, areas=(elsewhere, area(warning=True)), **broadcast)
    assert plant.on() and plant.verdicts == ["new", "copy", "adds"]


@pytest.mark.parametrize(
    "late",
    [
        {"serial": 1, "issued": 0, "final": True},
        {"series": Series.WARNING, "warning": True, "issued": -1},
        {"series": Series.BROADCAST, "event": "satellite", "issued": -120},  # timed by our own clock
        {"series": Series.BROADCAST, "event": "satellite", "issued": 60},
    ],
)
def test_without_a_trusted_clock_a_late_twin_or_a_broadcast_does_not_move_the_stop_time(late):
    plant = Plant(rule(min_intensity=4, stop_time_s=5))
    plant.send(hypocentre=near(), trusted=False)
    stop_time = round(plant.engine.next_due(), 1)
    plant.send(at=8, hypocentre=near(), trusted=False, **late)
    assert plant.quake.event_id == "A" and plant.run().switches()[0] == ("on", stop_time)


def test_without_a_trusted_clock_a_wrong_issue_time_does_not_outlast_its_report():
    plant = Plant(rule(min_intensity=4, min_lead_s=5))
    plant.send("1", issued=3600, trusted=False)
    plant.send("4", 20, at=1, trusted=False)
    assert plant.on()
