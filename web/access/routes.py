"""Claiming, logging in, and managing users and tokens."""

import hmac
import re
from typing import Annotated, Literal

from aiohttp import web
from pydantic import Field

from gateway.model.text import plain_width
from gateway.model.time import iso_time

from ..call import Call, Problem
from ..feature import Feature, Model, Role
from . import passwords
from .door import Door, open_door
from .store import MAX_NAME_LENGTH, Access, User, is_good_name, plain_name

feature = Feature(__name__)
feature.lifetime(open_door)
feature.nav("/users", "access.users.title", "users", Role.ADMIN, 80)
feature.nav("/account", "access.account.title", "user", Role.VIEWER, 90)

_MAX_BODY = 4096
_MAX_USERS = 500
Typed = Annotated[str, Field(max_length=passwords.MAX_LENGTH)]
UserRole = Literal["viewer", "operator", "admin"]


class LogIn(Model):
    name: Typed
    password: Typed


class Claim(LogIn):
    code: Typed
    """From the gateway's console, or from `eewgw web claim-code`."""


class LoggedIn(Model):
    name: str
    role: str
    csrf: str
    """Send it as X-CSRF-Token with every method but GET."""


class NewPassword(Model):
    current: Typed
    password: Typed


class NewUser(LogIn):
    role: UserRole


class UserChange(Model):
    role: UserRole | None = None
    password: Typed | None = None


class UserInfo(Model):
    name: str
    role: str


class Users(Model):
    users: list[UserInfo]


class NewToken(Model):
    name: str = Field(min_length=1, max_length=100)


class IssuedToken(Model):
    id: str
    token: str
    """Shown only this once."""


class TokenInfo(Model):
    id: str
    name: str
    created: str
    created_by: str


class Tokens(Model):
    tokens: list[TokenInfo]


@feature.page("/login", Role.PUBLIC, "Log in, or claim a new gateway")
async def login_page(call: Call) -> web.Response:
    page = "login" if call.service.accounts.claimed else "claim"
    return await call.render(f"access/{page}.html", min_length=passwords.MIN_LENGTH)


@feature.page("/account", Role.VIEWER, "Change one's own password")
async def account_page(call: Call) -> web.Response:
    return await call.render("access/account.html", min_length=passwords.MIN_LENGTH)


@feature.page("/users", Role.ADMIN, "Users, client tokens and the certificate")
async def users_page(call: Call) -> web.Response:
    return await call.render(
        "access/users.html",
        users=(await list_users(call)).users,
        tokens=(await list_tokens(call)).tokens,
        fingerprint=call.service.fingerprint,
        min_length=passwords.MIN_LENGTH,
    )


@feature.route(
    "POST", "/api/claim", Role.PUBLIC, "Become the first administrator", max_body=_MAX_BODY, stable=True
)
async def claim(call: Call, body: Claim) -> LoggedIn:
    accounts, door = call.service.accounts, call.service.state(Door)
    if accounts.claimed:
        raise Problem(403, "access.error.claimed")
    door.knock(call, "")
    code = await call.service.off_loop(accounts.store.claim_code)
    if code is None or not hmac.compare_digest(_letters(body.code), _letters(code)):
        raise Problem(403, "access.error.code")
    door.let_in(call, "")
    name, user = _new_name(body.name), User("admin", await door.hash(body.password))

    def add(access: Access) -> None:
        if access.claimed:
            raise Problem(403, "access.error.claimed")
        access.end_sessions(name)
        access.users[name] = user

    await accounts.change(add)
    return await _start_session(call, name, user.password, "claim")


@feature.route("POST", "/api/login", Role.PUBLIC, "Log in", max_body=_MAX_BODY, stable=True)
async def log_in(call: Call, body: LogIn) -> LoggedIn:
    name = plain_name(body.name)
    hashed = await call.service.state(Door).check(call, name, body.password)
    if hashed is None:
        raise Problem(401, "access.error.wrong")
    return await _start_session(call, name, hashed, "log in")


@feature.route("GET", "/api/session", Role.VIEWER, "Who is logged in", stable=True)
async def session(call: Call) -> LoggedIn:
    return LoggedIn(name=call.who.name, role=str(call.who.role), csrf=call.who.csrf)


@feature.route("POST", "/api/logout", Role.VIEWER, "Log out", stable=True)
async def log_out(call: Call) -> None:
    await call.service.accounts.end_session(call.who.credential)
    call.keep_credential(None)
    call.note("log out")


@feature.route(
    "POST", "/api/password", Role.VIEWER, "Change one's own password", max_body=_MAX_BODY, stable=True
)
async def change_password(call: Call, body: NewPassword) -> None:
    if await call.service.state(Door).check(call, call.who.name, body.current) is None:
        raise Problem(400, "access.error.current")
    await change_user(call, call.who.name, UserChange(password=body.password))


@feature.route("GET", "/api/users", Role.ADMIN, "List the users", stable=True)
async def list_users(call: Call) -> Users:
    users = call.service.accounts.users
    return Users(users=[UserInfo(name=name, role=user.role) for name, user in users.items()])


@feature.route("POST", "/api/users", Role.ADMIN, "Add a user", max_body=_MAX_BODY, stable=True)
async def add_user(call: Call, body: NewUser) -> None:
    name, hashed = _new_name(body.name), await call.service.state(Door).hash(body.password)

    def add(access: Access) -> None:
        if name in access.users:
            raise Problem(409, "access.error.taken", name=name)
        if len(access.users) >= _MAX_USERS:
            raise Problem(409, "access.error.full", count=_MAX_USERS)
        access.users[name] = User(body.role, hashed)

    await call.service.accounts.change(add)
    call.note("add user", f"{name} as {body.role}")


@feature.route(
    "PATCH", "/api/users/{name}", Role.ADMIN, "Set a role or password", max_body=_MAX_BODY, stable=True
)
async def change_user(call: Call, name: str, body: UserChange) -> None:
    hashed = None if body.password is None else await call.service.state(Door).hash(body.password)

    def change(access: Access) -> None:
        user = _user(access, name)
        user.role, user.password = body.role or user.role, hashed or user.password
        access.end_sessions(name, keep=call.who.credential)
        _require_admin(access)

    await call.service.accounts.change(change)
    changes = [body.role and f"role {body.role}", hashed and "new password"]
    call.note("change user", f"{name}: {', '.join(filter(None, changes)) or 'logged out'}")


@feature.route("DELETE", "/api/users/{name}", Role.ADMIN, "Remove a user", stable=True)
async def remove_user(call: Call, name: str) -> None:
    def remove(access: Access) -> None:
        _user(access, name)
        del access.users[name]
        access.end_sessions(name)
        _require_admin(access)

    await call.service.accounts.change(remove)
    call.note("remove user", name)


@feature.route("GET", "/api/tokens", Role.ADMIN, "List the listen-only tokens", stable=True)
async def list_tokens(call: Call) -> Tokens:
    tokens = call.service.accounts.tokens  # replaced by a change, never altered
    return await call.service.off_loop(
        lambda: Tokens(
            tokens=[
                TokenInfo(id=key, name=it.name, created=iso_time(it.created), created_by=it.created_by)
                for key, it in tokens.items()
            ]
        )
    )


@feature.route(
    "POST", "/api/tokens", Role.ADMIN, "Issue a listen-only token", max_body=_MAX_BODY, stable=True
)
async def issue_token(call: Call, body: NewToken) -> IssuedToken:
    key, secret = await call.service.accounts.issue_token(" ".join(body.name.split()), call.operator)
    return IssuedToken(id=key, token=secret)


@feature.route(
    "DELETE", "/api/tokens/{token_id}", Role.ADMIN, "Revoke a token and cut its connections", stable=True
)
async def revoke_token(call: Call, token_id: str) -> None:
    if token_id not in call.service.accounts.tokens:
        raise Problem(404, "common.error.not_found")
    await call.service.accounts.revoke_token(token_id, call.operator)


async def _start_session(call: Call, name: str, hashed: str, action: str) -> LoggedIn:
    if (secret := await call.service.accounts.start_session(name, hashed)) is None:
        raise Problem(401, "access.error.wrong")
    call.who = call.service.accounts.identify(secret, from_cookie=True)
    call.keep_credential(secret)
    call.note(action)
    return await session(call)


def _letters(code: str) -> bytes:
    return re.sub("[^0-9A-Z]", "", plain_width(code).upper()).encode()


def _new_name(written: str) -> str:
    if not is_good_name(name := plain_name(written)):
        raise Problem(400, "access.error.name", length=MAX_NAME_LENGTH)
    return name


def _user(access: Access, name: str) -> User:
    if name not in access.users:
        raise Problem(404, "common.error.not_found")
    return access.users[name]


def _require_admin(access: Access) -> None:
    if not access.claimed:
        raise Problem(409, "access.error.last_admin")
