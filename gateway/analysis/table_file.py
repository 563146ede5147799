"""A table of earthquakes: our own CSV or workbook, or the export of JMA's intensity database."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from gateway.analysis.cells import UNDIVIDED, parse_class, parse_degrees, parse_time
from gateway.analysis.shock import Felt, Shock
from gateway.analysis.wording import Note, counted, note
from gateway.model.report import Hypocentre
from gateway.model.text import plain_width
from gateway.settings.table import TableRow, read_table
from gateway.settings.text import read_text
from gateway.settings.workbook import is_workbook, read_sheets

T = TypeVar("T")

_COLUMNS = {
    "time": ("origin time", "datetime", "日時", "発生日時", "発震時刻", "時刻", "発生時刻", "地震の発生時刻"),
    "latitude": ("lat", "緯度", "北緯"),
    "longitude": ("lon", "lng", "経度", "東経"),
    "depth_km": ("depth", "深さ", "震源の深さ"),
    "magnitude": ("mag", "m", "mj", "マグニチュード", "規模"),
    "intensity": ("shindo", "震度", "震度階級", "観測震度"),
}
# Asked for only when the file names them, so that a table without headings can have just the six above.
_FURTHER = {
    "date": ("日付", "年月日", "発生日", "地震の発生日"),
    "name": ("震央地名", "震源地"),
    "instrumental": ("計測震度",),
    "searched": ("検索対象最大震度",),
    "anywhere": ("最大震度",),
}
_READINGS = ("instrumental", "intensity", "searched")
_NOT_KNOWN = re.compile(r"|-+|-\.-|\?|n/?a|nan|null|unknown|(震度|M)?不明(データ)?|欠測", re.IGNORECASE)
_DECIMAL = re.compile(r"-?\d*[.,]\d+|-\d")
_HEAD_CHARACTERS, _HEAD_ROWS = 4000, 30
_MAX_ERRORS = 10


def read_table_file(path: Path) -> tuple[list[Shock], list[Note]]:
    """Raises `ValueError`, with a line for each bad row."""
    head = plain_width(_beginning(path)).casefold()
    further = {
        name: others
        for name, others in _FURTHER.items()
        if any(re.search(rf"\b{word}\b", head) for word in (name, *others))
    }
    optional = {*further, *["time"] * ("date" in further)}
    if further.keys() & {"instrumental", "searched", "anywhere"}:
        optional.add("intensity")
    rows = read_table(path, _COLUMNS | further, optional)
    if not rows:
        raise ValueError(f"{path} lists no earthquake")

    written = [row.plain("intensity") for row in rows if not row.plain("instrumental")]
    whole_is_instrumental = _is_instrumental([text for text in written if not _NOT_KNOWN.fullmatch(text)])
    shocks, errors = [], []
    for row in rows:
        try:
            shocks.append(_shock(row, whole_is_instrumental))
        except ValueError as error:
            errors.append(str(error))
    if errors:
        more = [f"and {len(errors) - _MAX_ERRORS} more rows have mistakes"] * (len(errors) > _MAX_ERRORS)
        raise ValueError("\n".join(errors[:_MAX_ERRORS] + more))
    notes = counted(
        whole_as_instrumental=sum(map(str.isdigit, written)) * whole_is_instrumental,
        undivided=sum(shock.felt in UNDIVIDED.values() for shock in shocks),
    )
    return shocks, notes + [note("searched")] * ("searched" in further)


def _beginning(path: Path) -> str:
    if not is_workbook(path):
        return read_text(path)[:_HEAD_CHARACTERS]
    return " ".join(cell for rows in read_sheets(path).values() for row in rows[:_HEAD_ROWS] for cell in row)


def _is_instrumental(written: list[str]) -> bool:
    """A spreadsheet saves 4.0 as 4. So a whole number is a class, unless it stands among decimals."""
    whole = sum(map(str.isdigit, written))
    decimal = sum(bool(_DECIMAL.fullmatch(text)) for text in written)
    return whole + decimal == len(written) and decimal >= whole


def _shock(row: TableRow, whole_is_instrumental: bool) -> Shock:
    time = _time(row)
    latitude, longitude = (_degrees(row, column) for column in ("latitude", "longitude"))
    if latitude is not None and latitude > 90:
        swapped = longitude is not None and longitude <= 90
        raise row.error("latitude", "latitude and longitude are swapped" if swapped else "is above 90")
    if longitude is not None and longitude > 180:
        raise row.error("longitude", "is above 180")
    depth_km = 0.0 if row.plain("depth_km") == "ごく浅い" else _number(row, "depth_km", 0, 800)
    at = Hypocentre(
        latitude, longitude, depth_km, _number(row, "magnitude", -2, 10), time, name=row.text("name")
    )
    return Shock(time, at, _felt(row, whole_is_instrumental))


def _time(row: TableRow) -> float:
    # A workbook gives a date as its midnight.
    date, time = row.plain("date").removesuffix(" 00:00:00"), row.plain("time")
    text = time if date in time else f"{date} {time if not _NOT_KNOWN.fullmatch(time) else ''}".strip()
    return _parsed(row, "time", parse_time, text)


def _degrees(row: TableRow, column: str) -> float | None:
    if _NOT_KNOWN.fullmatch(text := row.plain(column)):
        return None
    return _parsed(row, column, parse_degrees, text.replace(",", ".").removeprefix("+"))


def _number(row: TableRow, column: str, low: float, high: float) -> float | None:
    if _NOT_KNOWN.fullmatch(text := row.plain(column)):
        return None
    with_unit = re.fullmatch(r"(?:Mj?|約)?\s*(\d+(?:\.\d+)?)\s*(?:km)?", text, re.IGNORECASE)
    value = float(with_unit[1]) if with_unit else row.number(column)
    if not low <= value <= high:
        raise row.error(column, f"{value:g} is not between {low:g} and {high:g}")
    return value


def _felt(row: TableRow, whole_is_instrumental: bool) -> Felt:
    for column in _READINGS:
        if _NOT_KNOWN.fullmatch(text := row.plain(column)):
            continue
        as_number = whole_is_instrumental and column == "intensity"
        if column == "instrumental" or as_number or _DECIMAL.fullmatch(text):
            if not -3 <= (value := row.number(column)) <= 8:
                raise row.error(column, f"{value:g} is not an intensity on JMA's scale")
            return Felt.instrumental(value)
        return _parsed(row, column, parse_class, text)
    if _NOT_KNOWN.fullmatch(text := row.plain("anywhere")):
        return Felt()
    return Felt.at_most(_parsed(row, "anywhere", parse_class, text).highest)


def _parsed(row: TableRow, column: str, parse: Callable[[str], T], text: str) -> T:
    try:
        return parse(text)
    except ValueError as error:
        raise row.error(column, str(error) if text else "is empty") from None
