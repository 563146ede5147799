"""Writes docs/api.md, and adds what is new to the record of the public surface."""

import ast
import inspect
import pkgutil
import re
import textwrap
from collections.abc import Iterable, Iterator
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
from gateway.plugin.manifest import Manifest, Terms

ROOT = Path(__file__).parent.parent
RECORD = ROOT / "tests/formats/surface.txt"
_NOTE = "<!-- Made by `make docs`. Edit the code's docstrings, not this file. -->"
_OPENING = """[Writing a plugin](writing-plugins.md) shows these in use. What is not listed here is private,
even without an underscore. Later releases may add fields, members of an enumeration, and methods."""
# Members that the core shares between its own modules.
_INTERNAL = {
    "Bulletin.data",
    "Bulletin.is_observation",
    "Decided.explain",
    "Measured.notable",
    "Report.located_by",
    "TableRow.heading",
    "TableRow.path",
    "Trace.stages_ms",
    "Trace.stamps",
}
# Like events, these are only ever handed out, so their constructors are no promise.
_HANDED_OUT = {
    "AreaInfo",
    "Bulletin",
    "JsonMessage",
    "RunningGateway",
    "Secret",
    "SiteForecast",
    "TableRow",
    "Trace",
    "Write",
}


class Name(NamedTuple):
    module: str
    name: str
    value: Any
    doc: str


class Member(NamedTuple):
    name: str
    shown: str
    doc: str
    function: Any  # None for an attribute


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


@cache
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


def members(cls: type) -> Iterable[Member]:
    """The public ones. Where a private base has one too, the class's own counts."""
    found: dict[str, Member] = {}
    for member in _declared(cls):
        is_case = member.name.startswith("test_") and cls.__name__.endswith("Suite")
        if not is_case and f"{cls.__name__}.{member.name}" not in _INTERNAL:
            found.setdefault(member.name, member)
    return found.values()


def _declared(cls: type) -> Iterator[Member]:
    for owner in _owners(cls):
        for name, kind, doc in _assigned(owner):
            if name != "model_config":
                yield Member(name, f"{name}: {kind}" if kind else name, doc, None)
        for node in _statements(owner):
            if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) and not node.name.startswith("_"):
                member = getattr(cls, node.name)
                function = member if callable(member) else None
                doc = " ".join((ast.get_docstring(node) or inspect.getdoc(member) or "").split())
                yield Member(node.name, _call(node.name, function) if function else node.name, doc, function)


@cache
def _owners(cls: type) -> list[type]:
    """A class and its private bases. A public base is listed under its own name."""
    bases = [it.value for it in names() if it.value in cls.__mro__[1:]]
    listed = {owner for base in bases for owner in base.__mro__}
    return [it for it in cls.__mro__ if it.__module__.startswith("gateway.") and it not in listed]


def _is_callable(each: Name) -> bool:
    """Whether it is a function, or a class that programs construct with arguments of its own."""
    if not inspect.isclass(each.value):
        return each.value is not None
    return not (
        issubclass(each.value, Enum | BaseModel | gateway.api.Event)
        or (issubclass(each.value, Exception) and "__init__" not in vars(each.value))
        or getattr(each.value, "_is_protocol", False)
        or each.name in _HANDED_OUT
    )


def reference() -> str:
    lines, module = [f"# API reference\n\n{_NOTE}\n\n{_OPENING}"], ""
    for each in names():
        if each.module != module:
            module = each.module
            lines.append("\n## Hooks" if module == hookspecs.__name__ else f"\n## `{module}`")
        is_class = inspect.isclass(each.value)
        lines += [f"\n### `{each.name}`\n"]
        sources = map(inspect.getsource, _owners(each.value)) if is_class else ()
        if _is_callable(each) and (not is_class or any("def __init__" in it for it in sources)):
            lines.append(f"`{_call(each.name, each.value)}`\n")
        lines.append(each.doc)
        if is_class and (listed := members(each.value)):
            lines += ["", *(f"- `{it.shown}` {it.doc}".rstrip() for it in listed)]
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
        if _is_callable(each):
            yield from _arguments(path, each.value)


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
    """Python names and arguments, manifest keys, commands and flags, configuration keys and routes."""
    manifest = (f"manifest {key}" for key in (*Manifest.model_fields, *Terms.model_fields))
    return {*_python(), *manifest, *_flags(eewgw, "eewgw"), *_keys(), *_routes()}


def recorded() -> set[str]:
    return set(RECORD.read_text().splitlines()) if RECORD.exists() else set()


if __name__ == "__main__":
    (ROOT / "docs/api.md").write_text(reference())
    RECORD.write_text("\n".join(sorted(recorded() | surface())) + "\n")  # nothing is ever taken out
