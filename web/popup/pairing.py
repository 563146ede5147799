"""Pairing codes and roll-out keys, and trading one for a listen-only token."""

import hashlib
import hmac
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from gateway.model.text import one_line, plain_width

from ..access.attempts import Attempts
from ..access.passwords import random_code
from ..call import Call, Problem
from .register import Key, Pc, Register

CODE_LASTS_S = 15 * 60
MAX_CODES = MAX_KEYS = 100
_WRONG_ATTEMPTS = 10


@dataclass
class Code:
    audience: str
    secret: str
    expires: float  # monotonic
    left: int
    made_by: str


def secret_of(typed: str) -> str:
    """The same for a code in any case, width and grouping."""
    letters = "".join(it for it in plain_width(typed) if it.isascii() and it.isalnum())
    return hashlib.sha256(f"eewgw-popup {letters.upper()}".encode()).hexdigest()


def proof(secret: str, side: str, fingerprint: str, nonce: str) -> str:
    """Shows that one side knows a code, and which certificate it means, without giving the code away."""
    return hmac.new(bytes.fromhex(secret), f"{side} {fingerprint} {nonce}".encode(), "sha256").hexdigest()


class Pairing:
    def __init__(self, register: Register) -> None:
        self._register = register
        self._codes: list[Code] = []
        self._attempts = Attempts(_WRONG_ATTEMPTS)

    def make_code(self, audience: str, pcs: int, operator: str) -> str:
        code = random_code(3)  # 58 bits: too many to work out from a proof while it lasts
        made = Code(audience, secret_of(code), time.monotonic() + CODE_LASTS_S, pcs, operator)
        self._codes = [*self._valid_codes(), made][-MAX_CODES:]
        return code

    async def make_key(self, name: str, audience: str) -> str:
        keys, key, number = self._register.keys, random_code(7), secrets.token_hex(8)
        if len(keys) >= MAX_KEYS:
            raise Problem(400, "popup.error.keys", limit=MAX_KEYS)
        keys[number] = Key(name, audience, secret_of(key), time.time())
        try:
            await self._register.save()
        except (OSError, ValueError):
            del keys[number]
            raise
        return key

    def find(self, call: Call, expected: Callable[[str], str], given: str) -> Code | Key:
        """The code or key whose secret leads to what was given. Wrong attempts are limited by address."""
        address = call.request.remote or ""
        if wait_s := self._attempts.wait_s(address):
            raise Problem(429, "common.error.attempts", wait_s=wait_s)
        offers: list[Code | Key] = [*self._valid_codes(), *self._register.keys.values()]
        for offer in offers:
            if hmac.compare_digest(expected(offer.secret), given):
                return offer
        self._attempts.count(address)
        raise Problem(403, "popup.error.code")

    async def admit(self, call: Call, offer: Code | Key, name: str, version: str, replaces: str = "") -> str:
        """Use a code or key that `find` has just given. Returns the new token."""
        register, accounts, address = self._register, call.service.accounts, call.request.remote or ""
        register.require_readable()
        if isinstance(offer, Code):
            offer.left -= 1  # before the first wait, so that two PCs cannot both take the last
            operator = f"{address}, with a pairing code from {offer.made_by}"
        else:
            offer.uses += 1
            operator = f"{address}, with the roll-out key {offer.name}"
        key, token = await accounts.issue_token(one_line(name) or address, operator)
        register.pcs[key] = Pc(offer.audience, version, address, time.time())
        await register.save()
        if replaces in register.pcs:
            with suppress(ValueError):  # it has been revoked already
                await accounts.revoke_token(replaces, operator)
            register.pcs.pop(replaces, None)
        return token

    def _valid_codes(self) -> list[Code]:
        return [code for code in self._codes if code.left > 0 and code.expires > time.monotonic()]
