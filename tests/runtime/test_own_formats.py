"""A report that a source decoded itself is held to the same limits as a telegram."""

import math
import time
from dataclasses import replace

import pytest

from gateway.api import Area, Commanded, Discarded, Hypocentre, Intensity, Received, SiteValue, Station
from gateway.testing.harness import running
from gateway.testing.telegrams import make_report
from plant import FORECASTS, OUTPUT, SITE, rule

CONFIG = SITE + FORECASTS + OUTPUT + rule(min_intensity=4)
FAR = Hypocentre(43, 145, 10, 5)


@pytest.mark.parametrize(
    "wrong",
    [{"magnitude": 99}, {"magnitude": math.nan}, {"depth_km": -1}, {"latitude": 91}, {"origin_time": 1e30}],
)
async def test_an_impossible_hypocentre_stops_nothing_and_its_areas_still_count(wrong, tmp_path):
    async with running(CONFIG, tmp_path) as gw:
        gw.deliver(make_report(hypocentre=replace(FAR, **wrong)))
        report = (await gw.wait_for(Received)).report
        assert report.hypocentre is None and report.dropped and not gw.seen(Commanded)
        gw.deliver(
            make_report(serial=2, hypocentre=replace(FAR, **wrong), areas=(Area("621", Intensity.FOUR),))
        )
        assert (await gw.wait_for(Commanded)).state.on


async def test_impossible_intensities_and_arrivals_are_left_out_alone(tmp_path):
    soon = time.time() + 9
    async with running(CONFIG, tmp_path) as gw:
        gw.deliver(
            make_report(
                areas=(Area("100", arrival=math.inf), Area("101", arrival=soon)),
                stations=(Station("1", 99), Station("2", 3)),
                site_values=(SiteValue("plant", Intensity.SEVEN, 99), SiteValue("depot", None, 2, math.nan)),
            )
        )
        report = (await gw.wait_for(Received)).report
        assert [it.arrival for it in report.areas] == [None, soon] and report.stations == (Station("2", 3),)
        assert report.site_values == (SiteValue("depot", None, 2),) and not gw.seen(Commanded)


@pytest.mark.parametrize("wrong", [{"issued": math.nan}, {"issued": 1e300}, {"serial": -1}])
async def test_a_report_with_no_place_in_time_is_discarded(wrong, tmp_path):
    async with running(CONFIG, tmp_path) as gw:
        gw.deliver(replace(make_report(level=Intensity.SEVEN), **wrong))
        assert "out of range" in (await gw.wait_for(Discarded)).reason and not gw.seen(Received)
