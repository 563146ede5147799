import json
from datetime import datetime

import pytest

from fakes.p2pquake import FakeP2pquake
from feed_support import Recorder, WebSocketFeed, recording
from gateway.api import AREAS, Area, Hypocentre, Intensity, JsonMessage, Mode, Series, WebSocketSettings
from gateway.testing.harness import until
from gateway.testing.source_suite import SourceSuite
from gateway.testing.telegrams import make_report
from gateway_plugins.sources.p2pquake import P2pquake
from gateway_plugins.sources.p2pquake.message import read_warning
from support import corpus

ISSUE = {"time": "2030/01/02 03:04:05", "eventId": "20300102030400", "serial": "2"}


def read(**fields):
    return read_warning(JsonMessage.parse(json.dumps({"code": 556, "issue": ISSUE} | fields).encode()))


class Feed(WebSocketFeed):
    plugin = "p2pquake"
    not_applicable = {"wrong_key": "the service has no key"}  # noqa: RUF012
    drill_mode = Mode.TEST
    make_fake = FakeP2pquake


class TestP2pquake(SourceSuite):
    feed_class = Feed


async def test_the_captures_decode_and_other_codes_are_passed_over():
    async with FakeP2pquake() as fake, recording(P2pquake, connect=fake.url) as context:
        for message in [
            {"code": 554},
            {"code": 555},
            *json.loads(corpus("wire/p2pquake/556.json").read_text()),
        ]:
            await fake.send_message(message)
        await until(lambda: len(context.reports) == 2)
    assert not context.discards
    plum, aichi = context.reports
    assert (plum.event_id, plum.serial, plum.mode, plum.series) == (
        "20261119022225",
        1,
        Mode.LIVE,
        Series.WARNING,
    )
    assert plum.hypocentre.assumed and plum.station_count == 2
    assert (plum.max_intensity, plum.max_or_more) == (Intensity.FIVE_LOWER, True)
    five = Intensity.FIVE_LOWER
    assert plum.areas[0] == Area("743", five, five, or_more=True, warning=True, plum=True)
    issued = datetime.fromisoformat("2026-11-08T01:04:49+09:00").timestamp()
    assert aichi.issued == issued
    assert aichi.hypocentre == Hypocentre(34.9, 137.6, 40, 5.5, issued - 14, name="愛知県東部")
    assert [(area.code, area.plum, area.arrived, area.arrival) for area in aichi.areas] == [
        ("451", True, False, None),
        ("443", False, True, None),
        ("450", False, True, None),
        ("442", False, False, issued + 1),
        ("431", False, False, issued + 2),
    ]


async def test_every_area_is_found_by_its_name():
    areas = tuple(Area(code, Intensity.FOUR, Intensity.THREE, warning=True) for code in AREAS)
    async with FakeP2pquake() as fake, recording(P2pquake, connect=fake.url) as context:
        await fake.send(make_report(areas=areas))
        await until(lambda: context.reports)
    assert context.reports[0].areas == areas


def test_unknown_values_are_no_numbers():
    place = {"latitude": -200, "longitude": -200.0, "depth": -1, "magnitude": -1.0}
    areas = [
        {"name": "愛媛県中予", "scaleFrom": -1, "scaleTo": -1},
        {"name": "東京都23区", "scaleFrom": 55.0, "scaleTo": 99.0},
    ]
    report, _ = read(earthquake={"hypocenter": place}, areas=areas)
    assert report.hypocentre == Hypocentre(None, None, None, None)
    six = Intensity.SIX_LOWER
    assert report.areas == (Area("621", warning=True), Area("350", six, six, or_more=True, warning=True))


def test_an_impossible_hypocentre_or_unknown_area_costs_only_itself():
    report, unknown = read(
        earthquake={"hypocenter": {"magnitude": 12.7}}, areas=[{"name": "月面"}, {"name": "愛媛県中予"}]
    )
    assert report.hypocentre is None and "magnitude" in report.dropped
    assert (report.areas, unknown) == ((Area("621", warning=True),), ["月面"])


def test_a_cancel_has_no_earthquake_and_a_test_is_not_live():
    cancel, _ = read(cancelled=True)
    assert (cancel.cancelled, cancel.warning, cancel.mode) == (True, False, Mode.LIVE)
    assert read(test=True)[0].mode is Mode.TEST


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"test": "yes"}, "test is neither"),
        ({"cancelled": 1}, "cancelled is neither"),
        ({"issue": None}, "event ID is missing"),
        ({"issue": ISSUE | {"time": "today"}}, "issue time"),
        ({"issue": ISSUE | {"serial": "x"}}, "serial"),
    ],
)
def test_a_warning_that_cannot_be_identified_is_refused(fields, cause):
    with pytest.raises(ValueError, match=cause):
        read(**fields)


def test_the_sandbox_gives_only_tests():
    context = Recorder()
    link = P2pquake(WebSocketSettings(connect="wss://sandbox.example/v2/ws"), context)
    raw = json.dumps({"code": 556, "issue": ISSUE}).encode()
    link.handle(JsonMessage.parse(raw), raw)
    assert context.reports[0].mode is Mode.TEST
