"""Reading text files as Japanese offices save them."""

import codecs
import re
from pathlib import Path

from gateway.files import read_bytes

MAX_TEXT_BYTES = 16 * 1024 * 1024
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What EUC-JP turns into when it is taken for Shift_JIS: half-width katakana and private-use characters.
_MISREAD = re.compile("[\uff61-\uff9f\ue000-\uf8ff]")


def read_text(path: Path) -> str:
    """Read UTF-8, UTF-16, Shift_JIS or EUC-JP, with any line ends. Raises `ValueError` with the cause."""
    try:
        data = read_bytes(path, MAX_TEXT_BYTES)
    except ValueError as error:
        raise ValueError(f"{path} {error}") from None
    text = _decode(data)
    if text is None or "\0" in text:
        raise ValueError(f"{path} is not text in UTF-8, UTF-16, Shift_JIS or EUC-JP: save it as UTF-8")
    # Some DOS-era editors end a file with Ctrl-Z.
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _decode(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return _try(data, encoding)
    if b"\0" in data[:2]:
        return _try(data, "utf-16-be" if data[0] == 0 else "utf-16-le")
    if (text := _try(data, "utf-8")) is not None:
        return text
    readings = [text for encoding in ("cp932", "euc_jp") if (text := _try(data, encoding)) is not None]
    return min(readings, key=lambda text: len(_MISREAD.findall(text)), default=None)


def _try(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None
