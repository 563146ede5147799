"""Rules fired by meters, alone and beside JMA, on a virtual clock."""

from dataclasses import replace

import pytest
from pydantic import TypeAdapter

from gateway.alarm.memory import Memory, recall, remember
from gateway.api import (
    Discarded,
    Forecasted,
    Hypocentre,
    Intensity,
    Measured,
    Measurement,
    Mode,
    Observed,
    Series,
)
from gateway.journal.records import records_of
from plant import FORECASTS, SITE, START, Plant, area, near, rule

ONSITE = '[forecasts.meters]\nplugin = "onsite"\n'
GROUND = 1.31 * 1.5
TIMED = rule(min_intensity='"4"')
PULSE = rule(min_intensity='"4"', release='"pulse"')
ONCE = ["on", "off"]


class Metered(Plant):
    def __init__(self, rules=TIMED, forecasts=FORECASTS + ONSITE, **keys):
        super().__init__(rules, forecasts, **keys)

    def measure(self, meter, intensity, *, source=None, north_km=0, trusted=True, **fields):
        place = {"latitude": 33.84 + north_km / 111, "longitude": 132.77, "amplification": GROUND}
        fields = place | {"time": START + self.now} | fields
        measurement = Measurement(meter=meter, intensity=intensity, **fields)
        self.engine.measure(measurement, source or meter, self.now, trusted)
        self.engine.advance()
        return self

    def shake(self, intensity, seconds=1, meters="ab", **fields):
        for _ in range(seconds):
            for meter in meters:
                self.measure(meter, intensity, **fields)
            self.run(self.now + 1)
        return self

    def edges(self, channel="a"):
        return [edge for edge, _ in self.switches(channel)]

    @property
    def observed(self):
        return [(it.observation.event_id, dict(it.observation.stations)) for it in self.seen(Observed)]

    def restarted(self, rules):
        stored = TypeAdapter(Memory)
        plant = Metered(rules).run(self.now + 5)
        recall(plant.engine, stored.validate_json(stored.dump_json(remember(self.engine))), same_boot=True)
        plant.engine.advance()
        return plant


def below(magnitude=3.5, origin=-3):
    """An earthquake right under the plant."""
    return Hypocentre(33.85, 132.77, 10, magnitude, START + origin)


def test_two_meters_fire_a_rule_with_every_feed_down():
    plant = Metered().measure("a", 5.2)
    assert not plant.on()
    alert = plant.measure("b", 5.1).state().alert
    assert (alert.level, alert.intensity, alert.method) == (Intensity.FIVE_UPPER, 5.1, "onsite")
    assert (alert.event_id, alert.mode) == ("meter-20300107100000", Mode.LIVE)
    assert not (alert.warning or alert.low_accuracy or alert.hypocentre or alert.arrival)


def test_without_the_forecast_meters_fire_nothing_but_are_announced():
    plant = Metered(forecasts=FORECASTS).shake(0.2)
    plant.send(hypocentre=below())
    plant.shake(6.2, 5).run()
    assert plant.switches() == []
    assert plant.observed == [("A", {"a": Intensity.SIX_UPPER}), ("A", {"b": Intensity.SIX_UPPER})]


def test_a_knock_on_one_meter_stops_nothing_and_is_not_announced():
    plant = Metered().shake(6.5, 10, "a").run()
    assert (plant.switches(), plant.observed) == ([], [])


def test_a_knock_counts_for_no_more_than_the_other_meter_shows():
    plant = Metered().measure("b", 1.8).measure("a", 6.5)
    assert plant.forecast.intensity == 1.8
    assert plant.run().switches() == []


@pytest.mark.parametrize("apart_s", [6, 15, 180])
def test_knocks_on_two_meters_at_different_times_stop_nothing(apart_s):
    plant = Metered().measure("a", 6).run(apart_s).measure("b", 6)
    assert plant.run().switches() == []


@pytest.mark.parametrize("jma", [False, True])
def test_a_rule_that_wants_three_stations_fires_when_three_meters_shake_unequally(jma):
    plant = Metered(rule(min_intensity='"4"', min_stations=3 + jma))
    if jma:
        plant.send(hypocentre=below())
    plant.measure("a", 6.2).measure("b", 5.7)
    assert not plant.on()
    assert plant.measure("c", 5.2).on()


def test_one_meter_on_two_routes_is_one_meter():
    plant = Metered()
    for second in range(5):
        plant.run(second).measure("a", 6, source="local").measure("a", 6, source="hub")
    assert plant.run().switches() == []
    assert [event.source for event in plant.seen(Measured)] == ["local"] * 5


def test_meters_of_one_name_at_two_terminals_are_two_meters():
    assert Metered().measure("meter", 5).measure("meter", 5, source="hub", north_km=10).on()


def test_a_neighbour_is_corrected_for_both_grounds():
    plant = Metered().measure("a", 6).measure("b", 5, north_km=20, amplification=2 * GROUND)
    assert plant.forecast.intensity == pytest.approx(4.482, abs=0.001)


@pytest.mark.parametrize(
    ("keys", "km", "fires"), [("", 29, True), ("", 31, False), ("radius_km = 50", 45, True)]
)
def test_a_neighbour_counts_only_within_the_radius(keys, km, fires):
    plant = Metered(forecasts=f"{ONSITE}{keys}\n").measure("a", 5).measure("b", 5, north_km=km)
    assert plant.on() is fires


def test_the_number_of_meters_is_settable():
    assert Metered(forecasts=ONSITE + "min_meters = 1\n").measure("a", 5).on()
    plant = Metered(forecasts=ONSITE + "min_meters = 3\n").shake(5)
    assert not plant.on()
    assert plant.measure("c", 5).on()


@pytest.mark.parametrize("meter_first", [False, True])
def test_one_meter_is_enough_beside_a_report_from_one_station(meter_first):
    plant = Metered()
    steps = [lambda: plant.send(hypocentre=below(), rank=1), lambda: plant.shake(5.2, 1, "a")]
    steps[meter_first]()
    assert not plant.on()
    steps[not meter_first]()
    assert (plant.state().alert.event_id, plant.state().alert.level) == ("A", Intensity.FIVE_UPPER)


def test_jma_as_a_witness_can_be_turned_off():
    plant = Metered(forecasts=ONSITE + "with_jma = false\n")
    plant.send(hypocentre=below())
    assert not plant.measure("a", 5).on()


@pytest.mark.parametrize(
    ("fields", "knock_at"),
    [
        pytest.param({"hypocentre": below(), "mode": Mode.DRILL}, 1, id="a drill"),
        pytest.param({"hypocentre": below(), "mode": Mode.TEST}, 1, id="a test"),
        pytest.param({"hypocentre": below()}, 120, id="long over"),
        pytest.param({"hypocentre": Hypocentre(43, 145, 10, 6.0, START)}, 200, id="far away"),
        pytest.param({"hypocentre": Hypocentre(35.2, 132.77, 10, 5.0, START)}, 40, id="too weak"),
        pytest.param({"hypocentre": Hypocentre(33.84, 137, 10, 7.9, START)}, 5, id="no wave is here yet"),
        pytest.param({}, 1, id="nowhere"),
    ],
)
def test_a_report_that_cannot_be_the_cause_backs_no_knock(fields, knock_at):
    plant = Metered(forecasts=ONSITE)
    plant.send(**fields)
    assert plant.run(knock_at).shake(6, 3, "a").run().switches() == []


def test_a_cancelled_report_backs_no_knock():
    plant = Metered()
    plant.send(hypocentre=below())
    plant.cancel()
    assert plant.shake(6, 3, "a").run().switches() == []


def test_an_earthquake_that_began_after_a_knock_does_not_back_it():
    plant = Metered().shake(6, 10, "a")
    plant.send(hypocentre=below(origin=8))
    assert plant.shake(6, 1, "a").run().switches() == []


def test_jma_backs_a_meter_when_our_clock_is_wrong():
    plant = Metered()
    plant.send(hypocentre=below(origin=3597), issued=3600, trusted=False)
    assert plant.run(2).measure("a", 5, trusted=False).on()


@pytest.mark.parametrize("rules", [PULSE, TIMED])
@pytest.mark.parametrize("meters_first", [False, True])
def test_one_earthquake_seen_by_meters_and_jma_acts_and_sounds_once(rules, meters_first):
    plant = Metered(rules)
    steps = [lambda: plant.send("5-", hypocentre=below()), lambda: plant.shake(4.7, 4)]
    steps[meters_first]()
    first = plant.run(plant.now + 2).state()
    steps[not meters_first]()
    plant.send("5-", hypocentre=below(), final=True)
    if rules is TIMED:
        assert (plant.state().announcement, plant.state().alert.event_id) == (1, first.alert.event_id)
    assert plant.run().edges() == ONCE
    event_id = "meter-20300107100000" if meters_first else "A"
    assert plant.observed == [(event_id, {meter: Intensity.FIVE_LOWER}) for meter in "ab"]


def test_a_report_that_finds_its_place_late_still_joins_the_meters():
    plant = Metered(PULSE).shake(5, 3)
    plant.send(hypocentre=Hypocentre(40, 140, 10, 3.5, START), rank=1)
    plant.send("5-", hypocentre=below(), at=5)
    assert plant.run().edges() == ONCE


def test_a_report_after_the_shaking_and_a_broadcast_of_it_pulse_no_more():
    plant = Metered(PULSE).shake(5, 3).run(40)
    plant.send("5-", hypocentre=below(), warning=True)
    plant.send("5-", hypocentre=below(origin=-30), event="Q", series=Series.BROADCAST, warning=True)
    assert plant.run().edges() == ONCE


def test_jma_keeps_its_id_when_the_meters_had_fired_nothing():
    plant = Metered().shake(2, 2)
    plant.send("5-", hypocentre=below())
    assert plant.state().alert.event_id == "A"
    assert {event_id for event_id, _ in plant.run().observed} == {"A"}


def test_an_earthquake_elsewhere_stays_apart():
    plant = Metered().shake(5, 2)
    plant.send(hypocentre=Hypocentre(43, 145, 10, 6.0, START))
    assert (plant.quake.event_id, plant.forecast.level) == ("A", Intensity.ZERO)


def test_a_main_shock_during_its_foreshock_pulses_once():
    plant = Metered(PULSE)
    plant.send(hypocentre=below())
    plant.shake(2.2, 15)
    plant.send("5+", event="B", hypocentre=below(origin=13))
    assert plant.shake(2.2, 3).shake(5.2, 5).run().edges() == ONCE


@pytest.mark.parametrize(("origin", "pulses"), [(13, 1), (24, 2)])
def test_a_later_report_pulses_again_only_if_it_began_after_the_meters_pulse(origin, pulses):
    plant = Metered(PULSE)
    plant.send(hypocentre=below())
    plant.shake(2.2, 15).shake(5.2, 12)
    plant.send("5+", event="B", hypocentre=below(origin=origin))
    assert plant.run().edges() == ONCE * pulses


def test_the_tail_of_an_earthquake_is_not_another_but_an_aftershock_is():
    plant = Metered(PULSE).shake(6.2, 10).shake(3.9, 60)
    assert plant.edges() == ONCE
    assert plant.shake(2, 10).shake(5, 5).run().edges() == ONCE * 2


@pytest.mark.parametrize("meters_first", [False, True])
def test_a_cancel_does_not_release_what_two_meters_measured(meters_first):
    rules = rule(min_intensity='"4"', cancel_channels='["plc.c"]') + rule("high", "b", min_intensity='"6+"')
    plant = Metered(rules)
    steps = [lambda: plant.send("7", hypocentre=below()), lambda: plant.shake(4.7, 2)]
    steps[meters_first]()
    steps[not meters_first]()
    assert plant.on("b")
    plant.cancel()
    assert (plant.on("a"), plant.on("b"), plant.on("c")) == (True, False, False)
    assert plant.state().alert.level is Intensity.FIVE_LOWER
    assert not plant.quake.cancelled
    assert plant.run().edges() == ONCE


def test_a_cancel_contact_gives_no_all_clear_while_meters_measure_the_shaking():
    plant = Metered(TIMED + rule("high", "b", min_intensity='"6-"', cancel_channels='"plc.c"'))
    plant.send("6+", hypocentre=below())
    plant.shake(4.2, 2).cancel()
    assert plant.on("a") and plant.edges("b") == ONCE and plant.edges("c") == []


def test_a_cancel_does_not_release_what_meters_had_measured_before_the_stop_time_came():
    plant = Metered(rule(min_intensity='"4"', stop_time_s=10, cancel_channels='"plc.c"'))
    plant.send(hypocentre=near())
    assert not plant.run(6).shake(5.2, north_km=-15).on()
    assert plant.run(9).on()
    plant.cancel()
    assert plant.edges() == ["on"] and plant.edges("c") == []


def test_a_cancel_releases_what_rested_on_jma_and_one_meter():
    plant = Metered()
    plant.send(hypocentre=below())
    assert plant.shake(5, 2, "a").on()
    plant.cancel()
    assert plant.state().cancelled
    assert plant.shake(5.5, 2, "a").run().edges() == ONCE


def test_a_timed_rule_holds_through_the_shaking_and_ends_after_it():
    plant = Metered()
    plant.send("4", 0, hypocentre=below(), final=True)
    plant.shake(5, 100).shake(0.3, 60)
    assert plant.switches() == [("on", 0), ("off", 119)]


def test_a_timed_rule_ends_when_the_meters_fall_silent_or_never_rest():
    assert Metered().shake(5).run().switches() == [("on", 0), ("off", 20)]
    assert Metered().shake(4, 400).switches() == [("on", 0), ("off", 300)]


def test_a_machine_beside_a_meter_does_not_hide_an_earthquake():
    plant = Metered().shake(2, 400, "a")
    plant.send(hypocentre=below(origin=398))
    assert plant.shake(5, 1, "a").on()


def test_dying_shaking_does_not_fire_the_rules_for_lower_classes():
    plant = Metered(rule(min_intensity='"2"', max_intensity='"4"')).shake(5.5, 10).shake(4, 10).shake(2.5, 40)
    assert plant.switches() == []


def test_a_weak_first_wave_does_not_hide_jmas_value_for_the_area():
    plant = Metered(forecasts='[forecasts.area]\nplugin = "jma_area"\n' + ONSITE).shake(2)
    plant.send(hypocentre=below(), areas=(area("5+"),))
    assert (plant.forecast.method, plant.state().alert.level) == ("jma_area", Intensity.FIVE_UPPER)


def test_a_rule_stops_waiting_for_the_arrival_when_the_site_shakes():
    plant = Metered(rule(min_intensity='"4"', stop_time_s=2))
    plant.send(hypocentre=near())
    assert not plant.run(6).on()
    assert plant.shake(5.8).switches() == [("on", 6)]


def test_a_restart_in_the_shaking_repeats_no_pulse_and_a_cancel_still_releases_nothing():
    rules = PULSE + rule("held", "b", min_intensity='"4"')
    before = Metered(rules).shake(5, 5)
    before.send(hypocentre=below())
    assert before.restarted(rules).shake(5.2, 5).run().switches() == []
    plant = before.restarted(rules)
    plant.cancel()
    assert plant.on("b")


def test_a_reload_that_changes_the_sites_in_the_shaking_keeps_each_sites_value():
    plant = Metered(PULSE)
    plant.send(hypocentre=below())
    plant.shake(5, 2)
    far = SITE.replace("plant", "far").replace("33.84", "36")
    plant.engine.configure(Metered(PULSE, site=far + SITE).engine.plan)
    plant.shake(5.6, 2)
    methods = {each.site: each.method for each in plant.seen(Forecasted)[-1].forecasts}
    assert methods == {"far": "conventional", "plant": "onsite"}
    assert plant.run().edges() == ONCE


def test_meters_in_a_crowd_are_judged_together_and_none_is_lost():
    plant = Metered()
    for number in range(100):
        plant.measure(f"far {number}", 5, north_km=50 + number)
    assert plant.measure("a", 5).measure("b", 5).run(0.1).on()
    assert plant.run().edges() == ONCE


def test_jma_backs_one_meter_in_a_crowd():
    plant = Metered()
    for number in range(20):
        plant.measure(f"far {number}", 2, north_km=50 + number)
    plant.measure("a", 5).run(1).send(hypocentre=below())
    assert plant.run(1.1).on()


def test_a_meter_in_a_test_window_is_no_witness():
    plant = Metered()
    plant.engine.test_windows["a"] = 60
    assert plant.shake(6, 5).run().switches() == []


def test_only_meters_on_our_sites_are_announced_with_jmas_rounding():
    plant = Metered().measure("a", 4.496).measure("b", 6, north_km=10)
    assert plant.state().alert.level is Intensity.FIVE_LOWER
    assert plant.run().observed == [("meter-20300107100000", {"a": Intensity.FIVE_LOWER})]


@pytest.mark.parametrize(
    ("exact", "shown"), [(5.154, 5.1), (4.494, 4.4), (4.496, 4.5), (5.7, 5.7), (2.3, 2.3)]
)
def test_an_intensity_is_shown_as_jma_rounds_it(exact, shown):
    measurement = Metered().measure("a", 2).seen(Measured)[0].measurement
    assert replace(measurement, intensity=exact).shown == shown


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"intensity": float("nan")}, "impossible intensity"),
        ({"intensity": 12}, "impossible intensity"),
        ({"amplification": 0}, "impossible amplification"),
        ({"latitude": float("inf")}, "impossible latitude"),
        ({"time": START - 180}, "180 s old"),
    ],
)
def test_a_bad_measurement_is_discarded_and_the_next_works(fields, cause):
    plant = Metered().measure("a", 5).measure("b", **{"intensity": 5} | fields)
    assert not plant.on()
    assert cause in plant.seen(Discarded)[0].reason
    assert plant.measure("b", 5).on()


def test_the_journal_gets_nothing_at_rest_and_little_from_a_restless_meter():
    def journalled():
        return [record for event in plant.seen(Measured) for record in records_of(event, {})]

    plant = Metered().shake(0.9, 30, "a")
    assert journalled() == []
    for _ in range(60):
        plant.shake(4, 30, "a").shake(0.5, 30, "a")
    assert journalled()[0].line() == "a: intensity 4 (4.0)"
    assert 200 <= len(journalled()) <= 260


def test_after_a_cancel_the_stronger_of_two_meters_has_no_witness():
    plant = Metered()
    plant.send(hypocentre=below())
    assert plant.measure("a", 5.5).measure("b", 2).on()
    plant.cancel(at=1)
    assert plant.run().switches() == [("on", 0), ("off", 1)]


def test_a_report_that_has_fired_is_still_cancelled_after_it_moves_to_the_meters():
    plant = Metered(TIMED + rule("high", "b", min_intensity='"6+"')).shake(4.5, 2)
    plant.send("7", hypocentre=Hypocentre(43, 145, 10, 3.5, START))
    plant.send("7", hypocentre=below())
    plant.cancel(at=3)
    assert plant.on("a") and plant.switches("b") == [("on", 2), ("off", 3)]


def test_a_second_report_nearby_does_not_take_the_place_of_the_one_that_joined_the_meters():
    plant = Metered(TIMED + rule("high", "b", min_intensity='"6+"')).shake(4.5, 2)
    plant.send("7", hypocentre=below())
    plant.send(event="B", hypocentre=below())
    plant.cancel(event="B", at=3)
    assert plant.on("b")


def test_after_a_restart_shaking_is_not_taken_for_an_earthquake_that_was_cancelled():
    before = Metered(PULSE)
    before.send("5+", hypocentre=below())
    before.cancel(at=3)
    assert before.restarted(PULSE).shake(5, 2).run().edges() == ONCE
