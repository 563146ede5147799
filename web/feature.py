"""How a part of the web server declares its routes, navigation and background work.

A feature is a sub-package of `gateway_web` whose `routes.py` has `feature = Feature(__name__)`. It is found
by itself, and so are these files beside it:

    templates/x.html   rendered as "<feature>/x.html"; extend "common/base.html", which lists its blocks
    static/x.js        served at /static/<feature>/x.js; /static/common/app.js has the shared helpers
    messages.toml      title = ["状態", "Status"] gives t("<feature>.title") in Python, templates and scripts

A handler's annotations are its contract: they check the request and make the OpenAPI description.

    @feature.page("/status", Role.VIEWER, "The status page")
    async def status_page(call: Call) -> web.Response:
        return await call.render("operate/status.html", status=call.gateway.remote.status())

    @feature.route("POST", "/api/release/{target}", Role.OPERATOR, "Release a manual hold")
    async def release(call: Call, target: str, body: ReleaseRequest) -> Released: ...

`body` (JSON) and `query` are pydantic models, and any other parameter is a part of the path, as text. Return
a pydantic model, None (204), or an aiohttp response whose media type is declared with `produces`. Raise
`Problem` for a translated error; a `ValueError` becomes a 400 with its text. The role, CSRF, Origin and Host
are checked before the handler runs, and a long request such as a WebSocket is cut when its log-in or token
is revoked. The content security policy allows no inline script, `<style>` or `style=""`.
"""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, get_type_hints

from pydantic import BaseModel, ConfigDict

from .roles import Role

if TYPE_CHECKING:
    from .service import Service

__all__ = ["Feature", "Model", "Role"]

Handler = Callable[..., Awaitable[Any]]
HandlerT = TypeVar("HandlerT", bound=Handler)

JSON = "application/json"
HTML = "text/html"
WEBSOCKET = "websocket"
MAX_BODY_BYTES = 256 * 1024


class Model(BaseModel):
    """The base of request and response models. It is built on first use, which keeps idle memory small."""

    model_config = ConfigDict(
        extra="forbid",
        defer_build=True,
        allow_inf_nan=False,
        hide_input_in_errors=True,
        use_attribute_docstrings=True,
    )


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    role: Role
    summary: str
    handler: Handler
    feature: str
    produces: str
    consumes: str | None
    max_body: int
    statuses: tuple[int, ...]
    stable: bool
    body: type[BaseModel] | None
    query: type[BaseModel] | None
    response: type[BaseModel] | None


@dataclass(frozen=True)
class NavItem:
    path: str
    label: str
    icon: str
    role: Role
    order: int


class Feature:
    def __init__(self, module: str, name: str | None = None) -> None:
        """`module` is the `__name__` of the feature's routes.py."""
        package = module.rpartition(".")[0]
        self.name = name or package.rpartition(".")[2]
        self.folder = Path(import_module(package).__path__[0])
        self.routes: list[Route] = []
        self.nav_items: list[NavItem] = []
        self.lifetimes: list[Callable[[Service], AbstractAsyncContextManager[object]]] = []

    def route(
        self,
        method: str,
        path: str,
        role: Role,
        summary: str,
        *,
        produces: str = JSON,
        consumes: str | None = None,
        max_body: int = MAX_BODY_BYTES,
        statuses: tuple[int, ...] = (200,),
        stable: bool = False,
    ) -> Callable[[HandlerT], HandlerT]:
        """Add a route for `role` and above. A GET must change nothing.

        `produces` is a media type, or `WEBSOCKET`. `consumes` is the media type of an upload, which the
        handler reads with `call.read()`. `statuses` are those that come with the handler's own answer.
        `stable` promises the route to other programs for good: leave it off what only our pages use.
        """

        def add(handler: HandlerT) -> HandlerT:
            hints = get_type_hints(handler)
            returned = hints.get("return")
            response = returned if isinstance(returned, type) and issubclass(returned, BaseModel) else None
            models = hints.get("body"), hints.get("query"), response
            forms = produces, consumes, max_body, statuses, stable
            self.routes.append(Route(method, path, role, summary, handler, self.name, *forms, *models))
            return handler

        return add

    def page(
        self, path: str, role: Role, summary: str, *, stable: bool = False
    ) -> Callable[[HandlerT], HandlerT]:
        """Add a page. A browser that is not logged in is sent to the log-in page, and then back.

        `stable` promises only its address, which a kiosk may have as its start page.
        """
        return self.route("GET", path, role, summary, produces=HTML, stable=stable)

    def nav(self, path: str, label: str, icon: str, role: Role, order: int) -> None:
        """Add a navigation item. `label` is a message key, and `icon` an id in static/icons.svg.

        Orders below 50 are daily use, and the rest administration. "/" leads to the first item.
        """
        self.nav_items.append(NavItem(path, label, icon, role, order))

    def lifetime(self, work: Callable[["Service"], AsyncIterator[object]]) -> None:
        """Decorate an async generator that sets up, yields once, and cleans up in a `finally`.

        It spans the server's life. Handlers get what it yields with `call.service.state(ItsClass)`.
        """
        self.lifetimes.append(asynccontextmanager(work))
