"""The cells of an Excel workbook, as text."""

import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

_MAX_UNPACKED_BYTES = 64 * 2**20
_MAX_COLUMNS = 256
_MAX_CELLS = 4_000_000  # empty ones too: a few bytes can name a cell in any row and column
_ROW_CELLS = 8  # what a row counts as beside its cells
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+[0-9]+:[A-Z]+[0-9]+)"')
_ZIP, _OLD_OR_ENCRYPTED = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class _Budget:
    left = _MAX_CELLS

    def spend(self, cells: int) -> None:
        self.left -= _ROW_CELLS + cells
        if self.left < 0:
            raise ValueError(f"it spans more than {_MAX_CELLS:,} cells")


def is_workbook(path: Path) -> bool:
    """Judged by content, because files get renamed."""
    try:
        with path.open("rb") as file:
            return file.read(4) in (_ZIP, _OLD_OR_ENCRYPTED)
    except OSError:
        return False


def read_sheets(path: Path) -> dict[str, list[list[str]]]:
    """The rows of each visible sheet, by its name. Raises `ValueError` with the cause."""
    import openpyxl  # only those who have a workbook pay for its start-up time and memory

    try:
        with path.open("rb") as file, zipfile.ZipFile(file) as archive, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions that it drops
            if sum(part.file_size for part in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise ValueError(f"it unpacks to more than {_MAX_UNPACKED_BYTES // 2**20} MiB")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            budget = _Budget()
            sheets = (it for it in book.worksheets if it.sheet_state == "visible")
            return {it.title: _rows(it, archive, budget) for it in sheets}
    except Exception as error:  # openpyxl passes on whatever a damaged file makes its parsers raise
        raise ValueError(
            f"{path} cannot be read as a workbook ({error}): save it as .xlsx with no password, or as CSV"
        ) from None


def _rows(sheet: Any, archive: zipfile.ZipFile, budget: _Budget) -> list[list[str]]:
    from openpyxl.utils.cell import range_boundaries

    sheet.reset_dimensions()  # some programs state too small a size
    rows = []
    for values in sheet.values:
        budget.spend(len(values))
        rows.append(["" if value is None else str(value) for value in values[:_MAX_COLUMNS]])
    # Cells that are merged downwards give their value to every row. The quick reader does not list them.
    for merged in _MERGED.findall(archive.read(sheet._worksheet_path)):
        column, top, _, bottom = (number or 0 for number in range_boundaries(merged.decode()))
        if top <= len(rows) and column <= len(rows[top - 1]):
            budget.spend(len(below := rows[top:bottom]) * column)
            for row in filter(any, below):
                row += [""] * (column - len(row))
                row[column - 1] = rows[top - 1][column - 1]
    return rows
