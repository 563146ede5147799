import subprocess
import sys

import openpyxl
import pytest

from gateway.api import Decided, Forecasted, Hypocentre, Outcome
from gateway.config.last_good import keep_as_last_good, load_or_last_good
from gateway.config.load import load_config
from gateway.config.model import ConfigError
from gateway.testing.harness import running
from gateway.testing.telegrams import make_report
from plant import FORECASTS, OUTPUT, SITE, rule

OFFICE = (
    "拠点一覧（総務部）,,,,,,\r\n"
    ",,,,,,\r\n"
    "No.,拠点名,緯度,経度,地域コード,地盤増幅率,グループ\r\n"
    "1,松山工場,３３．８４,１３２．７７,６２１,１．５,四国、工場\r\n"
    ",,,,,,\r\n"
    "2,髙松支店,北緯34度20分24秒,東経134度03分,香川県東部,2,四国\r\n"
    "3,丸亀倉庫,34.29,133.80,－,1,〃\r\n"
    "※ 毎年４月に見直す,,,,,,\r\n"
)
HEAD = "name,latitude,longitude,arv400\n"


@pytest.fixture
def load(tmp_path):
    def load(content, extra=""):
        path = tmp_path / "sites"
        if isinstance(content, openpyxl.Workbook):
            content.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode("cp932"))
        return load_config(tmp_path / "gateway.toml", 'site_list = "sites"\n' + extra)

    return load


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.active.append(["表紙"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_a_list_as_an_office_keeps_it(load, form):
    rows = [line.split(",") for line in OFFICE.splitlines()]
    config = load(OFFICE if form == "csv" else workbook(list=rows))
    assert [(it.name, it.area) for it in config.sites.values()] == [
        ("松山工場", "621"),
        ("髙松支店", "610"),
        ("丸亀倉庫", None),
    ]
    second = config.sites["髙松支店"]
    assert (second.latitude, second.longitude, second.amplification) == pytest.approx((34.34, 134.05, 2.62))
    assert config.groups == {"四国": ("松山工場", "髙松支店", "丸亀倉庫"), "工場": ("松山工場",)}


@pytest.mark.parametrize(
    "written",
    [
        "33.84°",
        "N33.84",
        "33°50′24″",
        "33°50'24\"N",
        "３３度５０分２４秒",
        "33 50 24",
        "33:50:24",
        "33°50.4'",
    ],
)
def test_positions_in_any_spelling(load, written):
    assert load(f"{HEAD}a,{written},132.77,1\n").sites["a"].latitude == pytest.approx(33.84)


def test_minutes_and_seconds_in_columns_of_their_own(load):
    head = "名称,緯度(度),緯度(分),緯度(秒),経度(度),経度(分),経度(秒),AVS30\n"
    site = load(head + "a,33,50,24,132,46,12,400\n").sites["a"]
    assert (site.latitude, site.longitude) == pytest.approx((33.84, 132.77))


@pytest.mark.parametrize(
    ("heading", "amplification"),
    [("ARV400", 1.31), ("表層地盤増幅率", 1.31), ("地盤増幅率（Vs=700m/s）", 0.9), ("増幅度(ARV700)", 0.9)],
)
def test_the_heading_says_what_an_amplification_counts_from(load, heading, amplification):
    assert load(f"name,lat,lon,{heading}\na,34,133,1\n").sites["a"].amplification == amplification


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD + "a,132.77,33.84,1", "row 2, column latitude: latitude and longitude are swapped"),
        (HEAD + "a,33°61′,133,1", "row 2, column latitude: minutes and seconds are below 60"),
        (HEAD + "a,33.5°10′,133,1", "only the last part has a fraction"),
        (HEAD + "a,33.50.24,133,1", "is not a position"),
        (HEAD + "a,S33.8,133,1", "is not a position"),
        (HEAD + "\na,34,,1", "row 3, column longitude: is empty"),
        (HEAD + "a,34,133,", "column arv400: give exactly one value"),
        (HEAD + "a,34,133,400", "column arv400: must be less than or equal to 10"),
        (HEAD + "No.1,34,133,1", "column name: 'No.1' will not do"),
        (HEAD + "a,34,133,1\nａ,35,133,1", 'row 3, column name: "a" is also in row 2'),
        (HEAD + "plant,34,133,1", '"plant" is also in the configuration'),
        (HEAD, "lists no site"),
        ("name,lat,lon\na,34,133", "no column for the ground"),
        ("name,lat,lon,増幅率\na,34,133,1", "its base is unclear"),
        ("name,緯度(度分秒),lon,arv400\na,33.5024,133,1", "the heading promises minutes"),
        ("name,lat,lon,arv400,area\na,34,133,1,愛媛", "column area: .* is not one of JMA's areas"),
        ("name,lat,lon,arv400,区域,区域名\na,34,133,1,621,香川県東部", "whose code is 610"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "save it as .xlsx with no password"),
        (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
    ],
)
def test_a_mistake_is_named_with_its_row(load, text, cause):
    with pytest.raises(ConfigError, match=f"site_list: .*{cause}"):
        load(text, SITE)


def test_all_wrong_rows_show_at_once_up_to_a_limit(load):
    with pytest.raises(ConfigError) as raised:
        load(HEAD + "".join(f"s{number},x,133,1\n" for number in range(60)))
    lines = str(raised.value).splitlines()
    assert len(lines) == 51
    assert "row 51," in lines[49]
    assert "10 more rows" in lines[50]


def test_a_workbook_with_merged_cells_and_several_sheets(load):
    head = ["グループ", "拠点名", "緯度", "経度", "区域", "arv400"]
    book = workbook(
        west=[
            head,
            ["西", "a", 33.84, 132.77, 621, 1.5],
            [None, "b\n棟", 34, 133, 621.0, 1, None, "a remark"],
        ],
        east=[head, ["東", 101, 35.7, 139.7, None, 1]],
        old=[head, ["西", "a", 30, 130, None, 1]],
    )
    book["west"].merge_cells("A2:A3")
    book["old"].sheet_state = "hidden"
    assert load(book).groups == {"西": ("a", "b 棟"), "東": ("101",)}
    book["east"]["C2"] = "?"
    with pytest.raises(ConfigError, match="sheet east, row 2, column 緯度"):
        load(book)


def test_the_configuration_adds_its_own_sites_to_a_listed_group(load):
    config = load(
        OFFICE, 'groups."工場" = ["plant"]\n' + SITE + OUTPUT + rule(site='"工場"', min_intensity=4)
    )
    assert config.sites_of(config.rules["r"]) == ["松山工場", "plant"]


def test_a_spoilt_list_does_not_keep_the_gateway_from_starting(load, tmp_path):
    (path := tmp_path / "gateway.toml").write_text('site_list = "sites"\n')
    keep_as_last_good(load(OFFICE))
    (tmp_path / "sites").write_text("")
    start = load_or_last_good(path)
    assert len(start.config.sites) == 3
    assert "lists no site" in start.fault


def test_a_csv_list_does_without_openpyxl(tmp_path):
    (tmp_path / "sites.csv").write_text(HEAD + "a,34,133,1\n")
    code = (
        "import sys, pathlib; from gateway.config.load import load_config;"
        "print(*load_config(pathlib.Path('x'), 'site_list = \"sites.csv\"').sites, 'openpyxl' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True) == "a False\n"


async def test_a_reload_takes_up_a_changed_list_and_refuses_a_spoilt_one(tmp_path, plc):
    path = tmp_path / "sites.csv"
    path.write_text(HEAD + "far,43,141,1\n")
    output = OUTPUT.replace("127.0.0.1:9", str(plc.address))
    text = 'site_list = "sites.csv"\n' + FORECASTS + output + rule(site='"*"', min_intensity=4)
    async with running(text, tmp_path) as gw:
        path.write_text(HEAD + "far,43,141,1\nnear,33.3,132.5,1\n")
        await gw.reload(text)
        path.write_text(HEAD + "near,x,132.5,1\n")
        with pytest.raises(ValueError, match="row 2"):
            await gw.reload(text)
        gw.deliver(make_report(hypocentre=Hypocentre(33.2, 132.4, 40, 6.8)))
        assert [it.site for it in (await gw.wait_for(Forecasted)).forecasts] == ["far", "near"]
        assert "at near" in (await gw.wait_for(Decided, lambda it: it.outcome is Outcome.FIRED)).reason
