import json

import pytest
from click.testing import CliRunner

from gateway.cli import main
from gateway.config.load import load_config

CLEAN = """\
# 本社工場の設定
[sites."本社工場"]
latitude = 33.84
longitude = 132.77
area = "621"
arv400 = 1.5

[sources.line1]
plugin = "jma_line"
connect = "127.0.0.1:10001"

[forecasts.pinpoint]
plugin = "conventional"

[outputs.plc]
plugin = "modbus"
connect = "127.0.0.1:5020"
channels.stop = { coil = 0 }

[rules.stop_line]
site = "本社工場"
channels = ["plc.stop"]
min_intensity = "5-"
hold_s = 10
"""


def meaning(path, data):
    path.write_bytes(data)
    config = load_config(path)
    return config.sites, config.entries, config.rules


def check(tmp_path, text, *flags):
    (tmp_path / "c.toml").write_text(text)
    return CliRunner().invoke(main, ["check", "-c", str(tmp_path / "c.toml"), *flags], catch_exceptions=False)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp932", "euc_jp", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_any_usual_encoding_means_the_same(tmp_path, encoding, line_end):
    saved = CLEAN.replace("\n", line_end).encode(encoding)
    assert meaning(tmp_path / "c.toml", saved) == meaning(tmp_path / "c.toml", CLEAN.encode())


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("33.84", '"33.84"'),
        ("33.84", "３３．８４"),
        ("33.84", '"３３．８４"'),
        ("latitude = ", "latitude　＝　"),
        ('"621"', "621"),
        ('"621"', '"６２１"'),
        ('"621"', '"愛媛県中予"'),
        ('"5-"', '"5弱"'),
        ('"5-"', '"５弱"'),
        ('"5-"', '"震度５弱"'),
        ('"5-"', '"５－"'),
        ('"5-"', "5弱"),
        ('"5-"', "5-"),
        ('"5-"', "“5-”"),
        ('"本社工場"', "本社工場"),
        ("coil = 0", 'coil = "０"'),
        ("127.0.0.1:5020", "１２７．０．０．１：５０２０"),
        ('["plc.stop"]', '"ｐｌｃ．ｓｔｏｐ"'),
        ("hold_s = 10", "hold_s = １０　＃ 秒"),
    ],
)
def test_values_as_people_type_them_mean_the_same(tmp_path, clean, typed):
    saved = CLEAN.replace(clean, typed).encode()
    assert meaning(tmp_path / "c.toml", saved) == meaning(tmp_path / "c.toml", CLEAN.encode())


def test_free_text_keeps_its_width(tmp_path):
    text = CLEAN.replace('"conventional"', '"conventional"\nlicence_number = "第１２３号 # “a”"')
    assert (
        meaning(tmp_path / "c.toml", text.encode())[1]["forecasts.pinpoint"].settings.licence_number
        == "第１２３号 # “a”"
    )


@pytest.mark.parametrize(
    ("key", "amplification"), [("arv400 = 1", 1.31), ("arv700 = 1", 0.9), ("avs30 = 600", 1.0)]
)
def test_every_ground_measure_is_brought_to_one_base(tmp_path, key, amplification):
    sites, _, _ = meaning(tmp_path / "c.toml", CLEAN.replace("arv400 = 1.5", key).encode())
    assert sites["本社工場"].amplification == pytest.approx(amplification, abs=0.001)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("hold_s", "hold_sec", 'rules.stop_line.hold_sec: is not a known key: did you mean "hold_s"?'),
        ("coil =", "coill =", 'outputs.plc.channels.stop.coill: is not a known key: did you mean "coil"?'),
        ("[rules.", "[rule.", 'rule: is not a known key: did you mean "rules"?'),
        ('"plc.stop"', '"plc.stp"', 'rules.stop_line.channels: there is no channel "plc.stp": did you mean'),
        ('"5-"', '"5"', "rules.stop_line.min_intensity: intensity 5 is two classes"),
        ('"5-"', "6", "rules.stop_line.min_intensity: intensity 6 is two classes"),
        ('"5-"', "4.5", 'rules.stop_line.min_intensity: "4.5" is not an intensity class'),
        ('min_intensity = "5-"', "", "rules.stop_line.min_intensity: is missing, so every earthquake"),
        (
            "33.84\nlongitude = 132.77",
            "132.77\nlongitude = 33.84",
            "latitude: latitude and longitude are swapped",
        ),
        ("33.84", "3350.4", "sites.本社工場.latitude: 3350.4 is outside Japan"),
        ("33.84", "nan", "sites.本社工場.latitude: must be a finite number"),
        ("33.84", "33,84", "latitude: not valid TOML"),
        ('"621"', '"999"', 'sites.本社工場.area: "999" is not one of JMA\'s areas'),
        ("arv400 = 1.5", "", "set exactly one of arv400, arv700 and avs30"),
        ("arv400 = 1.5", "arv400 = 1.5\navs30 = 300", "sites.本社工場.avs30: set exactly one"),
        (
            '"jma_line"',
            '"jma-line"',
            'sources.line1.plugin: there is no plugin "jma-line": did you mean "jma_line"?',
        ),
        ('"jma_line"', '"modbus"', '"modbus" belongs under [outputs]'),
        ("127.0.0.1:5020", "127.0.0.1", 'outputs.plc.connect: "127.0.0.1" is not an address'),
        ('site = "本社工場"', 'site = "x"', 'rules.stop_line.site: there is no site "x"'),
        ("hold_s = 10", "hold_s = true", "rules.stop_line.hold_s: true or false makes no sense here"),
        ("hold_s = 10", "hold_s = -1", "rules.stop_line.hold_s: must be greater than 0"),
        ("hold_s = 10", "hold_s = 1\nhold_s = 2", "the key is set twice"),
        ("hold_s = 10", 'max_intensity = "4"', "max_intensity: 4 is below min_intensity 5-"),
        ("hold_s = 10", 'hours = "weekdays 8:00-17:00"', 'rules.stop_line.hours.1: "weekdays" is not a day'),
        (
            "hold_s = 10",
            "any = [{ min_magnitud = 6 }]",
            "rules.stop_line.any.1.min_magnitud: is not a known key",
        ),
        ("hold_s = 10", 'template = "lift"', 'rules.stop_line.template: there is no template "lift"'),
        (
            "hold_s = 10",
            'cancel_channels = { "plc.stop" = 0 }',
            "cancel_channels.plc.stop: must be greater than 0",
        ),
        ("hold_s = 10", '[signals.b]\nwhen = "heartbeat"\nchannels = "plc.stop"', "carries signal b"),
        (
            "hold_s = 10",
            "[journal]\nkeep_days = 30",
            "journal.keep_days: must be greater than or equal to 731",
        ),
        ('"conventional"', '"plum"\nstations = "none.csv"', "forecasts.pinpoint.stations: there is no file"),
    ],
)
def test_a_mistake_gives_the_file_key_and_cause(tmp_path, right, wrong, message):
    result = check(tmp_path, CLEAN.replace(right, wrong))
    assert result.exit_code == 1 and message in result.stderr
    assert all(line.startswith(f"{tmp_path / 'c.toml'}: ") for line in result.stderr.splitlines())


def test_a_rule_on_the_warning_needs_the_sites_area(tmp_path):
    result = check(tmp_path, CLEAN.replace('area = "621"', "") + 'template = "machinery"')
    assert "sites.本社工場.area: is missing, and rule stop_line needs" in result.stderr


def test_all_mistakes_are_listed_at_once(tmp_path):
    result = json.loads(check(tmp_path, CLEAN.replace("33.84", "1").replace('"5-"', "5"), "--json").stdout)
    assert [error["key"] for error in result["errors"]] == [
        "sites.本社工場.latitude",
        "rules.stop_line.min_intensity",
    ]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (None, "cannot be read"),
        (b"# emptied\n", "holds no settings"),
        (b"\x89PNG\x00\xff\xfe", "is not text"),
    ],
)
def test_an_unreadable_file_is_named(tmp_path, data, message):
    if data:
        (tmp_path / "c.toml").write_bytes(data)
    with pytest.raises(ValueError, match=message):
        load_config(tmp_path / "c.toml")


def test_doubtful_settings_pass_with_a_warning(tmp_path):
    assert "warning" not in check(tmp_path, CLEAN).stdout
    result = check(
        tmp_path, CLEAN.replace('"621"', '"100"').replace("coil = 0 }", "coil = 0 }\nchannels.x.coil = 1")
    )
    assert (
        result.exit_code == 0
        and "km away" in result.stdout
        and "channels.x: nothing drives it" in result.stdout
    )


def test_a_plugin_that_needs_the_web_server_is_warned_of_its_absence(tmp_path):
    assert "no [web] table" in check(tmp_path, CLEAN + '[outputs.pcs]\nplugin = "popup"').stdout
