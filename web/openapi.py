"""The OpenAPI description, made from the routes' own declarations."""

import re
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any, Literal, get_type_hints

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from gateway.model.intensity import Intensity

from .feature import JSON, WEBSOCKET, Model, Route
from .guard import CSRF_HEADER
from .roles import Role

_PATH_PART = re.compile(r"\{(\w+)(?::[^}]*)?\}")
Mode = Literal["validation", "serialization"]


class KeyProblem(Model):
    key: str
    cause: str


class Error(Model):
    error: str
    """What went wrong, in the language asked for."""
    code: str
    """The same as a word for programs."""
    problems: list[KeyProblem]


class _Schemas(GenerateJsonSchema):
    def encode_default(self, dft: Any) -> Any:
        # A class is an integer inside, but is written as text.
        return str(dft) if isinstance(dft, Intensity) else super().encode_default(dft)


def describe_api(routes: Sequence[Route], session_cookie: str) -> dict[str, Any]:
    models: list[tuple[type[BaseModel], Mode]] = [(Error, "serialization")]
    models += [(model, "validation") for it in routes for model in (it.body, it.query) if model]
    models += [(it.response, "serialization") for it in routes if it.response]
    references, definitions = models_json_schema(
        list(dict.fromkeys(models)), ref_template="#/components/schemas/{model}", schema_generator=_Schemas
    )
    paths: dict[str, dict[str, Any]] = {}
    for route in routes:
        path = _PATH_PART.sub(r"{\1}", route.path)
        paths.setdefault(path, {})[route.method.lower()] = _operation(route, references, definitions["$defs"])
    session = f"From POST /api/login. Any method but GET also needs its `csrf` in the {CSRF_HEADER} header."
    return {
        "openapi": "3.1.0",
        "info": {"title": "eew-gateway", "version": version("eew-gateway")},
        "paths": paths,
        "components": {
            "schemas": definitions["$defs"],
            "securitySchemes": {
                "session": {"type": "apiKey", "in": "cookie", "name": session_cookie, "description": session},
                "token": {"type": "http", "scheme": "bearer", "description": "A listen-only client token."},
            },
        },
    }


def _operation(route: Route, references: dict[Any, Any], schemas: dict[str, Any]) -> dict[str, Any]:
    parameters = [
        {"name": name, "in": "path", "required": True, "schema": {"type": "string"}}
        for name in _PATH_PART.findall(route.path)
    ]
    if route.query:
        query = schemas[references[route.query, "validation"]["$ref"].rpartition("/")[2]]
        parameters += [
            {"name": name, "in": "query", "required": name in query.get("required", ()), "schema": schema}
            for name, schema in query["properties"].items()
        ]
    schemes = {Role.PUBLIC: [], Role.LISTEN: ["session", "token"]}.get(route.role, ["session"])
    error = {
        "description": "Refused. Plain text answers only malformed HTTP, such as a line of over 8,190 bytes",
        "content": {JSON: {"schema": references[Error, "serialization"]}, "text/plain": {}},
    }
    operation = {
        "summary": route.summary,
        "tags": [route.feature],
        "x-role": str(route.role),
        "x-stable": route.stable,
        "security": [{scheme: []} for scheme in schemes],
        "parameters": parameters,
        "responses": {**_success(route, references), "default": error},
    }
    if not route.stable:
        operation["description"] = "For the gateway's own pages. Any release may change or remove it."
    if route.body:
        content = {JSON: {"schema": references[route.body, "validation"]}}
        operation["requestBody"] = {"required": True, "content": content}
    elif route.consumes:
        operation["requestBody"] = {"required": True, "content": {route.consumes: {}}}
    return operation


def _success(route: Route, references: dict[Any, Any]) -> dict[str, Any]:
    if route.produces == WEBSOCKET:
        return {"101": {"description": "A WebSocket"}}
    if get_type_hints(route.handler).get("return") is type(None):
        return {"204": {"description": "Done"}}
    schema = {"schema": references[route.response, "serialization"]} if route.response else {}
    answer = {"description": "Done", "content": {route.produces: schema}}
    return dict.fromkeys(map(str, route.statuses), answer)
