"""Ed25519 keys, and how people write them. libsodium checks a signature twice as fast as OpenSSL."""

import base64
import os
import zlib
from typing import Self

from nacl.exceptions import BadSignatureError
from nacl.signing import SigningKey, VerifyKey

from gateway.api import plain_width

_PUBLIC, _PRIVATE = "pub1-", "private1-"  # the digit is the version of the form


class FleetKey:
    """The private key of one hub or terminal. It never prints its value."""

    def __init__(self, text: str) -> None:
        """Read a key as `generate` wrote it. Raises `ValueError` with the cause."""
        self._key = SigningKey(_read(text, _PRIVATE, "a private key"))
        self.public = public_text(bytes(self._key.verify_key))
        """The public key, which is its owner's identity."""

    @classmethod
    def generate(cls) -> tuple[Self, str]:
        """A new key, and the text to keep in its file."""
        text = _write(os.urandom(32), _PRIVATE)
        return cls(text), text

    def sign(self, data: bytes) -> bytes:
        return self._key.sign(data).signature


def is_signed(public: bytes, signature: bytes, data: bytes) -> bool:
    try:
        VerifyKey(public).verify(data, signature)
    except BadSignatureError:
        return False
    return True


def parse_public(text: str) -> str:
    """A public key as someone typed it, in its one spelling. Raises `ValueError` with the cause."""
    return public_text(public_bytes(text))


def public_bytes(text: str) -> bytes:
    return _read(text, _PUBLIC, "a public key")


def public_text(key: bytes) -> str:
    return _write(key, _PUBLIC)


def _write(key: bytes, prefix: str) -> str:
    return prefix + base64.b32encode(key + zlib.crc32(key).to_bytes(4)[1:]).decode().lower()


def _read(text: str, prefix: str, what: str) -> bytes:
    """No error repeats the text, which may be a private key in the wrong place."""
    plain = "".join(plain_width(text).replace("−", "-").lower().split())
    if not plain.startswith(prefix):
        raise ValueError(f'this is not {what} from `eewgw fleet key`, which begins with "{prefix}"')
    try:
        key = base64.b32decode(plain.removeprefix(prefix), casefold=True)[:32]
    except ValueError:
        key = b""
    if len(key) != 32 or _write(key, prefix) != plain:
        raise ValueError("the key is mistyped or cut short")
    return key
