"""Writes docs/api.md, and adds what is new to the record of the public surface."""

import ast
import inspect
import pkgutil
import re
import textwrap
from collections.abc import Iterator
from enum import Enum
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import click
from pydantic import BaseModel

import gateway.api
import gateway.testing
from gateway.cli import main as eewgw
from gateway.plugin import hookspecs

ROOT = Path(__file__).parent.parent
RECORD = ROOT / "tests/formats/surface.txt"
_NOTE = "<!-- Made by `make docs`. Edit the code's docstrings, not this file. -->"


class Name(NamedTuple):
    module: str
    name: str
    value: Any
    doc: str


@cache
def _statements(owner: Any) -> list[ast.stmt]:
    tree = ast.parse(textwrap.dedent(inspect.getsource(owner)))
    return tree.body if inspect.ismodule(owner) else tree.body[0].body  # type: ignore[attr-defined]


def _assigned(owner: Any) -> Iterator[tuple[str, str, str]]:
    """Each attribute's name, type, and the docstring or comment that goes with it."""
    statements, lines = _statements(owner), textwrap.dedent(inspect.getsource(owner)).splitlines()
    for method in statements:
        if isinstance(method, ast.FunctionDef) and method.name == "__init__":
            statements = [*statements, *method.body]
    for statement, following in zip(statements, [*statements[1:], None], strict=True):
        if isinstance(statement, ast.Assign | ast.AnnAssign):
            target = statement.targets[0] if isinstance(statement, ast.Assign) else statement.target
            name = ast.unparse(target).removeprefix("self.")
            kind = ast.unparse(statement.annotation) if isinstance(statement, ast.AnnAssign) else ""
            comment = re.search(r"  # (?!noqa|type:)(.*)", lines[(statement.end_lineno or 1) - 1])
            doc = comment[1] if comment else ""
            if isinstance(following, ast.Expr) and isinstance(following.value, ast.Constant):
                doc = str(following.value.value)
            if (
                name.isidentifier()
                and not name.startswith("_")
                and (statement.col_offset < 8 or "self." in ast.unparse(target))
            ):
                yield name, kind, " ".join(doc.split())


def _own_doc(value: Any) -> str:
    """Only a docstring that was written for it, and none that is inherited or generated."""
    node = ast.parse(textwrap.dedent(inspect.getsource(value))).body[0]
    return ast.get_docstring(node) or ""  # type: ignore[arg-type]


def _name(module: ModuleType, name: str) -> Name:
    value = getattr(module, name)
    if (inspect.isclass(value) or inspect.isfunction(value)) and value.__module__.startswith("gateway."):
        return Name(module.__name__, name, value, _own_doc(value))
    homes = [
        import_module(it.module or "")
        for it in _statements(module)
        if isinstance(it, ast.ImportFrom) and name in [alias.name for alias in it.names]
    ]
    docs = [doc for home in [module, *homes] for each, _, doc in _assigned(home) if each == name]
    return Name(module.__name__, name, None, docs[0] if docs else "")


def names() -> list[Name]:
    """Every hook and public name."""
    found = [_name(hookspecs, name) for name in vars(hookspecs) if name.startswith("eewgw_")]
    testing = [
        it.name for it in pkgutil.iter_modules(gateway.testing.__path__) if not it.name.startswith("_")
    ]
    for module in [gateway.api, *(import_module(f"gateway.testing.{name}") for name in testing)]:
        found += [_name(module, name) for name in sorted(module.__all__, key=str.lower)]
    return found


def _parameters(function: Any) -> list[inspect.Parameter]:
    return [it for it in inspect.signature(function).parameters.values() if it.name not in ("self", "cls")]


def _call(name: str, function: Any) -> str:
    bare = [it.replace(annotation=it.empty) for it in _parameters(function)]
    text = re.sub(r"<(\w+\.\w+): [^>]*>", r"\1", f"{name}{inspect.Signature(bare)}")
    return "async " * inspect.iscoroutinefunction(function) + re.sub(r"=<(?:<[^>]*>|[^>])*>", "=...", text)


def members(cls: type) -> Iterator[tuple[str, str, str, Any]]:
    """Each public member's name, how to show it, its documentation, and the function if it is one."""
    public = {name.value for name in _public_classes()} - {cls}
    for owner in cls.__mro__:
        if owner in public or not owner.__module__.startswith("gateway."):
            continue  # listed under its own name
        for name, kind, doc in _assigned(owner):
            if name != "model_config":
                yield name, f"{name}: {kind}" if kind else name, doc, None
        for node in _statements(owner):
            if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) and not node.name.startswith(
                ("_", "test_")
            ):
                member = getattr(cls, node.name)
                function = member if callable(member) else None
                doc = " ".join((ast.get_docstring(node) or inspect.getdoc(member) or "").split())
                yield node.name, _call(node.name, function) if function else node.name, doc, function


@cache
def _public_classes() -> list[Name]:
    return [name for name in names() if inspect.isclass(name.value)]


def _constructor(cls: type) -> Any:
    made_by_hand = not issubclass(cls, Enum | BaseModel | Exception) and not getattr(
        cls, "_is_protocol", False
    )
    return cls if made_by_hand else None


def reference() -> str:
    lines, module = (
        [f"# API reference\n\n{_NOTE}\n\n[Writing a plugin](writing-plugins.md) shows these in use."],
        "",
    )
    for each in names():
        if each.module != module:
            module = each.module
            lines.append("\n## Hooks" if module == hookspecs.__name__ else f"\n## `{module}`")
        is_class = inspect.isclass(each.value)
        lines += [f"\n### `{each.name}`\n"]
        if each.value is not None and (not is_class or "def __init__" in inspect.getsource(each.value)):
            lines.append(f"`{_call(each.name, each.value)}`\n")
        lines.append(each.doc)
        if is_class and (listed := {name: (shown, doc) for name, shown, doc, _ in members(each.value)}):
            lines += ["", *(f"- `{shown}` {doc}".rstrip() for shown, doc in listed.values())]
    return "\n".join(lines) + "\n"


def _arguments(name: str, function: Any) -> Iterator[str]:
    for position, it in enumerate(_parameters(function), 1):
        yield f"{name}({it.name}" + (")" if it.kind is it.KEYWORD_ONLY else f" at {position})")


def _python() -> Iterator[str]:
    for each in names():
        yield (path := f"{each.module}.{each.name}")
        if inspect.isclass(each.value):
            for name, _, _, function in members(each.value):
                yield f"{path}.{name}"
                yield from _arguments(f"{path}.{name}", function) if function else ()
        if function := _constructor(each.value) if inspect.isclass(each.value) else each.value:
            yield from _arguments(path, function)


def _flags(command: click.Command, path: str) -> Iterator[str]:
    yield path
    yield from (f"{path} {flag}" for it in command.params if isinstance(it, click.Option) for flag in it.opts)
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            if (subcommand := command.get_command(context, name)) is not None:
                yield from _flags(subcommand, f"{path} {name}")


def _keys() -> Iterator[str]:
    heading = ""
    for line in (ROOT / "docs/reference.md").read_text().splitlines():
        heading = line.lstrip("# ") if line.startswith("#") else heading
        if key := re.match(r"\| `([^`]+)`", line):
            yield f"config {heading}: {key[1]}"


def _routes() -> Iterator[str]:
    for feature in import_module("gateway_web.app").find_features()[0]:
        yield from (f"route {route.method} {route.path}" for route in feature.routes if route.stable)


def surface() -> set[str]:
    """Python names and arguments, commands and flags, configuration keys and routes."""
    return {*_python(), *_flags(eewgw, "eewgw"), *_keys(), *_routes()}


def recorded() -> set[str]:
    return set(RECORD.read_text().splitlines()) if RECORD.exists() else set()


if __name__ == "__main__":
    (ROOT / "docs/api.md").write_text(reference())
    RECORD.write_text("\n".join(sorted(recorded() | surface())) + "\n")  # nothing is ever taken out
