"""From a settings model to a form. Nothing here knows a particular plugin."""

from collections.abc import Iterator
from typing import Any, Literal, get_args

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from gateway.config.edit_vault import KEPT_SECRET, Key, is_secret, leaves
from gateway.settings.fields import Address, InputFile, IntensityClass, LocalPath, Secret

from ..feature import Model

Schema = dict[str, Any]
Kind = Literal[
    "text", "number", "boolean", "choice", "intensity", "secret", "file", "folder",
    "list", "map", "table", "either", "json",
]  # fmt: skip
ROOT = ""
_MARKED: dict[object, Kind] = {
    get_args(InputFile)[1].func: "file",
    get_args(LocalPath)[1].func: "folder",
    get_args(IntensityClass)[1].func: "intensity",
}
_OFFERS_BY_KEY = {"site": "sites", "sites": "sites", "rules": "rules", "port": "ports", "area": "areas"}
_OFFERS_BY_KEY |= {"drill_channels": "channels", "cancel_channels": "channels", "connect": "found"}


class Input(Model):
    """How one value is entered."""

    kind: Kind
    choices: list[Any] = []  # noqa: RUF012
    """For a choice its values, and for a file the names that need no upload."""
    offers: str = ""
    """What to suggest: a key of the form's `offers`."""
    example: str = ""
    table: str = ""
    """For a table: a key of the form's `tables`."""
    parts: list["Input"] = []  # noqa: RUF012
    """For a list or a map its item, and for either its alternatives."""


class FormField(Model):
    key: str
    input: Input
    required: bool
    default: Any = None
    label: str = ""
    help: str = ""
    main: bool = True
    """The others are folded away."""
    choice_labels: dict[str, str] = {}  # noqa: RUF012


class _Marking(GenerateJsonSchema):
    """JSON Schema alone does not tell a secret from a table, or a file from a folder."""

    ignored_warning_kinds = {"skipped-choice", "non-serializable-default"}  # noqa: RUF012

    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> Schema:
        return {}

    def function_plain_schema(self, schema: Any) -> Schema:
        return super().function_plain_schema(schema) | _marks(schema["function"]["function"])

    def function_after_schema(self, schema: Any) -> Schema:
        return super().function_after_schema(schema) | _marks(schema["function"]["function"])


def _marks(validator: Any) -> Schema:
    owner = getattr(validator, "__self__", None)
    if owner is Address:
        return {"x-example": "host:port"}
    kind = (
        "secret" if owner is Secret else next((it for key, it in _MARKED.items() if key is validator), None)
    )
    return {"x-kind": kind} if kind else {}


def tables_of(model: type[BaseModel]) -> dict[str, list[FormField]]:
    """The model's fields under `ROOT`, and those of the tables nested in it under their names."""
    schema = model.model_json_schema(schema_generator=_Marking)
    known: dict[str, Schema] = schema.get("$defs", {})
    root = known[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema
    return {
        name: [
            FormField(
                key=key,
                input=_input(it, known, _offers(key, it)),
                required=key in table.get("required", ()),
                default=it.get("default"),
                help=it.get("description", ""),
            )
            for key, it in table["properties"].items()
        ]
        for name, table in {ROOT: root, **known}.items()
        if "properties" in table
    }


def _offers(key: str, schema: Schema) -> str:
    description = schema.get("description", "")
    named = (f"{what}s" for what in ("channel", "input") if f'"output.{what}"' in description)
    return next(named, _OFFERS_BY_KEY.get(key, ""))


def _input(schema: Schema, known: dict[str, Schema], offers: str) -> Input:
    if "x-kind" in schema:
        return Input(kind=schema["x-kind"], choices=schema.get("x-names", []))
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        is_table = "properties" in known[name]
        return Input(kind="table", table=name) if is_table else _input(known[name], {}, offers)
    if alternatives := schema.get("anyOf") or schema.get("oneOf"):
        return _either([_input(it, known, offers) for it in alternatives if it.get("type") != "null"])
    if "enum" in schema or "const" in schema:
        return Input(kind="choice", choices=schema.get("enum") or [schema["const"]])
    match schema:
        case {"type": "string", "format": "path" | "file-path"}:
            return Input(kind="file")
        case {"type": "string", "format": "directory-path"}:
            return Input(kind="folder")
        case {"type": "string"}:
            return Input(kind="text", offers=offers, example=schema.get("x-example", ""))
        case {"type": "integer" | "number"}:
            low, high = schema.get("minimum"), schema.get("maximum")
            return Input(kind="number", example="" if None in (low, high) else f"{low:g} – {high:g}")
        case {"type": "boolean"}:
            return Input(kind="boolean")
        case {"type": "array", "items": dict(item)}:
            return Input(kind="list", parts=[_input(item, known, offers)])
        case {"type": "object", "additionalProperties": dict(item)}:
            return Input(kind="map", parts=[_input(item, known, "")])
    return Input(kind="json")


def _either(parts: list[Input]) -> Input:
    if len(parts) == 1:
        return parts[0]
    if all(it.kind in ("choice", "boolean") for it in parts):
        return Input(kind="choice", choices=[value for it in parts for value in it.choices or (True, False)])
    return Input(kind="either", parts=sorted(parts, key=lambda it: it.kind not in ("secret", "list")))


def _walk(
    tables: dict[str, list[FormField]], how: Input, value: Any, key: Key
) -> Iterator[tuple[Key, Input]]:
    yield key, how
    if how.kind == "table" and isinstance(value, dict):
        for field in tables[how.table]:
            if field.key in value:
                yield from _walk(tables, field.input, value[field.key], (*key, field.key))
    elif how.kind == "map" and isinstance(value, dict):
        for name, item in value.items():
            yield from _walk(tables, how.parts[0], item, (*key, name))
    elif how.kind == "list" and isinstance(value, list):
        for number, item in enumerate(value):
            yield from _walk(tables, how.parts[0], item, (*key, number))
    elif how.kind in ("list", "either"):
        for part in how.parts:
            yield from _walk(tables, part, value, key)


def _inputs_by_key(tables: dict[str, list[FormField]], table: dict[str, Any]) -> dict[Key, list[Input]]:
    found: dict[Key, list[Input]] = {}
    for key, how in _walk(tables, Input(kind="table", table=ROOT), table, ()):
        found.setdefault(key, []).append(how)
    return found


def paths_in(model: type[BaseModel], table: dict[str, Any]) -> Iterator[tuple[Key, str]]:
    """The values that name a file or a folder."""
    inputs = _inputs_by_key(tables_of(model), table)
    for key, value in leaves(table):
        kinds = [it.kind for it in inputs.get(key, ()) if value not in it.choices]
        if isinstance(value, str) and {"file", "folder"} & {*kinds}:
            yield key, value


def shown_values(tables: dict[str, list[FormField]], table: dict[str, Any]) -> dict[str, Any]:
    """A table without its secrets: also one that was written in by mistake, or under a misspelt key."""
    inputs = _inputs_by_key(tables, table)

    def shown(value: Any, key: Key) -> Any:
        kinds = [it.kind for it in inputs.get(key, ())]
        if is_secret(value):
            return {KEPT_SECRET: True}
        if kinds == ["secret"]:
            return None
        if isinstance(value, dict):
            names = [name for name in value if "table" not in kinds or (*key, name) in inputs]
            return {name: shown(value[name], (*key, name)) for name in names}
        return [shown(it, (*key, n)) for n, it in enumerate(value)] if isinstance(value, list) else value

    values: dict[str, Any] = shown(table, ())
    return values
