"""The live screen's routes. A listen-only token is enough for all of them."""

from aiohttp import web

from ..call import Call, Problem
from ..feature import JSON, WEBSOCKET, Feature, Role
from .picture import LiveState
from .screen import Screen, run_screen

feature = Feature(__name__)
feature.lifetime(run_screen)
feature.nav("/live", "live.title", "live", Role.LISTEN, 10)


@feature.page("/live", Role.LISTEN, "The live screen", stable=True)
async def live_page(call: Call) -> web.Response:
    if token := call.request.cookies.get(call.service.cookie_name(token=True)):
        call.keep_credential(token, token=True)  # browsers drop a cookie that is not renewed
    return await call.render("live/live.html")


@feature.page(
    "/display", Role.PUBLIC, "Make this browser a wall display, with a listen-only token", stable=True
)
async def display_page(call: Call) -> web.Response:
    return await call.render("live/display.html")


@feature.route("POST", "/api/live/display", Role.LISTEN, "Keep the bearer token in this browser")
async def keep_token(call: Call) -> None:
    token = call.request.headers.get("Authorization", "").partition(" ")[2].strip()
    if call.who.role is not Role.LISTEN or not token:
        raise Problem(400, "live.display.wrong")
    call.keep_credential(token, token=True)
    call.note("wall display")


@feature.route("GET", "/api/live", Role.LISTEN, "What the live screen shows now", stable=True)
async def live_state(call: Call) -> LiveState:
    return call.service.state(Screen).state


@feature.route(
    "GET", "/api/live/sites", Role.LISTEN, "The `sites`, each as name, latitude and longitude", stable=True
)
async def live_sites(call: Call) -> web.Response:
    return web.Response(text=await call.service.state(Screen).sites_json(), content_type=JSON)


@feature.route(
    "GET",
    "/api/live/socket",
    Role.LISTEN,
    "The state of /api/live on connecting and at each change, and a heartbeat every 2 s",
    produces=WEBSOCKET,
    stable=True,
)
async def live_socket(call: Call) -> web.WebSocketResponse:
    return await call.service.state(Screen).fanout.serve(call.request)
