import math
import random
import runpy
from statistics import fmean

import pytest
from lxml import etree

from gateway.analysis import ground
from gateway.analysis.shock import Felt
from gateway.api import Intensity
from history_of_site import PLANT, STRONG, WEAK, answer, command, notes, table
from support import ROOT, corpus

HERE = ("--latitude", "35.0", "--longitude", "137.0")


@pytest.fixture
def calibrate(tmp_path):
    def run(*rows, options=HERE):
        (tmp_path / "felt.csv").write_text(table(*rows), "utf-8")
        return answer("calibrate", *options, tmp_path / "felt.csv")

    return run


def test_weak_shaking_that_is_over_forecast_as_everywhere_does_not_lower_the_ground(calibrate):
    result = calibrate(*[(WEAK, 2.1)] * 20)
    assert result["readings"][0]["before"] - 2.1 > 0.4
    assert result["arv400"] == pytest.approx(1.13, abs=0.08)


def test_few_readings_move_it_little_and_leave_a_wide_range(calibrate):
    one, many = calibrate((WEAK, 3.1)), calibrate(*[(WEAK, 3.1)] * 30)
    assert 1.13 < one["arv400"] < 1.6 and many["arv400"] > 3
    assert one["arv400_high"] / one["arv400_low"] > 2 * many["arv400_high"] / many["arv400_low"]
    assert all(it["arv400_low"] <= it["arv400"] <= it["arv400_high"] for it in (one, many))
    assert "few" in notes(one) and "few" not in notes(many)


def test_the_effect_on_misses_is_given(calibrate):
    result = calibrate(*[(WEAK, 3.1)] * 10, (STRONG, "5弱"), (STRONG, 4.3))
    [effect] = [it for it in result["effects"] if it["threshold"] == "5-"]
    assert list(effect.values())[1:] == [1, 1, 0, 0, 1]
    assert "higher" in notes(result) and "lower" not in notes(result)


def test_small_deep_and_distant_earthquakes_say_nothing(calibrate):
    rows = ("35.1,137.0,10,4.9", 4.0), ("35.0,137.0,400,7.5", 4.0), ("43.0,145.0,10,5.0", 1.0), (WEAK, "")
    result = calibrate(*rows)
    assert (result["arv400"], result["used"]) == (1.13, 0)
    assert result["left_out"] == {"small": 1, "deep": 1, "far": 1, "no_reading": 1}
    assert "nothing_usable" in notes(result)


def test_one_slip_of_the_pen_does_not_carry_it_away(calibrate):
    sound = [(WEAK, 2.1)] * 6
    clean, slipped = calibrate(*sound), calibrate(*sound, (WEAK, 7.1))
    assert slipped["arv400"] == pytest.approx(clean["arv400"], abs=0.02)
    assert notes(slipped)["misfit"] == {"count": 1, "first": "2007-01-01 12:00"}
    assert any(it["text"].startswith("1 reading is too far") for it in slipped["notes"])


@pytest.mark.parametrize("felt", [0.8, 2.1, 3.6, "4"])
def test_readings_that_hard_or_soft_ground_explains_are_not_doubted(calibrate, felt):
    assert "misfit" not in notes(calibrate(*[(WEAK, felt)] * 4))


@pytest.mark.parametrize("listed_from", [Intensity.ONE, Intensity.TWO])
def test_hard_ground_is_recovered_although_only_felt_earthquakes_are_listed(listed_from):
    chance, network, truth = random.Random(1), ground.network(), -0.6
    forecasts = [chance.uniform(1.5, 3.0) for _ in range(900)]
    shaken = [(it, round(chance.gauss(network.expects(it) + truth, network.scatter), 1)) for it in forecasts]
    listed = [(it, Felt.instrumental(value)) for it, value in shaken if Intensity.of(value) >= listed_from]
    assert fmean(felt.value - network.expects(it) for it, felt in listed) > truth + 0.1
    assert ground.site_term(listed, listed_from).suggested == pytest.approx(truth, abs=0.08)


def test_a_list_of_strong_shaking_only_is_pointed_out(calibrate):
    rows = [(WEAK, 3)] * 8
    told = calibrate(*rows, options=(*HERE, "--listed-from", "3"))
    assert "strong_only" in notes(untold := calibrate(*rows)) and "strong_only" not in notes(told)
    assert told["arv400"] < untold["arv400"]


def test_it_compares_with_the_sites_own_ground_and_changes_nothing(calibrate, tmp_path):
    (path := tmp_path / "c.toml").write_text(text := PLANT.replace("arv400 = 1.13", "arv700 = 2.91"))
    result = calibrate(*[(WEAK, 2.1)] * 9, options=("-c", path, "--plot", tmp_path / "p.svg"))
    assert result["arv400_before"] == 2.0
    assert result["intensity_change"] == pytest.approx(1.72 * math.log10(result["arv400"] / 2), abs=0.01)
    assert "lower" in notes(result) and path.read_text() == text
    assert "present 2.00" in etree.parse(tmp_path / "p.svg").getroot().itertext()
    assert (
        f"write arv400 = {result['arv400']:.2f}"
        in command("calibrate", "-c", path, tmp_path / "felt.csv").stdout
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--latitude", "137", "--longitude", "35"), "swapped"),
        (("--latitude", "35"), "go together"),
        (("--latitude", "nan", "--longitude", "137"), "is not degrees"),
        (("-c", "nowhere.toml"), "give --latitude and --longitude"),
        (HERE, "no earthquake has an intensity for this place"),
    ],
)
def test_bad_requests_name_their_cause(tmp_path, options, cause):
    (tmp_path / "felt.csv").write_text(table((WEAK, 3)).replace("intensity", "最大震度"), "utf-8")
    result = command("calibrate", *options, tmp_path / "felt.csv")
    assert result.exit_code != 0 and cause in result.stderr


def test_on_real_readings_the_shipped_term_is_reproduced_and_helps_in_a_later_year():
    bench = runpy.run_path(str(ROOT / "bench" / "bench_accuracy.py"))
    tool = runpy.run_path(str(ROOT / "tools" / "fit_network.py"))
    contents = bench["load"](corpus("observed").parent)
    assert tool["fit"](tool["training_readings"](contents)) == ground.network()

    pairs = list(bench["held_out"](contents, contents.stations[::12]))
    flat, calibrated, _, plain_mean = (bench["figures"](pairs, method) for method in range(4))
    assert calibrated.rms < 0.92 * flat.rms
    assert calibrated.missed < flat.missed < plain_mean.missed
    assert 0.7 < bench["coverage"](contents, contents.stations[::12]).agreeing < 0.95
