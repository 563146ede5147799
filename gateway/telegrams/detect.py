"""Telling the formats apart."""

import re

from gateway.model.report import Report
from gateway.model.text import plain_width
from gateway.telegrams.bulletin import OBSERVATIONS, Bulletin
from gateway.telegrams.code import FIRST_LINE, SERIES, read_code
from gateway.telegrams.dmdata import read_json
from gateway.telegrams.errors import TelegramError, one_line, quoted
from gateway.telegrams.unpack import MAX_REPORT_BYTES, PADDING, as_utf8, check_nodes, check_size, unpack
from gateway.telegrams.wording import PRODUCTS, interpret, is_early_warning
from gateway.telegrams.xml_layout import read_layout
from gateway.telegrams.xml_tree import read_title, read_tree

_OPENING_BYTES = 1024
_SMALL_BYTES = 8192
_MAX_CODE_BYTES = 2**17
_CONTROLS_AS_SPACES = bytes.maketrans(PADDING[4:], b" " * len(PADDING[4:]))
# WMO's "TTAAii CCCC YYGGgg", JMA's domestic "name office" in katakana, or a binary format's own mark.
_HEADING = re.compile(
    r"^ *([A-Z]{4}[0-9]{0,2} [A-Z]{4} [0-9]{6}|[ァ-ー]{2,}[0-9A-Z]* [ァ-ー]{2,})(?!\S)|\A(BUFR|GRIB)",
    re.MULTILINE,
)
_TITLE_MARK = re.compile(f"<Title>(?:{'|'.join(PRODUCTS)})".encode())
_EARLY_WARNING_MARKS = re.compile(r"ナウキヤスト|ND[0-9]{14}|VXSE4[0-57]")


def decode(raw: bytes) -> Report | Bulletin:
    """Decode one telegram: JMA's XML or code, or DMDATA's JSON; plain, gzip or zip.

    Other JMA products give a `Bulletin`. Bad input raises `TelegramError`, and nothing else is raised.
    """
    data = unpack(raw)
    if suits_shortcut(data) and (words := read_layout(data)):
        return interpret(words)
    text = as_utf8(data).strip(PADDING)
    if not text:
        raise TelegramError("the telegram is empty")
    if text.startswith((b"{", b"[")):
        check_size(text, MAX_REPORT_BYTES)
        check_nodes(text, b"{", b"[")
        return read_json(text)
    # On a line, a heading may come before the XML.
    start = 0 if text.startswith(b"<") else text.find(b"<?xml", 0, _OPENING_BYTES)
    return _decode_xml(text[start:]) if start >= 0 else _decode_text(text, data)


def suits_shortcut(data: bytes) -> bool:
    """A glance at the title spares a large bulletin from being converted to text."""
    if len(data) <= _SMALL_BYTES:
        return True
    return len(data) <= MAX_REPORT_BYTES and _TITLE_MARK.search(data, 0, _OPENING_BYTES) is not None


def _decode_xml(data: bytes) -> Report | Bulletin:
    title = read_title(data)
    if not is_early_warning(title):
        return Bulletin(one_line(title), data, title in OBSERVATIONS)
    check_size(data, MAX_REPORT_BYTES)
    check_nodes(data, b"<")
    return interpret(read_tree(data, title))


def _decode_text(text: bytes, data: bytes) -> Report | Bulletin:
    opening = _plain(text[:_OPENING_BYTES])
    first_line = FIRST_LINE.search(opening)
    if first_line and first_line[1] in SERIES:
        check_size(text, _MAX_CODE_BYTES)
        return read_code(_plain(text), first_line)
    if _EARLY_WARNING_MARKS.search(opening):
        cause = f"unknown code type {first_line[1]}" if first_line else "its first line is missing or damaged"
        raise TelegramError(f"an early-warning telegram cannot be read: {cause}")
    if heading := _HEADING.search(opening):
        return Bulletin(heading[0].strip(), data)
    if first_line:
        return Bulletin(f"code {first_line[1]}", data)
    raise TelegramError(f"not a telegram in XML, code or JSON: it starts with {quoted(opening)}")


def _plain(text: bytes) -> str:
    """Text without transmission controls, and with one width for digits and for katakana."""
    return plain_width(text.translate(_CONTROLS_AS_SPACES).decode(errors="replace"))
