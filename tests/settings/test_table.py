import pytest

from gateway.api import read_table

COLUMNS = {"name": ["名称"], "depth": ["深さ"], "note": ["備考"]}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        rows = read_table(tmp_path / "table.csv", COLUMNS, optional=["note"])
        return [(row.text("name"), row.number("depth")) for row in rows]

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp932", "euc_jp"])
def test_office_encodings(read, encoding):
    assert read("名称,深さ\r\n第１工場,−１．５\r\n", encoding) == [("第１工場", -1.5)]


@pytest.mark.parametrize(
    "text",
    [
        "name,depth\na,1.5",
        "name\tdepth\na\t1.5\n",
        "sep=;\nname;depth\na;1,5\n",
        "名称，深さ\na，1.5\n",
        ' Depth (km) , "ＮＡＭＥ"\n 1.5 , "a"\n',
        '"深さ\n（km）",other,名称\n1.5,"x, y",a\n',
        "Depths, 2024; by name,,\n\nname,depth,\n,,\n\na,1.5,,,\n \n",
        "name,depth\nname,depth\na,+15e-1\n",
        "a,1.5,no headings\n",
    ],
)
def test_layouts_that_mean_the_same(read, text):
    assert read(text) == [("a", 1.5)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("title\nname,depth\n\na,deep", 'row 4, column depth: "deep" is not a number'),
        ("name,depth\na,nan", 'row 2, column depth: "nan" is not a number'),
        ('名称,"深さ\n(km)"\na,deep', "row 2, column 深さ (km): "),
        ("name,depth\na,1e999", '"1e999" is not a number'),
        ('name,depth\na,"1,500"', '"1,500" is not a number'),
        ("name,depth\na", "row 2, column depth: is empty"),
        ("name,depth\na,1,5", "row 2: 3 cells under 2 headings"),
        ('name,depth\n"a,1\nb,2', "row 2: a quote is unclosed"),
        ("name,note,dept\na,b,1", "row 1: no column for depth: head one with any of depth, 深さ"),
        ("name,depth,深さ\na,1,2", 'row 1: "depth" and "深さ" both mean depth'),
        ("a list\nof things", "has no row of headings: begin it with name,depth,note"),
    ],
)
def test_errors_name_the_file_row_and_cause(read, text, cause):
    with pytest.raises(ValueError, match=r"table\.csv") as raised:
        read(text)
    assert cause in str(raised.value)


def test_a_missing_column_is_offered_in_its_own_spelling(tmp_path):
    (path := tmp_path / "table.csv").write_text("name,note\na,b")
    with pytest.raises(ValueError, match="any of depth_km, Focal Depth"):
        read_table(path, {"name": [], "note": [], "depth_km": ["Focal Depth"]})
