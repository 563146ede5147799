from contextlib import closing
from dataclasses import replace
from datetime import datetime

import pytest
from lxml import etree

from gateway.api import JST, Area, Hypocentre, Intensity, Mode
from gateway.cli import analysis
from gateway.config.load import load_config
from gateway.journal.records import records_of
from gateway.journal.store import Store
from gateway.model.events import Observed
from gateway.model.measurement import Measurement
from gateway.model.observation import Observation
from gateway.runtime.replay import Simulation
from gateway.testing.harness import running
from gateway.testing.telegrams import make_report, observation_telegram, xml_telegram
from history_of_site import METHOD, OUTPUT, PLANT, STRONG, WEAK, answer, command, notes, rule, table
from support import corpus

NOON = datetime(2025, 1, 6, 12, tzinfo=JST).timestamp()
YEARS = table((STRONG, 4.1), (STRONG, 2.9), (WEAK, 3.6), (WEAK, 2.0), (STRONG, ""), (WEAK, "不明"))


@pytest.fixture
def config(tmp_path):
    def write(rules=None, site=PLANT + METHOD):
        (tmp_path / "c.toml").write_text(site + OUTPUT + (rules or rule()), "utf-8")
        return tmp_path / "c.toml"

    return write


@pytest.fixture
def catalogue(tmp_path):
    def write(text=YEARS):
        (tmp_path / "felt.csv").write_text(text, "utf-8")
        return tmp_path / "felt.csv"

    return write


def counts(tally):
    return [tally[key] for key in ("firings", "hits", "needless", "unknown", "misses", "unchecked")]


def report(event_id, issued, magnitude=6.2, **fields):
    at = Hypocentre(35.3, 137.0, 10, magnitude, issued - 4)
    return make_report(event_id=event_id, issued=issued, hypocentre=at, **fields)


def seen(event_id, issued, level, stations=None):
    observation = Observation(
        event_id=event_id,
        issued=issued,
        mode=Mode.LIVE,
        product="VXSE53",
        hypocentre=Hypocentre(35.3, 137.0, 10, 6.2, issued - 300),
        max_intensity=Intensity.SIX_LOWER,
        areas={"451": level},
        stations=stations or {},
    )
    return observation_telegram(observation)


def folder_of(tmp_path, *telegrams):
    (folder := tmp_path / "saved").mkdir()
    for number, telegram in enumerate(telegrams):
        (folder / f"{number}.xml").write_bytes(
            telegram if isinstance(telegram, bytes) else xml_telegram(telegram)
        )
    return folder


def test_each_outcome_is_counted_and_the_unknown_is_kept_apart(config, catalogue, tmp_path):
    result = answer("backtest", "-c", config(), catalogue())
    [stop] = result["rules"]
    assert counts(stop) == [3, 1, 1, 1, 1, 1]
    assert (result["years"], stop["firings_per_year"]) == (5.0, 0.6)
    by_class = {it["threshold"]: counts(it) for it in result["thresholds"]}
    assert by_class["3"] == [6, 3, 1, 2, 0, 0]
    assert by_class["4"] == counts(stop)
    assert by_class["5-"] == [0, 0, 0, 0, 0, 2]
    assert {"flattering", "assumed_lead"} <= notes(result).keys()
    assert notes(result)["no_reading"] == {"count": 2}
    assert not (tmp_path / "data").exists() and not (tmp_path / "alerts").exists()


def test_the_real_rules_decide(config, catalogue):
    far_and_great = "33.0,137.0,20,8.4"
    rules = rule() + rule("wait", 'min_intensity = "4"\nstop_time_s = 8\nmin_serial = 3')
    rules += rule("night", 'min_intensity = "4"\nhours = "00:00-06:00"')
    result = answer("backtest", "-c", config(rules), catalogue(table((far_and_great, 4.4))), "--rule", "wait")
    stop, wait, night = result["rules"]
    assert stop["lead_s"]["median"] > 25
    assert wait["lead_s"]["median"] == result["thresholds"][0]["lead_s"]["median"] == 8
    assert (night["firings"], night["misses"], notes(result)["rule_narrowed"]) == (0, 1, {"rule": "night"})


def test_a_warning_rule_is_not_judged_on_a_catalogue(config, catalogue):
    rules = rule("warned", 'warning = "area"\nmin_intensity = "4"')
    rules += rule("either", 'min_intensity = "4"\nor_warning = true')
    result = answer("backtest", "-c", config(rules), catalogue())
    assert counts(result["rules"][0]) == [None] * 6
    assert result["rules"][1]["firings"] == 3
    assert notes(result)["rule_not_judged"] == {"rule": "warned", "count": 6}


def test_a_deep_earthquake_is_a_miss_and_one_without_a_magnitude_is_not_judged(config, catalogue):
    felt = table(("35.0,137.0,400,7.5", 4.0), ("35.3,137.0,10,不明", 4.0), (STRONG, 4.0))
    assert counts(answer("backtest", "-c", config(), catalogue(felt))["rules"][0]) == [1, 1, 0, 0, 1, 1]


def test_a_bare_five_reaches_five_lower_and_leaves_five_upper_open(config, catalogue):
    result = answer("backtest", "-c", config(), catalogue(table((WEAK, 5))))
    assert [(it["misses"], it["unchecked"]) for it in result["thresholds"][2:5]] == [(1, 0), (0, 1), (0, 0)]


def test_the_highest_intensity_anywhere_can_prove_a_stop_needless_but_never_a_hit(config, catalogue):
    felt = table((STRONG, "震度３"), (STRONG, "震度６弱")).replace("intensity", "最大震度")
    assert counts(answer("backtest", "-c", config(), catalogue(felt))["rules"][0]) == [2, None, 1, 1, None, 0]


def test_telegrams_give_true_lead_times_and_a_cancelled_firing_is_needless(config, tmp_path):
    later = NOON + 86_400
    saved = folder_of(
        tmp_path,
        report("20250106120000", NOON, 5.0),
        replace(report("20250106120000", NOON), serial=2, issued=NOON + 2),
        seen("20250106120000", NOON + 300, Intensity.FOUR, {"2310000": Intensity.THREE}),
        report("20250107120000", later),
        make_report(event_id="20250107120000", issued=later + 5, cancelled=True),
        report("20250108120000", later + 86_400, mode=Mode.DRILL),
        seen("20250109120000", later + 2 * 86_400, Intensity.FOUR),
        b"not a telegram",
    )
    result = answer("backtest", "-c", config(), saved)
    [stop] = result["rules"]
    assert counts(stop) == [2, 1, 1, 0, 0, 1]
    assert stop["lead_s"]["most"] - stop["lead_s"]["least"] == pytest.approx(2)
    assert stop["firings_per_year"] is None
    assert {"by_area", "not_live", "unreadable", "no_rate"} <= notes(result).keys()

    period = ("--since", "2025-01-01", "--until", "2026-01-01")
    [stop] = answer("backtest", "-c", config(), saved, "--station", "2310000", *period)["rules"]
    assert (stop["hits"], stop["needless"], stop["firings_per_year"]) == (0, 2, 2.0)


def test_without_any_observation_there_are_no_hits_and_no_misses_to_count(config, tmp_path):
    warned = report("20250106120000", NOON, warning=True, areas=(Area("451", Intensity.FOUR, warning=True),))
    rules = rule() + rule("warned", 'warning = "area"')
    stop, by_warning = answer("backtest", "-c", config(rules), folder_of(tmp_path, warned))["rules"]
    assert counts(stop) == [1, None, None, 1, None, 0]
    assert by_warning["firings"] == 1


async def test_the_journal_is_replayed_through_the_present_rules(config, tmp_path):
    path = config(rule(text='min_intensity = "6+"'))
    async with running(path.read_text("utf-8"), tmp_path) as gw:
        now = int(make_report().issued)
        gw.deliver(xml_telegram(report("20250106120000", now)))
        gw.deliver(xml_telegram(report("20250106120100", now, mode=Mode.DRILL)))
        gw.deliver(make_report(event_id="20250106120200", level=Intensity.FOUR, lead_s=7))
        for event_id in ("20250106120000", "20250106120300"):
            gw.deliver(seen(event_id, now, Intensity.FOUR, {"2310000": Intensity.FOUR}))
            await gw.wait_for(Observed, lambda it, wanted=event_id: it.observation.event_id == wanted)
    result = answer("backtest", "-c", config())
    assert result["origin"] == "journal"
    assert counts(result["rules"][0]) == [2, 1, 0, 1, 1, 0]
    assert result["rules"][0]["lead_s"]["most"] == 7
    assert [notes(result)[code]["count"] for code in ("recorded", "unheard", "not_live")] == [1, 1, 1]

    assert answer("calibrate", "-c", path, "--station", "2310000")["used"] == 2
    by_area = answer("calibrate", "-c", path)
    assert (by_area["used"], notes(by_area)["area_unused"]) == (0, {"count": 2})


def test_the_sites_meter_is_the_reading_even_when_it_felt_the_earthquake_before_jma(config, tmp_path):
    path = config(site=PLANT + METHOD + '[forecasts.meters]\nplugin = "onsite"\n')
    past = Simulation(load_config(path), NOON)
    for meter in ("gate", "roof"):
        place = {"latitude": 35.0, "longitude": 137.0, "amplification": 1.48, "site": "plant"}
        past.engine.measure(Measurement(meter=meter, time=NOON, intensity=3.8, **place), "meters", 0, True)
    told = report("20250106120000", NOON)
    past.engine.receive(told, "line", xml_telegram(told), 0, True)
    past.run_until(None)
    records = [record for event in past.drain() for record in records_of(event, {})]
    assert all(it.event_id.startswith("meter-") for it in records if it.kind == "observation")
    (tmp_path / "data").mkdir()
    with closing(Store(tmp_path / "data")) as store:
        store.append(records)

    result = answer("backtest", "-c", path)
    assert (result["earthquakes"], counts(result["rules"][0])) == (1, [1, 1, 0, 0, 0, 0])
    assert answer("calibrate", "-c", path)["used"] == 1


def test_noto_is_a_hit_at_the_nearest_station(config):
    wajima = PLANT.replace("35.0", "37.39").replace("137.0", "136.9") + METHOD
    files = corpus("observed/202401.json"), corpus("tables/intensity_stations.json")
    result = answer("backtest", "-c", config(site=wajima), *files, "--until", "2024-01-01 16:11")
    assert notes(result)["station"]["name"].startswith("輪島市")
    main_shock = result["cases"][-1]
    assert main_shock["earthquake"]["magnitude"] == 7.6 and main_shock["earthquake"]["observed"] > 6
    assert main_shock["rules"]["stop"]["verdict"] == "hit"


def test_the_text_lists_misses_and_the_plot_is_svg(config, catalogue, tmp_path, monkeypatch):
    monkeypatch.setattr(analysis, "_QUIET_FOR_S", 0)
    result = command("backtest", "-c", config(), catalogue(), "--plot", tmp_path / "p.svg")
    assert "2003-01-01 12:00" in result.stdout and "flatter live performance" in result.stdout
    assert "reading: 0%" in result.stderr
    drawing = etree.parse(tmp_path / "p.svg")
    assert len(drawing.findall(".//{*}circle")) == (6 + 3) + 4  # lead times, and readings


@pytest.mark.parametrize(
    ("site", "options", "cause"),
    [
        (PLANT + '[forecasts.area]\nplugin = "jma_area"\n', (), "conventional"),
        (PLANT + PLANT.replace("plant", "depot") + METHOD, (), "choose a site"),
        (PLANT + METHOD, ("--site", "plnt"), "plant"),
        (PLANT + METHOD, ("--rule", "stp"), "stop"),
        (PLANT + METHOD, ("--station", "x"), "no readings by station"),
        (PLANT + METHOD, ("--since", "2030-01-01"), "no earthquake lies in that period"),
        (PLANT + METHOD, ("--plot", "p.png"), ".svg"),
    ],
)
def test_what_cannot_be_answered_is_refused(config, catalogue, site, options, cause):
    result = command("backtest", "-c", config(site=site), catalogue(), *options)
    assert result.exit_code != 0 and cause in result.stderr


def test_an_empty_folder_or_no_journal_is_an_error(config, tmp_path):
    assert "hold no earthquake" in command("backtest", "-c", config(), folder_of(tmp_path)).stderr
    assert "there is no journal" in command("backtest", "-c", config()).stderr


def test_a_period_that_the_files_do_not_fill_is_pointed_out(config, catalogue):
    filled, stretched = (
        answer("backtest", "-c", config(), catalogue(), "--since", it) for it in ("2000-06-01", "1980-01-01")
    )
    assert "stretched" not in notes(filled)
    assert notes(stretched)["stretched"] == {"first": "2001-01-01", "last": "2006-01-01"}


def test_an_epicentres_name_cannot_break_the_table(config, catalogue):
    text = table((WEAK, '4,"far\naway\x1b"')).replace("intensity", "intensity,name")
    [case] = answer("backtest", "-c", config(), catalogue(text))["cases"]
    assert case["earthquake"]["name"] == "far away"
