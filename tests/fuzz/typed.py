"""Targets: what people type, paste and save."""

import io
import math
import re
import tomllib
import wave
import zipfile
from functools import cache

import openpyxl
from click import BadParameter

from eewgw_popup import rollout
from eewgw_popup.address import Address as PopupAddress
from eewgw_popup.problem import Problem
from fuzz.registry import as_text, choice, saved, target, texts
from fuzz.telegrams import zipped
from gateway.alarm.hours import Hours
from gateway.analysis.files import read_files
from gateway.api import Address, AllowList, Intensity, iso_time, service_url
from gateway.cli.common import Time
from gateway.config.edit import value_at, with_value
from gateway.config.load import load_config
from gateway.config.model import ConfigError
from gateway.config.site_list import read_site_lists
from gateway.settings.toml import parse_toml, standard_toml
from gateway_plugins.common.fleet.keys import parse_public, public_text
from gateway_plugins.forecast.plum.stations import read_stations
from gateway_plugins.outputs.fte_d04.properties import PREFIX, read_properties
from gateway_plugins.outputs.fte_d04.rules import box_toml
from gateway_plugins.outputs.pa import audio
from gateway_web.setup.coordinates import parse_position
from plant import FORECASTS, OUTPUT, SITE, START, rule
from support import ROOT

_PLANT = SITE + FORECASTS + OUTPUT
_RULE = rule(min_intensity='"5-"', hours='["mon-fri 08:00-18:00"]')
_FULL_WIDTH = (
    "［ｓｉｔｅｓ．工場］　＃ 本社\nlatitude ＝ ３３．８\nname = “松山”\nlevel = 5弱\nnote = '''a\n\"b'''\n"
)


@target(texts(_PLANT + _RULE, _FULL_WIDTH), ValueError)
def toml_repair(data):
    text = as_text(data)
    repaired = standard_toml(text)
    assert repaired.count("\n") == text.count("\n")
    try:
        table = parse_toml(text)
    except ValueError as error:
        if "nested too deeply" in str(error):
            raise
        table = None
    assert repr(tomllib.loads(text)) == repr(table), "the repair changed valid TOML"
    return table


def _examples():
    """The manual's, which between them use every plugin."""
    pages = [
        *sorted(ROOT.glob("plugins/*/*/README.md")),
        ROOT / "docs/configuration.md",
        ROOT / "docs/rules.md",
    ]
    found = [it for page in pages for it in re.findall(r"```toml\n(.*?)```", page.read_text(), re.DOTALL)]
    found = [re.sub(r'\{ (?:env|file) = "[^"]*" \}', '{ file = "secret" }', it) for it in found]
    return [(_PLANT + _RULE).encode(), *((it if "[sites." in it else it + SITE).encode() for it in found)]


@target(_examples, ConfigError)
def configurations(data):
    path = saved(data)
    path.with_name("secret").write_text("5a" * 32)
    return load_config(path)


@target(texts(_PLANT + _RULE, _FULL_WIDTH, "sites = { plant = { area = 1 } } # note\n"), ValueError)
def configuration_edits(data):
    """What the web pages do to a file that was written by hand."""
    path, site = ("sites", "plant"), {"latitude": 35.5, "area": "621"}
    edited = with_value(as_text(data), path, site)
    assert value_at(parse_toml(edited), path) == site
    return with_value(edited, ("outputs", "plc"), None)


@target(texts("mon-fri 08:00-18:00", "月曜日〜金曜日、日 22:00~6:00"), ValueError)
def working_hours(data):
    hours = Hours.parse(as_text(data))
    assert hours.days and max(hours.days) < 7
    assert any(hours.covers(START + day * 86_400 + (hours.start - 600) * 60) for day in range(7))
    return hours


_VALUES = (
    Address.parse,
    AllowList.parse,
    Intensity.parse,
    parse_public,
    service_url,
    lambda text: Time().convert(text, None, None).timestamp(),
    PopupAddress.parse,
)
_WRITTEN = ("[::1]:502", "::ffff:192.0.2.0/120", "震度５強", public_text(bytes(32)), "wss://a.example:1/b")
_WRITTEN += ("2027/3/11 14:46+09:00", "ｈｔｔｐ://a.example:8443/")


@target(texts(*(chr(n) + it for n, it in enumerate(_WRITTEN))), ValueError, BadParameter, Problem)
def single_values(data):
    read, data = choice(_VALUES, data)
    value = read(as_text(data))
    if isinstance(value, Address | Intensity | PopupAddress):
        assert read(str(value)) == value
    return value


@target(texts("33.84, 132.77", "北緯33°50′24″ 東経132°46′12″", "https://a.example/@33.84,132.77,15z"))
def pasted_positions(data):
    if position := parse_position(as_text(data)):
        assert 20 <= position[0] <= 46.5 and 122 <= position[1] <= 154.5
    return position


_SITES = "拠点名,緯度,経度,地域名,AVS30 (m/s),グループ\n"
_SITES += "本社,33°50′24″,132.77,愛媛県中予,300,四国\n支社,３４,133,〃,400,同上\n"


def _listed(path):
    listed = read_site_lists([path])
    assert listed.sites or listed.problems
    for site in listed.sites.values():
        assert 20 <= site.latitude <= 46.5 and 122 <= site.longitude <= 154.5 and 0 < site.amplification < 20
    return listed.sites


@cache
def _workbook():
    book = openpyxl.Workbook()
    for row in _SITES.splitlines():
        book.active.append(row.split(","))
    book.active.merge_cells("F2:F3")
    book.save(packed := io.BytesIO())
    with zipfile.ZipFile(packed) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def _site_lists():
    tabs = _SITES.replace(",", "\t")
    return [_SITES.encode(), _SITES.encode("cp932"), tabs.encode("utf-16"), zipped(_workbook())]


@target(_site_lists)
def site_lists(data):
    return _listed(saved(data))


@target(lambda: [_workbook()["xl/worksheets/sheet1.xml"]])
def workbook_sheets(data):
    """The sheet under the archive's checksum."""
    return _listed(saved(zipped(_workbook() | {"xl/worksheets/sheet1.xml": data})))


@target(
    texts("観測点コード,名称,緯度,経度\n3820100,松山,33.85,132.78\n110100.0,札幌,43.06,141.33\n"), ValueError
)
def station_lists(data):
    stations = read_stations(saved(data))
    assert all(20 <= it.latitude <= 46 and 122 <= it.longitude <= 155 for it in stations.values())
    return stations


_CATALOGUES = (
    "time,latitude,longitude,depth_km,magnitude,intensity\n2024-04-17 23:14,33.2,132.4,39,6.6,5-\n",
    "日付,時刻,緯度,経度,深さ,M,計測震度\n"
    "令和6年4月17日(水),午後11時14分47.5秒,33°12.0′N,132°24.5′E,39 km,6.6,4.4\n",
    f"{'A2024041723144750 010 331200 020 1322450 030 3900 0566D':61}B\n{'3820100':18}4 44\n",
    '[{"dbid": "20240417231447", "latitude": "33.2", "longitude": "132.4", "depth": "39 km",'
    ' "magnitude": "6.6", "int": {"松山": "4.4"}}]',
    '[{"code": "3820100", "name": "松山", "lat": "33.85", "lon": 132.78}]',
    "3820100\t松山\t3351\t13247\n",
)


@target(lambda: [*texts(*_CATALOGUES)(), zipped({"i2024.dat": _CATALOGUES[2]})], ValueError)
def catalogues(data):
    contents = read_files([saved(data)], lambda *progress: None)
    for at in (*contents.stations, *(listing.shock.hypocentre for listing in contents.listings)):
        assert abs(at.latitude or 0) <= 90 and abs(at.longitude or 0) <= 180, "it is not on the Earth"
    for listing in contents.listings:
        at = listing.shock.hypocentre
        assert iso_time(listing.shock.time) and math.isfinite((at.depth_km or 0) + (at.magnitude or 0))
    return contents.listings or contents.stations


_PROPERTIES = ("equake.big=5,6,7", "red.flag = true", "red.relayTime:2.5", "user3.cancel.flag=\\u0074rue")


@target(texts("".join(f"{PREFIX}{line}\r\n" for line in _PROPERTIES)))
def patlite_properties(data):
    """What is accepted makes a configuration that loads."""
    try:
        plan = read_properties(path := saved(data))
    except ValueError:
        return None
    notes = "".join(f"# {note}\n" for note in plan.notes)
    box = box_toml(plan, output="box", port="none", board="phc-d08", site="plant", drills=False)
    return load_config(path, notes + SITE + FORECASTS + box)


def _sounds():
    with wave.open(file := io.BytesIO(), "wb") as sound:
        sound.setparams((2, 2, 22_050, 0, "NONE", ""))
        sound.writeframes(bytes(range(256)))
    return [file.getvalue()]


@target(_sounds, ValueError)
def sound_files(data):
    sound = audio.load(saved(data), audio.PCMU)
    assert len(sound) % audio.PCMU.frame_bytes == 0 and audio.PCMU.seconds(sound) <= audio.MAX_SECONDS + 1
    return sound


@target(texts('format = 1\nlanguage = "en"\n[[gateways]]\naddress = "a.example:1"\nkey = "AB12"\n'), Problem)
def popup_rollouts(data):
    return [offer.mark for offer in rollout.read(saved(data)).offers]
