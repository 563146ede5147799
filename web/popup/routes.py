"""The routes of the pop-up."""

import asyncio
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass
from ipaddress import ip_address

from aiohttp import web

from gateway.model.events import OperatorActed
from gateway.model.text import one_line
from gateway.model.time import iso_time
from gateway.settings.fields import Address

from ..call import Call, Problem
from ..feature import WEBSOCKET, Feature, Role
from ..service import Service
from . import models
from .audiences import Audiences
from .pairing import CODE_LASTS_S, Pairing, proof, secret_of
from .register import Pc, Register

feature = Feature(__name__)
feature.nav("/popup", "popup.page", "bell", Role.VIEWER, 45)
feature.nav("/pcs", "popup.pcs", "monitor", Role.ADMIN, 70)

_PAIRING_BYTES = 4096


@dataclass
class _Parts:
    audiences: Audiences
    register: Register
    pairing: Pairing


@feature.lifetime
async def _run(service: Service) -> AsyncIterator[_Parts]:
    audiences = Audiences(service.gateway, lambda: service.listening)
    register = await service.off_loop(Register, service)
    tasks = [asyncio.create_task(audiences.run()), asyncio.create_task(register.run())]
    bus = service.gateway.core.bus
    # So that an output which a reload has replaced is served at once.
    reloads = bus.subscribe(OperatorActed, lambda it: audiences.follow() if it.action == "reload" else None)
    try:
        yield _Parts(audiences, register, Pairing(register))
    finally:
        bus.unsubscribe(reloads)
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)


def _parts(call: Call) -> _Parts:
    parts = call.service.state(_Parts)
    parts.audiences.follow()
    return parts


def _known_audience(call: Call, audience: str) -> str:
    if audience not in _parts(call).audiences.configured:
        raise Problem(404, "popup.error.audience", audience=audience)
    return audience


def _known_pc(call: Call, key: str) -> Pc:
    if key not in call.service.accounts.tokens or (pc := _parts(call).register.pcs.get(key)) is None:
        raise Problem(404, "common.error.not_found")
    return pc


@feature.route(
    "GET", "/api/popup/stream", Role.LISTEN, "An audience's alerts", produces=WEBSOCKET, stable=True
)
async def stream(call: Call, query: models.StreamQuery) -> web.WebSocketResponse:
    parts, key = _parts(call), call.who.credential
    if (pc := parts.register.pcs.get(key)) is not None:
        with parts.register.contact(key, query.version, call.request.remote or ""):
            return await parts.audiences.stream(pc.audience).serve(call.request)
    if call.who.role is Role.LISTEN:
        parts.register.require_readable()  # a PC whose audience is lost must not be given another's alerts
    first = next(iter(parts.audiences.configured), "")
    audience = _known_audience(call, query.audience) if query.audience else first
    return await parts.audiences.stream(audience).serve(call.request)


@feature.route("POST", "/api/popup/pair", Role.PUBLIC, "Pair a PC", max_body=_PAIRING_BYTES, stable=True)
async def pair(call: Call, body: models.PairRequest) -> models.Paired:
    parts, service = _parts(call), call.service
    offer = parts.pairing.find(call, lambda it: proof(it, "pc", body.fingerprint, body.nonce), body.proof)
    # Without TLS of our own, the certificate is that of a proxy in front.
    if service.fingerprint not in (None, body.fingerprint):
        raise Problem(403, "popup.error.intercepted")
    return models.Paired(
        token=await parts.pairing.admit(call, offer, body.name, body.version, body.replaces),
        gateway=service.name,
        audience=parts.audiences.label(offer.audience),
        proof=proof(offer.secret, "gateway", body.fingerprint, body.nonce),
    )


@feature.route("POST", "/api/popup/pair-browser", Role.PUBLIC, "Pair a browser", max_body=_PAIRING_BYTES)
async def pair_browser(call: Call, body: models.BrowserPairRequest) -> None:
    pairing = _parts(call).pairing
    offer = pairing.find(call, str, secret_of(body.code))
    call.keep_credential(await pairing.admit(call, offer, body.name, "browser"), token=True)


@feature.page("/popup", Role.PUBLIC, "Alerts in a browser, or the form that pairs it", stable=True)
async def page(call: Call) -> web.Response:
    if call.who.role < Role.LISTEN:
        return await call.render("popup/pair.html")
    if kept := call.request.cookies.get(call.service.cookie_name(token=True)):
        call.keep_credential(kept, token=True)  # or the browser forgets it after 400 days
    parts = _parts(call)
    choices = () if call.who.credential in parts.register.pcs else parts.audiences.configured
    return await call.render("popup/page.html", audiences={it: parts.audiences.label(it) for it in choices})


@feature.page("/pcs", Role.ADMIN, "Paired PCs, pairing codes and roll-out keys")
async def admin_page(call: Call) -> web.Response:
    url, local = call.request.url, call.request.get_extra_info("sockname")
    # A PC may not know the name that this browser used; behind a proxy, that name is all there is.
    direct = local is not None and not ip_address(local[0]).is_loopback and url.port == local[1]
    host = local[0].removeprefix("::ffff:") if direct else url.host or ""
    return await call.render(
        "popup/pcs.html", address=str(Address(host, url.port or 443)), minutes=CODE_LASTS_S // 60
    )


@feature.route("GET", "/api/popup/pcs", Role.ADMIN, "The audiences, paired PCs and roll-out keys")
async def overview(call: Call) -> models.Overview:
    parts, tokens = _parts(call), call.service.accounts.tokens
    audiences, register = parts.audiences, parts.register
    listed = [
        models.AudienceInfo(id=it, label=audiences.label(it), connected=audiences.connected(it))
        for it in audiences.configured
    ]
    keys = [
        models.KeyInfo(id=key, name=it.name, audience=it.audience, created=iso_time(it.created), uses=it.uses)
        for key, it in register.keys.items()
    ]
    pcs, online = dict(register.pcs), set(register.online)

    def describe() -> list[models.PcInfo]:
        return [
            models.PcInfo(
                id=key,
                name=tokens[key].name,
                audience=pc.audience,
                connected=key in online,
                last_contact=iso_time(time.time() if key in online else pc.last_contact),
                version=pc.version,
                address=pc.address,
            )
            for key, pc in pcs.items()
            if key in tokens
        ]

    return models.Overview(audiences=listed, pcs=await call.service.off_loop(describe), keys=keys)


@feature.route("PUT", "/api/popup/pcs/{pc}", Role.ADMIN, "Move a PC to another audience")
async def move(call: Call, pc: str, body: models.AudienceChoice) -> None:
    _known_pc(call, pc).audience = _known_audience(call, body.audience)
    call.note("move PC", f"{call.service.accounts.tokens[pc].name} to {body.audience}")
    call.service.connections.cut([pc])  # it comes back to its new audience
    await _parts(call).register.save()


@feature.route("DELETE", "/api/popup/pcs/{pc}", Role.ADMIN, "Revoke a PC")
async def revoke(call: Call, pc: str) -> None:
    _known_pc(call, pc)
    await call.service.accounts.revoke_token(pc, call.operator)
    _parts(call).register.pcs.pop(pc, None)


@feature.route("POST", "/api/popup/codes", Role.ADMIN, "Make a short-lived pairing code")
async def make_code(call: Call, body: models.CodeRequest) -> models.Issued:
    code = _parts(call).pairing.make_code(_known_audience(call, body.audience), body.pcs, call.who.name)
    call.note("make pairing code", f"{body.audience}, good for {body.pcs}")
    return models.Issued(secret=code)


@feature.route("POST", "/api/popup/keys", Role.ADMIN, "Make a roll-out key")
async def make_key(call: Call, body: models.KeyRequest) -> models.Issued:
    name = one_line(body.name) or body.audience
    key = await _parts(call).pairing.make_key(name, _known_audience(call, body.audience))
    call.note("make roll-out key", f"{name} for {body.audience}")
    return models.Issued(secret=key)


@feature.route("DELETE", "/api/popup/keys/{key}", Role.ADMIN, "Revoke a roll-out key; its PCs stay paired")
async def revoke_key(call: Call, key: str) -> None:
    register = _parts(call).register
    if (revoked := register.keys.pop(key, None)) is None:
        raise Problem(404, "common.error.not_found")
    call.note("revoke roll-out key", revoked.name)
    await register.save()
