"""What the `pa` output says and when, on a virtual clock with the real lengths of the shipped sounds."""

import tomllib
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from gateway.api import OFF, Alert, Cause, ChannelState, Intensity, Mode, Observation
from gateway.model.time import VirtualClock
from gateway_plugins.outputs.pa import audio
from gateway_plugins.outputs.pa.announcer import Announcer
from gateway_plugins.outputs.pa.settings import Voice

PHRASES = tomllib.loads((audio.SHIPPED / "phrases.toml").read_text("utf-8"))


class Room:
    """Listens to an announcer. `heard` has (start, sound) of everything but pauses."""

    def __init__(self, **voice):
        self.clock = VirtualClock()
        self.voice = Voice(**voice)
        self.announcer = Announcer({"a": self.voice, "b": self.voice}, {"plant": "621"}, self.clock)
        self.heard = []
        self.free_at = 0.0

    def write(self, state, channel="a"):
        if self.announcer.update(channel, state):
            self.free_at = self.clock.monotonic()

    def until(self, end=1000.0):
        """Listen until a time, and return the sounds that began meanwhile."""
        before = len(self.heard)
        while self.free_at <= end:
            self.clock.advance_to(self.free_at)
            if (cue := self.announcer.next()) is None:
                break
            self.announcer.sounded()
            length = audio.PAUSE_S
            if cue.sound != "pause":
                assert cue.sound in self.voice.sound_names()
                self.heard.append((self.clock.monotonic(), cue.sound))
                length = audio.PCM.seconds(audio.shipped(cue.sound, audio.PCM))
            self.free_at = min(self.clock.monotonic() + length, cue.until or float("inf"))
        self.clock.advance_to(end)
        return [sound.removeprefix("ja_") for _, sound in self.heard[before:]]

    def observe(self, level=Intensity.FOUR, **fields):
        fields = {"event_id": "1", "mode": Mode.LIVE, "areas": {"621": level}, "stations": {}} | fields
        self.announcer.observe(Observation(issued=0, product="VXSE53", **fields))


def on(arrival=20.0, level="5+", announcement=1, **fields):
    fields = {"event_id": "1", "mode": Mode.LIVE, "level": level and Intensity.parse(level)} | fields
    alert = Alert(serial=1, rule="r", site="plant", arrival_monotonic=arrival, **fields)
    return ChannelState(True, Cause.ALERT, alert, announcement=announcement)


def cancelled(**fields):
    return ChannelState(alert=on(**fields).alert, cancelled=True, announcement=1)


def first_round(state, **voice):
    room = Room(**voice)
    room.write(state)
    sounds = room.until()
    return sounds[1 : sounds.index(sounds[0], 1)]


def test_chime_and_sentence_repeat_until_ten_seconds_after_the_arrival():
    room = Room()
    room.write(on(arrival=20))
    sounds = room.until()
    assert sounds == ["chime_strong", "plain"] * (len(sounds) // 2)
    assert room.heard[-2][0] < 30 <= room.free_at
    assert PHRASES["plain"]["ja"] == "地震です。落ち着いて身を守ってください。"


@pytest.mark.parametrize(
    ("state", "chime"),
    [
        (on(level="0"), "chime_weak"),
        (on(level="4"), "chime_weak"),
        (on(level="5-"), "chime_strong"),
        (on(level=None, warning=True), "chime_strong"),
    ],
)
def test_the_chime_changes_at_five_lower(state, chime):
    room = Room()
    room.write(state)
    assert room.until(0) == [chime]


@pytest.mark.parametrize(
    ("state", "words"),
    [
        (on(32.5), ["occurred", "protect"]),
        (on(31.5), ["quake", "soon", "protect"]),
        (on(13.5), ["quake", "soon", "protect"]),
        (on(12.5), ["quake", "now", "protect"]),
        (on(None), ["quake", "soon", "protect"]),
        (on(60, plum=True), ["quake", "soon", "protect"]),
        (on(-1), ["plain"]),
        (on(60, warning=True), ["occurred", "protect", "warning"]),
    ],
)
def test_the_vague_style_follows_the_time_left(state, words):
    assert first_round(state, style="vague") == words


@pytest.mark.parametrize(
    ("state", "words"),
    [
        (on(None, "4", plum=True), ["expected", "class_4", "soon"]),
        (on(40, "4", plum=True), ["expected", "class_4", "soon"]),
        (on(None, "6+", or_more=True), ["expected", "class_6_upper", "or_more", "soon"]),
        (on(None, None), ["soon"]),
        (on(5, "0"), ["expected", "class_0", "now"]),
        (on(-1, "7", or_more=True), ["expected", "class_7"]),
        (on(200, "5-"), ["expected", "class_5_lower"]),
    ],
)
def test_the_numeric_style_gives_seconds_only_when_it_has_them(state, words):
    assert first_round(state, style="numeric") == ["quake", *words, "protect"]


@given(st.floats(12, 100), st.booleans(), st.sampled_from([("ja",), ("en",), ("ja", "en")]))
@hypothesis_settings(max_examples=40)
def test_the_countdown_is_true_when_the_number_begins(arrival, is_area, languages):
    room = Room(style="numeric", languages=languages)
    room.write(on(arrival, arrival_is_area=is_area))
    room.until()
    numbers = [index + 1 for index, (_, sound) in enumerate(room.heard) if sound.endswith("countdown")]
    assert numbers
    for index in numbers:
        (start, first), (_, second) = room.heard[index : index + 2]
        parts = [first, second] if "tens" in first else [first]
        said = sum(int(part.rpartition("_")[2]) for part in parts)
        assert said == int(arrival - (2 if is_area else 0) - start)


def test_a_report_that_moves_the_arrival_changes_the_number_without_a_restart():
    room = Room(style="numeric")
    room.write(on(50))
    while room.until(room.free_at) != ["countdown"]:
        pass
    room.write(on(room.free_at + 42.5))
    assert room.until()[:2] == ["tens_40", "seconds_2"]


def test_unchanged_reports_change_nothing():
    once, often = Room(), Room()
    once.write(on())
    once.until()
    for second in range(60):
        often.write(on())
        often.until(second + 1)
    assert often.heard == once.heard


def test_a_rise_past_five_lower_breaks_in_with_the_strong_chime():
    room = Room(style="numeric")
    room.write(on(level="4"))
    room.until(1.2)
    room.write(on(level="5-", announcement=2))
    assert room.until(1.2) == ["chime_strong"]
    assert room.until()[:3] == ["quake", "expected", "class_5_lower"]


def test_quick_rises_do_not_keep_the_words_from_being_heard():
    room = Room()
    for number, level in enumerate(["5-", "5+", "6-", "6+", "7"]):
        room.write(on(level=level, announcement=number))
        room.until(0.5 * (number + 1))
    assert [sound for _, sound in room.heard] == ["chime_strong", "ja_plain"]


def test_a_rise_restarts_the_words_and_one_after_the_end_starts_again():
    room = Room(style="numeric")
    room.write(on(level="5-"))
    assert "class_5_lower" in room.until(3.2)
    room.write(on(level="6+", announcement=2))
    assert room.until(60)[:3] == ["quake", "expected", "class_6_upper"]
    room.write(on(level="7", announcement=3))
    assert room.until()[:4] == ["chime_strong", "quake", "expected", "class_7"]


def test_going_off_ends_the_repeats_but_a_pulse_is_said_once():
    room = Room()
    room.write(on())
    assert room.until(5.5)[-1] == "chime_strong"
    room.write(OFF)
    assert room.until(100) == []
    room.write(replace(on(120, announcement=2), pulse_s=0.1))
    room.write(OFF)
    assert room.until() == ["chime_strong", "plain"]


def test_two_channels_give_one_announcement():
    room = Room()
    room.write(on(), "a")
    room.write(on(), "b")
    room.until(29)
    room.write(OFF, "a")
    room.write(OFF, "b")
    assert room.until() == []


def test_a_hold_left_from_long_ago_is_not_announced_but_its_next_earthquake_is():
    room = Room()
    room.write(on(arrival=-3600, stale_monotonic=-3420))
    assert room.until(100) == []
    room.write(on(arrival=-3600, announcement=2))
    assert room.until()[:2] == ["chime_strong", "plain"]


def test_the_arrival_is_marked_on_time_and_once():
    room = Room(at_arrival=True)
    room.write(on(arrival=12))
    sounds = room.until()
    assert (12, "chime_arrival") in room.heard
    assert sounds.count("chime_arrival") == 1 and sounds[sounds.index("chime_arrival") + 1] == "arrived"


def test_the_arrival_sound_waits_for_the_first_words():
    room = Room(at_arrival=True)
    room.write(on(arrival=0.5))
    assert room.until()[:3] == ["chime_strong", "plain", "chime_arrival"]


@pytest.mark.parametrize("mode", [Mode.DRILL, Mode.TEST])
@pytest.mark.parametrize("style", ["plain", "vague", "numeric"])
@pytest.mark.parametrize("ending", [None, OFF, "cancel"])
def test_what_is_not_live_starts_and_ends_by_saying_so(mode, style, ending):
    room = Room(style=style, languages=["ja", "en"], at_arrival=True)
    room.write(on(mode=mode, warning=True))
    sounds = room.until(4)
    if ending is not None:
        room.write(cancelled(mode=mode) if ending == "cancel" else ending)
    sounds += room.until()
    assert sounds[:2] == [mode, f"en_{mode}"] and sounds[-2:] == [f"{mode}_end", f"en_{mode}_end"]
    assert all(sounds[index - 1] == f"en_{mode}" for index, it in enumerate(sounds) if it == "chime_strong")
    assert ("cancel" in sounds) == (ending == "cancel") and "warning" not in sounds


@pytest.mark.parametrize("channel", ["a", "b"])
def test_a_live_alert_takes_over_at_once_and_is_never_called_a_drill(channel):
    room = Room()
    room.write(on(mode=Mode.DRILL, level="7"))
    room.until(3)
    room.write(on(level="3", announcement=2), channel)
    if channel == "b":
        room.write(OFF)
    assert room.until(3) == ["chime_weak"]
    sounds = room.until()
    assert sounds[:2] == ["plain", "real"] and not {"drill", "drill_end"} & set(sounds)


def test_a_live_alert_that_is_cut_short_is_not_called_a_drill_either():
    room = Room()
    room.write(on(mode=Mode.DRILL))
    room.until(1)
    room.write(on(announcement=2))
    room.until(2)
    room.write(cancelled())
    assert room.until() == ["cancel", "cancel"]


def test_a_cancel_breaks_in_and_is_not_said_again():
    room = Room()
    room.write(on())
    room.until(2)
    room.write(cancelled())
    assert room.until(2) == ["cancel"]
    assert room.until(20) == ["cancel"]
    room.write(cancelled())
    assert room.until() == []


def test_a_cancel_is_told_after_the_end_but_only_to_those_who_were_alerted():
    room = Room()
    room.write(on())
    room.write(cancelled())
    assert room.until(1) == []
    room.write(on(announcement=2))
    room.until(40)
    room.write(OFF)
    room.write(cancelled())
    assert room.until() == ["cancel", "cancel"]


def test_a_cancel_is_not_said_over_another_earthquake():
    room = Room()
    room.write(on())
    room.until(2)
    room.write(on(event_id="2", level="4"), "b")
    room.write(cancelled())
    sounds = room.until()
    assert sounds[:2] == ["chime_weak", "plain"] and "cancel" not in sounds


def test_a_second_earthquakes_cancel_waits_until_the_one_that_was_heard_is_cancelled_too():
    room = Room()
    room.write(on())
    room.until(40)
    room.write(cancelled(event_id="2"))
    room.announcer.withdraw(Mode.LIVE, "2")
    room.announcer.withdraw(Mode.DRILL, "1")
    assert room.until(50) == []
    for _ in range(2):  # once for each rule
        room.announcer.withdraw(Mode.LIVE, "1")
    assert room.until() == ["cancel", "cancel"]


def test_the_cancel_of_the_earthquake_that_was_heard_is_not_said_while_another_holds_the_channel():
    room = Room()
    room.write(on())
    room.until(40)
    room.announcer.withdraw(Mode.LIVE, "1")
    room.write(on(event_id="2", level="4"))
    assert room.until(50) == []
    room.write(cancelled(event_id="2"))
    assert room.until() == ["cancel", "cancel"]


def test_an_observation_follows_only_its_own_announcement_and_only_upward():
    room = Room(observed=True)
    room.observe()
    assert room.until(1) == []
    room.write(on())
    room.until(100)
    room.observe(event_id="2")
    room.observe(mode=Mode.DRILL)
    room.observe(cancelled=True)
    room.observe(areas={"620": Intensity.SEVEN})
    assert room.until(101) == []
    room.observe()
    room.observe()
    assert room.until(200) == ["observed_area", "class_4"]
    room.observe(Intensity.THREE)
    room.observe(Intensity.FIVE_LOWER)
    assert room.until(3000) == ["observed_area", "class_5_lower"]
    room.observe(Intensity.SEVEN)
    assert room.until(4000) == []


def test_the_meter_at_the_site_comes_before_the_area_and_waits_for_the_alert():
    room = Room(observed=True, station="3820101")
    room.write(on())
    room.until(2)
    room.observe(stations={"3820101": Intensity.ZERO})
    room.observe(Intensity.SEVEN)
    assert room.until()[-3:] == ["plain", "observed_here", "class_0"]


def test_an_observation_in_a_drill_is_marked_and_none_is_said_unless_asked_for():
    for observed, words in [(True, ["drill", "observed_area", "class_4", "drill_end"]), (False, [])]:
        room = Room(observed=observed)
        room.write(on(mode=Mode.DRILL))
        room.until(100)
        room.observe(mode=Mode.DRILL)
        assert room.until() == words


@pytest.mark.parametrize(("state", "words"), [(on(), ["chime_strong"]), (OFF, [])])
def test_after_a_lost_device_only_what_is_still_wanted_is_played(state, words):
    room = Room()
    room.write(on())
    room.until(0.5)
    room.announcer.pause()
    assert room.until(5) == []
    room.write(state)
    assert room.until(5) == words


@pytest.mark.parametrize(
    ("cause", "words"), [(Cause.TIME, ["chime_time"]), (Cause.FAULT, ["fault"]), (Cause.HEARTBEAT, [])]
)
def test_a_signal_never_sounds_like_an_earthquake(cause, words):
    room = Room()
    room.write(ChannelState(True, cause))
    room.write(ChannelState(True, cause))
    assert room.until() == words


def test_only_the_phrase_for_jmas_warning_uses_the_word():
    using = [name for name, it in PHRASES.items() if "警報" in it["ja"] or "warning" in it["en"].lower()]
    assert using == ["warning"]
    assert "warning" not in first_round(on(level="7"), style="numeric")


def test_every_shipped_sound_is_used_and_starts_without_silence():
    every = {"languages": ["ja", "en"], "at_arrival": True, "observed": True}
    used = Voice(style="numeric", **every).sound_names() | Voice(style="vague", **every).sound_names()
    assert used == {path.stem for path in audio.SHIPPED.glob("*.wav")}
    for name in used:
        start = memoryview(audio.shipped(name, audio.PCM)).cast("h")[: audio.PCM.rate // 50]
        assert max(map(abs, start)) > 100, name


@pytest.mark.parametrize("cancelled_at", [102, 110])
def test_the_cancel_of_an_earlier_earthquake_is_no_all_clear_for_the_one_just_announced(cancelled_at):
    room = Room()
    room.write(on())
    room.until(40)
    room.write(OFF)
    room.until(100)
    room.write(replace(on(130, event_id="2", announcement=2), pulse_s=0.5))
    sounds = room.until(100.5)
    room.write(OFF)
    sounds += room.until(cancelled_at - 1.4)
    room.write(cancelled())
    assert sounds + room.until() == ["chime_strong", "plain"]
    room.write(cancelled(event_id="2"))
    assert room.until(2000) == ["cancel", "cancel"]
