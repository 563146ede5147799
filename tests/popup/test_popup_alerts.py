"""What the client shows and when it sounds."""

from dataclasses import replace

import pytest

from eewgw_popup.alerts import Alerts
from eewgw_popup.face import face_of
from eewgw_popup.health import Health, LinkState
from eewgw_popup.link import Heard
from eewgw_popup.messages import Alert, Message, Reader
from eewgw_popup.words import Words

FOUR = Alert(event_id="1", mode="live", level="4", arrival=20.0, announcement=1)
SIX = replace(FOUR, level="6-", serial=2, announcement=2)
CANCEL = replace(FOUR, serial=3, cancelled=True)
REOPENED = replace(SIX, serial=4)
DRILL = replace(SIX, mode="drill")
EARLIER = replace(FOUR, arrival=9.0, announcement=2)


# Each step is a gateway and its state, ten seconds after the last. A capital letter is a new connection.
@pytest.mark.parametrize(
    ("steps", "sounds"),
    [
        ([("a", FOUR), ("a", replace(FOUR, serial=2)), ("b", FOUR)], ["weak", None, None]),
        ([("a", FOUR), ("A", replace(FOUR, announcement=7))], ["weak", None]),
        ([("a", FOUR), ("A", None), ("a", FOUR)], ["weak", None, None]),
        ([("a", FOUR), ("A", SIX)], ["weak", "strong"]),
        ([("a", FOUR), ("b", FOUR), ("b", SIX), ("a", SIX)], ["weak", None, "strong", None]),
        ([("a", FOUR), ("a", replace(SIX, announcement=1))], ["weak", None]),
        ([("a", FOUR), ("a", replace(FOUR, warning=True))], ["weak", "strong"]),
        ([("a", FOUR), ("a", EARLIER)], ["weak", "weak"]),
        ([("a", SIX), ("a", replace(FOUR, event_id="2", announcement=2))], ["strong", None]),
        ([("a", FOUR), ("A", replace(FOUR, event_id="2"))], ["weak", "weak"]),
        ([("a", CANCEL)], [None]),
        ([("a", FOUR), *[("a", replace(CANCEL, event_id="2"))] * 2], ["weak", "cancel", None]),
        ([("a", FOUR), ("A", replace(CANCEL, event_id="2"))], ["weak", None]),
        ([("a", FOUR), ("a", replace(CANCEL, event_id="2", mode="drill"))], ["weak", None]),
        ([("a", FOUR), ("a", None), ("a", CANCEL), ("b", CANCEL)], ["weak", None, "cancel", None]),
        ([("a", FOUR), ("a", CANCEL), ("b", SIX)], ["weak", "cancel", None]),
        ([("a", FOUR), ("a", CANCEL), ("a", FOUR)], ["weak", "cancel", "weak"]),
        ([("a", FOUR), ("a", CANCEL), ("b", REOPENED), ("A", CANCEL)], ["weak", "cancel", "strong", None]),
        ([("a", DRILL), ("a", FOUR), ("b", replace(DRILL, event_id="2"))], ["drill", "weak", None]),
        ([("a", FOUR), ("b", replace(CANCEL, mode="drill"))], ["weak", None]),
    ],
)
def test_only_news_sounds(steps, sounds):
    alerts = Alerts()
    heard = [alerts.hear(by.lower(), it, 10.0 * at, first=by.isupper()) for at, (by, it) in enumerate(steps)]
    assert heard == sounds


def test_an_earlier_arrival_from_both_gateways_sounds_once():
    alerts = Alerts()
    steps = [("a", FOUR, 0), ("b", FOUR, 0.1), ("a", EARLIER, 6), ("b", EARLIER, 6.3)]
    assert [alerts.hear(*step) for step in steps] == ["weak", None, "weak", None]


def test_an_alert_ends_with_its_last_gateway_or_long_after_that_went_quiet():
    alerts = Alerts()
    alerts.hear("a", FOUR, 0)
    alerts.hear("a", None, 1)
    assert alerts.shown(4) and not alerts.shown(6)
    alerts.hear("b", FOUR, 6)
    assert alerts.shown(109) and not alerts.shown(111)


def test_a_closed_alert_returns_only_for_news():
    alerts = Alerts()
    alerts.hear("a", FOUR, 0)
    alerts.dismiss()
    alerts.hear("b", FOUR, 1, first=True)
    assert alerts.shown(1) is None
    alerts.hear("b", SIX, 2)
    assert alerts.shown(2).level == "6-"


def test_a_pc_that_starts_under_yesterdays_manual_hold_stays_quiet_until_the_next_earthquake():
    alerts, now, held = Alerts(), 86_400, replace(SIX, stale_at=200.0)
    assert alerts.hear("a", held, now, first=True) is None
    assert alerts.hear("a", held, now + 2) is None and alerts.shown(now + 2) is None
    assert alerts.hear("a", replace(SIX, arrival=now + 20, announcement=3), now + 4) == "strong"
    assert alerts.shown(now + 4)


def test_an_event_id_that_is_used_again_another_day_is_news():
    alerts = Alerts()
    alerts.hear("a", DRILL, 0)
    alerts.dismiss()
    alerts.hear("a", None, 60)
    assert alerts.hear("a", DRILL, 86_400) == "drill" and alerts.shown(86_400)


def test_two_earthquakes_show_the_strongest_with_the_next_arrival():
    alerts = Alerts()
    alerts.hear("a", FOUR, 0)
    alerts.hear("b", replace(SIX, event_id="2", arrival=40.0), 1)
    assert [(it.level, it.arrival) for it in map(alerts.shown, (2, 25))] == [("6-", 20.0), ("6-", 40.0)]


@pytest.mark.parametrize("cancelled", [False, True])
@pytest.mark.parametrize(
    ("mode", "language", "mark"),
    [("drill", "ja", "訓練"), ("drill", "en", "drill"), ("test", "ja", "試験"), ("test", "en", "test")],
)
def test_drills_and_tests_are_marked_whatever_else_is_said(mode, language, mark, cancelled):
    alert = replace(SIX, mode=mode, warning=True, instruction="Run.", cancelled=cancelled)
    face = face_of(alert, Words(language), 0)
    assert mark in face.title.lower() and mark in face.banner
    assert mark not in str(face_of(replace(alert, mode="live"), Words(language), 0)).lower()


def test_the_face_claims_no_more_than_is_known():
    def face(now=0.5, **changes):
        return face_of(replace(SIX, **changes), Words(), now)

    assert face().level[1:3] == ("6", "弱") and face().level_colours[0] == "#ff2800"
    assert "警報" not in str(face()) and "警報" in face(warning=True).title
    assert [face(now).countdown.value for now in (0.5, 19.5, 99)] == ["19", "到達の見込み", "到達の見込み"]
    assert face(arrival=None, plum=True).countdown.value == "まもなく"
    assert (face(level=None).level.value, face(level="0").level.value) == ("不明", "0")
    assert face(or_more=True).level.unit == "弱以上"
    assert "地域" in face(arrival_is_area=True).countdown.caption
    assert "精度の低い" in face(low_accuracy=True).notes


def test_a_late_heartbeat_does_not_move_the_arrival_and_an_unknown_mode_is_not_live():
    reader = Reader()
    assert reader.read('{"type": "heartbeat", "monotonic": 5000, "every_s": 2}', 10.0) is None
    state = """{"type": "state", "status": "alarm", "label": "a", "announcement": 1, "new": 1,
        "arrival_monotonic": 5020, "alert": {"event_id": "1", "serial": 1, "mode": "rehearsal"}}"""
    assert reader.read(state, 10.0).alert.mode == "test"
    assert reader.read('{"type": "heartbeat", "monotonic": 5002, "every_s": 2}', 15.0).alert.arrival == 30.0
    assert reader.read('{"type": "news of a later release"}', 16.0).alert.arrival == 30.0


class Watch:
    def __init__(self, *names):
        self.health, self.now = Health(), 0.0
        self.health.links = {name: LinkState(name, 0.0) for name in names}

    def after(self, seconds, working=""):
        """The kind of notice after a time in which only the gateways named send heartbeats."""
        for _ in range(seconds // 2):
            self.now += 2
            for name in working:
                self.health.hear(name, Heard(Message("off", "", 2.0, None), self.now, False))
            notice = self.health.notice(self.now)
        return notice and notice.kind


def test_a_short_gap_and_sleep_go_unremarked_but_a_silent_link_does_not():
    watch = Watch("a")
    assert [watch.after(10, "a"), watch.after(18), watch.after(2, "a")] == [None] * 3
    watch.now += 3600
    assert [watch.after(18), watch.after(6), watch.after(2, "a")] == [None, "none", None]


def test_a_closed_notice_returns_when_things_get_worse_or_the_next_day():
    watch = Watch("a", "b")
    assert [watch.after(10, "ab"), watch.after(100, "a"), watch.after(30, "a")] == [None, None, "spare"]
    watch.health.dismiss(watch.now)
    assert [watch.after(60, "a"), watch.after(10), watch.after(20)] == [None, None, "none"]
    watch.health.dismiss(watch.now)
    assert [watch.after(60, "ab"), watch.after(60), watch.after(8 * 3600)] == [None, None, "none"]
    watch.health.dismiss(watch.now)
    assert [watch.after(700, "ab"), watch.after(30)] == [None, "none"]
