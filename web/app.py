"""The aiohttp application: every feature's routes, behind the same checks."""

import logging
import pkgutil
from collections.abc import Awaitable, Callable
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any, get_origin
from urllib.parse import quote

from aiohttp import web
from pydantic import BaseModel, ValidationError

from gateway.runtime.health import describe
from gateway.settings.errors import problems

from . import guard, routes
from .call import Call, Problem
from .feature import HTML, JSON, WEBSOCKET, Feature, Route
from .roles import Role
from .service import Service

log = logging.getLogger(__name__)


def find_features() -> tuple[list[Feature], dict[str, str]]:
    """The features, and why any could not be loaded. One that is broken leaves the others working."""
    features, broken = [routes.feature], {}
    folder = Path(__file__).parent
    for module in pkgutil.iter_modules([str(folder)]):
        if (folder / module.name / "routes.py").exists():
            try:
                features.append(import_module(f"{__package__}.{module.name}.routes").feature)
            except Exception as error:
                log.exception("the web feature %s cannot be loaded", module.name)
                broken[module.name] = describe(error)
    return features, broken


def make_app(service: Service) -> web.Application:
    by_resource: dict[object, Route] = {}

    @web.middleware
    async def answer(request: web.Request, handler: Callable[..., Awaitable[Any]]) -> web.StreamResponse:
        route = by_resource.get(request.match_info.route)
        call = Call(service, request, route, guard.identify(service, request))
        with service.connections.serving(request.protocol, call.who.credential, request.method == "GET"):
            response = await _answer(call)
        call.add_cookies(response)
        return response

    app = web.Application(middlewares=[answer])
    for route in service.routes:
        by_resource[app.router.add_route(route.method, route.path, _never_called)] = route
    app.on_response_prepare.append(_add_headers)
    return app


async def _never_called(request: web.Request) -> web.StreamResponse:
    """aiohttp only matches the path: a handler is reached through the checks or not at all."""
    raise web.HTTPNotFound


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(guard.SECURITY_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")


async def _answer(call: Call) -> web.StreamResponse:
    request, route = call.request, call.route
    try:
        guard.check_host(call)
        if call.service.fingerprint and not request.secure:
            raise web.HTTPTemporaryRedirect(f"https://{request.host}{request.rel_url}")
        if route is None:
            wrong_method = isinstance(request.match_info.http_exception, web.HTTPMethodNotAllowed)
            raise (
                Problem(405, "common.error.method")
                if wrong_method
                else Problem(404, "common.error.not_found")
            )
        guard.check_access(call, route)
        if route.produces == WEBSOCKET and not web.WebSocketResponse().can_prepare(request):
            raise Problem(400, "common.error.websocket")
        result = await route.handler(call, **await _arguments(call, route))
    except web.HTTPException:
        raise
    except Problem as problem:
        return await _refuse(call, problem)
    except ValueError as error:
        return await _refuse(call, Problem(400, "common.error.refused", cause=call.translate(str(error))))
    except ConnectionError:
        return web.Response(status=400)  # the client has gone
    except Exception as error:
        if isinstance(error, OSError):
            return await _refuse(
                call, Problem(500, "common.error.system", cause=call.translate(describe(error)))
            )
        log.exception("%s %s failed", request.method, route.path if route else "")
        return await _refuse(call, Problem(500, "common.error.internal"))
    if isinstance(result, BaseModel):
        text = await call.service.off_loop(result.model_dump_json, by_alias=True)
        return web.Response(text=text, content_type=JSON)
    return web.Response(status=204) if result is None else result


async def _arguments(call: Call, route: Route) -> dict[str, object]:
    request = call.request
    arguments: dict[str, object] = dict(request.match_info)
    if route.query is not None:
        fields = route.query.model_fields
        lists = {
            it.alias or name for name, it in fields.items() if get_origin(it.annotation) in (list, tuple)
        }
        given = {
            key: request.query.getall(key) if key in lists else value
            for key, value in request.query.items()
            if key != "lang" and value != ""
        }
        arguments["query"] = await _checked(call, route.query, route.query.model_validate, given)
    if route.body is not None:
        # No form on another site can send this type, which guards the public routes too.
        if request.content_type != JSON:
            raise Problem(415, "common.error.json")
        arguments["body"] = await _checked(
            call, route.body, route.body.model_validate_json, await call.read()
        )
    return arguments


async def _checked(
    call: Call, model: type[BaseModel], check: Callable[[Any], object], given: object
) -> object:
    try:
        return await call.service.off_loop(check, given)
    except ValidationError as error:
        raise call.wrong_keys("common.error.refused", islice(problems(error, model), 20)) from None


async def _refuse(call: Call, problem: Problem) -> web.Response:
    request, message = call.request, call.t(problem.key, **problem.values)
    if request.method == "GET" and HTML in request.headers.get("Accept", "") and problem.status != 421:
        if problem.status in (401, 403) and call.who.role < Role.VIEWER:
            raise web.HTTPSeeOther(f"/login?next={quote(str(request.rel_url), safe='')}")
        response = await call.render("common/error.html", status=problem.status, message=message)
        response.set_status(problem.status)
        return response
    found = [{"key": each.key, "cause": each.cause} for each in problem.problems]
    body = {"error": message, "code": problem.key.rpartition(".")[2], "problems": found}
    headers = {"WWW-Authenticate": "Bearer"} if problem.status == 401 else {}
    if "wait_s" in problem.values:
        headers["Retry-After"] = str(problem.values["wait_s"])
    return web.json_response(body, status=problem.status, headers=headers)
