import json
from dataclasses import replace
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fakes.wolfx import FakeWolfx
from feed_support import SITE, WebSocketFeed, eewgw, recording
from gateway.api import Area, Hypocentre, Intensity, JsonMessage, Mode
from gateway.testing.harness import until
from gateway.testing.source_suite import SourceSuite
from gateway.testing.telegrams import code_telegram, make_report
from gateway_plugins.sources.wolfx import Wolfx
from gateway_plugins.sources.wolfx.message import read_report
from support import corpus

FIELDS = {
    "Issue": {"Status": "通常"},
    "EventID": "20301231235950",
    "Serial": 3,
    "AnnouncedTime": "2030/12/31 23:59:58",
    "OriginTime": "2030/12/31 23:59:48",
    "Hypocenter": "豊後水道",
    "Latitude": 33.2,
    "Longitude": 132.4,
    "Magnitude": 6.6,
    "Depth": 40,
    "MaxIntensity": "6弱",
    "Accuracy": {"Epicenter": "IPF 法（3 点／4 点）"},
    "WarnArea": [
        {"Chiiki": "愛媛県中予", "Shindo1": "5強", "Shindo2": "5弱", "Time": "000007", "Type": "警報"}
    ],
    "isTraining": False,
    "OriginalText": "",
}


def at(text):
    return datetime.fromisoformat(f"{text}+09:00").timestamp()


def read(fields=FIELDS, **changes):
    return read_report(JsonMessage.parse(json.dumps(fields | changes).encode()))


class Feed(WebSocketFeed):
    plugin = "wolfx"
    not_applicable = {"wrong_key": "the service has no key"}  # noqa: RUF012
    make_fake = FakeWolfx


class TestWolfx(SourceSuite):
    feed_class = Feed


async def test_the_captures_decode():
    async with FakeWolfx() as fake, recording(Wolfx, connect=fake.url) as context:
        await fake.send_message({"type": "sc_eew", "EventID": "1", "Magunitude": 7})
        for name in ("jma_eew", "wolfx_eew", "wolfx_warn"):
            await fake.send_message(corpus(f"wire/wolfx/{name}.json").read_text())
        await until(lambda: len(context.reports) == 3)
    assert not context.discards
    assert [(r.event_id, r.serial, r.mode, r.final, r.warning, r.product) for r in context.reports] == [
        ("20261122174303", 4, Mode.LIVE, True, False, "code 37"),
        ("20260816133738", 4, Mode.LIVE, True, False, "code 37"),
        ("20260401100625", 12, Mode.LIVE, True, True, "code 37"),
    ]
    warning = context.reports[2]
    assert warning.hypocentre == Hypocentre(36.1, 140, 60, 5.1, at("2026-04-01T10:06:17"), name="茨城県南部")
    assert [area.code for area in warning.areas] == ["311", "300", "301", "331", "341", "330", "321"]


@pytest.mark.parametrize("name", ["jma_eew", "wolfx_eew", "wolfx_warn"])
def test_the_fields_alone_give_what_the_telegram_gives(name):
    fields = json.loads(corpus(f"wire/wolfx/{name}.json").read_text())
    assert read(fields, OriginalText="") == (replace(read(fields)[0], product="Wolfx JSON"), [])


def test_an_arrival_after_midnight_is_on_the_next_day():
    report, _ = read()
    arrival = at("2031-01-01T00:00:07")
    assert report.areas == (
        Area("621", Intensity.FIVE_UPPER, Intensity.FIVE_LOWER, warning=True, arrival=arrival),
    )
    assert (report.warning, report.station_count) == (True, 3)


@pytest.mark.parametrize("text", ["", "telegram"])
@pytest.mark.parametrize(
    ("changes", "mode"),
    [
        ({}, Mode.LIVE),
        ({"isTraining": True}, Mode.DRILL),
        ({"Issue": {"Status": "訓練の取り消し"}}, Mode.DRILL),
        ({"Issue": {"Status": "配信試験"}}, Mode.TEST),
    ],
)
def test_the_drill_flag_and_status_demote_a_report(text, changes, mode):
    assert read(OriginalText=text and code_telegram(make_report()).decode(), **changes)[0].mode is mode


def test_nothing_makes_a_report_live_that_does_not_say_so():
    assert read(OriginalText=code_telegram(make_report(mode=Mode.DRILL)).decode())[0].mode is Mode.DRILL
    assert read(isTraining=None, Issue=None)[0].mode is Mode.TEST
    with pytest.raises(ValueError, match="isTraining is neither"):
        read(isTraining="true")


@pytest.mark.parametrize("text", ["", code_telegram(make_report()).decode()], ids=["empty", "stale"])
def test_a_cancel_needs_no_telegram(text):
    report, _ = read(isCancel=True, Issue={"Status": "取り消し"}, OriginalText=text)
    assert (report.cancelled, report.mode, report.event_id) == (True, Mode.LIVE, "20301231235950")


def test_a_damaged_telegram_falls_back_to_the_fields_and_says_so():
    report, [reason] = read(OriginalText="37 03 00 301231235958 C11 3012")
    assert report.hypocentre.magnitude == 6.6 and "OriginalText" in reason


def test_zero_stands_for_unknown_and_the_level_method_has_no_origin():
    accuracy = {"Epicenter": "P 波／S 波レベル超え、IPF 法（1 点）、または仮定震源要素"}
    report, _ = read(
        CodeType="最大予測震度のみの緊急地震速報", Magnitude=0.0, Depth=0, WarnArea=[], Accuracy=accuracy
    )
    assert report.hypocentre == Hypocentre(33.2, 132.4, None, None, None, name="豊後水道")
    assert (report.station_count, report.max_or_more) == (1, True)


def test_an_impossible_hypocentre_or_unknown_area_costs_only_itself():
    report, [reason] = read(Magnitude=12.7, WarnArea=[{"Chiiki": "月面"}, *FIELDS["WarnArea"]])
    assert report.hypocentre is None and "magnitude" in report.dropped
    assert [area.code for area in report.areas] == ["621"] and "月面" in reason


@given(
    st.sampled_from(sorted(FIELDS)), st.none() | st.floats() | st.integers() | st.text() | st.lists(st.text())
)
def test_any_odd_field_gives_a_report_or_a_cause(key, value):
    try:
        report, _ = read(**{key: value})
    except ValueError as error:
        assert key in ("EventID", "Serial", "AnnouncedTime", "isTraining") and str(error)
    else:
        assert report.event_id


def test_check_warns_while_the_free_feeds_are_the_only_ones(tmp_path):
    config = tmp_path / "gateway.toml"
    rest = """
        [sources.w]
        plugin = "wolfx"
        connect = "ws://127.0.0.1:1/jma_eew"
        [sources.p]
        plugin = "p2pquake"
        connect = "ws://127.0.0.1:1/v2/ws"
        [forecasts.area]
        plugin = "jma_area"
        [outputs.plc]
        plugin = "modbus"
        connect = "127.0.0.1:1"
        channels.stop = { coil = 0 }
        [rules.stop]
        site = "plant"
        channels = ["plc.stop"]
        min_intensity = "4"
    """
    config.write_text(SITE + rest)
    alone = eewgw("check", "-c", config)
    config.write_text(SITE + rest + '[sources.line]\nplugin = "jma_line"\nconnect = "127.0.0.1:1"\n')
    backed = eewgw("check", "-c", config)
    assert (alone.exit_code, backed.exit_code) == (0, 0), alone.output
    assert "sources.w" in alone.output and "sources.p" in alone.output
    assert "sources.w" not in backed.output and "sources.p" not in backed.output
