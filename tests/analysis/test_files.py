import json
import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest

from gateway.analysis.cells import parse_time
from gateway.analysis.evidence import Choice
from gateway.analysis.shock import Felt
from gateway.api import JST, Intensity, Site
from gateway.cli.analysis import read_evidence
from history_of_site import HEADER, WEAK, table

TIME = datetime(2024, 4, 17, 23, 14, tzinfo=JST).timestamp()
FOUR, FIVE = Felt(Intensity.FOUR, Intensity.FOUR), Felt(Intensity.FIVE_LOWER, Intensity.FIVE_UPPER)
FIVE_LOWER = Felt(Intensity.FIVE_LOWER, Intensity.FIVE_LOWER)
STATIONS = "5000000\t甲町役場（旧）＊\t3501\t13700\t199604011200\t201001011200\r\n"
STATIONS += (
    "5000001\t甲町役場＊\t3501\t13700\t201001011200\t\r\n5000100\t乙市本町\t3510\t13700\t199604011200\t\r\n"
)


@pytest.fixture
def read(tmp_path):
    def run(*contents, station=None, suffix=".csv"):
        paths = [tmp_path / f"{number}{suffix}" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_evidence(Site("plant", 35.0, 137.0, 1.0), paths, None, Choice(station), lambda *_: None)

    return run


def felt(evidence):
    return [shock.felt for shock in evidence.shocks]


def fixed(*lines):
    return b"".join(line.encode("cp932").ljust(96) + b"\r\n" for line in lines)


@pytest.mark.parametrize(
    "written",
    [
        "2024-04-17T23:14:00+09:00",
        "2024-04-17T14:14:00Z",
        "2024/4/17 23:14",
        "2024/04/17 11:14:00 PM",
        "2024年4月17日(水) 午後11時14分頃",
        "令和6年4月17日 23時14分00秒",
        "R6.4.17 23:14",
        "20240417231400",
        "45399.9680555556",
    ],
)
def test_times_as_offices_write_them(written):
    assert parse_time(written) == TIME


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (["4", "5"], [FOUR, FIVE]),
        (["3.7", "5", "2.2"], [Felt.instrumental(it) for it in (3.7, 5.0, 2.2)]),
        (["3.7", "4", "5弱"], [Felt.instrumental(3.7), FOUR, FIVE_LOWER]),
        (["震度５弱", "5-", "５－", "0", "-"], [FIVE_LOWER] * 3 + [Felt(highest=Intensity.ZERO), Felt()]),
    ],
)
def test_a_whole_number_is_a_class_unless_it_stands_among_decimals(read, written, meant):
    assert felt(read(table(*((WEAK, it) for it in written)))) == meant


def test_a_japanese_sheet_in_shift_jis(read):
    text = "地震記録\r\n\r\n発生日,時刻,北緯,東経,深さ（km）,Ｍ,震度,計測震度,備考\r\n"
    text += "2024/4/17,23:14,３３度１２分,1.324E+02,ごく浅い,M6.6,5弱,4.7,点検済み\r\n,,,,,,,,\r\n"
    [shock] = read(text.encode("cp932")).shocks
    at = shock.hypocentre
    assert at.longitude == 132.4
    assert (shock.time, at.latitude, at.depth_km, at.magnitude, shock.felt.value) == (TIME, 33.2, 0, 6.6, 4.7)


def test_a_workbook_with_cells_for_the_date_and_the_time(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["発生日", "時刻", "緯度", "経度", "深さ", "M", "計測震度"])
    book.active.append([date(2024, 4, 17), time(23, 14), 33.2, 132.4, 39, 6.6, 4.0])
    book.save(tmp_path / "book.xlsx")
    [shock] = read((tmp_path / "book.xlsx").read_bytes(), suffix=".xlsx").shocks
    assert (shock.time, shock.hypocentre.depth_km, shock.felt.value) == (TIME, 39, 4.0)


def test_a_table_needs_no_headings_nor_the_right_extension_and_repeats_count_once(read):
    row = f"2024-04-17 23:14,{WEAK},4\n"
    evidence = read(row * 2, suffix=".txt")
    assert felt(evidence) == [FOUR] and evidence.notes[0].code == "repeated"


def test_every_bad_row_is_named(read):
    rows = ["04/05/2024,35,137,10,5,4", "2024-04-05,137,35,10,5,4", "2024-04-05,35,137,10000,5,4"]
    rows += ["2024-04-05,35,137,10,5,4弱", "2024-04-05,35,137,10,5,45.5", "2024-04-05,35,137,10,5,4"]
    with pytest.raises(ValueError) as error:
        read(HEADER + "\n".join(rows))
    places = [line.split(", ", 1)[1].split(":")[0] for line in str(error.value).splitlines()]
    columns = ("time", "latitude", "depth_km", "intensity", "intensity")
    assert places == [f"row {number}, column {column}" for number, column in enumerate(columns, 2)]


def test_the_intensity_databases_export(read):
    head = "地震の発生日,地震の発生時刻,震央地名,緯度,経度,深さ,Ｍ,最大震度"
    row = "2024/04/17,23:14:00.0,どこかの沖,33°12.0′N,132°24.0′E,39 km,6.6,震度６弱"
    [shock] = read(f"{head}\n{row}\n").shocks
    assert (shock.time, shock.hypocentre.longitude, shock.hypocentre.name) == (TIME, 132.4, "どこかの沖")
    assert shock.felt == Felt(highest=Intensity.SIX_LOWER)
    assert felt(read(f"{head},検索対象最大震度\n{row},震度４\n")) == [FOUR]


def test_the_intensity_bulletin_follows_a_station_through_its_replacement(read, tmp_path):
    bulletin = fixed(
        "A199501020304051  02  3530   1   13715   1   60     61J   1215  4170どこかの沖",
        "5000000 020304200 5 // /////",
        "A2020010203040512 008 353000 024 1371500 020 123414355D   511B  4170",
        "B2020010203041000 008 353000 024 1371500 020 123414331V   511   4170",
        "5000001 020304200 A 47 01234",
        "5000100 020304200 B 51 01234",
        "A202101020304     99  3530   99  13715   99   0            8 1",
        "5000100 020304    1 // /////",
    )
    with zipfile.ZipFile(tmp_path / "i.zip", "w") as archive:
        archive.writestr("i2020.dat", bulletin)
    files = (tmp_path / "i.zip").read_bytes(), STATIONS.encode("euc_jp")
    evidence = read(*files, suffix=".dat")
    assert felt(evidence) == [FIVE, Felt.instrumental(4.7), Felt(highest=Intensity.ONE)]
    places = [
        (at.latitude, at.longitude, at.depth_km, at.magnitude) for it in evidence.shocks if (at := it.located)
    ]
    assert places == [(35.5, 137.25, 60, 6.1), (35.5, 137.25, 12.34, 5.5)]
    assert evidence.shocks[0].hypocentre.name == "どこかの沖"
    assert evidence.notes[0].values == {"name": "甲町役場", "km": 1.8}
    assert felt(read(*files, suffix=".dat", station="乙市本町"))[1].value == 5.1


def test_the_hypocentre_bulletin_drops_earthquakes_too_small_for_a_warning(read):
    record = "J2020010203040512 008 353000 024 1371500 020 1234143{}V   511   4170"
    [shock] = read(fixed(record.format("12"), record.format("A3"), record.format("45")), suffix="").shocks
    assert (shock.hypocentre.magnitude, shock.felt) == (4.5, Felt())


MONTH = [
    {
        "dbid": "20240417231400",
        "latitude": "35°30.0’N",
        "longitude": "137°00.0’E",
        "depth": "10km",
        "magnitude": "5.3",
        "int": {"乙市本町＊": "3.1"},
    }
]


@pytest.mark.parametrize(
    ("contents", "station", "cause"),
    [
        ([json.dumps(MONTH)], None, "add a station list"),
        ([json.dumps(MONTH)], "乙市本丁", "乙市本町"),
        ([json.dumps(MONTH), STATIONS.replace("3510", "4310")], None, "no station within 30 km"),
        ([json.dumps([{"dbid": "20240417231400"}])], None, "earthquake 1 has no 'magnitude'"),
        ([json.dumps(MONTH)[:-9]], None, "0.dat: "),
        ([fixed("A202101020304", "what is this")], None, "line 2"),
        ([HEADER], None, "lists no earthquake"),
    ],
)
def test_unusable_files_say_why(read, contents, station, cause):
    with pytest.raises(ValueError, match=cause):
        read(*contents, station=station, suffix=".dat")
