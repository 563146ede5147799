import pytest

from gateway.api import Hypocentre, Intensity, Series, Station
from plant import FORECASTS, START, Plant, area, near, rule

STOP = rule(min_intensity=4)


@pytest.fixture
def with_plum(tmp_path):
    (tmp_path / "s.csv").write_text(
        "code,name,latitude,longitude\n3820100,a,33.85,132.78\n3820101,b,33.8,132.7\n"
    )
    plum = '[forecasts.plum]\nplugin = "plum"\nstations = "s.csv"\n'
    return Plant(STOP, FORECASTS + plum, folder=tmp_path)


def shaking(*values):
    stations = tuple(Station(f"382010{number}", value) for number, value in enumerate(values))
    return {"series": Series.REALTIME, "stations": stations}


def test_an_areas_value_does_not_outvote_a_pinpoint_method():
    plant = Plant(STOP)
    plant.send(hypocentre=near(5.0), areas=(area("5+", long_period=2, arrival=START + 30),))
    assert (plant.forecast.method, plant.forecast.level, plant.forecast.long_period) == ("conventional", 2, 2)
    assert not plant.forecast.arrival_is_area and not plant.on()


def test_an_area_under_plum_joins_and_keeps_the_conventional_arrival():
    plant = Plant(STOP)
    plant.send(hypocentre=near(5.0), areas=(area("5+", plum=True),))
    assert (plant.forecast.method, str(plant.forecast.level), plant.forecast.intensity) == (
        "jma_area",
        "5+",
        None,
    )
    assert plant.forecast.arrival - START == pytest.approx(18, abs=1)


@pytest.mark.parametrize(
    ("depth_km", "method", "has_arrival"),
    [
        (140, "conventional", True),
        (150, "conventional", True),
        (160, "jma_area", True),
        (None, "jma_area", False),
    ],
)
def test_beyond_150_km_the_area_gives_the_intensity(depth_km, method, has_arrival):
    plant = Plant(STOP)
    plant.send(hypocentre=near(7.5, depth_km), areas=(area("4"),))
    assert (plant.forecast.method, plant.forecast.arrival is not None) == (method, has_arrival)
    assert plant.on()


@pytest.mark.parametrize("depth_km", [140, 150, 160, None])
def test_plum_counts_at_any_depth(with_plum, depth_km):
    with_plum.send(hypocentre=near(5.0, depth_km), **shaking(4.0, 3.0))
    assert with_plum.forecast.method == "plum" and with_plum.on()


def test_a_deep_earthquake_alone_gives_an_arrival_and_no_class():
    plant = Plant(rule(min_intensity=0))
    plant.send(hypocentre=near(7.5, 160))
    assert plant.forecast.level is None and plant.forecast.arrival and not plant.on()


def test_the_areas_time_is_labelled():
    plant = Plant(STOP, '[forecasts.area]\nplugin = "jma_area"\n')
    plant.send(hypocentre=near(), areas=(area("4", arrival=START + 9),))
    assert plant.state().alert.arrival == START + 9 and plant.state().alert.arrival_is_area


def test_a_level_method_report_gives_no_pinpoint_forecast_or_distance():
    plant = Plant(rule(min_stations=1, any="[{ min_intensity = 0 }, { max_distance_km = 500 }]"))
    plant.send(rank=1, hypocentre=Hypocentre(33.8, 132.7, 10, None), max_intensity=Intensity.FIVE_LOWER)
    assert plant.forecast is None and not plant.on()


def test_one_noisy_real_time_station_fires_nothing_beside_a_well_located_small_quake(with_plum):
    with_plum.send(hypocentre=near(4.0))
    with_plum.send(hypocentre=near(4.0), **shaking(6.0))
    assert with_plum.forecast.method == "plum" and not with_plum.on()


def test_one_noisy_real_time_station_does_not_hide_a_sound_forecast(with_plum):
    with_plum.send(hypocentre=near(4.0), **shaking(6.0))
    with_plum.send(at=1, hypocentre=near(6.5))
    assert with_plum.state().alert.method == "conventional"


def test_a_one_station_magnitude_gains_nothing_from_other_series(with_plum):
    with_plum.send(rank=1, **shaking(0.5, 0.5))
    with_plum.send(at=1, rank=1, hypocentre=near(9.1))
    assert not with_plum.on()


NEAR_OR_STRONG = '[{ min_intensity = "5-", min_stations = 2 }, { level_method_km = 30 }]'


@pytest.mark.parametrize(
    ("hypocentre", "fires"),
    [
        (Hypocentre(33.7, 132.7, 10, None), True),  # 17 km away
        (Hypocentre(33.5, 132.7, 10, None), False),  # 38 km
        (Hypocentre(33.7, 132.7, 10, 7.0, START), False),  # one station's estimate, and no level method
        (Hypocentre(33.7, 132.7, 10, None, START), False),
        (Hypocentre(33.7, 132.7, 10, None, assumed=True), False),
    ],
)
def test_a_rule_can_choose_to_act_on_a_level_method_report_nearby(hypocentre, fires):
    plant = Plant(rule(min_stations=1, any=NEAR_OR_STRONG))
    plant.send(rank=1, hypocentre=hypocentre, max_intensity=Intensity.FIVE_LOWER)
    assert plant.on() is fires
    if fires:
        assert plant.state().alert.low_accuracy and plant.state().alert.level is None
        assert "level-method" in plant.why
        plant.send(at=2, hypocentre=near(4.0))
        assert plant.on()


def test_a_level_method_condition_that_two_stations_would_silence_is_refused():
    with pytest.raises(ValueError, match="must be 1 with level_method_km"):
        Plant(rule(level_method_km=30))


@pytest.mark.parametrize(
    "keys",
    [
        {"template": '"machinery"', "level_method_km": 30},
        {"template": '"machinery"', "any": NEAR_OR_STRONG},
        {"any": "[{ level_method_km = 30, min_magnitude = 5 }]"},
    ],
)
def test_a_level_method_condition_that_could_never_hold_is_refused(keys):
    with pytest.raises(ValueError, match="a level-method report cannot meet"):
        Plant(rule(min_stations=1, **keys))
