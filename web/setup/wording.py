"""Labels and help for the keys of forms."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from gateway.plugin.output import OutputSettings, SwitchSettings

from .forms import ROOT, FormField

_FIRST = ("via", "model", "board", "when", "connect", "listen", "port", "site", "sites")
_LAST = ("cars", "channels")
_INHERITED = {**OutputSettings.model_fields, **SwitchSettings.model_fields}


@cache
def _catalogue() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("fields.toml").read_text("utf-8"))


def word_form(tables: dict[str, list[FormField]], model: type[BaseModel], owner: str, language: str) -> None:
    """Label, fold and order the fields. `owner` is the plugin, or the section for the core's tables."""
    words, index = _catalogue(), 0 if language == "ja" else 1
    built_in = model.__module__.partition(".")[0] in ("gateway", "gateway_plugins", "gateway_web")
    for name, fields in tables.items():
        scopes = [f"{owner}.{name}"] * (name != ROOT) + [owner]
        main = words["main"].get(scopes[0])
        for field in fields:
            entries = [
                it for scope in (*scopes, "any") if (it := words["keys"].get(scope, {}).get(field.key))
            ]
            entry = entries[0] if entries else []
            field.label = entry[index] if entry else field.key.replace("_", " ").capitalize()
            # Another author's key may mean something else under the same name.
            inherited = field.key in _INHERITED and _INHERITED[field.key].description == field.help
            if language == "ja" and len(entry) > 2 and (built_in or inherited):
                field.help = entry[2]
            field.help = field.help.replace("`", "")
            tuning = field.key.endswith("_s") or field.key in words["folded"]
            field.main = field.required or (field.key in main if main else not tuning)
            choices = words["choices"].get(field.key, {})
            choices = words["choices"][choices] if isinstance(choices, str) else choices
            field.choice_labels = {it: texts[index] for it, texts in choices.items()}
        fields.sort(key=lambda it: _rank(it.key, main))


def _rank(key: str, main: list[str] | None) -> int:
    if main:
        return main.index(key) if key in main else len(main)
    return _FIRST.index(key) - len(_FIRST) if key in _FIRST else key in _LAST
