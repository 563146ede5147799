"""The routes of the server itself."""

import hashlib
import json
import mimetypes
from collections.abc import AsyncIterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from aiohttp import web

from .call import Call, Problem
from .feature import JSON, Feature, Model, Role
from .openapi import describe_api
from .service import Service

feature = Feature(__name__, "common")

_MEDIA_TYPES = mimetypes.MimeTypes().types_map[True] | {".js": "text/javascript"}


class Health(Model):
    status: Literal["ok", "fault"]
    fault_count: int
    """How many faults stand. Their names need a log-in."""


class HealthQuery(Model):
    strict: bool = False
    """Answer 503 while any fault stands, for monitors that read only the status code."""


@dataclass
class _Description:
    text: str = ""


@feature.lifetime
async def _description(service: Service) -> AsyncIterator[_Description]:
    yield _Description()


@feature.page("/", Role.PUBLIC, "Leads to the log-in, the wizard or the first page", stable=True)
async def home(call: Call) -> web.Response:
    if call.who.role < Role.VIEWER:
        raise web.HTTPSeeOther("/login")
    if call.who.role is Role.ADMIN and not call.gateway.config.rules:
        raise web.HTTPSeeOther("/setup")
    raise web.HTTPSeeOther(next(item.path for item in call.service.nav if call.who.role >= item.role))


@feature.route(
    "GET",
    "/api/health",
    Role.PUBLIC,
    "Whether the gateway runs and has faults",
    statuses=(200, 503),
    stable=True,
)
async def health(call: Call, query: HealthQuery) -> Health:
    faults = len(call.gateway.core.health.faults)
    answer = Health(status="fault" if faults else "ok", fault_count=faults)
    if faults and query.strict:
        raise web.HTTPServiceUnavailable(text=answer.model_dump_json(), content_type=JSON)
    return answer


@feature.route("GET", "/api/openapi.json", Role.PUBLIC, "This description", stable=True)
async def openapi(call: Call) -> web.Response:
    service, description = call.service, call.service.state(_Description)
    if not description.text:
        description.text = await service.off_loop(
            lambda: json.dumps(describe_api(service.routes, service.cookie_name()))
        )
    return web.Response(text=description.text, content_type=JSON)


@feature.route("GET", "/static/{owner}/{name:.+}", Role.PUBLIC, "Styles, scripts and images", produces="*/*")
async def static(call: Call, owner: str, name: str) -> web.Response:
    found = call.service.features.get(owner)
    file = await call.service.off_loop(_read_static, found.folder / "static", name) if found else None
    if file is None:
        raise Problem(404, "common.error.not_found")
    body, tag = file
    headers = {"ETag": tag, "Cache-Control": "no-cache"}
    if call.request.headers.get("If-None-Match") == tag:
        return web.Response(status=304, headers=headers)
    media_type = _MEDIA_TYPES.get(Path(name).suffix, "application/octet-stream")
    return web.Response(body=body, content_type=media_type, headers=headers)


def _read_static(folder: Path, name: str) -> tuple[bytes, str] | None:
    try:
        path = (folder / name).resolve()
        if not path.is_relative_to(folder.resolve()):
            return None
        body = path.read_bytes()
    except (OSError, ValueError):
        return None
    return body, f'"{hashlib.sha256(body).hexdigest()[:20]}"'
