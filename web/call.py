"""One request, as a handler sees it."""

import asyncio
from collections.abc import Iterable, Sequence
from typing import Any

from aiohttp import web

from gateway.journal.japanese import translate
from gateway.paperwork.parts import weak_proof
from gateway.runtime.gateway import Gateway
from gateway.settings.base import SettingError

from .feature import HTML, Route
from .i18n import choose_language
from .roles import Identity, Role
from .service import Service

_BODY_WITHIN_S = 60.0
_COOKIE_MAX_AGE_S = 400 * 86_400  # the longest that browsers keep one


class Problem(Exception):
    """Ends a request with a status and a translated message: `Problem(404, "common.error.not_found")`."""

    def __init__(
        self, status: int, key: str, /, problems: Sequence[SettingError] = (), **values: object
    ) -> None:
        super().__init__(key)
        self.status, self.key, self.problems, self.values = status, key, problems, values


class Call:
    def __init__(self, service: Service, request: web.Request, route: Route | None, who: Identity) -> None:
        self.service = service
        self.gateway: Gateway = service.gateway
        self.request = request
        self.route = route
        self.who = who
        self._cookies: dict[str, str | None] = {}
        self.language = choose_language(
            request.query.get("lang"), request.cookies.get("lang"), request.headers.get("Accept-Language")
        )

    @property
    def operator(self) -> str:
        """Who is asking and from where, for the journal and for `gateway.remote`."""
        return f"{self.who.name or 'visitor'} (web, {self.request.remote})"

    def t(self, key: str, /, **values: object) -> str:
        """A message in the visitor's language."""
        return self.service.messages.text(self.language, key, **values)

    def translate(self, sentence: str) -> str:
        """A sentence of the core or of a plugin in the visitor's language, if it is a known one."""
        return translate(sentence, self.language)

    def wrong_keys(self, key: str, problems: Iterable[SettingError]) -> Problem:
        """A 400 that names each wrong key. `key` is a message with a {cause}."""
        worded = [SettingError(it.key, self.translate(it.cause)) for it in problems]
        return Problem(400, key, worded, cause="; ".join(str(it).removeprefix(": ") for it in worded))

    def note(self, action: str, detail: str = "") -> None:
        """Journal a change with who made it. Orders through `gateway.remote` journal themselves."""
        self.service.note(self.operator, action, detail)

    async def read(self) -> bytes:
        """The request's body, within the route's `max_body`."""
        limit = self.route.max_body if self.route else 0
        too_large = Problem(413, "common.error.too_large", limit=limit // 1024)
        if (self.request.content_length or 0) > limit:
            raise too_large
        body = bytearray()
        try:
            async with asyncio.timeout(_BODY_WITHIN_S):
                async for chunk in self.request.content.iter_any():
                    body += chunk
                    if len(body) > limit:
                        raise too_large
        except (TimeoutError, ConnectionError, web.RequestPayloadError):
            raise Problem(408, "common.error.incomplete") from None
        return bytes(body)

    async def render(self, template: str, /, **values: Any) -> web.Response:
        """Render a page in a thread, so pass it values that the event loop will not change meanwhile.

        Every template also gets the names in `context`.
        """
        service, config = self.service, self.gateway.config
        context = {
            "t": self.t,
            "translate": self.translate,
            "only_sent": lambda channel: weak_proof(channel, config) is not None,
            "language": self.language,
            "who": self.who,
            "Role": Role,
            "path": self.request.path,
            "nav": [item for item in service.nav if self.who.role >= item.role],
            "gateway_name": service.name,
            "fault_count": len(self.gateway.core.health.faults),
            "feature": template.partition("/")[0],
            "messages_of": lambda features: service.messages.of_features(self.language, set(features)),
        }
        text = await service.off_loop(
            lambda: service.templates.get_template(template).render(context | values)
        )
        return web.Response(body=text.encode(errors="replace"), content_type=HTML, charset="utf-8")

    def keep_credential(self, secret: str | None, *, token: bool = False) -> None:
        """Have the browser keep a session, or with `token` a listen-only token. None forgets it."""
        self._cookies[self.service.cookie_name(token=token)] = secret

    def add_cookies(self, response: web.StreamResponse) -> None:
        for name, secret in self._cookies.items():
            response.set_cookie(
                name,
                secret or "",
                max_age=_COOKIE_MAX_AGE_S if secret else 0,
                httponly=True,
                samesite="Lax",
                secure=self.request.secure,
            )
