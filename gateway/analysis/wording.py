"""What the results say in words, in Japanese and English."""

import re
import tomllib
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files

_ONE_OR_MANY = re.compile(r"\[([^|]*)\|([^]]*)]")


@dataclass(frozen=True)
class Note:
    """Something that limits what the figures mean."""

    code: str
    values: dict[str, str | int | float] = field(default_factory=dict)
    text: str = ""  # in English

    def in_language(self, language: str) -> str:
        return say(language, f"note.{self.code}", **self.values)


def note(code: str, **values: str | int | float) -> Note:
    return Note(code, values, say("en", f"note.{code}", **values))


def counted(**counts: int) -> list[Note]:
    """A note for each code whose count is not 0."""
    return [note(code, count=count) for code, count in counts.items() if count]


def say(language: str, key: str, **values: object) -> str:
    """In an English text, [is|are] follows the value `count`."""
    table, _, name = key.partition(".")
    japanese, english = _texts()[table][name]
    english = _ONE_OR_MANY.sub(r"\1" if values.get("count") == 1 else r"\2", english)
    return (japanese if language == "ja" else english).format(**values)


@cache
def _texts() -> dict[str, dict[str, list[str]]]:
    return tomllib.loads((files("gateway.analysis") / "wording.toml").read_text("utf-8"))
