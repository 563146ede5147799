"""Reading CSV and Excel tables as Japanese offices save them."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from gateway.model.text import plain_width
from gateway.settings.text import read_text
from gateway.settings.workbook import is_workbook, read_sheets

_DELIMITERS = ",\t;，"
_HEADER_WITHIN = 30  # rows
_UNIT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_SPACING = re.compile(r"[\s_#*()\[\]-]")
_NOTE_MARKS = ("※", "#")
_NUMBER = re.compile(r"[+-]?(\d++\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'(.*)""")  # two ways to stop a spreadsheet from making a number

_Columns = Mapping[str, Collection[str]]  # by name, the other headings that each may have


class _Header(NamedTuple):
    found: int  # how many known columns it names
    line: int
    cells: list[str]


class _Layout(NamedTuple):
    where: str  # the file, and the sheet of a workbook
    places: Mapping[str, int]
    headings: Sequence[str]
    delimiter: str  # none in a workbook

    @staticmethod
    def of(
        where: str, header: _Header, names: Mapping[str, str], required: _Columns, delimiter: str = ""
    ) -> "_Layout":
        places = _places(f"{where}, row {header.line}", header.cells, names, required)
        return _Layout(where, places, header.cells, delimiter)


@dataclass(frozen=True, slots=True)
class TableRow:
    """One row of a table. `line` is its row number in a spreadsheet."""

    path: Path
    line: int
    _cells: Mapping[str, str]
    _layout: _Layout

    def heading(self, column: str) -> str:
        """A column's heading as it was written. An absent column gives ""."""
        place = self._layout.places.get(column)
        return "" if place is None else self._layout.headings[place]

    def text(self, column: str) -> str:
        """A cell as it was written, without surrounding space. An absent column gives ""."""
        return self._cells.get(column, "").strip()

    def plain(self, column: str) -> str:
        """A cell that holds a code or a keyword, with full-width characters made plain."""
        if not (text := self.text(column)):
            return text
        text = plain_width(text).replace("−", "-")
        return match[1] or match[2] or "" if (match := _KEPT_AS_TEXT.fullmatch(text)) else text

    def number(self, column: str) -> float:
        """A cell as a finite number. Raises `ValueError` with the file, row, column and cause."""
        text = self.plain(column)
        if self._layout.delimiter == ";":
            text = text.replace(",", ".")
        if _NUMBER.fullmatch(text) and math.isfinite(value := float(text)):
            return value
        raise self.error(
            column, f'"{self.text(column)}" is not a number such as 12.5' if text else "is empty"
        )

    def error(self, column: str, cause: str) -> ValueError:
        """An error to raise about a cell, which names the file, the row and the column's own heading."""
        heading = " ".join(self.heading(column).split()) or column
        return ValueError(f"{self._layout.where}, row {self.line}, column {heading}: {cause}")


def read_table(
    path: Path, columns: Mapping[str, Collection[str]], optional: Collection[str] = ()
) -> list[TableRow]:
    """Read a workbook, or text separated by commas, tabs or semicolons. Raises `ValueError` with the cause.

    `columns` maps each column's name to other headings that it may have. Headings may come in any order and
    case, with a unit in brackets, below a title. Other columns, empty rows and notes (※) are passed over.
    Text with no headings must have exactly these columns, in this order. Of a workbook, every visible sheet
    that has such headings is read.
    """
    names = {
        _SPACING.sub("", _folded(it)): name for name, others in columns.items() for it in (name, *others)
    }
    required = {name: others for name, others in columns.items() if name not in optional}
    enough = min(2, len(columns))
    if is_workbook(path):
        sheets = [(name, rows, _likeliest_header(rows, names)) for name, rows in read_sheets(path).items()]
        if not (tables := [sheet for sheet in sheets if sheet[2].found >= enough]):
            raise ValueError(f"{path} has no row of headings: begin it with {', '.join(required)}")
        return [
            row
            for name, rows, header in tables
            for row in _rows(_Layout.of(f"{path}, sheet {name}", header, names, required), path, header, rows)
        ]

    text = read_text(path)
    header, delimiter = max(
        ((_likeliest_header(_first_records(text, it), names), it) for it in _DELIMITERS),
        key=lambda it: it[0].found,
    )
    if header.found < enough:
        header, delimiter = _Header(0, 0, list(columns)), max(_DELIMITERS, key=text.count)
    layout = _Layout.of(str(path), header, names, required, delimiter)
    return _rows(layout, path, header, _records(path, text, delimiter))


def _rows(layout: _Layout, path: Path, header: _Header, records: Iterable[list[str]]) -> list[TableRow]:
    rows: list[TableRow] = []
    for line, cells in islice(enumerate(records, 1), header.line, None):
        filled = [place for place, cell in enumerate(cells) if cell.strip()]
        if not filled or cells == header.cells:  # pasted pages repeat their headings
            continue
        if len(filled) == 1 and cells[filled[0]].lstrip().startswith(_NOTE_MARKS):
            continue
        width = filled[-1] + 1
        if not header.line and not rows and width != len(header.cells):
            raise ValueError(f"{path} has no row of headings: begin it with {','.join(header.cells)}")
        if layout.delimiter and width > len(header.cells):
            raise ValueError(
                f"{path}, row {line}: {width} cells under {len(header.cells)} headings;"
                f' put "quotes" around a cell that holds {layout.delimiter!r}'
            )
        by_name = {name: cells[place] for name, place in layout.places.items() if place < len(cells)}
        rows.append(TableRow(path, line, by_name, layout))
    return rows


def _folded(cell: str) -> str:
    return plain_width(cell).casefold()


def _meaning(cell: str, names: Mapping[str, str]) -> str | None:
    """The column that a heading names. What is in brackets is a unit, unless it makes another heading."""
    folded = _folded(cell)
    return names.get(_SPACING.sub("", folded)) or names.get(_SPACING.sub("", _UNIT.sub("", folded)))


def _likeliest_header(records: Iterable[list[str]], names: Mapping[str, str]) -> _Header:
    """The early row that names the most columns."""
    headers = (
        _Header(len({_meaning(cell, names) for cell in cells} - {None}), line, cells)
        for line, cells in enumerate(islice(records, _HEADER_WITHIN), 1)
    )
    return max(headers, key=lambda it: it.found, default=_Header(0, 0, []))


def _first_records(text: str, delimiter: str) -> Iterator[list[str]]:
    with suppress(csv.Error):  # a wrong delimiter, or a fault that reading the rows will report
        yield from csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _places(
    where: str, header: Sequence[str], names: Mapping[str, str], required: _Columns
) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, cell in enumerate(header):
        name = _meaning(cell, names)
        if name is not None and places.setdefault(name, place) != place:
            raise ValueError(f'{where}: "{header[places[name]]}" and "{cell}" both mean {name}: keep one')
    for name, others in required.items():
        if name not in places:
            headings = ", ".join(dict.fromkeys((name, *others)))
            raise ValueError(f"{where}: no column for {name}: head one with any of {headings}")
    return places


def _records(path: Path, text: str, delimiter: str) -> Iterator[list[str]]:
    # Strict, because an unclosed quote would otherwise swallow the rows after it without a word.
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 0
    try:
        for cells in reader:
            line += 1
            yield cells
    except csv.Error as error:
        raise ValueError(f"{path}, row {line + 1}: a quote is unclosed or misplaced ({error})") from None
