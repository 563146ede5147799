"""Where a configuration names files, and pointing it at other ones."""

import os
from collections.abc import Iterator, Mapping
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from gateway.model.text import plain_width
from gateway.settings.toml import standard_toml

Location = tuple[str | int, ...]
"""The keys and indexes that lead to a value."""


def texts_in(value: object, location: Location = ()) -> Iterator[tuple[Location, str]]:
    if isinstance(value, str):
        yield location, value
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from texts_in(item, (*location, key))


def file_mentions(table: Mapping[str, Any], folder: Path) -> Iterator[tuple[Location, Path]]:
    """Every value that is the name of a file, if only by chance. The table need not be valid."""
    for location, written in texts_in(table):
        spellings = (folder / it for it in (written, plain_width(written).strip()))
        if path := next(filter(os.path.isfile, spellings), None):
            yield location, path


def with_values(text: str, values: Mapping[Location, object]) -> str:
    """Set values in TOML, keeping its comments. Raises `ValueError`."""
    if not values:
        return text
    import tomlkit  # an ordinary start does without it
    from tomlkit.exceptions import TOMLKitError

    try:
        document = tomlkit.parse(standard_toml(text))
        for (*tables, key), value in values.items():
            table: Any = reduce(getitem, tables, document)  # type: ignore[arg-type]
            table[key] = value
    except (LookupError, TypeError, RecursionError, TOMLKitError):
        raise ValueError("the configuration is damaged, or has no place for a file that it names") from None
    return tomlkit.dumps(document)
