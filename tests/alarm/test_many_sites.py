"""The quick ways through many sites give what going site by site gives."""

import gc
import random
from unittest.mock import patch

from forecasting import quake
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.alarm import outlook as outlooks
from gateway.alarm import rule as rules
from gateway.alarm.measures import Moment
from gateway.alarm.outlook import Outlook, Published
from gateway.alarm.rule import Rule
from gateway.alarm.rule_settings import RuleSettings
from gateway.api import Area, Estimate, Estimates, Forecasted, Hypocentre, Intensity, Site, SiteValue
from gateway.journal.records import MAX_FORECASTS, records_of
from plant import Plant, near, rule

NOW = 1_900_000_000.0
CODES = ("621", "610", None)
CONDITIONS = {
    "min_intensity": ["0", "3", "5-"],
    "max_intensity": ["5-", "6+"],
    "min_magnitude": [5, 7],
    "min_distance_km": [50],
    "max_distance_km": [100, 300],
    "min_long_period": [1, 3],
    "min_serial": [1, 3],
    "warning": ["area", "anywhere"],
    "min_lead_s": [0, 5],
    "max_since_arrival_s": [0, 10],
    "hours": ["00:00-12:00", "12:00-23:00"],
}


def conditions(chance, depth=0):
    table = {
        key: chance.choice(CONDITIONS[key]) for key in chance.sample(sorted(CONDITIONS), chance.randint(0, 2))
    }
    if "min_intensity" in table:
        table["or_warning"] = chance.random() < 0.5
    if depth < 2 and chance.random() < 0.4:
        table[chance.choice(["any", "all"])] = [conditions(chance, depth + 1) for _ in range(2)]
    return table | ({"min_stations": 3} if depth and chance.random() < 0.2 else {})


def estimate(chance):
    return Estimate(
        chance.choice([None, None, Intensity.ZERO, *Intensity]),
        chance.choice([1, 2, 5]),
        chance.choice([None, 1.0, 2.0]),
        chance.choice([None, None, NOW - 20, NOW - 3, NOW, NOW + 7, NOW + 700]),
        long_period=chance.choice([None, None, 1, 4]),
        plum=chance.random() < 0.4,
    )


def in_lists(chance, column):
    """Some methods give a list for each field."""
    if chance.random() < 0.5:
        return column
    method, pinpoint, estimates = column
    whole = chance.random() < 0.3
    rows = [
        estimate(chance)._replace(level=Intensity.ONE) if whole else it or Estimate(None, 0)
        for it in estimates
    ]
    levels, _, intensities, arrivals, lowers, *_ = map(list, zip(*rows, strict=True))
    own = {"stations": chance.choice([1, 2, 5]), "plum": chance.random() < 0.5}
    lists = Estimates(levels=levels, intensities=intensities, arrivals=arrivals, lowers=lowers, **own)
    return method, pinpoint, lists


def scene(chance):
    sites = [
        Site(f"s{n}", chance.uniform(30, 37), chance.uniform(131, 134), 1.0, chance.choice(CODES))
        for n in range(chance.randint(5, 12))
    ]
    columns = [
        (
            f"m{n}",
            chance.random() < 0.6,
            [estimate(chance) if chance.random() < share else None for _ in sites],
        )
        for n, share in enumerate(chance.choices([0, 0.5, 1], k=chance.randint(0, 4)))
    ]
    columns = [in_lists(chance, column) for column in columns]
    state = quake(
        serial=2,
        station_count=chance.choice([1, 5, 5, 5]),
        hypocentre=chance.choice([None, *[Hypocentre(33.2, 132.4, 10, 6.0, NOW - 9)] * 3]),
        hypocentre_stations=chance.choice([2, 5]),
        areas={"621": Area("621", long_period=chance.choice([None, 2]))},
        area_stations=2,
        warning=chance.random() < 0.5,
        warned_areas=frozenset(chance.sample(CODES[:2], chance.randint(0, 2))),
        site_values=(SiteValue("s1", Intensity.FOUR, arrival=NOW + 2),) * chance.randint(0, 1),
    )
    table = {"min_intensity": "0", "min_stations": chance.randint(1, 2)} | conditions(chance)
    checked = RuleSettings.model_validate({"site": "*", "channels": "a.b"} | table)
    return state, sites, columns, Rule("r", checked, chance.sample(range(len(sites)), len(sites)))


def results(state, sites, columns, judged):
    outlook = Outlook(state, sites, columns)
    moment, published = Moment(outlook, NOW, 0.0), Published(outlook, {"s1": 1})
    met = judged.qualifying(moment)
    return (
        [(list(outlook.forecasts(least)), outlook.levels(least)) for least in (0, 2, 3)],
        outlook.arrivals(),
        (len(published), list(published), published[-2:], published.strongest(3), published.at("s1", 2)),
        (
            met,
            judged.alert(moment, met or judged.sites),
            judged.why(moment, met),
            judged.has_outgrown(moment),
        ),
    )


@settings(max_examples=1000)
@given(st.integers(0, 2**32))
def test_many_sites_are_judged_as_each_would_be_alone(seed):
    made = scene(random.Random(seed))
    with patch.object(outlooks, "FEW_SITES", 100), patch.object(rules, "FEW_SITES", 100):
        plain = results(*made)
    assert results(*made) == plain


def test_a_rule_over_a_long_list_names_the_strongest_site_and_the_journal_keeps_the_strongest(tmp_path):
    rows = [f"s{n},{33.2 + (499 - n) / 100},132.4,1.5\n" for n in range(500)]
    (tmp_path / "sites.csv").write_text("name,lat,lon,arv400\n" + "".join(rows) + "soft,33.3,132.4,6\n")
    plant = Plant(rule(site='"*"', min_intensity=4), site='site_list = "sites.csv"\n', folder=tmp_path)
    plant.send(hypocentre=near())
    (event,) = plant.seen(Forecasted)
    alert = plant.engine.board.state("plc.a").alert
    assert (alert.site, alert.arrival) == ("soft", event.forecasts.at("s499").arrival)
    assert len(event.forecasts) == 501
    records = list(records_of(event, {}))
    assert (len(records), records[0].subject) == (MAX_FORECASTS, "soft")
    assert gc.isenabled()
