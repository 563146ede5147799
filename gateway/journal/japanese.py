"""The core's English sentences in Japanese, for pages and papers. The journal itself keeps the English."""

import re
import tomllib
from functools import cache
from importlib.resources import files

_MAX_LENGTH = 600  # some of the text comes from outside, and matching must stay quick
_MAX_DEPTH = 20


@cache
def _sentences() -> list[tuple[re.Pattern[str], str]]:
    catalogue = tomllib.loads((files(__package__) / "japanese.toml").read_text("utf-8"))
    return [(re.compile(pattern, re.DOTALL), japanese) for pattern, japanese in catalogue.items()]


def translate(text: str, language: str) -> str:
    """What has no translation stays in English."""
    return _japanese(text, 0) if language == "ja" and len(text) <= _MAX_LENGTH else text


def _japanese(text: str, depth: int) -> str:
    if depth < _MAX_DEPTH:
        for pattern, japanese in _sentences():
            if found := pattern.fullmatch(text):
                return _filled(japanese, found, depth + 1)
    return text


def _filled(japanese: str, found: re.Match[str], depth: int) -> str:
    names = {number: name for name, number in found.re.groupindex.items()}

    def part(reference: re.Match[str]) -> str:
        number = int(reference[1])
        name, text = names.get(number, ""), found[number] or ""
        if name.startswith("level"):
            return text.replace("-", "弱").replace("+", "強").replace("unknown", "不明")
        return _japanese(text, depth) if name.startswith("text") else text

    return re.sub(r"\\(\d)", part, japanese)
