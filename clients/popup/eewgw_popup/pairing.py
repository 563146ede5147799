"""Trading a pairing code or a roll-out key for a token.

The code is never sent. Each side proves that it knows it, over the certificate that the PC sees, so nobody
has to compare fingerprints and an impostor can neither pass for the gateway nor relay to it.
"""

import getpass
import hashlib
import hmac
import json
import re
import secrets
import socket
import ssl
import unicodedata
from contextlib import closing
from dataclasses import replace
from http.client import HTTPConnection, HTTPException

from . import __version__
from .address import Address
from .problem import Problem
from .settings import MAX_GATEWAYS, Gateway, Store
from .transport import connect

_ANSWER_WITHIN_S = 60.0  # a whole office may be pairing at once
_MAX_ANSWER_BYTES = 64 * 1024
_MAX_NAME_LENGTH = 64
_TOKEN = re.compile("[!-~]+")  # it goes in a header


def own_name() -> str:
    host = socket.gethostname().partition(".")[0]
    try:
        return f"{host} ({getpass.getuser()})"
    except (OSError, KeyError, ImportError):
        return host


def code_key(typed: str) -> bytes:
    """The same for a code in any case, width and grouping."""
    letters = "".join(it for it in unicodedata.normalize("NFKC", typed) if it.isascii() and it.isalnum())
    if not letters:
        raise Problem("no_code")
    return hashlib.sha256(f"eewgw-popup {letters.upper()}".encode()).digest()


def pair(
    store: Store,
    address: Address,
    code: str,
    name: str,
    language: str,
    *,
    discovered: bool = False,
    rollout: str = "",
) -> tuple[Gateway, str]:
    """Pair and save. Returns the gateway and the audience. Pairing with one again replaces its old token."""
    key = code_key(code)
    try:
        sock, fingerprint = connect(address)
        with closing(sock):
            # Before the code is used up: is there room, and can the answer be saved?
            with store.changing() as settings:
                old = next((it for it in settings.gateways if _is_same(it, address, fingerprint)), None)
                if old is None and len(settings.gateways) >= MAX_GATEWAYS:
                    raise Problem("too_many")
            nonce = secrets.token_hex(16)
            request = {
                "name": (name.strip() or own_name())[:_MAX_NAME_LENGTH],
                "version": __version__,
                "fingerprint": fingerprint,
                "nonce": nonce,
                "proof": _proof(key, "pc", fingerprint, nonce),
                "replaces": hashlib.sha256(old.token.encode()).hexdigest()[:32] if old else "",
            }
            answer = _post(sock, address, request, language)
    except ssl.SSLError:
        raise Problem("no_tls", address=address) from None
    except OSError as error:
        raise Problem("unreachable", address=address, cause=error.strerror or error) from None
    expected = _proof(key, "gateway", fingerprint, nonce)
    is_whole = {"gateway", "audience"} <= answer.keys() and _TOKEN.fullmatch(answer.get("token", ""))
    if not is_whole or not hmac.compare_digest(answer.get("proof", "").encode(), expected.encode()):
        raise Problem("not_gateway", address=address)
    gateway = Gateway(answer["gateway"], str(address), fingerprint, answer["token"], discovered, rollout)
    if old is not None and not rollout:
        gateway = replace(gateway, rollout=old.rollout)  # or the roll-out file would undo this pairing
    with store.changing() as settings:
        settings.gateways = [*(it for it in settings.gateways if it != old), gateway]
    return gateway, answer["audience"]


def _is_same(gateway: Gateway, address: Address, fingerprint: str) -> bool:
    # Two gateways may share a supplied certificate, so the address counts unless it is known to move.
    moved = gateway.discovered and bool(fingerprint) and gateway.fingerprint == fingerprint
    return moved or Address.parse(gateway.address).authority == address.authority


def _proof(key: bytes, side: str, fingerprint: str, nonce: str) -> str:
    return hmac.new(key, f"{side} {fingerprint} {nonce}".encode(), "sha256").hexdigest()


def _shown(value: object) -> str:
    """Whoever answers must not put control characters on a terminal."""
    return "".join(it if it.isprintable() else " " for it in str(value))


def _post(sock: socket.socket, address: Address, request: dict[str, str], language: str) -> dict[str, str]:
    connection = HTTPConnection(address.host, address.port)
    connection.sock = sock
    sock.settimeout(_ANSWER_WITHIN_S)
    headers = {"Content-Type": "application/json", "Accept-Language": language}
    try:
        connection.request("POST", "/api/popup/pair", json.dumps(request), headers)
        with connection.getresponse() as response:
            if response.status == 307 and not address.tls:
                raise Problem("needs_tls", address=address.authority)
            answer = {key: _shown(it) for key, it in json.loads(response.read(_MAX_ANSWER_BYTES)).items()}
        if response.status != 200:
            raise Problem("refused", cause=answer["error"], status=response.status)
    except (HTTPException, ValueError, KeyError, AttributeError, RecursionError):
        raise Problem("not_gateway", address=address) from None
    return answer
